# Rows with missing values: which are dropped, and whether dropping them would bend the answer.

# The `rows` that are kept, those `dropped`, and by row the first of `fields` that it `lacks`.
complete_rows <- function(fields, count, na_action) {
  na_action <- try_or(
    match.fun(na_action), error = function(error) refuse_argument("`na.action` must be a function or its name.")
  )
  gappy <- Filter(function(x) anyNA(unclass(x)), fields)
  if (length(gappy) == 0) {
    return(list(rows = seq_len(count)))
  }
  gaps <- lapply(gappy, function(x) ifelse(stats::complete.cases(unclass(x)), 0, NA))
  where <- paste0("`", names(gaps), "` (", vapply(gaps, function(gap) in_rows(which(is.na(gap))), ""), ")")
  frame <- list2DF(c(list(seq_len(count)), unname(gaps)))
  kept <- try_or(na_action(frame), error = function(error) frame)
  if (anyNA(kept)) {
    abort(
      "There are missing values in ", first_few(unique(where)), ". Impute them, or use `na.action = na.omit`.",
      kind = "data"
    )
  }
  if (nrow(kept) == 0) {
    abort("Every row has a missing value, in ", first_few(unique(where)), ".")
  }
  # The outcome is the first field.
  check_missing_outcome(fields[[1]])
  others <- gaps[setdiff(seq_along(gaps), if (anyNA(unclass(fields[[1]]))) 1)]
  check_missing_covariates(lapply(others[!duplicated(names(others))], is.na), fields[[1]])
  first <- max.col(is.na(frame[-1]), "first")
  lacks <- in_order(names(gaps))[replace(first, kept[[1]], NA)]
  list(rows = kept[[1]], dropped = attr(kept, "na.action"), lacks = lacks)
}

# How `missing` is tied to illness or to death, whichever is closer: the `share` that it takes of the group that loses
# more, by how much that share is the larger (`excess`), and the chance `p` of so large a one if it were not tied.
tie_to_outcome <- function(missing, outcome) {
  groups <- list(
    illness = c("subjects with no illness", "subjects who fell ill"),
    death = c("subjects who did not die", "subjects who died")
  )
  of_event <- function(event) {
    seen <- outcome[, event] == 1
    sizes <- tabulate(seen + 1, 2)
    lost <- tabulate(seen[missing] + 1, 2)
    shares <- lost / pmax(sizes, 1)
    own <- which.max(shares)
    list(
      event = event, seen = own == 2, lost = lost[own], share = shares[own],
      excess = if (all(sizes > 0)) shares[own] - shares[-own] else 0,
      p = stats::phyper(lost[own] - 1, sizes[own], sizes[-own], sum(lost), lower.tail = FALSE),
      text = sprintf(
        "is missing for %s of the %s %s, and for %s of the %s others", format_count(lost[own]),
        format_count(sizes[own]), groups[[event]][own], format_count(lost[-own]), format_count(sizes[-own])
      )
    )
  }
  ties <- lapply(rev(names(groups)), of_event)
  ties[[which.min(vapply(ties, `[[`, 1, "p"))]]
}

check_missing_outcome <- function(outcome) {
  names <- stats::setNames(attr(outcome, "columns") %||% outcome_arguments, outcome_arguments)
  missing <- is.na(unclass(outcome))
  # With no illness, its time is the end of follow-up, and is missing where that is.
  missing[, "illness_time"] <- missing[, "illness_time"] & !missing[, "death_time"] & !missing[, "illness"]
  for (event in c("death", "illness")) {
    refuse_blank_for_no(outcome[, event], names[[event]], event)
  }
  gappy <- names(which(colSums(missing) > 0))
  for (part in intersect(c("death_time", "death", "illness", "illness_time", "entry"), gappy)) {
    tie <- tie_to_outcome(missing[, part], outcome)
    text <- paste0(
      "`", c(names, entry = "entry")[[part]], "` ", tie$text, " (", in_rows(which(missing[, part])), "). "
    )
    if (tie$excess >= 0.05 && (tie$p < 1e-3 || (tie$share == 1 && tie$lost > 1))) {
      abort(text, "Dropping them would bend every risk. ", filling_advice(part, tie))
    }
    # Only the ill can lack a time of illness, so that needs no test.
    if (tie$excess >= 0.02 && (tie$p < 0.01 || part == "illness_time")) {
      warn(text, "They are dropped, which bends the risks. ", filling_advice(part, tie))
    }
  }
}

filling_advice <- function(part, tie) {
  switch(part,
    death_time = if (tie$event == "death" && tie$seen) {
      "Fill it with the time of death."
    } else {
      "Fill it with the end of follow-up: the last time at which each was known to be alive."
    },
    illness_time = "Fill it with the time of illness, or impute that.",
    entry = "Fill it with the time at which observation began.",
    paste0("Fill it with 0 where no ", part, " was seen, and with 1 where it was.")
  )
}

# An indicator that is 1 or blank leaves only those with the event.
refuse_blank_for_no <- function(seen, name, event) {
  if (sum(is.na(seen)) >= max(2, 0.05 * length(seen)) && all(seen == 1, na.rm = TRUE)) {
    abort(
      "`", name, "` is missing wherever it is not an event (", in_rows(which(is.na(seen))), "). Dropping those rows ",
      "would leave only subjects with the event. Fill it with 0 where no ", event, " was seen."
    )
  }
}

# Covariates often go missing a little more in the sick, so only a marked tie is worth a word.
check_missing_covariates <- function(missing, outcome) {
  ties <- lapply(missing, tie_to_outcome, outcome)
  ties <- Filter(function(tie) tie$p < 1e-4 && tie$excess >= 0.1, ties)
  if (length(ties) == 0) {
    return()
  }
  worst <- which.max(vapply(ties, `[[`, 1, "excess"))
  text <- paste0("`", names(ties)[worst], "` ", ties[[worst]]$text, ". ")
  if (ties[[worst]]$excess >= 0.6) {
    abort(
      text, "Dropping them would bend every risk. Fill it with its value at the start of follow-up, or leave it ",
      "out of the analysis if it is only known later."
    )
  }
  warn(text, "They are dropped, which bends the risks. Impute it with the outcome's help, and see aipcw_pool().")
}
