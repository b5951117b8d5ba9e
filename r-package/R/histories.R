# From rows in any order to each subject's history. Every step is a radix sort or one pass over the rows.

# `rows` has the columns `id` and `time`, and may have `start`, `origin` and the rows that are `used`. `names` has
# their names in the data. Returns the `outcome` and `first_row` of each subject, the data's `row`s in order with their
# `subject`s and when they were `measured`, each subject's `start`, and the `notes` and `warnings` to give.
read_histories <- function(rows, names, states, unit, visits = FALSE) {
  history <- order_rows(rows, names, states)
  history <- with_durations(history, rows, names, check_unit(unit))
  # By subject, the position of its row of death.
  history$death <- first_where(history, history$dead)
  check_history(history)
  onset <- first_where(history, history$ill)
  last <- which(history$is_last)
  # The time of their illness is not known.
  prevalent <- (history$was_ill %||% logical(length(history$row)))[history$is_first]
  if (visits) {
    history <- with_findings(history)
    prevalent <- is_found_at_start(history, onset)
  }
  if (all(prevalent)) {
    abort("Everyone is ill when their rows begin. `ill` must name the states that follow health.")
  }
  entry <- history$start[history$is_first]
  kept <- !prevalent
  outcome <- outcome_matrix(
    history$time[ifelse(is.na(onset), last, onset)][kept], !is.na(onset[kept]), history$time[last][kept],
    !is.na(history$death[kept]), if (any(entry > 0)) entry[kept], if (visits) last_healthy_times(history)[kept]
  )
  origin <- if (!is.null(rows$origin)) as_symbol(names$origin %||% "origin")
  scale <- read_time_scale(NULL, list(end = as_symbol(names$time), origin = origin))
  outcome <- structure(outcome, units = history$unit, class = "Semicomp", time_scale = scale)
  c(
    list(outcome = outcome, first_row = history$row[history$is_first][kept], id_name = names$id),
    list(ill_from_start = if (any(prevalent)) c(left_out = sum(prevalent), kept = sum(kept))),
    history[c("row", "subject")], list(measured = measured_times(history), start = follow_up_start(history)),
    describe_histories(history, onset, prevalent, names)
  )
}

# When each row's covariates were known: at its start if it is a stay, and else at its time.
measured_times <- function(history) {
  if (history$stays) history$start else history$time
}

# Each row's subject, numbered in the order of the identifiers.
subject_numbers <- function(id) {
  id <- if (inherits(id, "integer64")) as.character(id) else as_utf8(as.vector(unclass(id)))
  ranked <- order(id, method = "radix")
  replace(integer(length(id)), ranked, cumsum(!same_as_previous(id[ranked])))
}

same_as_previous <- function(x) {
  previous <- x[c(NA, seq_len(length(x) - 1))]
  same <- x == previous
  unknown <- which(is.na(same))
  replace(same, unknown, is.na(x[unknown]) & is.na(previous[unknown]) & unknown > 1)
}

# The rows by subject and time. At one time, a death comes last.
order_rows <- function(rows, names, states) {
  if (NCOL(rows$id) != 1 || is.list(rows$id)) {
    abort("`", names$id, "` (`id`) must be a vector.")
  }
  refuse_rows(is.na(read_cluster(rows$id)), names$id, "is missing", "Each row needs its subject.")
  ranks <- lapply(intersect(c("time", "start"), names(rows)), function(own) time_ranks(rows[[own]], names[[own]]))
  keys <- c(list(subject_numbers(rows$id)), ranks, list(states$dead, states$ill, states$state))
  used <- rows$used %||% seq_along(rows$id)
  row <- used[do.call(order, c(lapply(keys, `[`, used), method = "radix"))]
  subject <- keys[[1]][row]
  is_first <- !same_as_previous(subject)
  c(
    lapply(states[names(states) != "names"], `[`, row),
    list(
      row = row, subject = subject, is_first = is_first, is_last = c(is_first[-1], TRUE), state_names = states$names,
      id = rows$id, subject_of_row = keys[[1]]
    )
  )
}

time_ranks <- function(x, name) {
  x <- plain_column(x)
  if (is.character(x) || is.factor(x) || (is.list(x) && !is_date(x)) || NCOL(x) != 1) {
    refuse_argument(
      "`", name, "` must hold numbers or dates, not ", class(x)[1], ". Convert it with as.numeric() or as.Date()."
    )
  }
  values <- as.numeric(split_unit(x, name)$values)
  refuse_rows(
    !is.finite(values), name, "is missing or infinite",
    "Each row needs its time: leave out those of events that never came, and give the end of follow-up to the living."
  )
  values
}

# Adds each row's `time` and `start` as numbers in one `unit`, and whether rows are `stays` that should join up.
with_durations <- function(history, rows, names, unit) {
  times <- lapply(rows[intersect(c("time", "start"), names(rows))], plain_column)
  # POSIXlt is a list, and slow to subset.
  times <- lapply(times, function(x) if (inherits(x, "POSIXlt")) as.POSIXct(x) else x)
  origin <- read_origin(rows$origin)
  history$from_first_row <- is.null(origin) && is_date(times$time)
  if (history$from_first_row) {
    origin <- times$start %||% times$time
  }
  if (length(origin) > 1) {
    first <- history$row[history$is_first]
    refuse_subjects(history, is.na(origin[history$row]) & history$is_first, "has no `origin` in its first row")
    origin <- origin[first[history$subject_of_row]]
  }
  refuse_early_illness(history, read_time(times$time, names$time, origin)$values)
  read <- read_times(stats::setNames(times, unlist(names[names(times)])), origin, unit, as_one = TRUE)
  history$time <- read$values[[1]][history$row]
  history$start <- if (length(times) > 1) read$values[[2]][history$row]
  history$unit <- read$unit
  history$has_origin <- !is.null(rows$origin)
  history$stays <- length(times) > 1 && !identical(times$time, times$start) && !repeats_start(history)
  history
}

# The usual advice, to leave out a row with a negative time, would make such a subject healthy.
refuse_early_illness <- function(history, time) {
  refuse_subjects(
    history, history$ill & (time[history$row] < 0) %in% TRUE, "is ill before time 0",
    "The risks are of those who start healthy, so leave out these subjects, and not just those rows."
  )
}

# Whether `start` is each subject's own, repeated beside each of its events.
repeats_start <- function(history) {
  fewest <- 5
  later <- !history$is_first
  sum(later & history$is_last) >= fewest && is.null(history$was_ill) && all(same_as_previous(history$start)[later])
}

# For each subject, the position of its first row that is `wanted`, or NA.
first_where <- function(history, wanted) {
  positions <- rev(which(wanted))
  replace(rep(NA_integer_, history$subject[length(history$subject)]), history$subject[positions], positions)
}

# Such as `subjects 3, 8`, for those with a row that is `chosen`.
name_subjects <- function(history, chosen) {
  most <- 5
  positions <- which(chosen)
  positions <- positions[!same_as_previous(history$subject[positions])]
  shown <- plain_column(history$id)[history$row[utils::head(positions, most)]]
  shown <- if (is.numeric(shown)) vapply(shown, format, "", scientific = FALSE, digits = 15) else quoted(shown)
  paste0(
    if (length(positions) == 1) "subject " else "subjects ", toString(shown),
    if (length(positions) > most) paste(" and", length(positions) - most, "more")
  )
}

refuse_subjects <- function(history, bad, fault, way_out = "Correct those rows, or leave the subject out.") {
  if (any(bad)) {
    first <- bad & history$subject == history$subject[which(bad)[1]]
    others <- if (any(bad & !first)) paste0(" So it is with ", name_subjects(history, bad & !first), ".")
    abort(
      capitalise(name_subjects(history, first)), " ", fault, " (", in_rows(history$row[first]), ").",
      others, " ", way_out
    )
  }
}

# For each row, how long after the end of the subject's last one it starts. Rounding error counts as 0.
pauses <- function(history) {
  pause <- history$start - c(0, history$time[-length(history$time)])
  replace(pause, history$is_first | abs(pause) <= rounding_margin(history), 0)
}

rounding_margin <- function(history) {
  sqrt(.Machine$double.eps) * history$time
}

check_history <- function(history) {
  margin <- rounding_margin(history)
  refuse_subjects(history, history$start > history$time + margin, "has a row that ends before it starts")
  death <- history$death[history$subject]
  follows <- !is.na(death) & history$time > history$time[death] + margin
  refuse_subjects(history, follows | (history$was_dead %||% FALSE), "has a row after its death")
  if (history$stays) {
    refuse_subjects(history, pauses(history) < 0, "has rows that overlap")
  }
  if (!is.null(history$was_ill)) {
    onset <- first_where(history, history$ill | (history$was_ill & history$is_first))[history$subject]
    unexplained <- history$was_ill & !history$is_first & (is.na(onset) | onset >= seq_along(onset))
    refuse_subjects(history, unexplained, "is ill with no transition into illness")
  }
  if (history$from_first_row && is.null(history$start)) {
    refuse_subjects(
      history, history$dead & history$is_first, "has no row before its death, so nothing says when follow-up began",
      "Name the column of that date as `origin`."
    )
  }
}
