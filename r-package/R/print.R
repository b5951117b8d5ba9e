method_titles <- c(
  aipcw = "Doubly robust (AIPCW)", ipw = "Inverse probability weighted", naive = "Unadjusted", gcomp = "G-formula"
)

#' Print a fit
#'
#' Shows how the fit was made, and the three risks by arm with their differences and intervals. Whole curves are
#' shown at four of their times.
#'
#' @inheritParams tidy.aipcw
#' @param digits A whole number of decimal places.
#' @return `x`, invisibly.
#' @examples
#' outcome <- Semicomp(X1, delta1, X2, delta2) ~ Z1 + Z2
#' print(aipcw(outcome, simulate_paper(200), "A", times = 3), digits = 2)
#' @export
print.aipcw <- function(x, digits = 3, ..., estimand = NULL, conf.level = 0.95) { # nolint: object_name.
  refuse_dots(...)
  tables <- shown_tables(x, estimand, conf.level)
  cat("Risks of illness and death", shown_text(describe_analysis(x)), sep = "\n")
  print_risks(tables, x$study, new_naming(x$study), digits, conf.level)
  print_cautions(x$cautions)
  invisible(x)
}

print_cautions <- function(cautions) {
  if (length(cautions) > 0) {
    cat("", "Cautions", strwrap(paste("-", unlist(strsplit(shown_text(cautions), "\n"))), exdent = 2), sep = "\n")
  }
}

# Summaries store these lines, so they have a decimal point until they are printed.
describe_analysis <- function(fit) {
  with_point(analysis_lines(fit))
}

analysis_lines <- function(fit) {
  study <- fit$study
  cohort <- study$cohort
  settings <- fit$settings
  sizes <- format_count(tabulate(cohort$arm[cohort$weights > 0]))
  arms <- paste(study$treatment, "=", cohort$arms)
  unit <- unit_name(cohort$units)
  has_cif3 <- "CIF3" %in% settings[["estimand"]]
  roles <- c(
    events = "Event model", censoring = "Censoring model", ill_censoring = "Censoring once ill", entry = "Entry model",
    deviation = "Deviation model", treatment = "Treatment model"
  )
  roles <- roles[names(roles) %in% names(Filter(function(own) !isTRUE(own$shared), study$learners))]
  lines <- c(
    Subjects = paste0(
      format(nobs(fit), big.mark = ","),
      if (!is.null(study$treatment)) sprintf(" (%s)", toString(paste0(arms, ": ", sizes))),
      if (!is.null(cohort$cluster_names)) paste(" in", counted(cluster_count(cohort), "cluster"))
    ),
    Target = settings$population$name,
    Difference = if (has_named_arms(cohort$arms)) paste(toString(cohort$arms[-1]), "minus", cohort$arms[1]),
    Subgroups = if (has_subgroups(fit)) paste0(study$by, ": ", first_few(cohort$group_names)),
    "Unit of time" = unit,
    Dropped = if (length(study$na.action) > 0) paste(counted(length(study$na.action), "row"), "with missing values"),
    "Left out" = if (isTRUE(cohort$left_out > 0)) describe_left_out(cohort$left_out, cohort$from, cohort$units),
    "Delayed entry" = if (!is.null(cohort$from)) {
      paste("estimates are of those healthy at", describe_times(cohort$from, unit))
    },
    Updates = describe_updates(cohort),
    "Per protocol" = describe_deviation(cohort),
    stats::setNames(vapply(study$learners[names(roles)], format, ""), roles),
    "Onset model" = if (!is.null(study$learners$onset)) {
      paste0(format(study$learners$onset), ", with ", describe_baseline(study$learners$onset$arguments))
    },
    "Cross-fitting" = if (settings$folds > 1) counted(settings$folds, "fold"),
    "Follow-up closes" = describe_closing(fit, unit),
    Grid = if (cohort$coarse) {
      points <- counted(length(cohort$grid), "point")
      paste("coarse:", if (isTRUE(cohort$refined)) "the models step at" else "times are rounded up to", points)
    },
    Scheme = if (settings$scheme == "paper") "the paper's",
    CIF3 = if (has_cif3) if (settings$markov) "under the Markov assumption" else "by landmark",
    "Utility when ill" = if ("time_quality" %in% settings[["estimand"]]) {
      as_key(settings$parameter[settings$estimand == "time_quality"])
    },
    "Standard errors" = describe_errors(fit)
  )
  paste(format(paste0(names(lines), ":")), lines)
}

describe_errors <- function(fit) {
  failures <- length(fit$bootstrap$failures)
  paste0(
    switch(fit$settings$se,
      fixed = ,
      influence = paste0("influence function", describe_counting(fit)),
      bootstrap = paste("bootstrap,", counted(fit$settings$n_boot, "replicate")),
      none = "none"
    ),
    if (failures > 0) sprintf(" (%d failed)", failures),
    if (!is.null(fit$imputed)) paste(", pooled over", length(fit$imputed), "imputations")
  )
}

# For whole curves, the times nearest to four that are evenly spread over most of the follow-up.
shown_times <- function(fit) {
  times <- fit$settings$times
  if (!fit$settings$whole_curves) {
    return(times)
  }
  cohort <- fit$study$cohort
  end <- min(follow_up(cohort), stats::quantile(cohort$death_time, 0.9))
  start <- cohort$from %||% 0
  unique(times[pmax(1, findInterval(start + (end - start) * (1:4) / 4, times))])
}

# CIF3 is 0 by definition until t1, and is left out there.
shown_rows <- function(table, fit) {
  table[table$time %in% shown_times(fit) & (is.na(table$illness_at) | table$time > table$illness_at), ]
}

# The default estimates and differences at the shown times.
shown_tables <- function(fit, estimand = NULL, level = 0.95) {
  shown <- function(contrast) shown_rows(tidy(fit, estimand, contrast, level), fit)
  list(
    risks = shown(NULL),
    differences = if (length(fit$study$cohort$arms) > 1) shown("difference")
  )
}

# Adding 0 turns a negative zero into a plain one.
format_number <- function(values, digits) {
  with_mark(sprintf("%.*f", as.integer(digits), round(values, digits) + 0))
}

format_count <- function(counts) {
  formatC(round(counts, 1), format = "fg", digits = 15, big.mark = thousands_mark(), width = 1)
}

print_section <- function(title, table, decimals, unit = NULL) {
  if (!is.null(table)) {
    cat("\n", paste0(strwrap(title, getOption("width")), "\n"), sep = "")
    rounded <- vapply(table, is.double, TRUE) & names(table) != "time"
    table[rounded] <- lapply(table[rounded], round, decimals)
    named <- vapply(table, is.character, TRUE)
    table[named] <- lapply(table[named], shown_levels)
    table$estimand <- shown_text(table[["estimand"]])
    names(table) <- shown_levels(names(table))
    print(with_time_unit(table, unit), row.names = FALSE)
  }
}

with_time_unit <- function(table, unit) {
  with_native_names(stats::setNames(table, replace(names(table), names(table) == "time", unit %||% "time")))
}

format_interval <- function(table, digits) {
  number <- function(values) format_number(values, digits)
  # A ratio's limit can run to hundreds of digits.
  is_vast <- table$conf.high > 1e6 * pmax(1, abs(table$estimate))
  high <- ifelse(is_vast %in% TRUE, sprintf("%.0e", table$conf.high), number(table$conf.high))
  limits <- sprintf(" (%s%s%s)", number(table$conf.low), number_separator(), high)
  paste0(number(table$estimate), ifelse(is.na(table$conf.low), "", limits))
}

# A row for each value of the columns `keys`, and a column for each arm and each difference.
wide_table <- function(estimates, differences, keys, study, digits) {
  treatment <- study$treatment
  wide <- estimates[estimates$arm == estimates$arm[1], c(intersect("group", names(estimates)), keys), drop = FALSE]
  wide$group <- shown_levels(wide[["group"]])
  names(wide)[names(wide) == "group"] <- study$by %||% "group"
  for (arm in unique(estimates$arm)) {
    title <- if (is.null(treatment)) "estimate" else paste(treatment, "=", shown_levels(arm))
    wide[[title]] <- format_interval(estimates[estimates$arm == arm, ], digits)
  }
  for (arm in unique(differences$arm)) {
    pair <- paste(shown_levels(c(arm, differences$reference[1])), collapse = " - ")
    title <- if (length(unique(differences$arm)) == 1) "difference" else pair
    wide[[title]] <- format_interval(differences[differences$arm == arm, ], digits)
  }
  wide
}

print_risks <- function(tables, study, naming, digits, level = 0.95) {
  intervals <- sprintf(" with %s%% intervals", number_text(100 * level))
  risks <- tables$risks
  for (method in unique(risks$method)) {
    cat("\n", method_titles[[method]], " estimates", if (!all(is.na(risks$conf.low))) intervals, "\n", sep = "")
    for (label in unique(estimand_labels(risks))) {
      part <- function(table) if (!is.null(table)) table[table$method == method & estimand_labels(table) == label, ]
      first <- part(risks)[1, ]
      cat("\n", first$estimand, ": ", estimand_title(first, naming), "\n", sep = "")
      decimals <- if (estimand_scale(first$estimand) == "time") time_decimals(risks$time, digits) else digits
      wide <- wide_table(part(risks), part(tables$differences), "time", study, decimals)
      print(with_time_unit(wide, naming$unit), row.names = FALSE)
    }
  }
}

# Mean times of hundreds of days need fewer decimals than risks do.
time_decimals <- function(times, digits) {
  max(min(digits, 1), digits - floor(log10(max(times, 1))))
}
