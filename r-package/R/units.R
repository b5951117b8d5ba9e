# Times that carry a unit: difftime, lubridate's spans, the package units, and dates less an origin.

unit_seconds <- c(secs = 1, mins = 60, hours = 3600, days = 86400, weeks = 604800, months = 2629800, years = 31557600)

unit_name <- function(unit) {
  if (!is.null(unit)) switch(unit, secs = "seconds", mins = "minutes", unit)
}

has_unit <- function(x) {
  inherits(x, c("difftime", "units")) || (isS4(x) && inherits(x, c("Period", "Duration", "Interval")))
}

# The `values` of `x`, and their `unit` if it has one.
split_unit <- function(x, name) {
  if (!has_unit(x)) {
    return(list(values = x))
  }
  if (inherits(x, "difftime")) {
    return(list(values = as.vector(unclass(x)), unit = units(x)))
  }
  if (inherits(x, "units")) {
    return(split_measured(x, name))
  }
  if (!inherits(x, "Period")) {
    return(list(values = as.vector(x@.Data), unit = "secs"))
  }
  parts <- list(secs = x@.Data, mins = x@minute, hours = x@hour, days = x@day, months = x@month, years = x@year)
  used <- names(Filter(function(part) any(part != 0, na.rm = TRUE), parts))
  unit <- if (length(used) == 1) used else "days"
  list(values = Reduce(`+`, Map(`*`, parts, unit_seconds[names(parts)] / unit_seconds[[unit]])), unit = unit)
}

split_measured <- function(x, name) {
  require_package("units", paste0("`", name, "`"))
  one <- units::set_units(1, units(x), mode = "standard")
  seconds <- try_or(as.numeric(units::set_units(one, "s", mode = "standard")), error = function(error) {
    abort("`", name, "` is in ", as.character(units(x)), ", which is not a unit of time.")
  })
  # Its year is the tropical one, a few minutes short of ours.
  known <- names(which(abs(unit_seconds / seconds - 1) < 1e-3))
  values <- as.vector(unclass(x))
  if (length(known) == 1) list(values = values, unit = known) else list(values = values * seconds, unit = "secs")
}

in_unit <- function(time, unit) {
  if (is.null(time$unit) || time$unit == unit) {
    time$values
  } else {
    time$values * unit_seconds[[time$unit]] / unit_seconds[[unit]]
  }
}

# Calendar days where every clock shows the same time, so that summer time does not split ties.
days_since <- function(x, origin) {
  if (inherits(x, "Date") && inherits(origin, "Date")) {
    return(as.numeric(x) - as.numeric(origin))
  }
  clocks <- lapply(list(x, origin), as.POSIXlt)
  of_day <- lapply(clocks, function(clock) (3600 * clock$hour + 60 * clock$min + clock$sec) / 86400)
  days <- as.numeric(as.Date(clocks[[1]])) - as.numeric(as.Date(clocks[[2]]))
  on_wall <- inherits(x, "Date") || inherits(origin, "Date") || all(of_day[[1]] == of_day[[2]], na.rm = TRUE)
  if (on_wall) days + (of_day[[1]] - of_day[[2]]) else as.numeric(difftime(x, origin, units = "days"))
}

# One of an outcome's times, as from split_unit().
read_time <- function(x, name, origin) {
  x <- plain_column(x)
  if (is_date(origin) && !(is.logical(x) && all(is.na(x)))) {
    if (!is_date(x)) {
      abort("`origin` holds dates, so `", name, "` must too, not ", class(x)[1], ". Convert text with as.Date().")
    }
    return(list(values = days_since(x, origin), unit = "days"))
  }
  if (is_date(x)) {
    refuse_rows(
      !is.na(x), name, "holds dates in place of durations",
      "Subtract the date at which follow-up starts, or give it as `origin`."
    )
  }
  time <- split_unit(x, name)
  if (!is.null(origin) && is.numeric(time$values)) {
    start <- split_unit(origin, "origin")
    time$unit <- time$unit %||% start$unit
    time$values <- time$values - in_unit(start, time$unit)
  }
  time
}

# The named `times` as plain numbers in one `unit`: the one asked for, or that of the first that has any. Clock times
# that are read `as_one` are all counted in the same way across summer time, so that equal ones stay equal.
read_times <- function(times, origin, unit, as_one = FALSE) {
  origin <- read_origin(origin)
  as_one <- as_one && is_date(origin) && all(vapply(times, inherits, TRUE, "POSIXct"))
  days <- if (as_one) days_since(do.call(c, unname(times)), rep(origin, length.out = sum(lengths(times))))
  times <- Map(read_time, times, names(times), list(origin))
  for (own in seq_along(times)[as_one]) {
    times[[own]]$values <- matrix(days, ncol = length(times))[, own]
  }
  own <- unlist(lapply(times, `[[`, "unit"), use.names = FALSE)[1]
  plain <- names(Filter(function(time) is.null(time$unit) && !all(is.na(time$values)), times))
  if (is.null(unit) && length(plain) > 0 && isTRUE(own %in% c("secs", "mins", "hours"))) {
    warn(
      "`", plain[1], "` has no unit, and is read in ", unit_name(own), " like the rest. If it is not, give its `unit`."
    )
  }
  unit <- unit %||% own
  read <- function(time, name) {
    if (!is.null(origin) && is.numeric(time$values)) {
      refuse_rows(time$values < 0, name, "is before `origin`", "Correct those rows or leave them out.")
    }
    read_numbers(in_unit(time, unit), name)
  }
  list(values = Map(read, times, names(times)), unit = unit)
}

read_origin <- function(origin) {
  origin <- plain_column(origin)
  if (!is.null(origin) && !(is_date(origin) || has_unit(origin) || is.numeric(origin))) {
    refuse_argument("`origin` must hold dates or numbers, not ", class(origin)[1], ". Convert text with as.Date().")
  }
  origin
}

check_unit <- function(unit) {
  if (!is.null(unit)) {
    names <- vapply(names(unit_seconds), unit_name, "")
    names(names)[match(check_choice(unit, "unit", names), names)]
  }
}
