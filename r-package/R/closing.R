# Days, or short periods, in which follow-up closes. The censoring learner never sees them: each has a Cox model of
# its own.

# `days` come from the crate, each with its `first` and last `step`, and its `spells`.
fit_closing_days <- function(days, shared, training, fold) {
  fit_day <- function(day) {
    task <- hazard_task(shared, day$spells, training)
    task$grid <- shared$grid[day$step]
    when <- list(step = day$step, time = task$grid, since = shared$grid[day$first])
    c(when, fit_aside(task, learner_cox(), "closing", fold))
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

# For print(). Fits before format 3 have no `since`, and close on single days.
describe_closing <- function(fit, unit) {
  until <- closing_times(fit)
  since <- vapply(fit$nuisance$models$censoring[[1]]$closing$model, function(day) day$since %||% day$time, 1)
  rounded <- function(times) format_time(signif(times, 4))
  spans <- ifelse(since < until, paste(rounded(since), "to", rounded(until)), format_time(until))
  if (length(until) > 0) paste("at", with_unit(first_few(spans), unit))
}
