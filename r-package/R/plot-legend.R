# One legend for colours, line types and shapes, whose names the numbers at risk take too.

# The colours' labels are known only once the plot is built, so it may be built twice.
build_with_one_legend <- function(plot, ...) {
  built <- ggplot2::ggplot_build(plot, ...)
  colours <- built$plot$scales$get_scales("colour")
  if (is.null(colours) || !colours$is_discrete() || length(colours$get_labels()) != length(colours$get_breaks())) {
    return(built)
  }
  shared <- Filter(Negate(is.null), lapply(c("linetype", "shape"), scale_like, colours, built$plot))
  if (length(shared) > 0) {
    built <- suppressWarnings(suppressMessages(ggplot2::ggplot_build(plot + shared, ...)))
  }
  layout <- built$layout
  facet <- layout$facet
  legend <- stats::setNames(as.character(colours$get_labels()), colours$get_breaks())
  layout$facet <- ggplot2::ggproto(NULL, facet, legend = legend)
  built
}

# A legend above or below is centred on the figure. On the panels, a wide margin would push it off the page.
centre_legend <- function(table) {
  panel <- ggplot2::find_panel(table)
  boxes <- startsWith(table$layout$name, "guide-box") & (table$layout$t > panel$b | table$layout$b < panel$t)
  sides <- table$layout[grepl("ylab-[lr]", table$layout$name), ]
  table$layout$l[boxes] <- min(sides$l, panel$l)
  table$layout$r[boxes] <- max(sides$r, panel$r)
  table
}

# Legends merge only if their titles and labels agree. What the user has set for the scale of `aesthetic` stays.
scale_like <- function(aesthetic, colours, plot) {
  is_unset <- function(value) inherits(value, "waiver")
  scale <- plot$scales$get_scales(aesthetic)
  if (is.null(scale) || !scale$is_discrete() || !setequal(scale$get_limits(), colours$get_limits())) {
    return(NULL)
  }
  scale <- scale$clone()
  if (is_unset(scale$name) && all(plot$labels[[aesthetic]] %in% c("arm", "stage"))) {
    scale$name <- if (is_unset(colours$name)) plot$labels[["colour"]] else colours$name
  }
  if (is_unset(scale$labels) && is_unset(scale$breaks)) {
    scale$breaks <- as.vector(colours$get_breaks())
    scale$labels <- colours$get_labels()
  }
  scale
}
