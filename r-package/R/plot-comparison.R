# The figure of hazard ratios, wins or pathways: a forest plot at one time, and a course over several.

# `rows` come from tidy(), each with its `title`, the `axis` that it is measured on, and its `null` value there.
plot_comparison <- function(x, rows, look, when = "up to") {
  look$when <- when
  series <- compared_series(rows, x, look)
  several_methods <- any(rows$method != rows$method[1])
  rows$series <- in_order(if (several_methods) paste0(series, ", ", method_titles[rows$method]) else series)
  rows$time <- rows$time / look$per
  rows[c("title", "axis")] <- lapply(rows[c("title", "axis")], in_order)
  figure <- if (all(rows$time == rows$time[1])) forest_of(rows, look) else course_of(rows, look)
  pairs <- unique(compared_series(rows[c("arm", "reference")], x, look))
  shapes <- rep_len(c(16, 17, 15, 1, 2, 0, 18, 5), nlevels(rows$series))
  as_figure(
    figure + plot_style(levels(rows$series), NULL, "colour", look$black_white) +
      ggplot2::scale_shape_manual(NULL, values = shapes) +
      ggplot2::labs(caption = figure_caption(c(if (length(pairs) == 1) pairs, target_note(x$target))))
  )
}

no_effect_line <- function(geom, mapping, rows, panel) {
  geom(mapping, unique(rows[c(panel, "null")]), colour = "grey40", linetype = 2)
}

forest_of <- function(rows, look) {
  when <- paste(look$when, name_times(rows$time[1], look))
  rows$title <- factor(rows$title, rev(levels(rows$title)))
  # Dodging runs upwards, and the legend downwards.
  rows$place <- -as.integer(rows$series)
  apart <- ggplot2::position_dodge(0.5)
  one_axis <- nlevels(rows$axis) == 1
  bars <- ggplot2::aes(xmin = .data$conf.low, xmax = .data$conf.high)
  ggplot2::ggplot(rows, ggplot2::aes(.data$estimate, .data$title, colour = .data$series, shape = .data$series)) +
    ggplot2::aes(group = .data$place) +
    no_effect_line(ggplot2::geom_vline, ggplot2::aes(xintercept = .data$null), rows, "axis") +
    ggplot2::geom_linerange(bars, position = apart, na.rm = TRUE) +
    ggplot2::geom_point(position = apart, size = 2, na.rm = TRUE) +
    (if (!one_axis) ggplot2::facet_wrap("axis", ncol = 1, scales = "free")) +
    (if (all(rows$null == 1)) ggplot2::scale_x_log10()) +
    ggplot2::scale_y_discrete(labels = row_labels) +
    ggplot2::labs(x = axis_title(if (one_axis) paste0(rows$axis[1], ", ", when) else capitalise(when)), y = NULL)
}

course_of <- function(rows, look) {
  one_axis <- nlevels(rows$axis) == 1
  is_ratio <- rows$null == 1
  # Ratios come last, so that each row of three panels is a measure and its two parts.
  rows <- rows[order(is_ratio), ]
  titles <- as.character(rows$title)
  rows$panel <- in_order(ifelse(one_axis | rows$null == 1, titles, paste0(rows$axis, "\n", titles)))
  bars <- ggplot2::aes(ymin = .data$conf.low, ymax = .data$conf.high)
  times <- sort(unique(rows$time))
  apart <- ggplot2::position_dodge(0.25 * min(diff(times)))
  ggplot2::ggplot(rows, ggplot2::aes(.data$time, .data$estimate, colour = .data$series, shape = .data$series)) +
    no_effect_line(ggplot2::geom_hline, ggplot2::aes(yintercept = .data$null), rows, "panel") +
    ggplot2::geom_linerange(bars, position = apart, na.rm = TRUE) +
    ggplot2::geom_point(position = apart, size = 2, na.rm = TRUE) +
    facet_panels("panel", if (nlevels(rows$panel) == 4) 2 else 3, scales = if (one_axis) "fixed" else "free_y") +
    (if (length(times) <= 6) ggplot2::scale_x_continuous(breaks = times, labels = format_time(times, look$per))) +
    (if (all(is_ratio)) ggplot2::scale_y_log10()) +
    ggplot2::labs(
      x = paste(capitalise(look$when), sub("^(.)", "\\L\\1", time_title(look), perl = TRUE)),
      y = if (one_axis) axis_title(rows$axis[1])
    )
}

#' @rdname aipcw_hazards
#' @export
plot.aipcw_comparison <- function(x, ...) {
  plot.aipcw(x, ...)
}
