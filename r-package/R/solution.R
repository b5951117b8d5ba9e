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
tidy.aipcw_solution <- function(x, contrast = NULL, conf.level = 0.95, ..., conf.int = TRUE, # nolint: object_name.
                                reference = NULL, pairwise = FALSE) {
  refuse_mice(...names(), "aipcw_pool() takes fits from aipcw(); for solutions, give mice::pool.scalar() each term.")
  refuse_dots(...)
  check_format(x)
  arms <- x$study$cohort$arms
  contrast <- check_contrast(contrast, arms)
  level <- check_level(conf.level, "conf.level")
  of_subgroup <- function(own) {
    against <- function(reference) {
      shown <- arms[setdiff(seq_along(arms), reference)]
      keys <- list(method = "aipcw", term = rep(term_labels(x), each = length(shown)), arm = shown)
      columns <- if (anyNA(own$results$aipcw$theta)) {
        sapply(
          c("estimate", "std.error", "conf.low", "conf.high", "p.value"),
          function(name) rep(NA_real_, length(keys$term)), simplify = FALSE
        )
      } else {
        crate("terms", solution = own$results$aipcw, contrast = contrast, reference = reference, level = level)
      }
      tidy_frame(keys, columns, arms[reference])
    }
    compare_arms(against, arms, contrast, reference, pairwise)
  }
  with_limits(over_subgroups(x, of_subgroup), conf.int)
}

term_labels <- function(solution) {
  start <- solution$settings$start
  numbered <- if (length(start) == 1) "theta" else paste0("theta", seq_along(start))
  ifelse(nzchar(names(start) %||% character(length(start))), names(start), numbered)
}

solution_labels <- function(table) {
  with_group_labels(sprintf("%s, arm %s", table$term, table$arm), table)
}

#' @export
print.aipcw_solution <- function(x, digits = 3, ...) {
  refuse_dots(...)
  check_format(x)
  heading <- paste0("Doubly robust solution of an estimating equation, up to time ", format(x$settings$times))
  print_description(heading, describe_analysis(x))
  cat("\n")
  differences <- if (length(x$study$cohort$arms) > 1) tidy(x, contrast = "difference")
  print_wide(tidy(x), differences, "term", x$study, new_naming(x$study), digits)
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
  cohort <- object$study$cohort
  spanning <- has_subgroups(object) && anyDuplicated(unique(cbind(cohort_units(cohort), cohort$group_of))[, 1]) > 0
  if (spanning && is.null(object$bootstrap)) {
    abort("Clusters span the subgroups, whose covariance then needs `se = \"bootstrap\"`.")
  }
  table <- tidy(object)
  solved <- !is.na(table$estimate)
  # The crate orders by arm and then by term.
  size <- length(cohort$arms) * length(object$settings$start)
  order <- as.vector(t(matrix(seq_len(size), ncol = length(cohort$arms))))
  covariance <- matrix(0, nrow(table), nrow(table), dimnames = rep(list(solution_labels(table)), 2))
  if (spanning) {
    columns <- order + rep(seq(0, sum(solved) - 1, size), each = size)
    correlation <- stats::cor(do.call(rbind, object$bootstrap$values)[, columns])
    covariance[solved, solved] <- correlation * tcrossprod(table$std.error[solved])
  }
  solutions <- lapply(each_subgroup(object), function(own) own$results$aipcw$covariance)
  for (group in which(lengths(solutions) > 0)) {
    block <- (group - 1) * size + seq_len(size)
    covariance[block, block] <- solutions[[group]][order, order]
  }
  covariance[!solved, ] <- covariance[, !solved] <- NA
  covariance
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
