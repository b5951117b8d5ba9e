# One legend for colours, line types and shapes, whose names the numbers at risk take too.

as_figure <- function(plot) {
  class(plot) <- c("aipcw_figure", class(plot))
  plot
}

# The colours' labels are known only once the plot is built, so it may be built twice.
#' @importFrom ggplot2 ggplot_build
#' @export
ggplot_build.aipcw_figure <- function(plot, ...) {
  class(plot) <- setdiff(class(plot), "aipcw_figure")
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
