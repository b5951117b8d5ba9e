# The forest plot of the subgroups' differences.

plot_subgroups <- function(fit, estimand, level) {
  if (!has_subgroups(fit)) {
    abort("The subgroups plot needs a fit with `by`.")
  }
  cohort <- fit$study$cohort
  compares <- length(cohort$arms) > 1
  table <- shown_rows(tidy(fit, estimand, if (compares) "difference", level), fit)
  sizes <- format(tabulate(cohort$group_of[cohort$weights > 0], length(cohort$group_names)), big.mark = ",", trim = TRUE)
  table$group <- factor(table$group, rev(cohort$group_names), rev(sprintf("%s (n = %s)", cohort$group_names, sizes)))
  table$panel <- in_order(estimand_heading(table, "\n"))
  table$time <- in_order(paste("Time", signif(table$time, 4)))
  table$arm <- factor(table$arm, cohort$arms)
  apart <- ggplot2::position_dodge(0.5)
  ggplot2::ggplot(table, ggplot2::aes(.data$estimate, .data$group, colour = .data$arm, shape = .data$arm)) +
    (if (compares) ggplot2::geom_vline(xintercept = 0, colour = "grey40", linetype = 2)) +
    ggplot2::geom_linerange(ggplot2::aes(xmin = .data$conf.low, xmax = .data$conf.high), position = apart, na.rm = TRUE) +
    ggplot2::geom_point(position = apart, size = 2, na.rm = TRUE) +
    ggplot2::facet_grid(time ~ panel, scales = "free_x") +
    plot_style(cohort$arms, fit$study$treatment, "colour") +
    ggplot2::labs(
      x = if (compares) paste0("Difference from ", fit$study$treatment, " = ", cohort$arms[1]) else "Estimate",
      y = fit$study$by, shape = fit$study$treatment, caption = target_caption(fit)
    )
}
