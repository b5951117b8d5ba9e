# Days, or short periods, in which follow-up closes. The crate finds them, and gives each a Cox model of its own.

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
