# One role's curves for some subjects, in every arm, as the scheme needs them.
#
# Rows hold the subjects as if in the first arm, then the second, and so on. A curve is factored, or has
# `values` at its own `times` and the value `start` before them.

curve_names <- c(
  censoring = "S_c", illness = "Lambda1", death_healthy = "Lambda2", death_ill = "Lambda3", death = "S2",
  fatal_illness = "Lambda0", ill_censoring = "S_c_ill", entry = "Lambda_entry"
)


# By the key of each task that had events, from the models of `fold`.
predict_role <- function(analysis, role, fold, subjects) {
  study <- analysis$study
  learner <- study$learners[[role]]
  learner$threads <- thread_count(analysis$settings)
  engine <- learner_engine(learner)
  by_fold <- analysis$nuisance$models[[role]]
  fold <- if (length(by_fold) > 1) fold
  arms <- seq_along(study$cohort$arms)
  # A Cox model needs no copy of the covariates.
  delayedAssign("features", role_features(study, role, rep(subjects, length(arms)), rep(arms, each = length(subjects))))

  predict_outcome <- function(fitted, outcome) {
    if (learner$engine == "cox" || isTRUE(fitted$by_cox)) {
      return(stats::setNames(list(predict_cox_in_arms(fitted, study, role, subjects)), outcome))
    }
    features$x <- take_columns(features$x, fitted$columns)
    blaming(learner, outcome, fold, if (outcome == "first_event") {
      stats::setNames(engine$predict_causes(fitted$model, features, learner), causes)
    } else {
      stats::setNames(list(engine$predict_hazard(fitted$model, features, learner)), outcome)
    })
  }
  models <- by_fold[[fold %||% 1]]
  days <- Filter(function(day) !is.null(day$model), models$closing$model)
  models <- Filter(length, models[names(models) != "closing"])
  # Some packages draw random numbers to predict, and both passes of the kernel must see the same curves.
  seed <- if (!is_deterministic(list(learner))) 1
  predicted <- with_seed(seed, Map(predict_outcome, models, names(models)))
  predicted <- do.call(c, unname(predicted))
  if (isTRUE(engine$nelson_aalen) && analysis$settings$scheme == "exact") {
    predicted <- convert_nelson_aalen(predicted)
  }
  closing <- lapply(days, function(day) predict_outcome(day, "closing")[[1]])
  names(closing) <- vapply(days, function(day) curve_key(role, day$step), "")
  c(Map(as_curve, predicted, names(predicted)), closing)
}

at_times <- function(values, own_times, times, start) {
  if (identical(own_times, times)) values else cbind(start, values)[, findInterval(times, own_times) + 1, drop = FALSE]
}

# The two ways out of the healthy state compete, and are converted together.
convert_nelson_aalen <- function(predicted) {
  stepped <- names(Filter(function(curve) is.null(curve$risk), predicted))
  for (outcomes in split(stepped, replace(stepped, stepped == "death_healthy", "illness"))) {
    times <- sort(unique(unlist(lapply(predicted[outcomes], `[[`, "times"))))
    curves <- lapply(predicted[outcomes], function(curve) at_times(curve$hazard, curve$times, times, 0))
    converted <- crate("convert_nelson_aalen", curves = curves)
    predicted[outcomes] <- lapply(converted, function(hazard) list(times = times, hazard = hazard))
  }
  predicted
}

as_curve <- function(predicted, outcome) {
  if (!is.null(predicted$risk)) {
    predicted
  } else if (outcome %in% c("censoring", "ill_censoring", "death")) {
    list(times = predicted$times, values = predicted$survival %||% exp(-predicted$hazard), start = 1)
  } else {
    list(times = predicted$times, values = predicted$hazard, start = 0)
  }
}

# Some rows of a curve on its task's `grid`: a matrix, unless it is factored.
curve_rows <- function(curve, rows, grid) {
  if (is.null(curve$risk)) {
    return(at_times(curve$values[rows, , drop = FALSE], curve$times, grid, curve$start))
  }
  if (!is.null(curve$starts)) {
    return(replace(curve, "risk", list(curve$risk[rows, , drop = FALSE])))
  }
  list(risk = curve$risk[rows], baselines = curve$baselines, strata = curve$strata[rows])
}
