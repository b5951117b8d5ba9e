# Fitting every nuisance, fold by fold.

assign_folds <- function(cohort, settings) {
  folds <- settings$folds
  if (folds == 1) {
    return(rep(1L, length(cohort$arm)))
  }
  if (settings$fold_rule == "balanced") {
    return(crate("assign_folds", cohort = cohort, folds = folds, seed = draw_seeds(1)))
  }
  # causalDR's rule, applied to units so that a subject's copies stay together.
  units <- cohort_units(cohort)
  units <- match(units, unique(units))
  if (folds > max(units)) {
    refuse_argument("`k` must be at most ", max(units), ", the number of subjects.")
  }
  runs <- cut(seq_len(max(units)), folds, labels = FALSE)
  (if (settings$fold_rule == "shuffled") sample(runs) else runs)[units]
}

# Returns each subject's `fold` and `propensity`, and the `models` by role and then by fold. A role that is not
# cross-fitted has one entry. With `spread`, each fit has its own seed and may run on another worker.
fit_nuisances <- function(study, settings, spread, replicate = FALSE) {
  fold <- assign_folds(study$cohort, settings)
  nuisance <- list(fold = fold, propensity = matrix(1, length(fold), length(study$cohort$arms)), models = list())
  nuisance$onset <- if (!is.null(study$learners$onset)) fit_onset(study, settings, replicate)
  study$listed <- if (length(study$learners) > 0) list_tasks(study, settings, nuisance)
  nuisance$illness_first <- isTRUE(study$listed$illness_first)
  for (task in Filter(function(task) task$role == "entry", study$listed$tasks)) {
    nuisance$reversed_times <- study$listed$hazards[[task$hazard]]$times
  }
  roles <- names(study$learners)
  # Under delayed entry the treatment model needs weights from the others.
  last <- if (!is.null(study$cohort$entry)) intersect("treatment", roles)
  nuisance <- fit_roles(nuisance, setdiff(roles, last), study, settings, spread)
  if (length(last) > 0) {
    source <- curve_sources(list(study = study, settings = settings, nuisance = nuisance))("ipw")
    options <- list(min_uncensored = settings$min_uncensored, threads = thread_count(settings))
    study$cohort$weights <- kernel("treatment_case_weights", study$cohort, source, options = options)
    nuisance <- fit_roles(nuisance, last, study, settings, spread)
  }
  nuisance
}

fit_roles <- function(nuisance, roles, study, settings, spread) {
  fold <- nuisance$fold
  # A worker fits all of one role's tasks in one fold, since they share their covariates.
  of_role <- function(role) {
    listed <- Filter(function(task) task$role == role, study$listed$tasks)
    by_fold <- split(listed, vapply(listed, function(task) task$fold %||% 0L, 1L))
    lapply(unname(by_fold), function(listed) list(role = role, fold = listed[[1]]$fold, listed = listed))
  }
  tasks <- as.list(do.call(c, lapply(roles, of_role)))
  results <- if (spread) {
    tasks <- Map(c, tasks, seed = draw_seeds(length(tasks)))
    map_tasks(tasks, fit_task, study, settings, fold, label = "Fitting nuisance models")
  } else {
    tasks <- in_stream_order(tasks)
    lapply_with_progress(tasks, "Fitting nuisance models", fit_task, study, settings, fold)
  }
  troubles <- unique(unlist(lapply(results, `[[`, "warnings")))
  if (length(troubles) > 0) {
    warn(paste(troubles, collapse = "\n"), class = "aipcw_warning_learner")
  }
  for (index in seq_along(tasks)) {
    task <- tasks[[index]]
    models <- results[[index]]$value
    if (task$role == "treatment") {
      nuisance$propensity[held_out(fold, task$fold), ] <- models$propensity
      models$propensity <- NULL
    }
    nuisance$models[[task$role]] <- c(nuisance$models[[task$role]], list(models))
  }
  if ("treatment" %in% roles && isTRUE(study$learners$treatment$calibrate) && length(nuisance$models$treatment) > 1) {
    nuisance$propensity <- calibrate_propensities(study, nuisance$propensity)
  }
  nuisance
}

# Fits that share one random stream take their turns as in causalDR, so that a seed grows the same forests.
in_stream_order <- function(tasks) {
  turns <- c(hazard_roles, "treatment")
  turn <- function(task) length(turns) * (task$fold %||% 1e9) + match(task$role, turns)
  tasks[order(vapply(tasks, turn, 1))]
}

held_out <- function(fold, number) {
  if (is.null(number)) seq_along(fold) else which(fold == number)
}

fit_task <- function(task, study, settings, fold) {
  paths <- if (task$role != "treatment") study$listed$paths
  training <- (paths %||% study$listed)$training[[1 + task$fold %||% 0]]
  collect_warnings(if (task$role == "treatment") {
    fit_treatment(study, settings, training, held_out(fold, task$fold), task$fold)
  } else {
    fit_hazards(study, settings, task$listed, training)
  })
}
