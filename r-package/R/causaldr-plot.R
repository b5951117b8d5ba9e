#' Plot the result of causalAIPCW()
#'
#' Draws one panel for each estimand, with a colour for each method.
#'
#' @param fit A list from [causalAIPCW()].
#' @param estimand A string: `"all_CIF"` for the risks and any contrasts, or `"all_Lambda"` for the cumulative hazards.
#' @param CI Logical: whether to draw intervals. They need a summarised bootstrap; without one there is a warning.
#' @param xlab,ylab,title Strings: the labels.
#' @param time_cut A number: the last time to draw.
#' @param point_size,pointrange_size Numbers: the sizes of the points and of the intervals.
#' @return A ggplot.
#' @family causalDR drop-in
#' @examples
#' fit <- causalAIPCW(
#'   sim_data(200), covars = c("Z1", "Z2"), time_interest = 1:4, time1_interest = 1, n_boot = 20
#' )
#' plot_estimates(fit)
#' @export
plot_estimates <- function(fit, estimand = "all_CIF", CI = TRUE, xlab = "Time", ylab = "Value", # nolint: object_name.
                           time_cut = NULL, title = NULL, point_size = 1, pointrange_size = 0.1) {
  if (!is.list(fit) || !is.data.frame(fit[["est"]])) {
    refuse_argument("`fit` must come from causalAIPCW(). For a fit from aipcw(), use autoplot().")
  }
  family <- sub("all_", "", check_choice(estimand, "estimand", c("all_CIF", "all_Lambda")))
  with_limits <- check_flag(CI, "CI") && "lower" %in% names(fit$est_se)
  if (CI && !with_limits) {
    warn("This fit has no bootstrap intervals, so none are drawn. Use `CI = FALSE`, or refit with `n_boot`.")
  }
  table <- if (with_limits) fit$est_se else causaldr_long(fit[["est"]])
  last <- if (is.null(time_cut)) Inf else check_number(time_cut, "time_cut", min(table$time), Inf)
  table <- table[startsWith(table$estimand, family) & table$time <= last, ]
  if (!"method" %in% names(table)) {
    table$method <- "causalAIPCW"
  }
  limits <- ggplot2::aes(ymin = .data$lower, ymax = .data$upper)
  plot <- ggplot2::ggplot(table, ggplot2::aes(.data$time, .data$est, colour = .data$method)) +
    ggplot2::geom_point(size = point_size, na.rm = TRUE) +
    (if (length(unique(table$time)) > 1) ggplot2::geom_line(na.rm = TRUE)) +
    (if (with_limits) ggplot2::geom_pointrange(limits, size = pointrange_size, na.rm = TRUE)) +
    ggplot2::facet_wrap("estimand", scales = "free_y") +
    plot_style(unique(table$method), "method", "colour") +
    ggplot2::labs(x = xlab, y = ylab, title = title)
  as_figure(plot)
}
