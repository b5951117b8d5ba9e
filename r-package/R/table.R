#' Tables for a manuscript
#'
#' Gives text that is ready for `knitr::kable()` or `flextable::flextable()`, and so for Word. For the numbers
#' themselves, use [tidy.aipcw()] and [summary.aipcw()].
#'
#' * `"results"` has a row for each estimand and time, and a column for each arm and contrast. Whole curves are shown
#'   at a few round times.
#' * `"flow"` leads from the rows given to those analysed. Each row that was left out counts under the first reason that
#'   applies, and a row with no arm counts in "All" alone. Those whom [semicomp_data()] left out come first.
#' * `"follow_up"` has the person-time, and the median follow-up by reverse Kaplan-Meier: how long subjects would have
#'   been followed had no one died. It counts from entry, and ends at any deviation.
#' * `"events"` counts what was seen of each subject, in all and by arm, with percentages.
#' * `"baseline"` describes each covariate by arm, before and after weighting: by its mean and standard deviation, or
#'   by the percentage in each level. The standardised mean difference (SMD) and the variance ratio are against the
#'   first arm. The first row has the number of subjects, and after weighting their effective number.
#'   For a journal's first table, see [aipcw_baseline()].
#' * `"hazards"` has a row for each hazard and time. It gives each arm's observed events, person-time and crude rate,
#'   which no weight changes, and then the adjusted ratio and test of [aipcw_hazards()]. For illness that is found at
#'   visits, the onset model says how many events to expect.
#'
#' All but `"results"` and `"hazards"` describe the whole cohort of a fit with subgroups. Counts and follow-up take no
#' notice of case weights. For a pooled fit, the flow and the follow-up are those of the first imputation, and the rest
#' those of the average one.
#'
#' @param fit A fit from [aipcw()], [aipcw_curves()] or [aipcw_pool()]. Or the result of [aipcw_forest()], which
#'   gives the table of its rows.
#' @param type A string: which table.
#' @inheritParams tidy.aipcw
#' @param contrast A character vector: `"difference"`, `"ratio"` or both. `NULL` gives neither.
#' @param percent Logical: whether probabilities are given as percentages, and their differences in points.
#' @param digits A whole number of decimal places. By default they suit each quantity.
#' @param unit The unit of time to show. A string such as `"years"` converts from the unit that [Semicomp()] knows,
#'   and if it knows none, only names the times as they are. A named number such as `c(years = 365.25)` divides them.
#' @param illness,death A string: the name of the illness, and of the terminal event, as it would stand within a
#'   sentence. With another `death`, such as `"graft loss"`, "alive" becomes "free of graft loss".
#' @param arms A character vector of the arms' names, in their order or named by their levels.
#' @param p.value Logical: whether to give each contrast's p-value.
#' @param times Times, in the outcome's unit as for [aipcw()]: those to show, in place of the fit's own.
#' @return A data frame of character columns.
#' @examples
#' outcome <- Semicomp(X1, delta1, X2, delta2) ~ Z1 + Z2
#' fit <- aipcw(outcome, simulate_paper(500), "A", times = 2:3, illness_at = 1)
#' aipcw_table(fit, unit = "years", illness = "dementia", arms = c("Light drinkers", "Heavy drinkers"))
#' aipcw_table(fit, times = 2.5, percent = TRUE, p.value = TRUE)
#' aipcw_table(fit, "follow_up", unit = "years")
#' aipcw_table(fit, "events")
#' aipcw_table(fit, "baseline")
#' aipcw_table(fit, "hazards", unit = "years")
#' @export
aipcw_table <- function(fit, type = c("results", "events", "baseline", "hazards", "flow", "follow_up"), estimand = NULL,
                        contrast = "difference", conf.level = 0.95, reference = NULL, # nolint: object_name.
                        percent = FALSE, digits = NULL, unit = NULL, illness = "illness", arms = NULL,
                        death = "death", p.value = FALSE, times = NULL) { # nolint: object_name.
  naming <- new_naming(check_fit(fit, c("aipcw", "aipcw_forest"))$study, unit, illness, arms, death)
  if (inherits(fit, "aipcw_forest")) {
    idle <- c("type", "estimand", "contrast", "reference", "p.value", "times")
    refuse_idle(names(match.call()), idle, "on the table of a forest")
    return(forest_text(fit, naming, conf.level, percent, digits))
  }
  # A wrapper may hand on the choices of a release that had fewer.
  types <- eval(formals()$type)
  type <- pick_choice(type, "type", if (length(type) > 2 && identical(type, types[seq_along(type)])) type else types)
  digits <- if (!is.null(digits)) check_count(digits, "digits", 0, 15)
  if (!type %in% c("results", "hazards")) {
    idle <- c("estimand", "contrast", "conf.level", "reference", "percent", "p.value", "times")
    refuse_idle(names(match.call()), c(idle, if (type == "flow") "digits"), paste("on the", type, "table"))
    return(cohort_text(fit, type, naming, digits))
  }
  is_asked <- !is.null(times)
  times <- table_times(fit, times, naming)
  style <- list(
    percent = check_flag(percent, "percent"), digits = digits, level = conf.level,
    p_values = check_p_values(p.value, fit)
  )
  if (type == "hazards") {
    refuse_idle(names(match.call()), c("contrast", "percent"), "on the hazards table")
    fit <- with_grid_times(fit, times)
    return(hazards_text(fit, aipcw_hazards(fit, estimand, times, reference), naming, style))
  }
  if (is.null(contrast) || (missing(contrast) && length(naming$arms) == 1)) {
    given <- c(if (!is.null(reference)) "reference", if (p.value) "p.value")
    refuse_idle(given, given, "without a `contrast`")
    contrast <- NULL
  } else if ("hazard_ratio" %in% contrast) {
    refuse_argument("Hazard ratios have a table of their own: use `type = \"hazards\"`.")
  } else {
    contrast <- check_choice(contrast, "contrast", c("difference", "ratio"), several = TRUE)
  }
  found <- fit_at_times(fit, times)
  if (is_asked) {
    review_times(found, fit)
  }
  rows <- function(contrast) {
    table <- tidy(found, estimand, contrast, conf.level, reference = if (!is.null(contrast)) reference)
    in_shown_unit(table, naming, identical(contrast, "ratio"))
  }
  results_text(rows(NULL), sapply(contrast, rows, simplify = FALSE), fit$study, naming, style)
}

table_times <- function(fit, times, naming) {
  cohort <- fit$study$cohort
  times <- check_times(times, "times", cohort$units)
  if (is.null(times)) shown_times(fit, naming) else sort(unique(snap(times, c(fit$settings$times, cohort$grid))))
}

# Gives the cautions that `fit` would have given had it been asked for the times at which it was `found`.
review_times <- function(found, fit) {
  rows <- unique(do.call(rbind, lapply(single_fits(found), result_cautions)))
  raise_cautions(found, rows[!rows$finding %in% aipcw_cautions(fit)$finding, ])
}

check_p_values <- function(wanted, fit) {
  if (check_flag(wanted, "p.value") && fit$settings$se == "none") {
    abort("P-values need standard errors, but this fit has `se = \"none\"`.")
  }
  wanted
}

cohort_text <- function(fit, type, naming, digits) {
  switch(type,
    events = events_text(over_imputations(fit, function(own) event_table(own$study$cohort)), naming, digits %||% 1),
    baseline = balance_text(fit, naming, digits),
    flow = flow_text(flow_counts(fit, naming), naming),
    follow_up = follow_up_text(follow_up_table(fit), naming, !is.null(fit$study$cohort$deviated), digits)
  )
}

text_frame <- function(columns) {
  with_native_names(list2DF(lapply(Filter(Negate(is.null), columns), function(column) unname(as.character(column)))))
}

result_cells <- function(table, is_ratio, style) {
  scale <- estimand_scale(table$estimand)
  as_percent <- style$percent & scale == "probability" & !is_ratio
  values <- c("estimate", "conf.low", "conf.high")
  table[values] <- table[values] * ifelse(as_percent, 100, 1)
  usual <- ifelse(scale == "time", time_decimals(table$time, 2), ifelse(as_percent, 1, 3))
  format_interval(table, style$digits %||% if (is_ratio) 2 else usual)
}

results_text <- function(estimates, contrasts, study, naming, style) {
  interval <- sprintf(" %s", interval_title(estimates, style$level))
  name <- function(arm) as.character(name_arms(arm, naming, naming$full_arms))
  by_arm <- function(table, is_ratio) split(result_cells(table, is_ratio, style), in_order(table$arm))
  of_contrast <- function(table, contrast) {
    cells <- by_arm(table, contrast == "ratio")
    pair <- if (length(cells) > 1 || table$reference[1] != naming$levels[1]) {
      paste0(", ", name(names(cells)), " vs ", name(table$reference[1]))
    }
    tests <- if (style$p_values) split(format_p(table$p.value), in_order(table$arm))
    of <- if (length(contrasts) > 1) paste(" for", contrast)
    titles <- rbind(paste0(capitalise(contrast), pair, interval), if (style$p_values) paste0("P", of, pair))
    stats::setNames(c(rbind(cells, tests)), titles)
  }
  cells <- by_arm(estimates, FALSE)
  names(cells) <- if (is.null(study$treatment)) paste0("Estimate", interval) else name(names(cells))
  keys <- estimates[estimates$arm == estimates$arm[1], ]
  in_percent <- ifelse(style$percent & estimand_scale(keys$estimand) == "probability", " (%)", "")
  table <- text_frame(c(
    stats::setNames(list(shown_levels(keys$group)), study$by %||% "Group"),
    list(Method = if (any(keys$method != keys$method[1])) method_titles[keys$method]),
    list(Outcome = paste0(estimand_title(keys, naming), in_percent)),
    stats::setNames(list(format_time(keys$time, naming$per)), time_title(naming)),
    cells, do.call(c, unname(Map(of_contrast, contrasts, names(contrasts))))
  ))
  # CIF3 is 0 by definition until t1.
  text_frame(table[is.na(keys$illness_at) | keys$time > keys$illness_at, , drop = FALSE])
}

over_imputations <- function(fit, get) {
  average(lapply(single_fits(fit), get))
}

events_text <- function(counts, naming, digits) {
  cells <- function(own) {
    c(paste0(format_count(own), " (", format_number(100 * own / sum(own), digits), "%)"), format_count(sum(own)))
  }
  types <- name_event_types(naming)
  by_arm <- if (ncol(counts) > 1) stats::setNames(lapply(asplit(counts, 2), cells), naming$full_arms)
  text_frame(c(list(Events = c(types, "Total")), by_arm, list(All = cells(rowSums(counts)))))
}
