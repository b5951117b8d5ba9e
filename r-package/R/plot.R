#' Plot a fit
#'
#' The default is the paper's figure: each risk by arm as a step curve with its interval, the differences from the
#' first arm beneath, and the numbers at risk. Curves run to the fit's last time, from the nuisance models already
#' fitted. A fit with bootstrap or pooled standard errors has them only at its own `times`, and is drawn there as
#' points; fit it with `times = NULL` for curves.
#'
#' @param object,x A fit from [aipcw()], [aipcw_curves()] or [aipcw_pool()].
#' @param type A string. `"overlap"` draws the propensities within each arm, and `"balance"` the covariates'
#'   standardised differences before and after weighting. The other arguments are for `"risks"`.
#' @inheritParams tidy.aipcw
#' @inheritParams extractors
#' @param differences,at_risk Logical: whether to draw those rows of panels.
#' @param ... For `plot()`, arguments of `autoplot()`. Otherwise empty.
#' @return A ggplot, in colours that colour-blind readers can tell apart. `plot()` also draws it.
#' @examples
#' fit <- aipcw(Semicomp(X1, delta1, X2, delta2) ~ Z1 + Z2, simulate_paper(300), "A", times = 4, illness_at = 1)
#' autoplot(fit) + ggplot2::labs(x = "Years")
#' plot(fit, type = "balance")
#' @export
autoplot.aipcw <- function(object, type = c("risks", "overlap", "balance"), estimand = NULL, method = NULL,
                           conf.level = 0.95, band = FALSE, differences = TRUE, # nolint: object_name.
                           at_risk = TRUE, ...) {
  refuse_dots(...)
  type <- pick_choice(type, "type", c("risks", "overlap", "balance"))
  if (type != "risks") {
    others <- c("estimand", "method", "conf.level", "band", "differences", "at_risk")
    refuse_idle(names(match.call()), others, paste("on the", type, "plot"))
    return(plot_diagnostic(check_fit(object), type))
  }
  fit <- trace_curves(select_method(object, method), estimand)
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

panel_rows <- c("Estimate", "Difference", "At risk")

# Okabe and Ito's palette, and viridis for more arms than it has.
safe_colours <- function(count) {
  okabe_ito <- c("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000")
  if (count <= length(okabe_ito)) okabe_ito[seq_len(count)] else grDevices::hcl.colors(count)
}

plot_style <- function(levels, title, aesthetics) {
  colours <- stats::setNames(safe_colours(length(levels)), levels)
  list(
    ggplot2::scale_colour_manual(values = colours, aesthetics = aesthetics),
    do.call(ggplot2::labs, sapply(aesthetics, function(aesthetic) title, simplify = FALSE)),
    ggplot2::theme_bw(),
    ggplot2::theme(
      legend.position = if (length(levels) > 1) "bottom" else "none", panel.grid.minor = ggplot2::element_blank(),
      strip.background = ggplot2::element_rect(fill = "grey95")
    )
  )
}

plotted_rows <- function(contrast, fit, level, band) {
  table <- tidy(fit, unique(fit$settings$estimand), contrast, level, band)
  table$reference <- table$p.value <- NULL
  table$panel <- factor(estimand_heading(table), unique(estimand_heading(table)))
  table$row <- factor(panel_rows[1 + !is.null(contrast)], panel_rows)
  table$arm <- factor(table$arm, fit$study$cohort$arms)
  table[!is.na(table$estimate) & (is.na(table$illness_at) | table$time >= table$illness_at), ]
}

# Each row held until the next time of its curve.
as_steps <- function(curves) {
  count <- nrow(curves)
  curve <- paste(curves$panel, curves$row, curves$arm)
  last <- c(curve[-1] != curve[-count], TRUE)
  steps <- curves[rep(seq_len(count), each = 2), ]
  steps$time[c(FALSE, TRUE)] <- ifelse(last, curves$time, c(curves$time[-1], NA))
  steps
}

# The numbers at risk of each panel's estimand, placed far above any estimate so that their axis can be told apart.
plotted_counts <- function(fit, curves) {
  cohort <- fit$study$cohort
  times <- pretty(c(0, max(curves$time)), 4)
  times <- times[times <= max(curves$time)]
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

estimate_layers <- function(curves, whole) {
  limits <- ggplot2::aes(ymin = .data$conf.low, ymax = .data$conf.high)
  estimate <- ggplot2::aes(y = .data$estimate, colour = .data$arm)
  with_limits <- curves[!is.na(curves$conf.low), ]
  if (whole) {
    ribbon <- utils::modifyList(limits, ggplot2::aes(fill = .data$arm))
    return(list(
      if (nrow(with_limits) > 0) ggplot2::geom_ribbon(ribbon, as_steps(with_limits), alpha = 0.2),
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
    ggplot2::geom_blank(ggplot2::aes(x = 0, y = .data$y), least) +
    (if (nrow(zero) > 0) ggplot2::geom_hline(ggplot2::aes(yintercept = 0), zero, colour = "grey40", linetype = 2)) +
    estimate_layers(curves, fit$settings$whole_curves) +
    (if (!is.null(counts)) count_layers(counts, height)) +
    ggplot2::facet_grid(
      row ~ panel, scales = "free_y", space = "free_y", switch = "y", labeller = ggplot2::labeller(row = rows)
    ) +
    plot_style(fit$study$cohort$arms, fit$study$treatment, c("colour", "fill")) +
    ggplot2::theme(strip.placement = "outside", strip.background.y = ggplot2::element_blank()) +
    ggplot2::labs(x = paste0("Time", sprintf(" (%s)", fit$study$cohort$units)), y = NULL)
}
