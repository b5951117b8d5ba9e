# The layers of the paper's figure.

# Each row held until the next time of its `curve`.
as_steps <- function(rows, curve) {
  count <- nrow(rows)
  last <- c(curve[-1] != curve[-count], TRUE)
  steps <- rows[rep(seq_len(count), each = 2), ]
  steps$time[c(FALSE, TRUE)] <- ifelse(last, rows$time, c(rows$time[-1], NA))
  steps
}

# For each row, the largest finite one of `values` among the estimands on its scale.
largest_on_scale <- function(values, curves) {
  stats::ave(ifelse(is.finite(values), abs(values), 0), estimand_scale(curves$estimand), FUN = max)
}

# A few very wide limits of a difference run off their panel, where they would otherwise flatten it.
run_off_panel <- function(curves) {
  largest_difference <- largest_on_scale(curves$estimate * curves$is_difference, curves)
  edge <- pmax(0.4 * largest_on_scale(curves$conf.high, curves), 2 * largest_difference)
  curves$conf.low[curves$is_difference & curves$conf.low < -edge] <- -Inf
  curves$conf.high[curves$is_difference & curves$conf.high > edge] <- Inf
  curves
}

curve_layers <- function(curves, start, black_white) {
  origins <- curves[!duplicated(curves[c("panel", "row", "arm")]), ]
  origins$time <- pmax(start, origins$illness_at, na.rm = TRUE)
  origins$estimate <- as.numeric(origins$estimand %in% c("event_free", "survival") & !origins$is_difference)
  limits <- run_off_panel(curves)[!is.na(curves$conf.low), ]
  # With no scale of its own, the fill follows whatever colours the user chooses.
  ribbon <- ggplot2::aes(
    ymin = .data$conf.low, ymax = .data$conf.high, fill = ggplot2::after_scale(ggplot2::alpha(.data$colour, 0.2))
  )
  # Mean times grow steadily between the times at which the rest jump.
  steady <- function(rows) estimand_scale(rows$estimand) == "time"
  held <- ifelse(steady(limits), seq_len(nrow(limits)), paste(limits$panel, limits$row, limits$arm))
  lines <- rbind(origins, curves)
  dashes <- if (black_white) ggplot2::aes(linetype = .data$arm)
  list(
    if (nrow(limits) > 0) ggplot2::geom_ribbon(ribbon, as_steps(limits, held), linetype = 0, show.legend = FALSE),
    if (!all(steady(lines))) ggplot2::geom_step(dashes, lines[!steady(lines), ]),
    if (any(steady(lines))) ggplot2::geom_line(dashes, lines[steady(lines), ])
  )
}

# The arms stand a little apart in time itself, so that a transformed axis keeps them in place.
point_layers <- function(curves, start) {
  times <- sort(unique(c(start, curves$time)))
  gap <- min(0.03 * diff(range(times)), diff(times) / (nlevels(curves$arm) + 1))
  place <- stats::ave(as.integer(curves$arm), curves$is_difference, FUN = function(arm) arm - mean(range(arm)))
  curves$time <- curves$time + gap * place
  bars <- ggplot2::aes(ymin = .data$conf.low, ymax = .data$conf.high)
  list(
    ggplot2::geom_linerange(bars, curves[!is.na(curves$conf.low), ], show.legend = FALSE),
    ggplot2::geom_point(ggplot2::aes(shape = .data$arm), curves, size = 1.8)
  )
}

plot_risks <- function(curves, fit, look, as_curves, at_risk, note) {
  curves$ill_by <- ifelse(!fit$settings$markov & curves$estimand == "CIF3", curves$illness_at, Inf)
  curves <- in_shown_unit(curves, look)
  curves$panel <- panel_of(curves, look)
  curves$row <- factor(curves$is_difference, c(FALSE, TRUE), c("Estimate", "Difference"))
  curves$arm <- name_arms(curves$arm, look)
  curves <- curves[!is.na(curves$estimate), ]
  if (nrow(curves) == 0) {
    abort("There is nothing to draw: every estimate is NA.")
  }
  start <- (fit$study$cohort$from %||% 0) / look$per
  cells <- curves[!duplicated(curves[c("panel", "row")]), ]
  # This holds the origin, and lists the arms in their order even where one has no estimates.
  origin <- merge(cells[c("panel", "row")], data.frame(time = start, estimate = 0, arm = in_order(look$arms)))
  all_among <- function(estimands) all(curves$estimand %in% estimands)
  title <- if (all_among(risk_estimands)) "Risk" else if (all_among(bounded_estimands)) "Probability"
  plot <- ggplot2::ggplot(curves, ggplot2::aes(.data$time, .data$estimate, colour = .data$arm)) +
    ggplot2::geom_blank(data = origin) +
    (if (any(cells$is_difference)) zero_line(cells[cells$is_difference, c("panel", "row")])) +
    (if (as_curves) curve_layers(curves, start, look$black_white) else point_layers(curves, start)) +
    facet_risks(cells, look, if (at_risk) list(cohort = fit$study$cohort, look = look)) +
    plot_style(look$arms, look$title, "colour", look$black_white) +
    ggplot2::labs(x = time_title(look), y = title, caption = target_caption(fit, note))
  as_figure(plot)
}

zero_line <- function(cells) {
  ggplot2::geom_hline(ggplot2::aes(yintercept = 0), cells, colour = "grey40", linewidth = 0.3)
}
