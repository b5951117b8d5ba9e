#' From several rows for each subject to one
#'
#' Takes a list of events or visits, start-stop rows, a `Lexis` object from Epi, or mstate's long form. Rows may come in
#' any order, and times may be numbers, dates or spans with a unit.
#'
#' A subject's illness is its first row in a state of `ill`, and lasts: recoveries and later illnesses change nothing.
#' Follow-up ends at its last row, by death if that is in a state of `dead`, and else by censoring. A message counts
#' each of these. Rows that overlap, or follow a death, are refused with the subject's name.
#'
#' # Where time starts
#'
#' | The times are | Time 0 is | Observation starts |
#' |---|---|---|
#' | Numbers | 0 | At the first `start`, or at 0 with none |
#' | Dates | The first `start`, or the first row's date with none | Then |
#' | Either, with an `origin` | The origin | At the first `start`, or at the origin with none |
#'
#' Observation that starts after time 0 is delayed entry. For visits, `start` may name the column `time`: observation
#' then starts at the first. Likewise `origin` may name `start` or `time`, to count from each subject's first row.
#'
#' A `Lexis` object is read on the time scale that `time` names, with delayed entry. By default time counts from each
#' subject's entry, unless there is only one scale and it is not calendar years. In it and in mstate's form, those who
#' are ill when their rows begin are left out.
#'
#' # Visits
#'
#' With `visits = TRUE` the outcome has `last_healthy`, as in [Semicomp()]: the last row that found the subject healthy
#' before any illness, or the start of observation if none did. A death is exact, and says nothing of illness. Those
#' who are found ill as their observation starts are left out. For an illness whose date is known, give a healthy row
#' and an ill one at that time.
#'
#' A row whose state is missing or `unknown` only shows that the subject was alive. By default, a message lists as such:
#'
#' - a state with a name like "unknown" or "missed";
#' - a last row with a name like "censored", "lost" or "end";
#' - a state that is only ever in last rows, if it is "alive" or another state marks the healthy visits between.
#'
#' @param data A data frame, or an object of class `Lexis` or `msdata`.
#' @param id,time,state,start Names of columns, bare or in quotes. `state` is what was seen at `time`, the row's
#'   end, and not the state held during the row. `start`, if given, is when the row began.
#' @param ill,dead Vectors of the values of `state`, or of their labels, that mean illness and death. Any other value
#'   means neither.
#' @param visits Whether illness is only found at the rows' times. If not, it begins at its row's time. `TRUE`
#'   needs a plain data frame, since the rows of the other forms are not examinations.
#' @param unknown With `visits = TRUE`, the values of `state` that say nothing of illness, or `NA` if only a missing one
#'   does. `NULL` tells them by their names and places, as under "Visits".
#' @param origin The name of a column, of which each subject's first value counts, or one number or date: time 0.
#' @param unit A string, as in [Semicomp()]: the unit that plain numbers are in, and that dates are converted to.
#' @param ... Must be empty.
#' @return A data frame with a row for each subject, in the order of `id`. It has the [Semicomp()] column `outcome`,
#'   and the first row's value of each column but those of the times and states. A `.` in a formula leaves out `id`.
#'   [semicomp_updates()] gives the later values of the columns that change.
#' @examples
#' stays <- data.frame(
#'   id = c(1, 1, 2, 3, 3), from = c(0, 2, 0, 0, 1), to = c(2, 5, 4, 1, 6),
#'   state = c("relapse", "death", "death", "relapse", "censored"), age = c(60, 62, 71, 55, 56)
#' )
#' semicomp_data(stays, id, to, state, start = from, ill = "relapse", dead = "death")
#'
#' exams <- data.frame(
#'   id = c(1, 1, 1, 2, 2, 3, 3), year = c(2, 4, 5, 2, 3.5, 2, 6),
#'   state = c("well", "dementia", "death", "well", "death", "well", "censored")
#' )
#' semicomp_data(exams, id, year, state, ill = "dementia", dead = "death", visits = TRUE)
#' @export
semicomp_data <- function(data, ...) {
  read_data(data)
  UseMethod("semicomp_data")
}

#' @rdname semicomp_data
#' @export
semicomp_data.data.frame <- function(data, id, time, state, start = NULL, ill, dead, visits = FALSE, origin = NULL,
                                     unit = NULL, unknown = NULL, ...) {
  refuse_dots(...)
  if (!check_flag(visits, "visits") && !is.null(unknown)) {
    refuse_idle("unknown", "unknown", "without `visits = TRUE`")
  }
  frame <- environment()
  names <- Filter(Negate(is.null), sapply(c("id", "time", "state", "start"), column_name, frame, simplify = FALSE))
  origin <- column_name("origin", frame)
  columns <- Map(data_column, list(read_data(data)), names, names(names))
  rows <- stats::setNames(columns, names(names))
  rows$origin <- if (is_string(origin)) data_column(read_data(data), origin, "origin") else origin
  if (!is_string(origin) && length(origin) > 1) {
    refuse_argument("`origin` must be the name of a column, or one number or date.")
  }
  states <- read_states(rows$state, names$state, if (!missing(ill)) ill, if (!missing(dead)) dead, unknown)
  names$origin <- if (is_string(origin)) origin
  dropped <- setdiff(unlist(names[c("time", "state", "start")]), names$id)
  one_row_each(data, read_histories(rows, names, states, unit, visits), dropped)
}

#' @rdname semicomp_data
#' @export
semicomp_data.Lexis <- function(data, ill, dead, time = NULL, visits = FALSE, unit = NULL, ...) {
  refuse_dots(...)
  refuse_visits(visits, "a `Lexis` object")
  columns <- read_data(data)
  own <- sapply(c("lex.id", "lex.dur", "lex.Cst", "lex.Xst"), data_column, columns = columns, argument = "data",
                simplify = FALSE)
  scales <- attr(data, "time.scales")
  scale <- lexis_scale(columns, scales, column_name("time", environment()))
  start <- as.numeric(data_column(columns, scale$name, "time"))
  rows <- list(
    id = own$lex.id, start = start, time = start + as.numeric(own$lex.dur), origin = if (scale$from_entry) start
  )
  states <- read_moves(own$lex.Cst, own$lex.Xst, NULL, if (!missing(ill)) ill, if (!missing(dead)) dead)
  names <- list(id = "lex.id", time = scale$name, start = scale$name)
  histories <- read_histories(rows, names, states, unit)
  histories$notes <- c(histories$notes, scale$note)
  one_row_each(data, histories, c(names(own)[-1], if (!scale$from_entry) scale$name), changing = scales)
}

lexis_scale <- function(columns, scales, asked) {
  calendar_years <- c(1800, 2200)
  if (!is.null(asked)) {
    return(list(name = check_choice(asked, "time", scales), from_entry = FALSE))
  }
  # A scale that starts at a transition is missing before it.
  whole <- Filter(function(name) !is.null(columns[[name]]) && !anyNA(columns[[name]]), scales)
  if (length(whole) == 0) {
    abort("`data` has no time scale without missing values.")
  }
  first <- columns[[whole[1]]]
  if (length(whole) == 1 && !is_date(first) && !all(findInterval(as.numeric(first), calendar_years) == 1)) {
    return(list(name = whole, from_entry = FALSE))
  }
  note <- paste0("Time counts from each subject's entry. `time` picks a scale instead: ", toString(quoted(whole)), ".")
  list(name = whole[1], from_entry = TRUE, note = note)
}

#' @rdname semicomp_data
#' @export
semicomp_data.msdata <- function(data, ill, dead, id = NULL, visits = FALSE, unit = NULL, ...) {
  refuse_dots(...)
  refuse_visits(visits, "mstate's long form")
  columns <- read_data(data)
  id <- column_name("id", environment()) %||% if ("id" %in% names(columns)) "id" else names(columns)[1]
  own <- sapply(c("from", "to", "Tstart", "Tstop", "status"), data_column, columns = columns, argument = "data",
                simplify = FALSE)
  rows <- list(id = data_column(columns, id, "id"), start = own$Tstart, time = own$Tstop)
  refuse_rows(!own$status %in% 0:1, "status", "is neither 0 nor 1", "Correct those rows.")
  # A stay has a row for each way out of it. The one that was taken speaks for it, or else the first.
  ranked <- order(subject_numbers(rows$id), own$from, own$Tstart, own$Tstop, -own$status, own$to, method = "radix")
  is_same <- Reduce(`&`, lapply(c(rows, own["from"]), function(x) same_as_previous(x[ranked])))
  rows$used <- ranked[!is_same | own$status[ranked] == 1]
  states <- read_moves(
    own$from, ifelse(own$status == 1, own$to, own$from), rownames(attr(data, "trans")), if (!missing(ill)) ill,
    if (!missing(dead)) dead
  )
  histories <- read_histories(rows, list(id = id, time = "Tstop", start = "Tstart"), states, unit)
  one_row_each(data, histories, c(names(own), "trans", "time"))
}

refuse_visits <- function(visits, form) {
  if (check_flag(visits, "visits")) {
    refuse_argument(
      "`visits = TRUE` cannot be used with ", form, ": its rows are stays between dated transitions, and do not say ",
      "when a subject was examined. Give a data frame with a row for each visit, or `last_healthy` in Semicomp()."
    )
  }
}

# The value of `argument` in a method's `frame`, with a bare column name as a string.
column_name <- function(argument, frame) {
  if (!nzchar(deparse1(eval(call("substitute", as.name(argument)), frame)))) {
    abort("`", argument, "` is missing. Name its column.")
  }
  code <- eval(call("substitute", as.name(argument)), frame)
  if (!is.name(code)) {
    return(frame[[argument]])
  }
  value <- try_or(list(frame[[argument]]), error = function(error) NULL)
  is_column <- function(name) is_string(name) && as_utf8(name) %in% as_utf8(names(frame$data))
  name <- code_label(code)
  serves <- length(value) > 0 && !is.function(value[[1]]) &&
    (!is_column(name) || is.null(value[[1]]) || is_column(value[[1]]))
  if (serves) value[[1]] else name
}

# The subjects' first rows, without the columns that are `dropped`. Those in `changing` are expected to change.
one_row_each <- function(data, histories, dropped, changing = NULL) {
  columns <- as.list(data)[!as_utf8(names(data)) %in% as_utf8(dropped)]
  if ("outcome" %in% names(columns)) {
    abort("`data` already has a column `outcome`, which the result needs. Rename it.")
  }
  later <- which(histories$subject == c(0L, histories$subject[-length(histories$subject)]))
  changes <- function(x) {
    is.atomic(x) && is.null(dim(x)) && !all(same_as_previous(unclass(x)[histories$row])[later])
  }
  changed <- names(Filter(changes, columns[!names(columns) %in% changing]))
  note <- if (length(changed) > 0) {
    paste0(
      "The first value is kept of what changes between rows: ", first_few(sprintf("`%s`", changed)), ". ",
      "semicomp_updates() has the later ones."
    )
  }
  message(paste(c(histories$notes, note), collapse = "\n"))
  for (text in histories$warnings) warn(text)
  id <- stats::setNames(list(data_column(read_data(data), histories$id_name, "id")), histories$id_name)
  updates <- if (length(changed) > 0) later_rows(id, columns[changed], histories)
  columns <- c(lapply(columns, rows_with_attributes, histories$first_row), list(outcome = histories$outcome))
  count <- length(histories$first_row)
  structure(
    columns, class = "data.frame", row.names = c(NA, -count), subject_column = histories$id_name, updates = updates,
    ill_from_start = histories$ill_from_start
  )
}

# Subsetting drops labels and missing codes, unless the package that made them is loaded.
rows_with_attributes <- function(x, rows) {
  taken <- take_rows(x, rows)
  for (name in setdiff(intersect(names(attributes(x)), c(label_attributes, "class")), names(attributes(taken)))) {
    attr(taken, name) <- attr(x, name, exact = TRUE)
  }
  taken
}
