# How long the subjects were followed.

# A row for each arm, if there are several, and a last one for all, whose `arm` is NA.
follow_up_table <- function(fit) {
  arms <- fit$study$cohort$arms
  found <- list2DF(crate("follow_up", cohort = fit$study$cohort))
  data.frame(data.frame(arm = c(NA, arms), found)[c(if (length(arms) > 1) seq_along(arms) + 1, 1), ], row.names = NULL)
}

person_time_title <- function(naming) {
  paste0("person-", naming$unit %||% "time")
}

# `table` in the unit shown, as text. A quartile that too few were followed to is "not reached".
follow_up_cells <- function(table, naming, digits = NULL) {
  digits <- digits %||% max(0, 2 - floor(log10(max(table$longest / naming$per, 1e-9))))
  span <- function(values) ifelse(is.na(values), "not reached", format_number(values / naming$per, digits))
  total <- table$person_time / naming$per
  list(
    median = span(table$median), quartiles = paste0(span(table$q25), number_separator(), span(table$q75)),
    longest = span(table$longest), person_time = format_count(round(total, total < 100))
  )
}

follow_up_text <- function(table, naming, on_protocol, digits = NULL) {
  cells <- follow_up_cells(table, naming, digits)
  unit <- sprintf(", %s", naming$unit)
  titles <- c(
    "Subjects", paste0("Median follow-up (IQR)", unit), paste0("Longest follow-up", unit),
    capitalise(person_time_title(naming))
  )
  median <- paste0(cells$median, ifelse(is.na(table$q25), "", paste0(" (", cells$quartiles, ")")))
  columns <- Map(c, format_count(table$subjects), median, cells$longest, cells$person_time)
  heading <- if (on_protocol) "Follow-up on protocol" else "Follow-up"
  text_frame(stats::setNames(c(list(titles), columns), c(heading, column_titles(naming))))
}
