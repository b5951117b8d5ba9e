# The stacked plot of the four states.

state_titles <- c("alive without {illness}", "alive with {illness}", "dead after {illness}", "dead without {illness}")

plot_states <- function(fit, look) {
  estimands <- c("event_free", "survival", "CIF2")
  # The plot has no intervals, so even a bootstrap fit can be traced.
  fit$settings$se <- "none"
  fit <- trace_curves(fit, estimands)
  table <- in_shown_unit(tidy(fit, estimands), look)
  values <- split(table$estimate, table$estimand)
  edges <- cbind(0, values$event_free, values$survival, pmax(values$survival, 1 - values$CIF2), 1)
  keys <- table[table$estimand == "CIF2", c("arm", "time")]
  if (!any(stats::complete.cases(edges))) {
    abort("There is nothing to draw: the states are NA at every time.")
  }
  if (fit$settings$whole_curves) {
    keys <- rbind(data.frame(arm = look$levels, time = (fit$study$cohort$from %||% 0) / look$per), keys)
    edges <- rbind(cbind(0, matrix(1, length(look$levels), 4)), edges)
  }
  known <- intersect(order(match(keys$arm, look$levels)), which(stats::complete.cases(edges)))
  keys <- keys[known, ]
  states <- sentence_case(name_events(state_titles, look), look)
  bands <- data.frame(
    time = keys$time, arm = name_arms(keys$arm, look, look$full_arms), state = rep(in_order(states), each = nrow(keys)),
    low = c(edges[known, -5]), high = c(edges[known, -1])
  )
  layer <- if (fit$settings$whole_curves) {
    area <- ggplot2::aes(.data$time, ymin = .data$low, ymax = .data$high)
    ggplot2::geom_ribbon(area, as_steps(bands, paste(bands$state, bands$arm)))
  } else {
    upwards <- ggplot2::position_stack(reverse = TRUE)
    ggplot2::geom_col(ggplot2::aes(.data$time, .data$high - .data$low), position = upwards)
  }
  fills <- if (look$black_white) paste0("grey", c(88, 66, 42, 15)) else c("#BFE0F5", "#E69F00", "#A84300", "#333333")
  abreast <- if (2 * max(nchar(states) + 4) <= column_characters + 4) 2 else 1
  plot <- ggplot2::ggplot(bands, ggplot2::aes(fill = .data$state)) +
    layer +
    (if (!is.null(fit$study$treatment)) facet_panels("arm", length(look$arms))) +
    ggplot2::scale_fill_manual(values = fills, labels = legend_labels, guide = ggplot2::guide_legend(ncol = abreast)) +
    plot_theme(states) +
    ggplot2::labs(x = time_title(look), y = "Probability", fill = NULL, caption = target_caption(fit))
  as_figure(plot)
}
