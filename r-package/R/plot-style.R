# The look that every plot shares.

# Characters of a strip's text that fit across a figure 17 cm wide.
strip_characters <- 69

new_look <- function(study, unit, illness, arms, panels, black_white, death = "death") {
  style <- list(panels = panels, black_white = check_flag(black_white, "black_white"))
  c(new_naming(study, unit, illness, arms, death), style)
}

# Okabe and Ito's palette, and viridis for more arms than it has.
safe_colours <- function(count) {
  okabe_ito <- c("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000")
  if (count <= length(okabe_ito)) okabe_ito[seq_len(count)] else grDevices::hcl.colors(count)
}

plot_style <- function(levels, title, aesthetics, black_white = FALSE) {
  colours <- if (black_white) grDevices::grey.colors(length(levels), 0, 0.4) else safe_colours(length(levels))
  list(
    ggplot2::scale_colour_manual(values = stats::setNames(colours, levels), aesthetics = aesthetics),
    do.call(ggplot2::labs, sapply(aesthetics, function(aesthetic) title, simplify = FALSE)),
    plot_theme(length(levels))
  )
}

plot_theme <- function(keys) {
  ggplot2::theme_bw() + ggplot2::theme(
    legend.position = if (keys > 1) "bottom" else "none", panel.grid.minor = ggplot2::element_blank(),
    strip.background = ggplot2::element_rect(fill = "grey95"), plot.margin = ggplot2::margin(5.5, 11, 5.5, 5.5)
  )
}

in_order <- function(labels) {
  factor(labels, unique(labels))
}

# Lines that the user has broken stay so.
wrap_text <- function(text, width) {
  wrap <- function(one) if (grepl("\n", one)) one else paste(strwrap(one, width + 1), collapse = "\n")
  vapply(as.character(text), wrap, "", USE.NAMES = FALSE)
}

# Panels by the column `by`, three abreast, or by a formula of rows and `count` columns.
facet_panels <- function(by, count, ...) {
  columns <- if (is.character(by)) min(count, 3) else count
  strips <- ggplot2::as_labeller(function(text) wrap_text(text, strip_characters / columns))
  with_fitted_strips(if (is.character(by)) {
    ggplot2::facet_wrap(by, ncol = columns, labeller = strips, ...)
  } else {
    ggplot2::facet_grid(by, labeller = strips, ...)
  })
}

# The panel of each row of a table whose times are in the unit shown.
panel_of <- function(table, look) {
  panel <- in_order(estimand_title(table, look))
  levels(panel) <- rename(levels(panel), table$estimand[!duplicated(panel)], look$panels, "panels")
  panel
}

target_caption <- function(fit) {
  if (!is.null(fit$settings$population)) paste("Target:", shown_text(fit$settings$population$name))
}
