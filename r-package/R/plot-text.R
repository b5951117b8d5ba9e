# Text that shrinks to its room when it is drawn, whatever the device, the font and the theme.

with_fitted_strips <- function(facet) {
  ggplot2::ggproto(NULL, facet, draw_labels = function(...) {
    table <- facet$draw_labels(...)
    is_strip <- grepl("^strip-[tb]", table$layout$name)
    table$grobs[is_strip] <- lapply(table$grobs[is_strip], fit_text)
    table
  })
}

fit_text <- function(grob) {
  if (inherits(grob, "text")) {
    class(grob) <- c("aipcw_text", class(grob))
  } else if (gtable::is.gtable(grob)) {
    grob$grobs <- lapply(grob$grobs, fit_text)
  } else if (inherits(grob, "gTree")) {
    grob$children[] <- lapply(grob$children, fit_text)
  }
  grob
}

# The room is the whole width, or for a row of labels the least gap between them, which the `widest` must fit.
#' @importFrom grid makeContext
#' @export
makeContext.aipcw_text <- function(x) {
  inches <- function(width) grid::convertWidth(width, "in", valueOnly = TRUE)
  room <- min(inches(grid::unit(1, "npc")), diff(sort(inches(x$x))))
  needed <- inches(grid::grobWidth(grid::textGrob(x$widest %||% x$label, gp = x$gp)))
  x$gp$cex <- max(0.55, min(1, room / needed / if (is.null(x$widest)) 1.02 else 1.2, na.rm = TRUE))
  x
}
