# The look that every plot shares.

# Characters of small text that fit across a journal's single column of 8.5 cm.
column_characters <- 54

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
    ggplot2::scale_colour_manual(
      values = stats::setNames(colours, levels), aesthetics = aesthetics, labels = legend_labels
    ),
    do.call(ggplot2::labs, sapply(aesthetics, function(aesthetic) title, simplify = FALSE)),
    plot_theme(levels, title)
  )
}

legend_labels <- function(keys) {
  wrap_text(keys, column_characters - 8)
}

# The text has a journal's size. The legend's `keys` stand in a row if that fits a single column.
plot_theme <- function(keys, title = NULL) {
  theme <- ggplot2::theme_bw(9) + ggplot2::theme(
    legend.position = if (length(keys) > 1) "bottom" else "none", legend.margin = ggplot2::margin(),
    legend.key.height = grid::unit(10, "pt"), legend.key.width = grid::unit(14, "pt"),
    legend.box.spacing = grid::unit(6, "pt"), panel.grid.minor = ggplot2::element_blank(),
    strip.background = ggplot2::element_rect(fill = "grey95"),
    strip.text.x = ggplot2::element_text(margin = ggplot2::margin(3.5, 1, 3.5, 1)),
    plot.caption.position = "plot", plot.caption = ggplot2::element_text(hjust = 0),
    plot.margin = ggplot2::margin(5.5, 11, 5.5, 5.5)
  )
  if (sum(nchar(keys) + 5, 1.25 * nchar(title)) <= column_characters + 4) {
    return(theme)
  }
  apart <- ggplot2::element_text(margin = ggplot2::margin(1.5, 0, 1.5, 3))
  theme + ggplot2::theme(legend.direction = "vertical", legend.text = apart)
}

in_order <- function(labels) {
  factor(labels, unique(labels))
}

# Lines that the user has broken stay so.
wrap_text <- function(text, width) {
  wrap <- function(one) if (grepl("\n", one)) one else paste(strwrap(one, width + 1), collapse = "\n")
  vapply(as.character(text), wrap, "", USE.NAMES = FALSE)
}

# A strip has enough lines for a single column, if it is one of two at most. Three abreast need smaller text there.
wrap_strip <- function(text, columns) {
  wrap_text(text, max(24, 42 / columns))
}

# Panels by the column `by`, three abreast, or by a formula of rows and `count` columns.
facet_panels <- function(by, count, ...) {
  columns <- if (is.character(by)) min(count, 3) else count
  strips <- ggplot2::as_labeller(function(text) wrap_strip(text, columns))
  if (is.character(by)) {
    ggplot2::facet_wrap(by, ncol = columns, labeller = strips, ...)
  } else {
    ggplot2::facet_grid(by, labeller = strips, ...)
  }
}

# The panel of each row of a table whose times are in the unit shown.
panel_of <- function(table, look) {
  panel <- in_order(estimand_title(table, look))
  levels(panel) <- rename(levels(panel), table$estimand[!duplicated(panel)], look$panels, "panels")
  panel
}

# Each of the `notes` starts a line.
figure_caption <- function(notes) {
  if (length(notes) > 0) paste(wrap_text(notes, column_characters), collapse = "\n")
}

target_note <- function(name) {
  if (!is.null(name)) paste("Target:", shown_text(name))
}

target_caption <- function(fit, notes = NULL) {
  figure_caption(c(notes, fit[["subgroup_note"]], target_note(fit$settings$population$name)))
}

row_labels <- function(text) {
  wrap_text(text, 24)
}

axis_title <- function(text) {
  wrap_text(text, 42)
}
