# The one way from a study to estimates, shared by every front end.

# Later formats only add fields. Where they are absent, a fit is read as its own format meant it.
fit_format <- 4L

check_format <- function(fit) {
  if (!isTRUE(fit$format %in% seq_len(fit_format))) {
    abort(
      "This fit has format ", format(fit$format), ", but this version of aipcw reads formats up to ", fit_format,
      ". Update aipcw.",
      kind = "format"
    )
  }
}

# Puts the cohort on its grid, and refuses a request that is wrong or too large before any model is fitted.
plan_analysis <- function(study, settings) {
  check_size(study)
  if (is.null(study$cohort$grid)) {
    # Sorting a large cohort onto a fine grid takes seconds, and a refusal should not wait for it.
    if (isTRUE(settings$whole_curves) && settings$se == "bootstrap" && !is.null(settings$grid_size)) {
      distinct <- length(unique(c(study$cohort$illness_time, study$cohort$death_time)))
      check_bootstrap_size(study, settings, min(distinct, settings$grid_size))
    }
    study$cohort <- snap_to_times(study$cohort, key_times(settings))
    study$cohort <- place_on_grid(study$cohort, settings, kept_round_times(study, settings))
  }
  study <- with_entry_in_dropout(study)
  if (isTRUE(settings$whole_curves)) {
    settings$times <- grid_times(study$cohort)
  }
  if (!is.null(settings[["estimand"]])) {
    if (settings$se == "bootstrap") {
      check_bootstrap_size(study, settings, length(settings$times))
    }
    options <- kernel_options(settings, study$cohort, settings$methods[1], settings$se != "none")
    crate("check_options", cohort = study$cohort, options = options)
  }
  list(format = fit_format, study = study, settings = settings)
}

check_bootstrap_size <- function(study, settings, time_count) {
  cells <- prod(length(settings$methods), length(settings$estimand), time_count, length(study$cohort$arms))
  require_memory(40 * settings$n_boot * cells, "the bootstrap", "give `times`, or lower `n_boot` or `grid_size`")
}

# Adds the nuisances, and the seeds of any bootstrap replicates. One seed decides all that is random.
with_nuisances <- function(analysis) {
  settings <- analysis$settings
  note_unmodelled_subgroups(analysis$study)
  analysis <- raise_cautions(analysis, fixed_entry_cautions(analysis$study))
  varies <- settings$folds > 1 || !is_deterministic(analysis$study$learners)
  if (is.null(settings$seed) && (varies || settings$se == "bootstrap")) {
    analysis$settings$seed <- draw_seeds(1)
  }
  with_seed(analysis$settings$seed, {
    analysis$nuisance <- fit_nuisances(analysis$study, settings, spread = varies)
    analysis$replicate_tasks <- if (settings$se == "bootstrap") seeded_tasks(settings$n_boot)
  })
  about_onset <- caution_rows(analysis$nuisance$onset$cautions, analysis$study)
  raise_cautions(analysis, about_onset)
}

run_method <- function(analysis, method, source, standard_errors) {
  options <- kernel_options(analysis$settings, analysis$study$cohort, method, standard_errors)
  kernel("estimate", analysis$study$cohort, source, options = options)
}

# The estimates and weights of each method.
estimate_methods <- function(analysis, standard_errors, sources = curve_sources(analysis)) {
  run <- function(method) run_method(analysis, method, sources(method), standard_errors)
  sapply(analysis$settings$methods, run, simplify = FALSE)
}

replicate_estimates <- function(analysis) {
  analysis$settings[c("cluster_correction", "replicate")] <- list(FALSE, TRUE)
  sources <- curve_sources(analysis)
  of_subgroup <- function(own) lapply(estimate_methods(own, FALSE, sources), function(result) result$estimates$values)
  values <- lapply(each_subgroup(analysis), of_subgroup)
  if (has_subgroups(analysis)) values else values[[1]]
}

# Adds the results by method, with standard errors of the kind asked for.
with_results <- function(analysis) {
  analysis <- with_estimates(analysis)
  if (analysis$settings$se == "bootstrap") {
    analysis$bootstrap <- bootstrap(analysis$study, analysis$settings, analysis$replicate_tasks, replicate_estimates)
    analysis$replicate_tasks <- NULL
  }
  with_bootstrap_errors(analysis)
}

with_estimates <- function(analysis) {
  sources <- curve_sources(analysis)
  parts <- each_subgroup(analysis)
  results <- lapply_with_progress(parts, "Estimating", estimate_methods, has_influence_errors(analysis), sources)
  with_subgroup_results(analysis, results)
}

with_bootstrap_errors <- function(analysis) {
  if (analysis$settings$se != "bootstrap") {
    return(analysis)
  }
  with_subgroup_results(analysis, lapply(each_subgroup(analysis), bootstrapped_results))
}

has_influence_errors <- function(analysis) {
  analysis$settings$se %in% c("influence", "fixed")
}

bootstrapped_results <- function(analysis) {
  of_method <- function(result, method) {
    keys <- result$estimates[c("estimand", "illness_at", "parameter", "times")]
    replicates <- lapply(analysis$bootstrap$values, function(values) c(keys, list(values = values[[method]])))
    found <- crate("with_bootstrap", estimates = result$estimates, replicates = replicates)
    # Every whole curve has a thin tail.
    result$cautions <- c(result$cautions, if (!analysis$settings$whole_curves) found$cautions)
    replace(result, "estimates", found["estimates"])
  }
  Map(of_method, analysis$results, names(analysis$results))
}

new_fit <- function(analysis, call) {
  software <- c(aipcw = unname(getNamespaceVersion("aipcw")), R = format(getRversion()))
  structure(c(with_cautions(analysis), list(call = call, software = software)), class = "aipcw")
}
