#' @description
#' Start with [aipcw()], or with `vignette("rotterdam", package = "aipcw")`. A script written for causalDR
#' runs on [causalAIPCW()].
#' @aliases NULL aipcw-package
#' @keywords internal
#' @useDynLib aipcw, .registration = TRUE
#' @importFrom stats coef confint formula influence nobs predict update vcov weights
#' @importFrom survival strata Surv
#' @importFrom ggplot2 .data
"_PACKAGE"

#' @importFrom generics tidy
#' @export
generics::tidy

#' @importFrom generics glance
#' @export
generics::glance

#' @importFrom ggplot2 autoplot
#' @export
ggplot2::autoplot
