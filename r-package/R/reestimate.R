# Asking a fit for estimands that it was not made with. Its models are refitted only in a bootstrap, or for a new grid.

# The fit with the parallel vectors `estimand` and `parameter` at `times`, in place of its own results.
reestimate <- function(fit, estimand, parameter, times, methods = fit$settings$methods,
                       illness_at = rep(NA_real_, length(estimand))) {
  local_progress()
  if (!is.null(fit$imputed)) {
    return(aipcw_pool(lapply(fit$imputed, reestimate, estimand, parameter, times, methods, illness_at)))
  }
  asked <- list(
    estimand = estimand, parameter = as.numeric(parameter), illness_at = illness_at, times = times,
    whole_curves = FALSE, methods = methods
  )
  fit$settings[names(asked)] <- asked
  if (fit$settings$se == "bootstrap") {
    # Fits before format 4 did not keep their replicates' seeds.
    seeds <- fit$bootstrap$seeds %||% with_seed(fit$settings$seed, draw_seeds(fit$settings$n_boot))
    fit$replicate_tasks <- lapply(seeds, function(seed) list(seed = seed))
  }
  fit$subgroups <- fit$bootstrap <- NULL
  with_results(fit)
}

# The fit, able to give estimates at `times`. A large cohort's own coarse grid gains them, with a refit of the models.
with_grid_times <- function(fit, times) {
  cohort <- fit$study$cohort
  times <- check_times(times, "times", cohort$units)
  if (!cohort$coarse || all(snap(times, c(cohort$grid, fit$settings$times)) %in% c(cohort$grid, fit$settings$times))) {
    return(fit)
  }
  if (!is.null(fit$settings$grid_size) || is.null(fit$study$designs)) {
    abort("This fit was given a coarse grid, so `times` must be among its own. Refit it with those times.")
  }
  if (!is.null(fit$imputed)) {
    return(replace(fit, "imputed", list(lapply(fit$imputed, with_grid_times, times))))
  }
  cohort$grid <- sort(unique(c(cohort$grid, times[times < max(cohort$grid)])))
  fit$study$cohort <- snap_to_times(cohort, times)
  fit$nuisance <- suppressMessages(suppressWarnings(with_nuisances(fit)))$nuisance
  fit
}

# Warns if the curves of `estimand` rest on too little at `times`.
review_at <- function(fit, estimand, times) {
  about_curves <- c("unknown", "leans_on_model", "long_ill", "moved", "few_at_start", "stands_for_many")
  fit <- single_fits(fit)[[1]]
  fit$settings$se <- "none"
  if (length(times) > 0) {
    fit <- reestimate(fit, estimand, NA[seq_along(estimand)], sort(unique(times)))
    rows <- result_cautions(fit)
    raise_cautions(fit, rows[rows$kind %in% about_curves, ])
  }
  invisible()
}
