#' Plot a fit
#'
#' The default is the paper's figure: each risk by arm as a step curve with its interval, the differences from the
#' first arm beneath, and the numbers at risk. Curves run to the fit's last time, from the nuisance models already
#' fitted. A fit with bootstrap or pooled standard errors has them only at its own `times`, and is drawn there as
#' points; fit it with `times = NULL` for curves.
#'
#' Add scales, limits, themes and labels as to any ggplot. The numbers at risk are counted at the ticks of the time
#' axis when the figure is drawn, and take the arms' names from the legend. The colour scale also colours the
#' intervals, and `aes(linetype = arm)` joins the same legend. Other facets replace the numbers at risk.
#'
#' Before an arm's first few events its limits are vast, and say little. So an interval is drawn from the arm's fifth
#' event, or from its last if it has fewer, and then to the end of the curve. A band is drawn from the first to the last
#' time at which the arm has had 10 events and has an effective 10 at risk, which is where it is simultaneous. A
#' difference needs both of its arms. The caption gives the rule if it leaves a fifth of any curve bare. [tidy.aipcw()]
#' has the limits at every time.
#'
#' @section In a manuscript:
#' Every figure of the package works with [ggplot2::ggsave()], patchwork, cowplot and gridExtra, and keeps its numbers
#' at risk there. The text is of 9 and 7 points, for a journal's column of 8.5 cm or its page of 17 cm. Titles that are
#' too long are broken anew or shrunk as they are drawn, and crowded ticks lose every second label. Three panels abreast
#' suit the page; for one column, draw one `estimand` or give `ncol = 1`. After patchwork's `guides = "collect"`, add
#' `& theme(legend.position = "bottom")`. To align figures in cowplot, give `axis` as well as `align`.
#'
#' @param object,x A fit from [aipcw()], [aipcw_curves()] or [aipcw_pool()].
#' @param type A string. `"states"` stacks the chances of the four states in each arm. `"overlap"` draws the
#'   propensities within each arm, and `"balance"` the covariates' standardised differences before and after
#'   weighting. `"subgroups"`, the default for a fit with `by`, is a forest plot of their differences. For several
#'   variables and their tests, see [aipcw_forest()].
#' @param group A level of `by`: the subgroup whose curves to draw.
#' @inheritParams tidy.aipcw
#' @inheritParams extractors
#' @inheritParams aipcw_table
#' @param differences,at_risk Logical: whether to draw those rows.
#' @param panels A character vector of the panels' titles, in their order or named by their estimands.
#' @param black_white Logical: whether to tell the arms apart by lines and shapes, in place of colours.
#' @param points Logical: whether to draw points with error bars at the reported times, in place of curves.
#' @param trim Logical: whether to leave out a curve's limits where events are too few. `FALSE` draws them all.
#' @param ncol A whole number: how many estimands stand abreast. By default up to three.
#' @param ... For `plot()`, arguments of `autoplot()`. Otherwise empty.
#' @return A ggplot, in colours that colour-blind readers can tell apart. `plot()` also draws it.
#' @examples
#' outcome <- Semicomp(X1, delta1, X2, delta2) ~ Z1 + Z2
#' fit <- aipcw(outcome, simulate_paper(300), "A", times = 2:4, illness_at = 1)
#' autoplot(fit, unit = "years", illness = "dementia", arms = c("Light", "Heavy"))
#' autoplot(fit, points = TRUE, black_white = TRUE)
#' plot(fit, type = "states")
#' @export
autoplot.aipcw <- function(object, type = c("risks", "overlap", "balance", "subgroups", "states"), estimand = NULL,
                           method = NULL, conf.level = 0.95, band = FALSE, differences = TRUE, # nolint: object_name.
                           at_risk = TRUE, ..., group = NULL, unit = NULL, illness = "illness", death = "death",
                           arms = NULL, panels = NULL, black_white = FALSE, points = FALSE, trim = TRUE, ncol = NULL) {
  refuse_dots(...)
  forest <- missing(type) && has_subgroups(check_fit(object)) && is.null(group)
  type <- if (forest) "subgroups" else pick_choice(type, "type", names(plot_arguments))
  refuse_idle(names(match.call()), setdiff(plot_arguments$risks, plot_arguments[[type]]), paste("on the", type, "plot"))
  look <- new_look(check_fit(object)$study, unit, illness, arms, panels, black_white, death)
  switch(type,
    overlap = plot_overlap(object, look),
    balance = plot_balance(object, look),
    subgroups = plot_subgroups(select_method(object, method), estimand, conf.level, look),
    states = plot_states(select_method(plotted_subgroup(object, group), method), look),
    risks = {
      fit <- select_method(plotted_subgroup(object, group), method)
      check_flag(points, "points")
      fit <- if (points) select_estimands(shown_fit(fit, look), estimand) else trace_curves(fit, estimand)
      compares <- check_flag(differences, "differences") && !is.null(fit$study$treatment)
      curves <- lapply(c(list(NULL), if (compares) "difference"), plotted_rows, fit, conf.level, band)
      curves <- do.call(rbind, curves)
      as_curves <- fit$settings$whole_curves
      refuse_idle(if (!as_curves) names(match.call()), "trim", "on points")
      curves <- if (check_flag(trim, "trim") && as_curves) trim_ribbons(curves, fit, band) else curves
      look$ncol <- if (!is.null(ncol)) check_count(ncol, "ncol", 1)
      plot_risks(curves, fit, look, as_curves, check_flag(at_risk, "at_risk"), trimming_note(curves, band))
    }
  )
}

# What each type of plot reads, besides `arms` and `black_white`.
plot_arguments <- list(
  risks = c(
    "estimand", "method", "conf.level", "band", "differences", "at_risk", "group", "unit", "illness", "death",
    "panels", "points", "trim", "ncol"
  ),
  overlap = NULL, balance = NULL,
  subgroups = c("estimand", "method", "conf.level", "unit", "illness", "death", "panels"),
  states = c("method", "group", "unit", "illness", "death")
)

#' @rdname autoplot.aipcw
#' @export
plot.aipcw <- function(x, ...) {
  plot <- autoplot(x, ...)
  print(plot)
  invisible(plot)
}

plotted_subgroup <- function(fit, group) {
  if (!has_subgroups(fit)) {
    refuse_idle(if (!is.null(group)) "group", "group", "on a fit with no `by`")
    return(fit)
  }
  names <- fit$study$cohort$group_names
  group <- check_choice(as_levels(as_key(group), names), "group", names)
  note <- paste("Subgroup:", label_of(fit$study$by %||% "group", fit$study), "=", shown_levels(group))
  replace(each_subgroup(fit)[[group]], "subgroup_note", note)
}

plotted_rows <- function(contrast, fit, level, band) {
  table <- tidy(fit, unique(fit$settings$estimand), contrast, level, band)
  table$reference <- table$p.value <- NULL
  table$is_difference <- !is.null(contrast)
  if (!fit$settings$whole_curves) {
    table <- shown_rows(table, fit)
  }
  table[is.na(table$illness_at) | table$time >= table$illness_at, ]
}
