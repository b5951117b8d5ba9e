# What every figure does as it is built and laid out, after the user's own additions.

as_figure <- function(plot) {
  class(plot) <- c("aipcw_figure", class(plot))
  plot
}

#' @importFrom ggplot2 ggplot_build
#' @export
ggplot_build.aipcw_figure <- function(plot, ...) {
  class(plot) <- setdiff(class(plot), "aipcw_figure")
  built <- build_with_one_legend(plot, ...)
  class(built) <- c("aipcw_built", class(built))
  built
}

#' @importFrom ggplot2 ggplot_gtable
#' @export
ggplot_gtable.aipcw_built <- function(data) {
  class(data) <- setdiff(class(data), "aipcw_built")
  fit_figure_text(centre_legend(ggplot2::ggplot_gtable(data)))
}
