# Checks of single arguments.

is_number <- function(value) {
  is.numeric(value) && length(value) == 1 && !is.na(value)
}

is_string <- function(value) {
  is.character(value) && length(value) == 1 && !is.na(value)
}

check_number <- function(value, name, lowest, highest) {
  if (!is_number(value) || value < lowest || value > highest) {
    refuse_argument("`", name, "` must be one number from ", lowest, " to ", highest, ".")
  }
  as.numeric(value)
}

check_count <- function(value, name, lowest, highest = .Machine$integer.max) {
  if (!is_number(value) || value < lowest || value > highest || value != round(value)) {
    refuse_argument("`", name, "` must be one whole number, at least ", lowest, ".")
  }
  as.numeric(value)
}

check_level <- function(value, name) {
  if (!is_number(value) || value <= 0 || value >= 1) {
    refuse_argument("`", name, "` must be one number between 0 and 1.")
  }
  value
}

check_flag <- function(value, name) {
  if (!isTRUE(value) && !isFALSE(value)) {
    refuse_argument("`", name, "` must be TRUE or FALSE.")
  }
  value
}

check_choice <- function(value, name, choices, several = FALSE) {
  right_length <- length(value) == 1 || (several && length(value) > 1)
  if (!is.character(value) || !right_length || !all(value %in% choices)) {
    refuse_argument(
      "`", name, "` must be ", if (several) "one or more" else "one", " of ", toString(quoted(choices)),
      if (is.character(value) && !all(value %in% choices)) paste0(", not ", quoted(setdiff(value, choices)[1])), "."
    )
  }
  unique(value)
}

# As `match.arg()`: the whole vector of choices stands for its first.
pick_choice <- function(value, name, choices) {
  if (identical(value, choices)) choices[1] else check_choice(value, name, choices)
}

# Times to report, as numbers in the outcome's `units`.
check_times <- function(value, name, units) {
  if (is.null(value)) {
    return(NULL)
  }
  if (has_unit(value)) {
    if (is.null(units)) {
      refuse_argument(
        "`", name, "` has a unit, but the outcome's times have no units. Give plain numbers, or Semicomp() a `unit`."
      )
    }
    value <- in_unit(split_unit(value, name), units)
  }
  if (!is.numeric(value) || length(value) == 0 || !all(is.finite(value)) || any(value < 0)) {
    refuse_argument("`", name, "` must be finite numbers, none negative.")
  }
  as.numeric(value)
}

refuse_dots <- function(...) {
  if (...length() > 0) {
    names <- ...names() %||% character(...length())
    refuse_argument(
      "Unknown argument: ", toString(ifelse(names %in% c("", NA), "one with no name", sprintf("`%s`", names))), "."
    )
  }
}

# Refuses the arguments in `names` that are among those `given`.
refuse_idle <- function(given, names, reason) {
  idle <- intersect(names, given)
  if (length(idle) > 0) {
    abort("`", idle[1], "` has no effect ", reason, ". Leave it out.", kind = "idle_argument")
  }
}
