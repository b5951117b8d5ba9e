# The forest plot of the subgroups' differences.

plot_subgroups <- function(fit, estimand, level, look) {
  if (!has_subgroups(fit)) {
    abort("The subgroups plot needs a fit with `by`.")
  }
  fit <- shown_fit(fit, look)
  cohort <- fit$study$cohort
  compares <- length(cohort$arms) > 1
  table <- in_shown_unit(shown_rows(tidy(fit, estimand, if (compares) "difference", level), fit), look)
  sizes <- format_count(tabulate(cohort$group_of[cohort$weights > 0], length(cohort$group_names)))
  labels <- sprintf("%s (n = %s)", shown_levels(cohort$group_names), sizes)
  table$group <- factor(table$group, rev(cohort$group_names), rev(row_labels(labels)))
  table$panel <- panel_of(table, look)
  table$time <- in_order(capitalise(name_times(table$time, look)))
  table$arm <- name_arms(table$arm, look)
  apart <- ggplot2::position_dodge(0.5)
  bars <- ggplot2::aes(xmin = .data$conf.low, xmax = .data$conf.high)
  plot <- ggplot2::ggplot(table, ggplot2::aes(.data$estimate, .data$group, colour = .data$arm, shape = .data$arm)) +
    (if (compares) ggplot2::geom_vline(xintercept = 0, colour = "grey40", linetype = 2)) +
    ggplot2::geom_linerange(bars, position = apart, na.rm = TRUE) +
    ggplot2::geom_point(position = apart, size = 2, na.rm = TRUE) +
    facet_panels(time ~ panel, nlevels(table$panel), scales = "free_x") +
    ggplot2::scale_x_continuous(n.breaks = 4) +
    plot_style(look$arms, look$title, "colour", look$black_white) +
    ggplot2::theme(panel.spacing.x = grid::unit(10, "pt")) +
    ggplot2::labs(
      x = if (compares) axis_title(paste("Difference from", look$full_arms[1])) else "Estimate",
      y = label_of(fit$study$by, look), caption = target_caption(fit)
    )
  as_figure(plot)
}
