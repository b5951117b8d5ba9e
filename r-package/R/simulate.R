#' The paper's simulated data
#'
#' Draws from the design behind the simulation tables of Qin, Wang and Xu.
#'
#' U1 and U2 are uniform, and Z = U - 0.5. Treatment has the probability expit(1.5 Z1 - 1.5 Z2), and rho is 0.2
#' without it and 0.3 with it. With probability 1 / 1.9 a subject falls ill at T1 = -log(U1) / (1.9 rho) and dies at
#' T1 - log(U2) / rho; otherwise it dies healthy at -log(U2) / (1.9 rho). Censoring has the rate
#' exp(-2.5 + Z1 + Z2 + 0.5 A).
#'
#' So CIF1(t) = (1 - exp(-1.9 rho t)) / 1.9, CIF2(t) = 0.9 CIF1(t), and CIF3(t | t1) = 1 - exp(-rho (t - t1)).
#'
#' @param n A whole number of subjects.
#' @param potential Logical: whether to add the uncensored times under each arm, `T1_0`, `T2_0`, `T1_1` and `T2_1`.
#'   `T1` is `Inf` where illness never comes.
#' @return A data frame with the arm `A`, the times `X1` and `X2`, their indicators `delta1` and `delta2`, and the
#'   covariates `Z1` and `Z2`.
#' @examples
#' set.seed(1)
#' simulate_paper(5)
#' @export
simulate_paper <- function(n = 500, potential = FALSE) {
  n <- check_count(n, "n", 1)
  u1 <- stats::runif(n)
  u2 <- stats::runif(n)
  arm <- stats::rbinom(n, 1, stats::plogis(1.5 * (u1 - u2)))
  falls_ill <- stats::runif(n) < 1 / 1.9
  life <- function(arm) {
    rate <- 0.2 + 0.1 * arm
    onset <- ifelse(falls_ill, -log(u1) / (1.9 * rate), Inf)
    list(T1 = onset, T2 = ifelse(falls_ill, onset - log(u2) / rate, -log(u2) / (1.9 * rate)))
  }
  censoring <- stats::rexp(n, exp(-2.5 + (u1 - 0.5) + (u2 - 0.5) + 0.5 * arm))
  data <- data.frame(A = arm, observe(life(arm), censoring), Z1 = u1 - 0.5, Z2 = u2 - 0.5)
  if (check_flag(potential, "potential")) {
    data[c("T1_0", "T2_0", "T1_1", "T2_1")] <- c(life(0), life(1))
  }
  data
}

observe <- function(life, censoring) {
  list(
    X1 = pmin(life$T1, life$T2, censoring), X2 = pmin(life$T2, censoring),
    delta1 = as.numeric(life$T1 <= censoring), delta2 = as.numeric(life$T2 <= censoring)
  )
}
