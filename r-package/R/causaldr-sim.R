#' Simulate data as causalDR does
#'
#' With the same seed, this gives the same data as causalDR's function of the same name. For the design of the
#' paper's tables, see [simulate_paper()].
#'
#' U1 and U2 are uniform, and Z = U - 0.5. With its arm's baseline L and constants, a subject never falls ill with
#' probability k2 / (1 + k2), and then dies where L = -log(U2) / (1 + k2). Otherwise it falls ill where
#' L = -log(U1) / (1 + k2), and dies once L has grown by a further -log(U2) / k3.
#'
#' @param n A whole number of subjects.
#' @param k2,k3 Numeric, for arms 0 and 1: the hazards of death without and after illness, as multiples of the
#'   hazard of illness.
#' @param alpha Numeric: the coefficients of (1, Z1, Z2) in the log odds of treatment.
#' @param gamma Numeric: the coefficients of (1, Z1, Z2, A) in the log rate of censoring.
#' @param Lambda0_0,Lambda0_inv_0 Functions: the cumulative hazard of illness in arm 0, and its inverse.
#' @param Lambda0_1,Lambda0_inv_1 Functions: the same in arm 1. `NULL` stands for arm 0's.
#' @return A tibble with `id`, `A`, `X1`, `X2`, `delta1`, `delta2`, `Z1`, `Z2` and `event_type`.
#' @family causalDR drop-in
#' @examples
#' set.seed(1)
#' sim_data(5)
#' @export
# nolint start: object_name.
sim_data <- function(n = 500, k2 = c(1, 1), k3 = c(1, 1), alpha = c(0, 1, 1), gamma = c(-2.5, 1, 1, 0.5),
                     Lambda0_0 = function(t) 0.2 * t, Lambda0_inv_0 = function(a) 5 * a,
                     Lambda0_1 = function(t) 0.1 * t^2, Lambda0_inv_1 = function(a) sqrt(10 * a)) {
  # nolint end
  n <- check_count(n, "n", 1)
  check_constants(k2, "k2", 2, lowest = 0)
  check_constants(k3, "k3", 2, lowest = .Machine$double.xmin)
  check_constants(alpha, "alpha", 3)
  check_constants(gamma, "gamma", 4)
  baselines <- list(check_baseline(Lambda0_0, Lambda0_inv_0, 0))
  baselines[[2]] <- if (is.null(Lambda0_1)) baselines[[1]] else check_baseline(Lambda0_1, Lambda0_inv_1, 1)

  u1 <- stats::runif(n)
  u2 <- stats::runif(n)
  z <- cbind(1, u1 - 0.5, u2 - 0.5)
  arm <- stats::rbinom(n, 1, stats::plogis(drop(z %*% alpha)))
  never_ill <- lapply(k2, function(ratio) stats::rbinom(n, 1, ratio / (1 + ratio)) == 1)
  censoring <- lapply(0:1, function(a) stats::rexp(n, exp(drop(cbind(z, a) %*% gamma))))
  in_arm <- function(a) {
    baseline <- baselines[[a]]
    onset <- baseline$inverse(-log(u1) / (1 + k2[a]))
    dies_healthy <- baseline$inverse(-log(u2) / (1 + k2[a]))
    dies_ill <- baseline$inverse(baseline$hazard(onset) - log(u2) / k3[a])
    life <- list(T1 = ifelse(never_ill[[a]], Inf, onset), T2 = ifelse(never_ill[[a]], dies_healthy, dies_ill))
    observe(life, censoring[[a]])
  }
  seen <- Map(function(untreated, treated) ifelse(arm == 1, treated, untreated), in_arm(1), in_arm(2))
  types <- c(
    "0.censored before illness or death", "1.illness then censor", "2.death without illness", "3.illness then death"
  )
  as_tibble(data.frame(
    id = seq_len(n), A = arm, seen, Z1 = z[, 2], Z2 = z[, 3], event_type = types[event_type(seen$delta1, seen$delta2)]
  ))
}

check_constants <- function(values, name, count, lowest = -Inf) {
  if (!is.numeric(values) || length(values) != count || !all(is.finite(values) & values >= lowest)) {
    refuse_argument(
      "`", name, "` must be ", count, " finite numbers",
      if (lowest > 0) ", above 0" else if (lowest == 0) ", none negative", "."
    )
  }
}

check_baseline <- function(hazard, inverse, arm) {
  names <- sprintf("`Lambda0_%d` and `Lambda0_inv_%d`", arm, arm)
  if (!is.function(hazard) || !is.function(inverse)) {
    abort(names, " must be functions.")
  }
  trials <- c(0.1, 0.5, 1)
  if (!isTRUE(all.equal(hazard(inverse(trials)), trials, tolerance = 1e-3))) {
    warn(names, " are not inverses of each other. Give both.")
  }
  list(hazard = hazard, inverse = inverse)
}

# Without the tibble package, the result acts as a data frame.
as_tibble <- function(frame) {
  requireNamespace("tibble", quietly = TRUE)
  structure(frame, class = c("tbl_df", "tbl", "data.frame"))
}
