# Reading the result of aipcw_solve().

#' Tidy the solution of an estimating equation
#'
#' @param x A solution from [aipcw_solve()].
#' @inheritParams tidy.aipcw
#' @return A data frame with `method`, `term`, `arm`, `estimate`, `std.error`, `conf.low` and `conf.high`. A contrast
#'   adds `reference` and `p.value`.
#' @examples
#' mean_life <- function(theta, t1, t2, data) pmin(t2, 3) - theta
#' outcome <- Semicomp(X1, delta1, X2, delta2) ~ Z1 + Z2
#' fit <- aipcw_solve(outcome, simulate_paper(200), "A", mean_life, 0, 3)
#' tidy(fit, contrast = "ratio")
#' @export
tidy.aipcw_solution <- function(x, contrast = NULL, conf.level = 0.95, ..., conf.int = TRUE) { # nolint: object_name.
  refuse_dots(...)
  check_format(x)
  arms <- x$study$cohort$arms
  contrast <- check_contrast(contrast, arms)
  level <- check_level(conf.level, "conf.level")
  columns <- crate("terms", solution = x$results$aipcw, contrast = contrast, level = level)
  shown <- if (is.null(contrast)) arms else arms[-1]
  keys <- list(method = "aipcw", term = rep(term_labels(x), each = length(shown)), arm = shown)
  with_limits(tidy_frame(keys, columns, if (!is.null(contrast)) arms[1]), conf.int)
}

term_labels <- function(solution) {
  start <- solution$settings$start
  numbered <- if (length(start) == 1) "theta" else paste0("theta", seq_along(start))
  ifelse(nzchar(names(start) %||% character(length(start))), names(start), numbered)
}

solution_labels <- function(table) {
  sprintf("%s, arm %s", table$term, table$arm)
}

#' @export
print.aipcw_solution <- function(x, digits = 3, ...) {
  refuse_dots(...)
  check_format(x)
  cat("Doubly robust solution of an estimating equation, up to time ", format(x$settings$times), "\n", sep = "")
  cat(describe_analysis(x), "", sep = "\n")
  differences <- if (length(x$study$cohort$arms) > 1) tidy(x, contrast = "difference")
  print(wide_table(tidy(x), differences, "term", x$study$treatment, digits), row.names = FALSE, right = FALSE)
  print_cautions(x$cautions)
  invisible(x)
}

#' @export
coef.aipcw_solution <- function(object, ...) {
  table <- tidy(object, ...)
  stats::setNames(table$estimate, solution_labels(table))
}

#' @export
vcov.aipcw_solution <- function(object, ...) {
  refuse_dots(...)
  solution <- object$results$aipcw
  # The crate orders by arm and then by term.
  order <- as.vector(t(matrix(seq_along(solution$theta), ncol(solution$theta))))
  labels <- solution_labels(tidy(object))
  matrix(solution$covariance[order, order], length(order), dimnames = list(labels, labels))
}

#' @export
confint.aipcw_solution <- function(object, parm, level = 0.95, ...) {
  table <- tidy(object, conf.level = level, ...)
  limits_matrix(table, solution_labels(table), if (!missing(parm)) parm, level, table$term)
}

#' @export
nobs.aipcw_solution <- function(object, ...) {
  nobs.aipcw(object, ...)
}

#' @export
as.data.frame.aipcw_solution <- function(x, ...) {
  as.data.frame.aipcw(x, ...)
}
