# The words of a printout, a table or a figure: the unit of time, the two events and the arms.

estimand_titles <- c(
  CIF1 = "{illness}", CIF2 = "death without {illness}", CIF3 = "death among those alive with {illness}",
  Lambda1 = "cumulative hazard of {illness}", Lambda2 = "cumulative hazard of death without {illness}",
  Lambda3 = "cumulative hazard of death after {illness}",
  event_free = "alive without {illness}", survival = "alive", ill = "alive with {illness}",
  time_healthy = "mean time alive without {illness}", time_ill = "mean time alive with {illness}",
  time_alive = "mean time alive", time_quality = "mean quality-adjusted time"
)

# `unit` is the name of the unit shown, and `per` its length in the outcome's times. `arms` stand under the `title` of
# a legend, and `full_arms` stand alone.
new_naming <- function(study, unit = NULL, illness = "illness", arms = NULL, death = "death") {
  events <- list(illness = event_name(illness, "illness", "relapse"), death = event_name(death, "death", "graft loss"))
  levels <- study$cohort$arms
  names <- rename(shown_levels(levels), levels, arms, "arms")
  is_code <- is.null(arms) && all(grepl("^([-.,0-9]+|true|false|yes|no|.)$", levels, ignore.case = TRUE))
  full <- if (is_code && !is.null(study$treatment)) paste(study$treatment, "=", names) else names
  c(read_shown_unit(with_utf8_names(as_utf8(unit)), study$cohort$units), events, list(
    levels = levels, arms = names, full_arms = full, title = if (is.null(arms)) study$treatment,
    is_age = identical(study$cohort$time_scale, "age"), labels = study$labels
  ))
}

event_name <- function(name, argument, example) {
  if (!is_string(name) || !nzchar(name)) {
    refuse_argument("`", argument, "` must be one string, such as ", quoted(example), ".")
  }
  as_utf8(name)
}

read_shown_unit <- function(unit, own) {
  if (is.null(unit) || (is_string(unit) && is.null(own))) {
    return(list(unit = unit %||% unit_name(own), per = 1))
  }
  if (is_string(unit)) {
    return(list(unit = unit, per = unit_seconds[[check_unit(unit)]] / unit_seconds[[own]]))
  }
  if (!is_number(unit) || !isTRUE(nzchar(names(unit))) || !is.finite(unit) || unit <= 0) {
    refuse_argument("`unit` must be a name such as \"years\", or a name with its length such as c(years = 365.25).")
  }
  list(unit = names(unit), per = unname(unit))
}

# `defaults`, with the user's `given` names: one for each, or some by their `keys`.
rename <- function(defaults, keys, given, argument) {
  if (is.null(given)) {
    return(defaults)
  }
  given <- stats::setNames(as_utf8(given), as_levels(names(given), keys))
  by_key <- !is.null(names(given))
  fits <- if (by_key) all(names(given) %in% keys) && !anyDuplicated(names(given)) else length(given) == length(keys)
  if (!is.character(given) || anyNA(given) || !fits) {
    refuse_argument(
      "`", argument, "` must be ", counted(length(keys), "string"), ", or be named by ", toString(quoted(keys)), "."
    )
  }
  renamed <- unname(if (by_key) ifelse(keys %in% names(given), given[keys], defaults) else given)
  if (anyDuplicated(renamed)) {
    abort("`", argument, "` gives two of them the name ", quoted(renamed[duplicated(renamed)][1]), ".")
  }
  renamed
}

name_arms <- function(levels, naming, names = naming$arms) {
  factor(levels, naming$levels, names)
}

# A table from tidy(), with its times in the unit shown. Mean times are times too, but their ratios are not.
in_shown_unit <- function(table, naming, is_ratio = FALSE) {
  table[c("time", "illness_at")] <- table[c("time", "illness_at")] / naming$per
  values <- intersect(c("estimate", "std.error", "conf.low", "conf.high"), names(table))
  table[values] <- table[values] / ifelse(estimand_scale(table$estimand) == "time" & !is_ratio, naming$per, 1)
  table
}

# Converted times are rounded, so that 730 days are 2 years. Distinct times stay distinct.
format_time <- function(times, per = 1) {
  digits <- if (per == 1) 7 else 3
  while (digits < 15 && anyDuplicated(signif(unique(times), digits))) {
    digits <- digits + 1
  }
  trimws(formatC(signif(times, digits), digits = 15, format = "fg"))
}

# Such as "730 days", "1 year" or, with no unit, "time 2".
with_unit <- function(text, unit) {
  if (is.null(unit)) paste("time", text) else paste(text, ifelse(text == "1", sub("s$", "", unit), unit))
}

describe_times <- function(times, unit) {
  with_unit(first_few(format_time(times)), unit)
}

time_title <- function(naming) {
  paste0(if (isTRUE(naming$is_age)) "Age" else "Time", sprintf(" (%s)", naming$unit))
}

# Such as "5 years" or "age 70", for `times` in the unit shown.
name_times <- function(times, naming) {
  text <- format_time(times, naming$per)
  if (!isTRUE(naming$is_age)) {
    return(with_unit(text, naming$unit))
  }
  paste("age", if (is.null(naming$unit) || naming$unit == "years") text else with_unit(text, naming$unit))
}

capitalise <- function(text) {
  paste0(toupper(substr(text, 1, 1)), substring(text, 2))
}

# Capitalises titles, but for those that start with an event that is spelt like "aGvHD".
sentence_case <- function(title, naming) {
  as_spelt <- function(name) startsWith(title, name) & grepl("^.[A-Z]", name)
  ifelse(as_spelt(naming$illness) | as_spelt(naming$death %||% "death"), title, capitalise(title))
}

# The phrases about death, as they read when the terminal event is another. Those without that event may not be alive.
terminal_phrases <- c(
  "those alive with" = "those with", "alive without {illness}" = "free of {illness} and {death}",
  "alive with {illness}" = "with {illness}, free of {death}", "lives longer" = "is longer free of {death}",
  "are alive" = "stay free of it", alive = "free of {death}", dead = "{death}", death = "{death}"
)

# Fills in the user's names for {illness} and for death, in `text` that is not yet in sentence case.
name_events <- function(text, naming) {
  death <- naming$death %||% "death"
  fill <- function(text, fillings) {
    found <- gregexpr(paste0("\\Q", names(fillings), "\\E", collapse = "|"), text, perl = TRUE)
    regmatches(text, found) <- lapply(regmatches(text, found), function(keys) unname(fillings[keys]))
    text
  }
  phrased <- if (death == "death") unname(text) else fill(unname(text), terminal_phrases)
  fill(phrased, c("{illness}" = naming$illness, "{death}" = death))
}

# The title of each row of a table whose times are in the unit shown.
estimand_title <- function(table, naming) {
  title <- name_events(estimand_titles[table$estimand], naming)
  since <- paste(" at", name_times(table$illness_at, naming))
  unit <- if (!is.null(naming$unit)) ifelse(estimand_scale(table$estimand) == "time", sprintf(" (%s)", naming$unit), "")
  paste0(sentence_case(title, naming), ifelse(is.na(table$illness_at), "", since), unit)
}

# The variables' labels, or their `names` where they have none.
label_of <- function(names, naming) {
  labels <- unname(c(naming$labels, character())[names])
  ifelse(is.na(labels), names, labels)
}
