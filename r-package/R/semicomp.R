#' The outcome of a semi-competing risks study
#'
#' `Semicomp()` is to illness and death what [survival::Surv()] is to one event. Use it on the left of a
#' formula, or keep it as a column of the data.
#'
#' Times that differ only by rounding error (a relative 1.5e-8) are made equal. Illness on the day of death
#' counts as an illness.
#'
#' A time is a number, a date or clock time with an `origin`, or a span with a unit: a `difftime`, a period or duration
#' from lubridate, or a measure from units. A fit keeps the unit, and reads plain `times` in it.
#'
#' @param illness_time A vector of times: of illness, or of the end of follow-up for it. Where there was no illness
#'   it may be `NA` or `Inf`.
#' @param illness,death Whether illness, and death, was seen: 0/1, logical, yes/no in any case, or 1/2 with 2
#'   as the event. Value labels outrank the codes.
#' @param death_time A vector of times: of death or of censoring.
#' @param gap A string: what to do where follow-up for illness ends, with no illness, before `death_time`.
#'   `"healthy"` counts the subject as healthy until `death_time`, and `"censor"` ends all follow-up at
#'   `illness_time`, with a warning if that erases deaths. If it is not given, the first applies, with a warning.
#' @param entry A vector of times, or one: when observation began, if not at 0. On the age scale it is the age at entry.
#' @param origin A vector, or one value, that is subtracted from the times. Dates and clock times become days.
#' @param unit A string, from `"seconds"` to `"years"`: the unit of plain numbers, to which other times are converted.
#'   A year has 365.25 days, and twelve months.
#' @param last_healthy A vector of times, if illness is only found at visits: the last visit without it, or the start of
#'   follow-up if there was none. `illness_time` is then the visit that found the illness, and is not read where none
#'   did. For an illness whose date is known, give that date as both. See [learner_onset()].
#' @param scale A string: `"age"` if the times are ages, so that tables and figures call them so, or else `"time"`. By
#'   default they are ages where the names say so, as with `entry = age_entry` or `origin = birth`.
#' @return A numeric matrix of class `Semicomp`, with a row for each subject. It subsets like a vector.
#' @examples
#' Semicomp(
#'   illness_time = c(2, NA, 4), illness = c(1, 0, 0), death_time = c(5, 3, 4), death = c(1, 1, 0)
#' )
#' @export
Semicomp <- function(illness_time, illness, death_time, death, gap = c("healthy", "censor"), # nolint: object_name.
                     entry = NULL, origin = NULL, unit = NULL, last_healthy = NULL, scale = NULL) {
  scale <- read_time_scale(scale, as.list(substitute(list(end = death_time, entry = entry, origin = origin))))
  written <- as.list(substitute(list(illness_time, illness, death_time, death)))[-1]
  names <- mapply(
    function(code, argument) if (is.language(code)) deparse1(code) else argument, written, outcome_arguments
  )
  gap <- if (!missing(gap)) pick_choice(gap, "gap", c("healthy", "censor"))
  counts <- lengths(list(entry = entry, origin = origin))
  for (name in names(counts)[!counts %in% c(0, 1, NROW(death_time))]) {
    refuse_argument("`", name, "` must have one value, or one for each of the ", NROW(death_time), " subjects.")
  }
  if (!is.null(last_healthy)) {
    refuse_idle(if (!is.null(gap)) "gap", "gap", "with `last_healthy`")
    if (NROW(last_healthy) != NROW(death_time)) {
      refuse_argument("`last_healthy` must have one value for each of the ", NROW(death_time), " subjects.")
    }
  }
  columns <- list(illness_time, illness, death_time, death)
  computed <- vapply(written, does_arithmetic, TRUE)
  columns[computed] <- lapply(columns[computed], without_labels)
  structure(read_outcome(columns, names, gap, origin, check_unit(unit), entry, last_healthy), time_scale = scale)
}

read_outcome <- function(columns, names, gap = NULL, origin = NULL, unit = NULL, entry = NULL, last_healthy = NULL) {
  for (name in names[vapply(columns, is.function, TRUE)]) {
    abort("`data` has no column `", name, "` (`formula`).")
  }
  counts <- vapply(columns, NROW, 1)
  if (any(counts != counts[1])) {
    abort("The outcome's columns must have one length, but have ", toString(paste0(counts, " (`", names, "`)")), ".")
  }
  further <- Filter(Negate(is.null), list(entry = entry, last_healthy = last_healthy))
  given <- read_times(c(stats::setNames(columns[c(3, 1)], names[c(3, 1)]), further), origin, unit)
  further[] <- lapply(given$values[-(1:2)], rep_len, counts[1])
  entry <- further$entry
  illness_time <- given$values[[2]]
  illness <- read_indicator(columns[[2]], names[2], "illness")
  death_time <- given$values[[1]]
  death <- read_indicator(columns[[4]], names[4], "death")
  refuse_lone_ones(lapply(columns[c(2, 4)], plain_column), names[c(2, 4)], illness_time < death_time)

  refuse_rows(is.infinite(death_time), names[3], "is infinite", "Give the time at which follow-up ended.")
  refuse_rows(is.infinite(entry), "entry", "is infinite", "Give the time at which observation began.")
  never <- which(!illness & (!is.finite(illness_time) | !is.null(last_healthy)))
  illness_time[never] <- death_time[never]
  outcome <- outcome_matrix(illness_time, illness, death_time, death, entry, further$last_healthy)
  refuse_rows(
    outcome[, "illness_time"] > outcome[, "death_time"], names[1], paste0("is after `", names[3], "`"),
    "Illness cannot come after death or censoring; correct those rows, or use NA where there was no illness."
  )
  outcome <- check_last_healthy(outcome, names)
  # A fit names the column whose values are missing.
  columns <- if (anyNA(outcome)) unname(names)
  structure(close_gaps(outcome, names, gap), units = given$unit, columns = columns, class = "Semicomp")
}

# An outcome's columns, in which times that differ only by rounding error are equal.
outcome_matrix <- function(illness_time, illness, death_time, death, entry, last_healthy = NULL) {
  times <- crate("merge_near_ties", times = c(illness_time, death_time, entry, last_healthy))
  times <- matrix(times, length(death_time), 2 + sum(!is.null(entry), !is.null(last_healthy)))
  cbind(
    illness_time = times[, 1], illness, death_time = times[, 2], death, entry = if (!is.null(entry)) times[, 3],
    last_healthy = if (!is.null(last_healthy)) times[, ncol(times)]
  )
}

check_last_healthy <- function(outcome, names) {
  if (!has_visits(outcome)) {
    return(outcome)
  }
  # A row that lacks another part of its outcome is dropped for that.
  outcome[rowSums(is.na(outcome[, colnames(outcome) != "last_healthy", drop = FALSE])) > 0, "last_healthy"] <- 0
  seen <- outcome[, "last_healthy"]
  refuse_rows(
    is.na(seen), "last_healthy", "is missing",
    "Give the start of follow-up if no visit found the subject healthy, and the time of illness if that is known."
  )
  ill <- outcome[, "illness"] == 1
  late <- seen > outcome[, "illness_time"]
  refuse_rows(
    late & ill, "last_healthy", paste0("is after `", names[1], "`"), "It is the last visit before the diagnosis."
  )
  refuse_rows(late, "last_healthy", paste0("is after `", names[3], "`"), "No visit can come after death or censoring.")
  # A few may have had their last visit before they came under observation.
  if (has_entry(outcome)) {
    early <- (seen > 0 & seen < outcome[, "entry"]) %in% TRUE
    if (mean(early) > 0.5) {
      refuse_rows(early, "last_healthy", "is before `entry`", "It must be on the same time scale, such as age.")
    }
  }
  outcome
}

# An indicator that is always 1 means everyone under 0/1, and nobody under 1/2. `earlier` is whether illness came first.
refuse_lone_ones <- function(indicators, names, earlier) {
  unlike_illness <- length(earlier) >= beyond_chance && mean(earlier %in% TRUE) < 0.25
  doubtful <- c(is_coded_one_two(indicators[[2]]) || unlike_illness, is_coded_one_two(indicators[[1]]))
  for (name in names[doubtful & vapply(indicators, function(x) identical(as.numeric(indicator_codes(x)), 1), TRUE)]) {
    abort(
      "`", name, "` is 1 in every row, which under a 1/2 code means that nobody had the event. Write `", name,
      " == 2` if so, or `", name, " == 1` if everyone had it."
    )
  }
}

close_gaps <- function(outcome, names, gap) {
  rows <- which(outcome[, "illness"] == 0 & outcome[, "illness_time"] < outcome[, "death_time"])
  if (identical(gap, "censor")) {
    erased <- rows[outcome[rows, "death"] %in% 1]
    if (length(erased) > 0) {
      warn(
        "`gap = \"censor\"` erases ", format_count(length(erased)), " of the ",
        counted(sum(outcome[, "death"], na.rm = TRUE), "death"), " (", in_rows(erased), "), which came after `",
        names[1], "` ends. If follow-up for illness ended because death was near, the risk of death is too low. ",
        "gap = \"healthy\" keeps them, and `last_healthy` is for illness that is only found at visits."
      )
    }
    outcome[rows, c("death_time", "death")] <- c(outcome[rows, "illness_time"], numeric(length(rows)))
    return(outcome)
  }
  if (length(rows) > 0 && is.null(gap)) {
    warn(
      "For ", counted(length(rows), "subject"), " with no illness, `", names[1], "` ends before `", names[3], "` (",
      in_rows(rows), "). They count as healthy until then. ",
      "In Semicomp(), gap = \"healthy\" confirms this, and gap = \"censor\" censors them. ",
      "If illness is only found at visits, some of them fell ill unseen: give `last_healthy` instead."
    )
  }
  outcome[rows, "illness_time"] <- outcome[rows, "death_time"]
  outcome
}

#' @export
`[.Semicomp` <- function(x, i, j, drop = TRUE) {
  if (!missing(j)) {
    return(unclass(x)[i, j, drop = drop])
  }
  taken <- unclass(x)[i, , drop = FALSE]
  structure(
    taken,
    units = attr(x, "units"), columns = if (anyNA(taken)) attr(x, "columns"), class = "Semicomp",
    time_scale = attr(x, "time_scale")
  )
}

#' @export
c.Semicomp <- function(...) {
  parts <- list(...)
  units <- unique(lapply(parts, attr, "units"))
  layouts <- unique(lapply(parts, colnames))
  if (!all(vapply(parts, inherits, TRUE, "Semicomp")) || length(units) > 1 || length(layouts) > 1) {
    abort(
      "Only Semicomp outcomes in the same units can be combined, and all or none must have `entry` and `last_healthy`."
    )
  }
  structure(
    do.call(rbind, lapply(parts, unclass)),
    units = units[[1]], class = "Semicomp", time_scale = attr(parts[[1]], "time_scale")
  )
}

#' @export
rep.Semicomp <- function(x, ...) {
  x[rep(seq_along(x), ...)]
}

# Scaling or rounding the matrix would change its indicators too.
#' @export
Ops.Semicomp <- function(e1, e2) {
  abort("A Semicomp outcome takes no arithmetic. Change the times before they go into Semicomp().")
}

#' @export
Math.Semicomp <- function(x, ...) {
  Ops.Semicomp(x)
}

#' @export
length.Semicomp <- function(x) {
  nrow(x)
}

#' @export
is.na.Semicomp <- function(x) {
  rowSums(is.na(unclass(x))) > 0
}

#' @export
format.Semicomp <- function(x, ...) {
  part <- function(time, seen) paste0(trimws(format(x[, time], ...)), ifelse(x[, seen] == 1, "", "+"))
  entry <- if (has_entry(x)) paste0(trimws(format(x[, "entry"], ...)), "; ") else ""
  onset <- part("illness_time", "illness")
  if (has_visits(x)) {
    seen <- trimws(format(x[, "last_healthy"], ...))
    onset <- ifelse(
      x[, "illness"] == 0, paste0(seen, "+"),
      ifelse(x[, "last_healthy"] < x[, "illness_time"], paste(seen, "to", onset), onset)
    )
  }
  text <- paste0("(", entry, onset, number_separator(), part("death_time", "death"), ")")
  replace(text, is.na(x), NA)
}

#' @export
as.character.Semicomp <- function(x, ...) {
  format(x, ...)
}

#' @export
print.Semicomp <- function(x, ...) {
  unknown <- setdiff(...names(), names(formals(format.default)))
  do.call(refuse_dots, list(...)[unknown])
  print(format(x, ...), quote = FALSE)
  invisible(x)
}

#' @export
as.data.frame.Semicomp <- function(x, ...) {
  as.data.frame.model.matrix(x, ...)
}
