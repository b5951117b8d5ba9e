#' The baseline table of a paper
#'
#' Describes the subjects who were analysed, in all and by arm, as journals print it. The result is text that is ready
#' for `knitr::kable()` or `flextable::flextable()`. For each arm's means after weighting, see
#' `aipcw_table(fit, "baseline")`.
#'
#' Factors, text and numbers with up to five values are counted, and a variable that is yes or no takes one row.
#' Other numbers have their mean and standard deviation or, if their skewness is beyond 1, their median and quartiles.
#' Percentages are of those whose value is known, and the rest are counted as missing. With case weights, counts are
#' of subjects and all else is weighted.
#'
#' The standardised mean difference (SMD) is against the first arm, before and after weighting for the treatment and
#' for any delayed entry. With three arms or more it is the largest in size.
#'
#' @param fit A fit from [aipcw()], [aipcw_curves()] or [aipcw_pool()].
#' @param data The data frame that the fit was made from, row for row. It is needed for columns that are in no model,
#'   and for a pooled fit, whose subjects are described as they were before imputation. One whose arm was imputed
#'   counts under "All" alone.
#' @param variables A one-sided formula or a character vector: what to describe, in order. By default the models'
#'   variables, for which `.` stands, as in `~ . + year + I(nodes > 3)`.
#' @param labels A character vector named by variables: what to call them. It outranks the columns' own labels, such as
#'   haven's.
#' @param statistic A character vector of `"mean"`, `"median"` or `"count"`, named by variables. One without a name is
#'   for all other measurements.
#' @param smd Logical: whether to give the standardised mean differences, if there are arms.
#' @param p.value Logical: whether to test each variable between the arms. Means get Welch's test, medians Kruskal and
#'   Wallis's, and counts Pearson's or, where under five are expected in a cell, Fisher's. These need independent
#'   subjects, so a fit with weights or clusters is refused.
#' @param digits A whole number of decimal places. By default they suit each variable.
#' @param arms A character vector of the arms' names, in their order or named by their levels.
#' @param x The table.
#' @param ... Must be empty.
#' @return A data frame of character columns, of class `aipcw_baseline`.
#' @examples
#' patients <- subset(survival::rotterdam, nodes > 0)
#' outcome <- Semicomp(rtime, recur, dtime, death, gap = "healthy") ~ age + size + nodes
#' fit <- aipcw(outcome, patients, "hormon", times = 1826)
#' aipcw_baseline(fit, labels = c(age = "Age, years"), arms = c("No therapy", "Therapy"))
#' aipcw_baseline(fit, patients, ~ . + chemo + year, statistic = c(year = "median"))
#' @export
aipcw_baseline <- function(fit, data = NULL, variables = NULL, labels = NULL, statistic = NULL, smd = TRUE,
                           p.value = FALSE, digits = NULL, arms = NULL) { # nolint: object_name.
  naming <- new_naming(check_fit(fit)$study, arms = arms)
  cohort <- fit$study$cohort
  digits <- if (!is.null(digits)) check_count(digits, "digits", 0, 15)
  if (check_flag(p.value, "p.value") || (!missing(smd) && check_flag(smd, "smd"))) {
    check_contrast("difference", cohort$arms)
  }
  if (p.value && (!is.null(cohort$cluster_names) || has_case_weights(cohort))) {
    refuse_argument("`p.value` needs independent subjects of equal weight, but this fit has `weights` or `cluster`.")
  }
  given <- if (!is.null(data)) fitted_rows(fit, data)
  arm <- observed_arms(fit, given)
  described <- baseline_variables(fit, data, given, variables, labels, statistic)
  counted <- cohort$weights > 0
  by_arm <- if (length(cohort$arms) > 1) lapply(seq_along(cohort$arms), function(own) counted & arm %in% own)
  groups <- c(list(counted), by_arm)
  sizes <- format_count(vapply(groups, sum, 1))
  names(groups) <- sprintf("%s (n = %s)", c("All", if (!is.null(by_arm)) naming$full_arms), sizes)
  rows <- function(variable) {
    compared <- replace(variable, "values", list(replace(variable$values, is.na(arm), NA)))
    further <- c(
      if (smd && !is.null(by_arm)) baseline_differences(compared, fit, digits %||% 2),
      if (p.value) list(P = format_p(baseline_test(compared, cohort)))
    )
    baseline_rows(variable, groups, cohort$weights, further, digits)
  }
  table <- text_frame(do.call(Map, c(c, unname(lapply(described, rows)))))
  if (anyNA(arm[counted])) {
    missing <- c(paste0(label_of(fit$study$treatment, naming), " missing, n"), format_count(sum(is.na(arm[counted]))))
    table[nrow(table) + 1, ] <- c(missing, character(ncol(table) - 2))
  }
  structure(table, class = c("aipcw_baseline", "data.frame"))
}

#' @rdname aipcw_baseline
#' @export
print.aipcw_baseline <- function(x, ...) {
  if (...length() > 0 || ncol(x) < 2 || nrow(x) == 0) {
    return(NextMethod())
  }
  print_columns(x, left = 1)
  invisible(x)
}

has_case_weights <- function(cohort) {
  !is.null(unequal_weights(cohort$weights[cohort$weights > 0]))
}

# The columns of one variable's rows. The `further` columns have a cell for each level shown, or one for the variable.
baseline_rows <- function(variable, groups, weights, further, digits) {
  x <- variable$values
  describe <- switch(variable$statistic, count = count_cells, mean = mean_cell, median = median_cell)
  decimals <- digits %||% if (is.factor(x)) 1 else baseline_decimals(variable, groups, weights)
  has_heading <- isTRUE(variable$names_level)
  has_gaps <- anyNA(x[groups[[1]]])
  of_group <- function(members) {
    known <- members & !is.na(x)
    cells <- if (any(known)) describe(x[known], weights[known], decimals, variable) else ""
    gaps <- if (has_gaps) format_count(sum(members & !known))
    c(if (has_heading) "", rep_len(cells, max(length(variable$levels), 1)), gaps)
  }
  # Plain spaces would be lost on the way to Word.
  indent <- strrep(if (l10n_info()[["UTF-8"]]) "\u00a0" else " ", 2)
  kind <- c(count = "n (%)", mean = "mean (SD)", median = "median (IQR)")[[variable$statistic]]
  if (!is.null(unequal_weights(weights[groups[[1]]]))) {
    kind <- if (variable$statistic == "count") "n (weighted %)" else paste("weighted", kind)
  }
  inner <- c(if (has_heading) shown_levels(variable$levels), if (has_gaps) "Missing, n")
  titles <- c(paste0(variable$label, ", ", kind), sprintf("%s%s", indent, inner))
  place <- function(cells, name) {
    c(if (has_heading && name != "P") "", cells, character(length(titles)))[seq_along(titles)]
  }
  c(list(Characteristic = titles), lapply(groups, of_group), Map(place, further, names(further)))
}

count_cells <- function(x, weights, decimals, variable) {
  shares <- vapply(split(weights, x), sum, 1) / sum(weights)
  shown <- match(variable$levels, levels(x))
  paste0(format_count(tabulate(x, nlevels(x))), " (", format_number(100 * shares, decimals), "%)")[shown]
}

mean_cell <- function(x, weights, decimals, variable) {
  moments <- stats::cov.wt(cbind(as.numeric(x)), weights)
  spread <- if (length(x) > 1) sprintf(" (%s)", format_number(sqrt(moments$cov[1]), decimals))
  paste0(format_number(moments$center, decimals), spread)
}

median_cell <- function(x, weights, decimals, variable) {
  values <- weighted_quartiles(as.numeric(x), weights)
  text <- if (inherits(x, "Date")) format(.Date(round(values))) else format_number(values, decimals)
  paste0(text[2], " (", text[1], number_separator(), text[3], ")")
}

# Under equal weights, R's usual quartiles. Otherwise the values at which the weight reaches each quarter.
weighted_quartiles <- function(x, weights) {
  if (is.null(unequal_weights(weights))) {
    return(stats::quantile(x, 1:3 / 4, names = FALSE))
  }
  ranked <- order(x)
  x[ranked][findInterval(1:3 / 4 - 1e-12, cumsum(weights[ranked]) / sum(weights)) + 1]
}

# Enough for two digits of the spread, and none for quartiles that are whole or far apart.
baseline_decimals <- function(variable, groups, weights) {
  statistic <- variable$statistic
  x <- as.numeric(variable$values)
  if (statistic == "median") {
    known <- Filter(any, lapply(groups, `&`, !is.na(x)))
    quartiles <- unlist(lapply(known, function(members) weighted_quartiles(x[members], weights[members])))
    if (all(as.numeric(quartiles) %% 1 == 0)) {
      return(0)
    }
  }
  x <- x[!is.na(x)]
  spread <- if (statistic == "median" && isTRUE(stats::IQR(x) > 0)) stats::IQR(x) else stats::sd(x)
  if (!isTRUE(spread > 0)) {
    return(as.numeric(any(x != round(x))))
  }
  if (statistic == "median" && spread >= 10) 0 else max(1 - floor(log10(spread)), spread < 100)
}

baseline_differences <- function(variable, fit, digits) {
  x <- variable$values
  columns <- cbind(as.numeric(x))
  if (is.factor(x)) {
    columns <- outer(as.integer(x), match(variable$levels, levels(x)), "==") + 0
  }
  arms <- length(fit$study$cohort$arms)
  cells <- function(adjustment) {
    found <- over_imputations(fit, function(own) {
      weights <- rep_len(adjustment(own), length(x))
      crate("covariate_balance", cohort = own$study$cohort, covariates = columns, adjustment = weights)$difference
    })
    found <- matrix(found, ncol = arms)[, -1, drop = FALSE]
    values <- if (arms == 2) found[, 1] else apply(abs(found), 1, max)
    ifelse(is.na(values), "", format_number(values, digits))
  }
  stages <- c(list(cells(function(own) 1)), if (has_propensities(fit)) list(cells(balancing_weights)))
  weighted <- if (is.null(fit$study$cohort$entry)) ", weighted" else ", weighted for arm and entry"
  stats::setNames(stages, paste0(if (arms == 2) "SMD" else "Largest SMD", c("", weighted)[seq_along(stages)]))
}

# NA where there is nothing to compare.
baseline_test <- function(variable, cohort) {
  known <- cohort$weights > 0 & !is.na(variable$values)
  x <- variable$values[known]
  arm <- factor(cohort$arm[known])
  if (nlevels(arm) < length(cohort$arms) || length(unique(x)) < 2) {
    return(NA)
  }
  switch(variable$statistic,
    mean = if (all(table(arm) > 1)) stats::oneway.test(as.numeric(x) ~ arm)$p.value else NA,
    median = stats::kruskal.test(as.numeric(x), arm)$p.value,
    count = test_counts(table(droplevels(x), arm))
  )
}

test_counts <- function(counts) {
  if (min(rowSums(counts)) * min(colSums(counts)) >= 5 * sum(counts)) {
    return(stats::chisq.test(counts, correct = FALSE)$p.value)
  }
  # A large table has too many arrangements to list, so they are sampled.
  sampled <- function(error) with_seed(1, stats::fisher.test(counts, simulate.p.value = TRUE, B = 1e5))
  (if (length(counts) > 12) sampled() else try_or(stats::fisher.test(counts), sampled))$p.value
}
