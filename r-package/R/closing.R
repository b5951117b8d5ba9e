# Days on which follow-up closes. The censoring learner never sees them: each has a Cox model of its own.

# `days` come from the crate, each with its `step` and `spells`.
fit_closing_days <- function(days, shared, training, fold) {
  fit_day <- function(day) {
    task <- hazard_task(shared, day$spells, training)
    task$grid <- shared$grid[day$step]
    c(list(step = day$step, time = task$grid), fit_aside(task, learner_cox(), "closing", fold))
  }
  list(model = lapply(days, fit_day))
}

# Each day's `step`, and each row's chance of `staying` past it.
predict_closing_days <- function(days, features) {
  predict_day <- function(day) {
    features$x <- take_columns(features$x, day$columns)
    hazard <- predict_cox(day$model, features)
    list(step = day$step, staying = exp(-hazard$risk * hazard$baselines[1, hazard$strata %||% 1]))
  }
  lapply(Filter(function(day) !is.null(day$model), days), predict_day)
}

closing_times <- function(fit) {
  vapply(fit$nuisance$models$censoring[[1]]$closing$model, `[[`, 1, "time")
}
