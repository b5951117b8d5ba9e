method_titles <- c(
  aipcw = "Doubly robust (AIPCW)", ipw = "Inverse probability weighted", naive = "Unadjusted", gcomp = "G-formula"
)

#' Print a fit
#'
#' Shows how the fit was made, and the three risks by arm with their differences and intervals. Whole curves are
#' shown at a few round times.
#'
#' @inheritParams tidy.aipcw
#' @param digits A whole number of decimal places.
#' @param p.value Logical: whether to give each difference's p-value.
#' @inheritParams aipcw_table
#' @return `x`, invisibly.
#' @examples
#' outcome <- Semicomp(X1, delta1, X2, delta2) ~ Z1 + Z2
#' print(aipcw(outcome, simulate_paper(200), "A", times = 3), digits = 2)
#' @export
print.aipcw <- function(x, digits = 3, ..., estimand = NULL, conf.level = 0.95, p.value = FALSE, # nolint: object_name.
                        unit = NULL, illness = "illness", death = "death", arms = NULL) {
  refuse_dots(...)
  naming <- new_naming(check_fit(x)$study, unit, illness, arms, death)
  if (check_flag(p.value, "p.value")) {
    check_contrast("difference", naming$levels)
  }
  tables <- shown_tables(shown_fit(x, naming), estimand, conf.level)
  print_description(risks_heading(naming), describe_analysis(x))
  print_risks(tables, x$study, naming, digits, conf.level, p.value)
  print_cautions(x$cautions)
  invisible(x)
}

risks_heading <- function(naming) {
  name_events("Risks of {illness} and death", naming)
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

# The default estimates and differences of a shown_fit().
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

format_p <- function(values) {
  ifelse(is.na(values), "", ifelse(values < 0.001, with_mark("<0.001"), format_number(values, 3)))
}

format_count <- function(counts) {
  formatC(round(counts, 1), format = "fg", digits = 15, big.mark = thousands_mark(), width = 1)
}

format_interval <- function(table, digits) {
  number <- function(values) format_number(values, digits)
  # A ratio's limit can run to hundreds of digits. Any other interval is as wide on its lower side.
  is_vast <- table$conf.high > 1e6 * pmax(1, abs(table$estimate), abs(table$conf.low))
  high <- ifelse(is_vast %in% TRUE, sprintf("%.0e", table$conf.high), number(table$conf.high))
  limits <- sprintf(" (%s%s%s)", number(table$conf.low), number_separator(), high)
  paste0(number(table$estimate), ifelse(is.na(table$conf.low), "", limits))
}

# Such as "(95% CI)", or NULL if none of the `rows` has limits.
interval_title <- function(rows, level) {
  if (!all(is.na(rows$conf.low))) sprintf("(%s%% CI)", number_text(100 * level))
}

# Prints a row for each value of the column `key`, and a column for each arm and each difference.
print_wide <- function(estimates, differences, key, study, naming, digits, p_values = FALSE) {
  wide <- as.list(estimates[estimates$arm == estimates$arm[1], ])[c(intersect("group", names(estimates)), key)]
  keys <- length(wide)
  wide$group <- shown_levels(wide[["group"]])
  names(wide)[names(wide) == "group"] <- study$by %||% "group"
  names(wide)[keys] <- if (key != "time") key else if (isTRUE(naming$is_age)) "age" else naming$unit %||% "time"
  name <- function(arms) as.character(name_arms(arms, naming))
  for (arm in unique(estimates$arm)) {
    title <- if (is.null(study$treatment)) "estimate" else paste(c(naming$title, name(arm)), collapse = " = ")
    wide <- c(wide, stats::setNames(list(format_interval(estimates[estimates$arm == arm, ], digits)), title))
  }
  for (arm in unique(differences$arm)) {
    own <- differences[differences$arm == arm, ]
    pair <- paste(name(c(arm, own$reference[1])), collapse = " - ")
    alone <- length(unique(differences$arm)) == 1
    wide <- c(wide, stats::setNames(list(format_interval(own, digits)), if (alone) "difference" else pair))
    wide <- c(wide, if (p_values) stats::setNames(list(format_p(own$p.value)), if (alone) "p" else paste0("p, ", pair)))
  }
  print_columns(wide, keys)
}

print_risks <- function(tables, study, naming, digits, level = 0.95, p_values = FALSE) {
  intervals <- sprintf(" with %s%% intervals", number_text(100 * level))
  tables <- lapply(tables, function(table) if (!is.null(table)) in_shown_unit(table, naming))
  risks <- tables$risks
  for (method in unique(risks$method)) {
    print_text("", paste0(method_titles[[method]], " estimates", if (!all(is.na(risks$conf.low))) intervals))
    for (label in unique(estimand_labels(risks))) {
      part <- function(table) if (!is.null(table)) table[table$method == method & estimand_labels(table) == label, ]
      own <- part(risks)
      print_text("", paste0(own$estimand[1], ": ", estimand_title(own[1, ], naming)))
      decimals <- if (estimand_scale(own$estimand[1]) == "time") time_decimals(risks$time, digits) else digits
      own$time <- format_time(own$time, naming$per)
      print_wide(own, part(tables$differences), "time", study, naming, decimals, p_values)
    }
  }
}

# Mean times of hundreds of days need fewer decimals than risks do.
time_decimals <- function(times, digits) {
  max(min(digits, 1), digits - floor(log10(max(times, 1))))
}
