# Whole curves from a fit that reported at a few times.

curve_points <- 500

# Bootstrap and pooled standard errors exist only at the fit's own times.
can_trace <- function(fit) {
  fit$settings$se != "bootstrap" && is.null(fit$imputed)
}

# The fit with `estimand` along the grid, up to its last time. The nuisance models are not refitted.
trace_curves <- function(fit, estimand) {
  fit <- select_estimands(fit, estimand)
  if (fit$settings$whole_curves || !can_trace(fit)) {
    return(fit)
  }
  grid <- grid_times(fit$study$cohort)
  grid <- grid[grid <= max(fit$settings$times)]
  spread <- grid[ceiling(seq_len(curve_points) * length(grid) / curve_points)]
  fit$settings$times <- sort(unique(c(spread, fit$settings$times)))
  fit$settings$whole_curves <- TRUE
  fit$results <- estimate_methods(fit, has_influence_errors(fit))
  fit
}

#' Test whether two arms' curves are equal
#'
#' Compares each arm's whole curve with the first arm's, from time 0 to the fit's last time. The statistic is the
#' largest standardised difference, and its null distribution comes from the multiplier bootstrap behind the bands
#' of [tidy.aipcw()]. A fit with bootstrap standard errors is compared at its own times.
#'
#' @param fit A fit from [aipcw()] or [aipcw_curves()].
#' @inheritParams tidy.aipcw
#' @return A data frame with `method`, `estimand`, `illness_at`, `arm`, `reference` and `p.value`. The smallest
#'   possible p-value is about 0.001. It is `NA` if there is no time at which both arms have had 10 events and
#'   still have 10 subjects at risk.
#' @examples
#' outcome <- Semicomp(X1, delta1, X2, delta2) ~ Z1 + Z2
#' compare_curves(aipcw(outcome, simulate_paper(500), "A", times = 4))
#' @export
compare_curves <- function(fit, estimand = NULL) {
  over_subgroups(check_fit(fit), compare_whole_curves, estimand)
}

compare_whole_curves <- function(fit, estimand) {
  traced <- trace_curves(fit, estimand)
  table <- tidy(traced, unique(traced$settings$estimand), contrast = "difference", band = TRUE)
  times <- length(traced$settings$times)
  tests <- table[seq(1, nrow(table), times), c("method", "estimand", "illness_at", "arm", "reference")]
  smallest <- function(p_values) if (all(is.na(p_values))) NA_real_ else min(p_values, na.rm = TRUE)
  data.frame(tests, p.value = apply(matrix(table$p.value, times), 2, smallest), row.names = NULL)
}
