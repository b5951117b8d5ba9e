# The look that every plot shares.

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

in_order <- function(labels) {
  factor(labels, unique(labels))
}

target_caption <- function(fit) {
  if (!is.null(fit$settings$population)) paste("Target:", fit$settings$population$name)
}
