# Later measurements of the covariates. A hazard's design has a row for each, after the subjects' own rows.

has_updates <- function(cohort) {
  !is.null(cohort$updates)
}

# Whether the estimates go window by window.
has_history <- function(cohort) {
  has_updates(cohort) || !is.null(cohort$deviated)
}

check_history_request <- function(request, methods, given) {
  if (is.null(request$updates)) {
    refuse_idle(given, c(if (!is.null(request$id)) "id", "window_times"), "without `updates`")
  } else if (is.null(request$id)) {
    refuse_argument("`updates` needs `id`, the column that names subjects in it and in `data`.")
  } else if (all(methods == "naive")) {
    refuse_idle("updates", "updates", "on the naive method")
  }
  if (is.null(request$deviation)) {
    refuse_idle(given, "deviation_model", "without `deviation`")
  }
  outcome <- request$outcome$value
  other <- c(if (has_entry(outcome)) "delayed entry", if (has_unknown_onset(outcome)) "`last_healthy`")
  for (name in names(Filter(Negate(is.null), request[c("updates", "deviation")]))) {
    if (length(other) > 0) refuse_argument("`", name, "` cannot be used with ", other[1], ".")
  }
}

id_keys <- function(id, name) {
  if (NCOL(id) != 1 || is.list(id)) {
    refuse_argument("`", name, "` (`id`) must be a vector.")
  }
  id <- if (inherits(id, "integer64")) as.character(id) else read_cluster(id)
  if (is.numeric(id)) as.vector(unclass(id)) else as_utf8(as.character(id))
}

# Such as `subject 3`, or `subjects "a", "b"`.
describe_ids <- function(ids) {
  ids <- unique(ids)
  shown <- utils::head(ids, 5)
  shown <- if (is.numeric(ids)) vapply(shown, format, "", scientific = FALSE, digits = 15) else quoted(shown)
  paste0(if (length(ids) == 1) "subject " else "subjects ", toString(shown), if (length(ids) > 5) " and others")
}

# Times since the start of follow-up, as numbers in the outcome's unit.
times_since_start <- function(x, name, units) {
  x <- plain_column(x)
  if (has_unit(x) && is.null(units)) {
    refuse_argument(name, " has a unit, but the outcome's times have none. Give plain numbers, or Semicomp() a `unit`.")
  }
  x <- if (has_unit(x)) in_unit(split_unit(x, name), units) else x
  if (!is.numeric(x) && !all(is.na(x))) {
    refuse_argument(
      name, " must hold times since the start of follow-up, not ", class(x)[1], ".",
      if (is_date(x)) " Subtract each subject's date of starting."
    )
  }
  as.numeric(x)
}

# The rows of `updates` in order of subject and time: each one's `subject` among the rows of the data, its `time`, and
# its `values` of the `wanted` columns.
read_updates <- function(updates, id, columns, outcome, wanted, treatment) {
  given <- read_data(updates, "updates")
  known <- id_keys(data_column(columns, id, "id"), id)
  id <- as_utf8(id)
  refuse_rows(is.na(known), id, "is missing", "Each row of `data` needs its subject.")
  if (anyDuplicated(known)) {
    abort("`data` must have one row for each subject, but has more for ", describe_ids(known[duplicated(known)]), ".")
  }
  ids <- id_keys(data_column(given, id, "id", "updates"), id)
  subject <- if (is.numeric(ids) == is.numeric(known)) match(ids, known) else match(as_id_text(ids), as_id_text(known))
  refuse <- function(bad, fault, way_out) {
    if (any(bad)) {
      abort("`updates` has ", fault, ", for ", describe_ids(ids[bad]), " (", in_rows(which(bad)), "). ", way_out,
            kind = "data", fields = list(rows = which(bad)))
    }
  }
  refuse(is.na(subject), "an `id` that is not in `data`", "Correct it, or leave those rows out.")
  if (!"time" %in% names(given)) {
    refuse_argument("`updates` needs a column `time`: when each measurement was made, since the start of follow-up.")
  }
  outcome <- unclass(outcome)
  time <- times_since_start(data_column(given, "time", "updates", "updates"), "`updates$time`", attr(outcome, "units"))
  refuse(!is.finite(time) | time < 0, "a time that is missing or negative", "The values at the start belong in `data`.")
  time <- snap(time, stats::na.omit(c(outcome[, "illness_time"], outcome[, "death_time"])))
  is_late <- (outcome[subject, "death"] == 1 & time > outcome[subject, "death_time"]) %in% TRUE
  refuse(is_late, "a time after death", "Correct it, and check that both are in one unit.")

  names <- updated_names(given, c(id, "time"), columns, wanted, treatment)
  stack <- function(name) {
    new <- plain_column(data_column(given, name, "updates", "updates"))
    stack_column(plain_column(columns[[name]]), new, name, missing_codes(columns[[name]]), c("`updates`", "`data`"))
  }
  values <- sapply(c(names, intersect(treatment, names(given))), stack, simplify = FALSE)
  count <- length(known)
  # The data's own rows are the measurements at time 0.
  owner <- c(seq_len(count), subject)
  time <- c(numeric(count), time)
  ranked <- order(owner, time, method = "radix")
  is_new <- !(same_as_previous(owner[ranked]) & same_as_previous(time[ranked]))
  carry <- function(x, name) {
    x <- if (is.matrix(x)) x else as.vector(unclass(x))
    measured <- which(stats::complete.cases(x)[ranked] | ranked <= count)
    differs <- Reduce(`|`, lapply(asplit(as.matrix(x), 2), function(own) !same_as_previous(own[ranked[measured]])))
    # A subject with a missing value at the start is dropped, whatever its updates say.
    after_gap <- c(FALSE, !stats::complete.cases(x)[ranked[measured[-length(measured)]]])
    faulty <- function(chosen) seq_along(ids) %in% (ranked[measured[chosen]] - count)
    if (identical(name, treatment)) {
      fault <- paste0("another `", name, "` than `data`")
      refuse(faulty(differs & !after_gap), fault, "Give the times of changing as `deviation`.")
    }
    refuse(
      faulty(differs & same_as_previous(cumsum(is_new)[measured]) & !after_gap),
      paste0("two values of `", name, "` at one time"), "Keep one. At time 0 the value is that of `data`."
    )
    ranked[measured[findInterval(seq_along(ranked), measured)]]
  }
  sources <- Map(carry, values, names(values))[names]
  kept <- which(c(is_new[-1], TRUE) & time[ranked] > 0)
  list(
    subject = owner[ranked[kept]], time = time[ranked[kept]],
    values = Map(function(x, from) take_rows(x, c(seq_len(count), from[kept])), values[names], sources)
  )
}

as_id_text <- function(ids) {
  if (is.numeric(ids)) sprintf("%.15g", ids) else ids
}

# The columns of `updates` that a hazard model reads.
updated_names <- function(given, keys, columns, wanted, treatment) {
  names <- setdiff(intersect(names(given), wanted), c(keys, treatment))
  if (length(names) == 0) {
    abort("`updates` has no effect, since no model of a hazard reads any of its columns.", kind = "idle_argument")
  }
  strangers <- setdiff(names(given), c(keys, names(columns)))
  if (length(strangers) > 0) {
    shown <- first_few(sprintf("`%s`", strangers))
    message("These columns of `updates` are not in `data`, and are not used: ", shown, ".")
  }
  names
}

# The cohort with the updates that come during its subjects' follow-up, and a `reading` of the columns for their rows.
with_updates <- function(cohort, updates, reading) {
  subject <- match(updates$subject, cohort$data_row)
  used <- which(updates$time <= cohort$death_time[subject])
  if (length(used) == 0) {
    abort("No row of `updates` comes after time 0 and before its subject's follow-up ends. Check the unit of `time`.")
  }
  owners <- c(seq_along(cohort$arm), subject[used])
  cohort$updates <- list(subject = subject[used], time = updates$time[used], row = length(cohort$arm) + seq_along(used))
  cohort$changing <- names(updates$values)
  is_by_row <- vapply(reading$columns, NROW, 1) == reading$count
  columns <- lapply(reading$columns[is_by_row], rows_with_attributes, cohort$data_row[owners])
  columns[cohort$changing] <- lapply(updates$values, take_rows, c(cohort$data_row, reading$count + used))
  list(cohort = cohort, reading = list(
    columns = columns, count = length(owners), treatment = reading$treatment, rows = seq_along(owners),
    arm = cohort$arm[owners], data_rows = cohort$data_row[owners]
  ))
}

# A model as read on the subjects' rows and the updates' together, so that all have the same columns.
updated_model <- function(formula, dot, reading, baseline) {
  read <- unlist(lapply(baseline$covariates, function(covariate) names(covariate$read)))
  for (name in setdiff(read, names(reading$columns))) {
    abort("With `updates`, `", name, "` must be a column of `data`.")
  }
  # What there is to say of each covariate was said of the subjects' rows.
  whole <- reading[c("columns", "count", "treatment")]
  withCallingHandlers(
    suppressMessages(settle_model(read_model(formula, dot, whole), reading, NULL)),
    aipcw_error = function(error) {
      abort("With the values from `updates`, by the rows of `data`: ", conditionMessage(error), kind = "data")
    }
  )
}

# The updates of a resample's `rows`.
updates_of_rows <- function(updates, rows, count) {
  sizes <- tabulate(updates$subject, count)
  taken <- sequence(sizes[rows], from = cumsum(c(1L, sizes))[rows])
  list(subject = rep(seq_along(rows), sizes[rows]), time = updates$time[taken], row = updates$row[taken])
}

# For print().
describe_updates <- function(cohort) {
  if (has_updates(cohort)) {
    windows <- crate("window_times", cohort = cohort)
    paste0(
      counted(length(cohort$updates$time), "later measurement"), " of ", first_few(cohort$changing), ", in ",
      counted(length(windows) + 1, "window")
    )
  }
}

# Each window's start, the measurements that come into force then, and how long they have waited for it.
window_table <- function(cohort) {
  starts <- crate("window_times", cohort = cohort)
  window <- factor(findInterval(cohort$updates$time, starts, left.open = TRUE) + 1, seq_along(starts))
  if (length(starts) > 0) {
    data.frame(
      time = starts, measurements = tabulate(window, length(starts)),
      median_wait = as.vector(tapply(starts[window] - cohort$updates$time, window, stats::median))
    )
  }
}
