# The layers of the paper's figure.

# Each row held until the next time of its curve.
as_steps <- function(curves) {
  count <- nrow(curves)
  curve <- paste(curves$panel, curves$row, curves$arm)
  last <- c(curve[-1] != curve[-count], TRUE)
  steps <- curves[rep(seq_len(count), each = 2), ]
  steps$time[c(FALSE, TRUE)] <- ifelse(last, curves$time, c(curves$time[-1], NA))
  steps
}

count_layers <- function(counts, height) {
  places <- unique(counts[c("height", "arm")])
  margins <- data.frame(row = counts$row[1], height = range(counts$height) + c(-0.05, 0.05) * height)
  in_table <- function(values) !is.na(values) & values > 500 * height
  breaks <- function(limits) if (in_table(limits[1])) places$height else pretty(limits)
  labels <- function(at) if (any(in_table(at))) as.character(places$arm) else format(at, trim = TRUE)
  list(
    ggplot2::geom_text(
      ggplot2::aes(y = .data$height, label = .data$count, colour = .data$arm), counts, size = 3, show.legend = FALSE
    ),
    ggplot2::geom_blank(ggplot2::aes(y = .data$height), margins, inherit.aes = FALSE),
    ggplot2::scale_y_continuous(breaks = breaks, labels = labels),
    ggplot2::scale_x_continuous(breaks = unique(counts$time), expand = ggplot2::expansion(0.08))
  )
}

# A few very wide limits of a difference run off their panel, where they would otherwise squeeze the risks.
run_off_panel <- function(curves) {
  is_difference <- curves$row == panel_rows[2]
  edge <- max(0.4 * plot_height(curves), 2 * abs(curves$estimate[is_difference]))
  curves$conf.low[is_difference & curves$conf.low < -edge] <- -Inf
  curves$conf.high[is_difference & curves$conf.high > edge] <- Inf
  curves
}

estimate_layers <- function(curves, whole) {
  limits <- ggplot2::aes(ymin = .data$conf.low, ymax = .data$conf.high)
  estimate <- ggplot2::aes(y = .data$estimate, colour = .data$arm)
  with_limits <- curves[!is.na(curves$conf.low), ]
  if (whole) {
    ribbon <- utils::modifyList(limits, ggplot2::aes(fill = .data$arm))
    return(list(
      if (nrow(with_limits) > 0) ggplot2::geom_ribbon(ribbon, as_steps(run_off_panel(with_limits)), alpha = 0.2),
      ggplot2::geom_step(estimate)
    ))
  }
  apart <- ggplot2::position_dodge(width = 0.04 * max(curves$time))
  list(
    ggplot2::geom_linerange(utils::modifyList(limits, estimate), with_limits, position = apart),
    ggplot2::geom_point(estimate, position = apart)
  )
}

plot_risks <- function(curves, counts, fit) {
  height <- plot_height(curves)
  # Panel heights follow their ranges, so each row is given a least range.
  least <- data.frame(row = factor(panel_rows[c(1, 2, 2)], panel_rows), y = c(0, -0.15, 0.15) * height)
  least <- least[least$row %in% curves$row, ]
  zero <- data.frame(row = unique(least$row[least$row == panel_rows[2]]))
  all_risks <- all(curves$estimand %in% risk_estimands)
  rows <- stats::setNames(replace(panel_rows, 1, if (all_risks) "Risk" else "Estimate"), panel_rows)
  ggplot2::ggplot(curves, ggplot2::aes(x = .data$time)) +
    ggplot2::geom_blank(ggplot2::aes(x = fit$study$cohort$from %||% 0, y = .data$y), least) +
    (if (nrow(zero) > 0) ggplot2::geom_hline(ggplot2::aes(yintercept = 0), zero, colour = "grey40", linetype = 2)) +
    estimate_layers(curves, fit$settings$whole_curves) +
    (if (!is.null(counts)) count_layers(counts, height)) +
    ggplot2::facet_grid(row ~ panel, scales = "free_y", space = "free_y", labeller = ggplot2::labeller(row = rows)) +
    plot_style(fit$study$cohort$arms, fit$study$treatment, c("colour", "fill")) +
    ggplot2::labs(x = paste0("Time", sprintf(" (%s)", unit_name(fit$study$cohort$units))), y = NULL, caption = target_caption(fit))
}
