# Handing a fit's curves to the crate. An analysis has a `study`, `settings` and `nuisance`.

# Predictions are kept for the kernel's second pass until they take this many bytes.
cache_bytes <- 2.5e8

# Returns a function that gives the source for a method, so that methods share their predictions. `subjects_of` is the
# analysis whose designs the subjects are rows of.
curve_sources <- function(analysis, subjects_of = analysis) {
  nuisance <- analysis$nuisance
  if (!is.null(nuisance$curves)) {
    return(function(method) list(curves = nuisance$curves))
  }
  learners <- analysis$study$learners
  tasks <- fitted_tasks(analysis)
  is_factored <- function(learner) isTRUE(learner_engine(learner)$factored)
  source <- c(nuisance[c("fold", "propensity")], target_options(analysis$settings, "aipcw"), list(
    tasks = tasks, predict = block_predictor(subjects_of, tasks), designs = analysis$study$designs,
    onset = onset_source(analysis$study, nuisance), scheme = analysis$settings$scheme,
    illness_first = nuisance$illness_first,
    ill_dropout = if (is.null(nuisance$models$ill_censoring)) {
      "none"
    } else {
      if (shares_dropout(learners)) "shared" else "own"
    },
    factored = all(vapply(learners[names(learners) != "treatment"], is_factored, TRUE)),
    extrapolates = !isTRUE(learners$events$engine %in% c("ranger", "rfsrc"))
  ))
  function(method) c(source, method = method)
}

shares_dropout <- function(learners) {
  isTRUE(learners$ill_censoring$shared)
}

# The function that the crate calls for each block of subjects. It gives the `wanted` tasks' curves, by task and arm.
block_predictor <- function(analysis, tasks) {
  cohort <- analysis$study$cohort
  cache <- list()
  cached_bytes <- 0
  predictions <- function(role, number, fold, subjects) {
    key <- paste(role, number)
    predicted <- cache[[key]] %||% predict_role(analysis, role, fold, subjects)
    if (is.null(cache[[key]]) && cached_bytes < cache_bytes) {
      cache[[key]] <<- predicted
      cached_bytes <<- cached_bytes + 8 * sum(lengths(unlist(predicted, recursive = FALSE)))
    }
    predicted
  }
  function(number, fold, subjects, wanted) {
    roles <- unique(vapply(tasks[wanted], `[[`, "", "role"))
    predicted <- sapply(roles, predictions, number, fold, subjects, simplify = FALSE)
    of_task <- function(task) {
      times <- if (task$role == "entry") analysis$nuisance$reversed_times else cohort$grid
      in_arm <- function(arm) {
        curve_rows(predicted[[task$role]][[task$key]], (arm - 1) * length(subjects) + seq_along(subjects), times)
      }
      lapply(seq_along(cohort$arms), in_arm)
    }
    lapply(tasks[wanted], of_task)
  }
}

# Whole subject-by-time matrices of the curves `names` in the `arms`. They have the meaning that aipcw_curves() gives
# them.
expand_curves <- function(cohort, source, names, arms) {
  bytes <- 8 * (length(names) * length(arms) + 4) * as.numeric(length(cohort$arm)) * length(cohort$grid)
  require_memory(bytes, "the subject-by-time curves", "lower `grid_size`")
  expand <- function(name, arm) kernel("expand_curve", cohort, source, name = name, arm = arm)
  lapply(arms, function(arm) sapply(names, expand, arm, simplify = FALSE))
}
