# Asking a fit for estimands that it was not made with. Its models are not refitted, except in a bootstrap.

# The fit with the parallel vectors `estimand` and `parameter` at `times`, in place of its own results.
reestimate <- function(fit, estimand, parameter, times, methods = fit$settings$methods) {
  local_progress()
  if (!is.null(fit$imputed)) {
    return(aipcw_pool(lapply(fit$imputed, reestimate, estimand, parameter, times, methods)))
  }
  asked <- list(
    estimand = estimand, parameter = as.numeric(parameter), illness_at = rep(NA_real_, length(estimand)), times = times,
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
