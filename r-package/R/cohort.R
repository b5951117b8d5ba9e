# The subjects who are analysed, as the crate reads them.

# `row` is a subject's row in the designs, and `data_row` its row in the user's data.
subject_fields <- c("illness_time", "illness", "death_time", "death", "arm", "weights", "row", "data_row")

new_cohort <- function(fields, treatment, data_rows, from = NULL, left_out = 0) {
  outcome <- unclass(fields$outcome)
  weights <- fields$weights %||% rep(1, nrow(outcome))
  if (!any(weights > 0)) {
    abort("Every one of `weights` is 0.")
  }
  arms <- factor(rep("all", nrow(outcome)))
  if (!is.null(treatment)) {
    arms <- read_arms(fields$treatment, treatment, weights, data_rows)
  }
  fields$cluster <- as_utf8(fields$cluster)
  clusters <- unique(fields$cluster)
  entry <- if (!is.null(from)) list(entry = outcome[, "entry"], from = from, left_out = left_out)
  cohort <- c(entry, list(
    illness_time = outcome[, "illness_time"],
    illness = outcome[, "illness"] == 1,
    death_time = outcome[, "death_time"],
    death = outcome[, "death"] == 1,
    arm = as.integer(arms),
    weights = weights,
    row = seq_along(weights),
    data_row = data_rows,
    cluster = if (!is.null(clusters)) match(fields$cluster, clusters),
    cluster_names = if (!is.null(clusters)) as_key(clusters),
    arms = levels(arms),
    units = attr(outcome, "units")
  ))
  cohort$time_scale <- attr(outcome, "time_scale")
  with_subgroups(with_visits(cohort, outcome), fields$by)
}

# The grid's times after the start.
grid_times <- function(cohort) {
  cohort$grid[cohort$grid > cohort$from %||% -1]
}

# Each subject's independent unit: its cluster, or else itself.
cohort_units <- function(cohort) {
  cohort[["cluster"]] %||% seq_along(cohort$arm)
}

cluster_count <- function(cohort) {
  length(unique(cohort$cluster[cohort$weights > 0]))
}

# Moves each of `values` that misses one of `times` only by rounding error onto it.
snap <- function(values, times) {
  crate("snap_to_times", values = as.numeric(values), times = as.numeric(times))
}

snap_to_times <- function(cohort, times) {
  fields <- intersect(c("illness_time", "death_time", "entry", "last_healthy"), names(cohort))
  if (has_updates(cohort)) {
    cohort$updates$time <- snap(cohort$updates$time, times)
  }
  replace(cohort, fields, lapply(cohort[fields], snap, times))
}

# Adds the `grid`, and whether it is `coarse` and `refined`. A coarse one holds the key times, and `more`.
place_on_grid <- function(cohort, settings, more = NULL) {
  placed <- crate(
    "place_on_grid",
    cohort = cohort, size = settings$grid_size, keep = as.numeric(c(key_times(settings), more)),
    scheme = settings$scheme
  )
  replace(cohort, names(placed), placed)
}

# The cohort of a resample's `rows`, on the same grid. A unit's copies form one cluster, and so stay in one fold.
cohort_rows <- function(cohort, rows) {
  cohort$cluster <- cohort_units(cohort)
  cohort$updates <- if (has_updates(cohort)) updates_of_rows(cohort$updates, rows, length(cohort$arm))
  optional <- c("cluster", "entry", "group_of", "last_healthy", "onset_weights", "deviated")
  fields <- intersect(c(subject_fields, optional), names(cohort))
  replace(cohort, fields, lapply(cohort[fields], `[`, rows))
}

# The last time at which each arm has anyone under observation.
follow_up <- function(cohort) {
  vapply(seq_along(cohort$arms), function(arm) max(cohort$death_time[cohort$arm == arm & cohort$weights > 0]), 1)
}
