layer_of <- function(plot, geom) {
  ggplot2::layer_data(plot, Position(function(layer) inherits(layer$geom, geom), plot$layers))
}

draw <- function(plot) {
  withr::with_pdf(NULL, print(plot))
}

texts_in <- function(grob) {
  if (inherits(grob, "text")) list(grob) else do.call(c, lapply(unname(c(grob$grobs, grob$children)), texts_in))
}

# The text of each drawn part whose name matches, from top to bottom and then from left to right.
drawn_texts <- function(plot, pattern) {
  table <- withr::with_pdf(NULL, ggplot2::ggplotGrob(plot))
  chosen <- intersect(order(table$layout$t, table$layout$l), grep(pattern, table$layout$name))
  do.call(c, lapply(table$grobs[chosen], texts_in))
}

drawn_labels <- function(plot, pattern) {
  gsub("\n", " ", unlist(lapply(drawn_texts(plot, pattern), function(text) as.character(text$label))))
}
