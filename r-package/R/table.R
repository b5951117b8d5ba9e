#' Tables for a manuscript
#'
#' Gives text that is ready for `knitr::kable()` or `flextable::flextable()`, and so for Word. For the numbers
#' themselves, use [tidy.aipcw()] and [summary.aipcw()].
#'
#' * `"results"` has a row for each estimand and time, and a column for each arm and contrast. Whole curves are shown
#'   at four of their times.
#' * `"events"` counts what was seen of each subject, in all and by arm, with percentages. Case weights do not count.
#' * `"baseline"` describes each covariate by arm, before and after weighting: by its mean and standard deviation, or
#'   by the percentage in each level. The standardised mean difference (SMD) and the variance ratio are against the
#'   first arm. The first row has the number of subjects, and after weighting their effective number.
#' * `"hazards"` has a row for each hazard and time. It gives each arm's observed events, person-time and crude rate,
#'   which no weight changes, and then the adjusted ratio and test of [aipcw_hazards()]. For illness that is found at
#'   visits, the onset model says how many events to expect.
#'
#' `"events"` and `"baseline"` describe the whole cohort of a fit with subgroups. Counts are those of the average
#' imputation of a pooled one.
#'
#' @param fit A fit from [aipcw()], [aipcw_curves()] or [aipcw_pool()].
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
#' @return A data frame of character columns.
#' @examples
#' outcome <- Semicomp(X1, delta1, X2, delta2) ~ Z1 + Z2
#' fit <- aipcw(outcome, simulate_paper(500), "A", times = 2:3, illness_at = 1)
#' aipcw_table(fit, unit = "years", illness = "dementia", arms = c("Light drinkers", "Heavy drinkers"))
#' aipcw_table(fit, "events")
#' aipcw_table(fit, "baseline")
#' aipcw_table(fit, "hazards", unit = "years")
#' @export
aipcw_table <- function(fit, type = c("results", "events", "baseline", "hazards"), estimand = NULL,
                        contrast = "difference", conf.level = 0.95, reference = NULL, # nolint: object_name.
                        percent = FALSE, digits = NULL, unit = NULL, illness = "illness", arms = NULL,
                        death = "death") {
  naming <- new_naming(check_fit(fit)$study, unit, illness, arms, death)
  # A wrapper may hand on the choices of a release that had no "hazards".
  types <- c("results", "events", "baseline", "hazards")
  type <- pick_choice(type, "type", if (identical(type, types[1:3])) type else types)
  digits <- if (!is.null(digits)) check_count(digits, "digits", 0, 15)
  if (type == "hazards") {
    refuse_idle(names(match.call()), c("contrast", "percent"), "on the hazards table")
    return(hazards_text(fit, aipcw_hazards(fit, estimand, reference = reference), naming, conf.level, digits))
  }
  if (type != "results") {
    idle <- c("estimand", "contrast", "conf.level", "reference", "percent")
    refuse_idle(names(match.call()), idle, paste("on the", type, "table"))
    return(if (type == "events") events_text(fit, naming, digits %||% 1) else baseline_text(fit, naming, digits))
  }
  if (is.null(contrast) || (missing(contrast) && length(naming$arms) == 1)) {
    refuse_idle(if (!is.null(reference)) "reference", "reference", "without a `contrast`")
    contrast <- NULL
  } else if ("hazard_ratio" %in% contrast) {
    refuse_argument("Hazard ratios have a table of their own: use `type = \"hazards\"`.")
  } else {
    contrast <- check_choice(contrast, "contrast", c("difference", "ratio"), several = TRUE)
  }
  rows <- function(contrast) {
    table <- tidy(fit, estimand, contrast, conf.level, reference = if (!is.null(contrast)) reference)
    in_shown_unit(table[table$time %in% shown_times(fit), ], naming, identical(contrast, "ratio"))
  }
  style <- list(percent = check_flag(percent, "percent"), digits = digits, level = conf.level)
  results_text(rows(NULL), sapply(contrast, rows, simplify = FALSE), fit$study, naming, style)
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
  interval <- if (!all(is.na(estimates$conf.low))) sprintf(" (%s%% CI)", number_text(100 * style$level))
  name <- function(arm) as.character(name_arms(arm, naming, naming$full_arms))
  by_arm <- function(table, is_ratio) split(result_cells(table, is_ratio, style), in_order(table$arm))
  of_contrast <- function(table, contrast) {
    cells <- by_arm(table, contrast == "ratio")
    pair <- if (length(cells) > 1 || table$reference[1] != naming$levels[1]) {
      paste0(", ", name(names(cells)), " vs ", name(table$reference[1]))
    }
    stats::setNames(cells, paste0(capitalise(contrast), pair, interval))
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

events_text <- function(fit, naming, digits) {
  counts <- over_imputations(fit, function(own) event_table(own$study$cohort))
  cells <- function(own) {
    c(paste0(format_count(own), " (", format_number(100 * own / sum(own), digits), "%)"), format_count(sum(own)))
  }
  types <- name_event_types(naming)
  by_arm <- if (ncol(counts) > 1) stats::setNames(lapply(asplit(counts, 2), cells), naming$full_arms)
  text_frame(c(list(Events = c(types, "Total")), by_arm, list(All = cells(rowSums(counts)))))
}

baseline_text <- function(fit, naming, digits) {
  found <- covariate_summary(fit)
  if (is.null(found)) {
    abort("The baseline table needs covariates, but this fit has none.")
  }
  keys <- found$keys
  arm <- in_order(found$arm)
  spread <- sqrt(found$before$variance[seq_len(nrow(keys))])
  decimals <- digits %||% pmax(0, 1 - floor(log10(ifelse(spread > 0 & !is.na(spread), spread, 1))), spread < 100,
                               na.rm = TRUE)
  sizes <- list(
    before = function(own) colSums(event_table(own$study$cohort)),
    after = function(own) {
      weights <- split(own$study$cohort$weights * balancing_weights(own), own$study$cohort$arm)
      vapply(weights, function(of_arm) crate("effective_sample_size", weights = of_arm), 1)
    }
  )
  of_stage <- function(stage) {
    own <- found[[stage]]
    described <- ifelse(
      rep_len(keys$is_share, nrow(own)), paste0(format_number(100 * own$mean, digits %||% 1), "%"),
      sprintf("%s (%s)", format_number(own$mean, decimals), format_number(sqrt(own$variance), decimals))
    )
    compared <- function(values, title) {
      cells <- split(ifelse(is.na(values), "", format_number(values, digits %||% 2)), arm)[-1]
      titles <- if (length(cells) == 1) title else sprintf("%s of %s", title, naming$full_arms[-1])
      stats::setNames(lapply(cells, append, "", 0), titles)
    }
    counts <- format_count(round(over_imputations(fit, sizes[[stage]])))
    columns <- c(
      stats::setNames(Map(c, counts, split(described, arm)), naming$full_arms), compared(own$difference, "SMD"),
      compared(replace(own$variance_ratio, keys$is_share, NA), "Variance ratio")
    )
    stats::setNames(columns, paste0(names(columns), if (!is.null(found$after)) paste0(", ", stage)))
  }
  first <- if (is.null(found$after)) "Subjects" else "Subjects (effective, after)"
  labels <- c(first, paste0(covariate_labels(keys), ifelse(keys$is_share, "", ", mean (SD)")))
  text_frame(c(list(Covariate = labels), of_stage("before"), if (!is.null(found$after)) of_stage("after")))
}
