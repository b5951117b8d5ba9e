hazard_titles <- c(
  Lambda1 = "{illness}", Lambda2 = "death without {illness}", Lambda3 = "death after {illness}",
  survival = "death from any state"
)

#' Marginal hazard ratios
#'
#' The hazard ratio that a Cox model of the arm alone would give, up to each time, had everyone taken each arm and no
#' one been censored. It comes from the fit's own models, and is doubly robust as its risks are.
#' `tidy(fit, contrast = "hazard_ratio")` gives the same rows, and `aipcw_table(fit, "hazards")` adds events and rates.
#'
#' Where the hazards are not proportional, the ratio is an average up to its time that does not depend on dropout.
#' `p.proportional` tests for a trend in it, and a message says when that is clear (p < 0.01) and large (a factor of
#' 1.5). A marginal ratio is usually nearer to 1 than one that is conditional on covariates.
#'
#' Those who are healthy, or ill, at a later time differ between the arms if the treatment works. So a ratio describes
#' the two arms' populations, and is not the effect on any one person's hazard. Most of all, that for death after
#' illness compares different people.
#'
#' Ties are Breslow's. On coarsely rounded times the ratio is that of the chances of an event in each period, which is
#' nearer to 1 than the ratio on exact times. One who dies at the very time of its illness counts for illness and for
#' death from any state, but was never at risk of death after illness. A ratio is `NA` if either arm has had no such
#' event, and the g-formula has no test of proportional hazards.
#'
#' @section With other features:
#' Each arm is compared with the `reference`, within each subgroup and for the fit's target. The errors are of the fit's
#' own kind, and the limits are Wald's, on the log scale for ratios. A bootstrap fit runs its replicates again. Pooled
#' and bootstrap errors of ratios are found on the log scale. The paper's scheme, `updates` and `deviation` are refused.
#'
#' @param fit A fit from [aipcw()], [aipcw_curves()] or [aipcw_pool()], with two or more arms.
#' @param estimand Strings: `"Lambda1"` for illness, `"Lambda2"` for death without illness, `"Lambda3"` for death after
#'   illness, or `"survival"` for death from any state. By default all four.
#' @param times Up to 100 times, as in [aipcw()]. By default the fit's own, or for whole curves the four that `print()`
#'   shows. On a large cohort's coarse grid, other times take a new fit of the models.
#' @param reference A level of the treatment to compare with. By default the first.
#' @param method Strings: some of the fit's methods. By default all that can serve.
#' @param x,object A result of this function.
#' @inheritParams tidy.aipcw
#' @inheritParams autoplot.aipcw
#' @param digits A whole number of decimal places.
#' @param ... For `plot()`, arguments of `autoplot()`. Otherwise empty.
#' @return A list of class `aipcw_hazards`. Its `tidy()` has the columns of a contrast in [tidy.aipcw()], and
#'   `p.proportional`.
#' @examples
#' fit <- aipcw(Semicomp(X1, delta1, X2, delta2) ~ Z1 + Z2, simulate_paper(500), "A", times = 3)
#' hazards <- aipcw_hazards(fit)
#' hazards
#' autoplot(hazards)
#' tidy(fit, "Lambda1", contrast = "hazard_ratio")
#' @export
aipcw_hazards <- function(fit, estimand = NULL, times = NULL, reference = NULL, method = NULL) {
  methods <- compared_methods(fit, method)
  estimand <- check_choice(estimand %||% names(hazard_titles), "estimand", names(hazard_titles), several = TRUE)
  asked <- c(paste0("hazard_ratio_", estimand), paste0("hazard_trend_", estimand))
  found <- new_comparison(fit, "hazard ratios", asked, times, reference, methods)
  structure(c(found, list(estimand = estimand)), class = c("aipcw_hazards", "aipcw_comparison"))
}

#' @rdname aipcw_hazards
#' @export
tidy.aipcw_hazards <- function(x, ..., conf.level = 0.95, conf.int = TRUE) { # nolint: object_name.
  refuse_dots(...)
  rows <- comparison_rows(x, "estimand", c(x$estimand, rep("trend", length(x$estimand))), conf.level)
  ratios <- rows[rows$estimand != "trend", ]
  ratios$p.proportional <- rows$p.value[rows$estimand == "trend"]
  with_limits(insert_column(ratios, "estimand", illness_at = NA_real_), conf.int)
}

titled_hazards <- function(x, naming, level) {
  rows <- tidy(x, conf.level = level)
  rows$title <- sentence_case(name_events(hazard_titles[rows$estimand], naming), naming)
  rows
}

#' @rdname aipcw_hazards
#' @export
print.aipcw_hazards <- function(x, digits = 2, ..., conf.level = 0.95, # nolint: object_name.
                                unit = NULL, illness = "illness", death = "death", arms = NULL) {
  refuse_dots(...)
  naming <- new_naming(x$study, unit, illness, arms, death)
  rows <- titled_hazards(x, naming, conf.level)
  rows$cell <- format_interval(rows, check_count(digits, "digits", 0, 15))
  note <- "The last p tests that the hazards are proportional. If they are not, the ratio is an average up to its time."
  more <- list("p, proportional" = format_p(rows$p.proportional))
  print_comparison(x, "Marginal hazard ratios", rows, naming, conf.level, note, more)
}

#' @rdname aipcw_hazards
#' @export
autoplot.aipcw_hazards <- function(object, ..., conf.level = 0.95, unit = NULL, # nolint: object_name.
                                   illness = "illness", death = "death", arms = NULL, black_white = FALSE) {
  refuse_dots(...)
  look <- new_look(object$study, unit, illness, arms, NULL, black_white, death)
  plot_comparison(object, data.frame(titled_hazards(object, look, conf.level), axis = "Hazard ratio", null = 1), look)
}

# The table of aipcw_table(): a row for each hazard and time, with each arm's crude rate and then the `hazards`' ratios.
hazards_text <- function(fit, hazards, naming, style) {
  digits <- style$digits
  rows <- titled_hazards(hazards, naming, style$level)
  keys <- rows[rows$arm == rows$arm[1], ]
  seen <- observed_rates(fit, hazards$estimand, unique(keys$time))
  seen$person_time <- seen$person_time / naming$per
  rate <- seen$events / seen$person_time
  per <- 10^max(2, ceiling(-log10(stats::median(c(rate[is.finite(rate) & rate > 0], 1)))))
  time_unit <- person_time_title(naming)
  key <- function(table) do.call(paste, table[intersect(c("group", "estimand", "time"), names(table))])
  of_arm <- function(arm, name) {
    own <- which(seen$arm == arm)[match(key(keys), key(seen[seen$arm == arm, ]))]
    cells <- list(
      format_count(seen$events[own]), format_count(round(seen$person_time[own], seen$person_time[own] < 100)),
      format_number(per * ifelse(is.finite(rate[own]), rate[own], NA), digits %||% 1)
    )
    titles <- c(
      if (is.null(fit$study$cohort$last_healthy)) "Events" else "Expected events", capitalise(time_unit),
      paste0("Rate per ", format_count(per), if (is.null(naming$unit)) " units of " else " ", time_unit)
    )
    stats::setNames(cells, paste0(titles, ", ", name))
  }
  of_comparison <- function(own) {
    pair <- if (length(naming$arms) > 2 || hazards$reference != 1) {
      paste0(", ", compared_series(own[1, c("arm", "reference")], hazards, naming))
    }
    interval <- sprintf(" %s", interval_title(rows, style$level))
    cells <- list(format_interval(own, digits %||% 2), if (style$p_values) format_p(own$p.value))
    titles <- c(paste0("Hazard ratio", pair, interval), paste0(c("P", "P for proportional hazards"), pair))
    stats::setNames(c(cells, list(format_p(own$p.proportional))), titles)
  }
  text_frame(c(
    stats::setNames(list(shown_levels(keys$group)), fit$study$by %||% "Group"),
    list(Method = if (any(keys$method != keys$method[1])) method_titles[keys$method], Outcome = keys$title),
    stats::setNames(list(format_time(keys$time / naming$per, naming$per)), time_title(naming)),
    do.call(c, unname(Map(of_arm, naming$levels, naming$full_arms))),
    do.call(c, unname(lapply(split(rows, in_order(rows$arm)), of_comparison)))
  ))
}

# The `events` and `person_time` of each subgroup, hazard, arm and time.
observed_rates <- function(fit, estimand, times) {
  counts <- function(own) {
    own$settings[c("estimand", "parameter", "times", "whole_curves")] <- list(
      paste0("hazard_ratio_", estimand), numeric(length(estimand)), times, FALSE
    )
    method <- own$settings$methods[1]
    options <- kernel_options(own$settings, own$study$cohort, method)
    list2DF(kernel("exposures", own$study$cohort, curve_sources(own)(method), options = options))
  }
  keys <- expand.grid(time = times, arm = fit$study$cohort$arms, estimand = estimand, stringsAsFactors = FALSE)
  over_subgroups(fit, function(part) data.frame(keys, over_imputations(part, counts)))
}
