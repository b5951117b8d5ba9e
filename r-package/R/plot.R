#' Plot a fit
#'
#' The default is the paper's figure: each risk by arm as a step curve with its interval, the differences from the
#' first arm beneath, and the numbers at risk. Curves run to the fit's last time, from the nuisance models already
#' fitted. A fit with bootstrap or pooled standard errors has them only at its own `times`, and is drawn there as
#' points; fit it with `times = NULL` for curves.
#'
#' @param object,x A fit from [aipcw()], [aipcw_curves()] or [aipcw_pool()].
#' @param type A string. `"overlap"` draws the propensities within each arm, and `"balance"` the covariates'
#'   standardised differences before and after weighting. `"subgroups"`, the default for a fit with `by`, is a forest
#'   plot of their differences.
#' @param group A level of `by`: the subgroup whose curves to draw.
#' @inheritParams tidy.aipcw
#' @inheritParams extractors
#' @param differences,at_risk Logical: whether to draw those rows of panels.
#' @param ... For `plot()`, arguments of `autoplot()`. Otherwise empty.
#' @return A ggplot, in colours that colour-blind readers can tell apart. `plot()` also draws it.
#' @examples
#' outcome <- Semicomp(X1, delta1, X2, delta2) ~ Z1 + Z2
#' fit <- aipcw(outcome, simulate_paper(300), "A", times = 4, illness_at = 1)
#' autoplot(fit) + ggplot2::labs(x = "Years")
#' plot(fit, type = "balance")
#' @export
autoplot.aipcw <- function(object, type = c("risks", "overlap", "balance", "subgroups"), estimand = NULL, method = NULL,
                           conf.level = 0.95, band = FALSE, differences = TRUE, # nolint: object_name.
                           at_risk = TRUE, ..., group = NULL) {
  refuse_dots(...)
  forest <- missing(type) && has_subgroups(check_fit(object)) && is.null(group)
  type <- if (forest) "subgroups" else pick_choice(type, "type", c("risks", "overlap", "balance", "subgroups"))
  if (type != "risks") {
    others <- c(if (type != "subgroups") c("estimand", "method", "conf.level"), "band", "differences", "at_risk", "group")
    refuse_idle(names(match.call()), others, paste("on the", type, "plot"))
    if (type == "subgroups") {
      return(plot_subgroups(select_method(object, method), estimand, conf.level))
    }
    return(plot_diagnostic(check_fit(object), type))
  }
  fit <- trace_curves(select_method(plotted_subgroup(object, group), method), estimand)
  contrasts <- c(list(NULL), if (check_flag(differences, "differences") && !is.null(fit$study$treatment)) "difference")
  curves <- do.call(rbind, lapply(contrasts, plotted_rows, fit, conf.level, band))
  if (nrow(curves) == 0) {
    abort("There is nothing to draw: every estimate is NA.")
  }
  counts <- if (check_flag(at_risk, "at_risk")) plotted_counts(fit, curves)
  plot_risks(curves, counts, fit)
}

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
  each_subgroup(fit)[[check_choice(as.character(group), "group", fit$study$cohort$group_names)]]
}

panel_rows <- c("Estimate", "Difference", "At risk")

plotted_rows <- function(contrast, fit, level, band) {
  table <- tidy(fit, unique(fit$settings$estimand), contrast, level, band)
  table$reference <- table$p.value <- NULL
  table$panel <- factor(estimand_heading(table), unique(estimand_heading(table)))
  table$row <- factor(panel_rows[1 + !is.null(contrast)], panel_rows)
  table$arm <- factor(table$arm, fit$study$cohort$arms)
  table[!is.na(table$estimate) & (is.na(table$illness_at) | table$time >= table$illness_at), ]
}

# The numbers at risk of each panel's estimand, placed far above any estimate so that their axis can be told apart.
plotted_counts <- function(fit, curves) {
  cohort <- fit$study$cohort
  times <- pretty(c(cohort$from %||% 0, max(curves$time)), 4)
  times <- times[times <= max(curves$time) & times >= cohort$from %||% 0]
  of_panel <- function(first) {
    landmark <- !fit$settings$markov && first$estimand == "CIF3"
    counts <- at_risk_table(cohort, times, if (landmark) first$illness_at else Inf)
    count <- switch(first$estimand,
      CIF3 = , Lambda3 = counts$ill,
      survival = , ill = , time_ill = , time_alive = counts$healthy + counts$ill,
      counts$healthy
    )
    data.frame(panel = first$panel, arm = factor(counts$arm, cohort$arms), time = counts$time, count = count)
  }
  counts <- do.call(rbind, lapply(which(!duplicated(curves$panel)), function(row) of_panel(curves[row, ])))
  counts$row <- factor(panel_rows[3], panel_rows)
  counts$height <- plot_height(curves) * (1000 - 0.08 * as.integer(counts$arm))
  counts
}

plot_height <- function(curves) {
  max(abs(c(curves$estimate, curves$conf.high)[is.finite(c(curves$estimate, curves$conf.high))]), 1e-3)
}
