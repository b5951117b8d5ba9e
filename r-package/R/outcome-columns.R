# Which columns of the data are the outcome, and so cannot be covariates.

# `found` is the evaluated outcome, and `formulas` are those that will be read.
outcome_parts <- function(code, found, env, reading, formulas) {
  is_written <- called_name(code) == "Semicomp"
  parts <- if (is_written) written_parts(as.list(match.call(Semicomp, code))[-1], env, reading)
  if ((is_written && !found$outside) || length(found$value) != reading$count) {
    return(parts)
  }
  uses_dot <- any(vapply(formulas, has_dot, TRUE))
  names <- names(reading$columns)
  written <- symbol_text(as.character(unlist(lapply(formulas, function(x) names_in(x[[length(x)]])))))
  suspects <- reading$columns[uses_dot | names %in% written]
  matched <- setdiff(matching_columns(found$value, suspects), parts$outcome)
  if (uses_dot && length(matched) > 0) {
    message("`.` leaves out ", toString(sprintf("`%s`", matched)), ", from which the outcome was made.")
  }
  is_entry <- function(x) has_entry(found$value) && is.numeric(x) && same_values(as.numeric(x), found$value[, "entry"])
  list(outcome = c(parts$outcome, matched), out = c(parts$out, names(Filter(is_entry, suspects))))
}

# A column that is subtracted from a time, such as age at the start, is a baseline variable.
written_parts <- function(arguments, env, reading) {
  value_of <- function(code, reading) suppressWarnings(evaluate(code, env, reading))
  columns_of <- function(names) {
    read <- lapply(arguments[intersect(names, names(arguments))], function(code) names(value_of(code, reading)$read))
    intersect(unlist(read), names(reading$columns))
  }
  times <- Filter(is.call, arguments[c("illness_time", "death_time", "last_healthy")])
  in_numbers <- function(reading) {
    unlist(lapply(times, function(code) {
      x <- value_of(code, reading)$value
      if (inherits(x, "difftime")) as.numeric(x, units = "secs") else as.numeric(x)
    }))
  }
  is_baseline <- function(name) {
    x <- plain_column(reading$columns[[name]])
    if (is.character(x) || is.factor(x) || is.logical(x)) {
      return(length(unique(x)) <= most_arms && !name %in% columns_of(c("illness", "death")))
    }
    raised <- reading
    raised$columns[[name]] <- x + if (is_date(x)) 1 else 1e-3 * max(abs(x[is.finite(x)]))
    rise <- in_numbers(raised) - in_numbers(reading)
    any(rise < 0, na.rm = TRUE) && !any(rise > 0, na.rm = TRUE) && length(unique(x)) > 2 * name %in% indicators
  }
  indicators <- columns_of(c("illness", "death"))
  own <- c(outcome_arguments, "last_healthy")
  bare <- vapply(Filter(is.name, arguments[own]), as.character, "")
  helpers <- Filter(function(name) try_or(is_baseline(name), error = function(error) FALSE), columns_of(names(times)))
  baseline <- c(setdiff(helpers, symbol_text(bare)), columns_of(c("entry", "origin")))
  list(outcome = setdiff(columns_of(own), baseline), out = columns_of("entry"))
}

outcome_arguments <- c("illness_time", "illness", "death_time", "death")

# The columns whose values give away those of a ready-made outcome.
matching_columns <- function(outcome, columns) {
  most_rows <- 2000
  rows <- which(!is.na(outcome))
  rows <- rows[unique(round(seq(1, length(rows), length.out = min(length(rows), most_rows))))]
  columns <- Filter(function(x) is.atomic(x) && is.null(dim(x)), columns)
  columns <- lapply(columns, function(x) plain_column(x)[rows])
  numbers <- lapply(Filter(function(x) !is.character(x) && !is.factor(x), columns), as.numeric)
  of_event <- function(event) {
    time <- outcome[rows, paste0(event, "_time")]
    seen <- outcome[rows, event] == 1
    # An outcome that was cut at a last day agrees with its columns until then.
    early <- time < max(outcome[rows, "death_time"]) | seen
    c(
      names(Filter(function(x) tells_indicator(x[early], seen[early]), columns)),
      tells_time(lapply(numbers, `[`, seen), time[seen]), tells_time(numbers, time)
    )
  }
  of_visits <- if (has_visits(outcome)) tells_time(numbers, outcome[rows, "last_healthy"])
  unique(c(of_event("illness"), of_event("death"), of_visits))
}

tells_indicator <- function(x, seen) {
  most_codes <- 6
  codes <- if (length(unique(x)) > most_codes) is.na(x) else match(x, unique(x))
  guess <- stats::ave(as.numeric(seen), codes) > 0.5
  rarer <- min(sum(seen), sum(!seen))
  length(seen) >= beyond_chance && rarer >= 3 && sum(guess != seen) <= 0.1 * rarer
}

# The columns that rise with `time`, alone or less another.
tells_time <- function(numbers, time) {
  close <- 0.995
  numbers <- Filter(function(x) all(is.finite(x)) && length(unique(x)) > 2, numbers)
  if (length(time) < 10 || length(numbers) == 0 || length(unique(time)) < 2) {
    return(NULL)
  }
  x <- do.call(cbind, numbers)
  with_time <- drop(stats::cov(x, time)) / stats::sd(time)
  between <- stats::cov(x)
  spread <- sqrt(diag(between))
  alone <- with_time > close * spread | apply(x, 2, function(own) !is.unsorted(time[order(own, -time)]))
  gap_spread <- sqrt(pmax(outer(spread^2, spread^2, "+") - 2 * between, 0))
  paired <- outer(with_time, with_time, "-") > close * gap_spread & gap_spread > 1e-6 * spread
  colnames(x)[alone | rowSums(paired[, !alone, drop = FALSE]) > 0]
}
