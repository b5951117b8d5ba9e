# The per-protocol effect: follow-up ends where a subject leaves its arm's treatment.

read_deviation <- function(x, name, units) {
  if (is.logical(x) && !all(is.na(x)) || is.numeric(x) && !has_unit(x) && all(x %in% 0:1)) {
    refuse_argument(
      "`", name, "` (`deviation`) says who deviated, but must say when. Give the time, and NA for those who never did."
    )
  }
  times <- times_since_start(x, paste0("`", name, "` (`deviation`)"), units)
  times[times %in% Inf] <- NA
  refuse_rows((times < 0) %in% TRUE, name, "is negative", "Give the time since the start, and NA for never.")
  times
}

# Cuts each subject's follow-up at its time in `times`, and marks those who `deviated`.
with_deviation <- function(cohort, times) {
  # A column with a time for everyone is the time on treatment, which for those who kept to it is all their follow-up.
  if (!anyNA(times)) {
    times[snap(times, cohort$death_time) >= cohort$death_time] <- NA
  }
  if (!anyNA(times) && mean(times == 0) > 0.05) {
    refuse_argument("`deviation` is often 0 and never missing, so everyone deviates. Give NA for those who never did.")
  }
  cut <- crate("cut_at_deviation", cohort = cohort, deviates = !is.na(times), times = replace(times, is.na(times), 0))
  if (!any(cut$deviated)) {
    message("No one deviates during follow-up, so the risks per protocol are the usual ones.")
  }
  replace(cohort, names(cut), cut)
}

# For print().
describe_deviation <- function(cohort) {
  if (!is.null(cohort$deviated)) {
    paste("follow-up ends at deviation for", counted(sum(cohort$deviated & cohort$weights > 0), "subject"))
  }
}

# By arm: who deviated and when, and the weights by which those who stayed make up for them and for dropout.
deviation_table <- function(fit) {
  cohort <- fit$study$cohort
  weights <- if (is.null(fit$imputed) && has_weights(fit)) fitted_weights(fit)$censoring
  stayed <- cohort$death | cohort$death_time >= max(shown_times(fit))
  of_arm <- function(arm) {
    members <- cohort$arm == arm & cohort$weights > 0
    left <- members & cohort$deviated
    times <- stats::quantile(cohort$death_time[left], 1:3 / 4, names = FALSE)
    table <- data.frame(
      arm = cohort$arms[arm], subjects = sum(members), while_healthy = sum(left & !cohort$illness),
      once_ill = sum(left & cohort$illness), q25_time = times[1], median_time = times[2], q75_time = times[3]
    )
    if (!is.null(weights)) {
      table[c("median_weight", "largest_weight")] <- as.list(stats::quantile(weights[members & stayed], c(0.5, 1)))
    }
    table
  }
  do.call(rbind, lapply(seq_along(cohort$arms), of_arm))
}
