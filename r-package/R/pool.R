#' Pool fits to multiply imputed data
#'
#' Applies Rubin's rules to each estimate and contrast. Intervals use Student's t on Rubin's degrees of freedom.
#'
#' @param fits A list of fits from [aipcw()], one for each imputed data set, with the same arms, methods, `times`
#'   and `illness_at`. The result of `with(imputed, aipcw(...))` from mice also serves. Fits that are all to the
#'   same data are refused.
#' @return A fit for `print()`, `tidy()`, `summary()`, `autoplot()`, [aipcw_table()], `quantile()`,
#'   [aipcw_hazards()], [aipcw_wins()], [aipcw_pathways()], `coef()`, `confint()` and `vcov()`.
#'   Bands, weights and diagnostics other than balance belong to the single fits.
#' @examples
#' data <- simulate_paper(300)
#' # A crude imputation of 30 values, for the example only.
#' fits <- lapply(1:5, function(imputation) {
#'   data$Z2[1:30] <- sample(data$Z2[-(1:30)], 30)
#'   aipcw(Semicomp(X1, delta1, X2, delta2) ~ Z1 + Z2, data, "A", times = 3)
#' })
#' aipcw_pool(fits)
#' @export
aipcw_pool <- function(fits) {
  if (inherits(fits, "mira")) {
    fits <- fits[["analyses"]] %||% unclass(fits)
  }
  is_single <- function(fit) inherits(fit, "aipcw") && is.null(fit$imputed)
  if (!is.list(fits) || length(fits) < 2 || !all(vapply(fits, is_single, TRUE))) {
    refuse_argument("`fits` must be a list of two or more fits from aipcw().")
  }
  shape <- function(fit) {
    check_format(fit)
    c(
      list(
        arms = fit$study$cohort$arms, from = fit$study$cohort$from, by = fit$study$cohort$group_names,
        target = fit$settings$population, utility = fit$settings$parameter
      ),
      fit$settings[c("methods", "times", "estimand", "illness_at", "markov", "scheme")]
    )
  }
  for (fit in fits) {
    differing <- names(which(!mapply(identical, shape(fit), shape(fits[[1]]))))
    if (length(differing) > 0) {
      abort("The fits differ in their `", differing[1], "`, so they cannot be pooled.")
    }
  }
  seen <- function(fit) list(fit$study[c("cohort", "designs")], fit$nuisance$curves)
  if (all(vapply(fits[-1], function(fit) identical(seen(fit), seen(fits[[1]])), TRUE))) {
    abort(
      "The fits are all to the same data, so the imputations did not reach them. Inside with(), leave `data` out. ",
      "If none of the analysis's variables was imputed, report one fit."
    )
  }
  pooled <- fits[[1]]
  pool_subgroup <- function(...) {
    pool_method <- function(method) {
      list(estimates = crate("pool", fits = lapply(list(...), function(fit) fit$results[[method]]$estimates)))
    }
    sapply(pooled$settings$methods, pool_method, simplify = FALSE)
  }
  pooled <- with_subgroup_results(pooled, do.call(Map, c(pool_subgroup, unname(lapply(fits, each_subgroup)))))
  pooled$nuisance <- pooled$bootstrap <- NULL
  pooled$imputed <- unname(fits)
  pooled$call <- match.call()
  pooled
}

# The fits behind a pooled one, or else the fit alone.
single_fits <- function(fit) {
  fit$imputed %||% list(fit)
}

average <- function(values) {
  Reduce(`+`, values) / length(values)
}

refuse_pooled <- function(fit, what) {
  if (!is.null(fit$imputed)) {
    abort(what, " belong to the single fits, not to the pooled one. Ask each fit for them.")
  }
}
