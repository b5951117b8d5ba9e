#' Logistic regression for the treatment
#'
#' Binomial for two arms, and multinomial for more. Constant and collinear columns are left out.
#'
#' @inheritParams learner_cox
#' @param ... The numbers `epsilon`, the relative change in deviance at which to stop, and `maxit`, the most
#'   iterations.
#' @param engine A string: what fits the coefficients. `"aipcw"` is the package's own fitter, which uses all threads.
#'   `"stats"` is [stats::glm.fit()], or [nnet::multinom()] for three arms or more. `"auto"` takes the first for 2,000
#'   subjects or more, unless the scheme is the paper's or `...` has a setting.
#' @return A learner.
#' @family learners
#' @examples
#' aipcw(
#'   Semicomp(X1, delta1, X2, delta2) ~ Z1 + Z2, simulate_paper(300), "A", times = 3,
#'   treatment_model = learner_logit(~ splines::ns(Z1, 3) + Z2)
#' )
#' @export
learner_logit <- function(formula = NULL, ..., engine = c("auto", "stats", "aipcw")) {
  learner <- build_learner("logit", formula, list(...), c("epsilon", "maxit"), nonparametric = FALSE)
  with_fitter(learner, pick_choice(engine, "engine", c("auto", "stats", "aipcw")))
}

logit_engine <- function() {
  list(fit_propensity = fit_logit, predict_propensity = predict_logit, any_columns = TRUE)
}

# Coefficients have a column for each arm after the first.
fit_logit <- function(task, learner) {
  coefficients <- if (fits_in_crate(task, learner)) crate_logistic(task) else stats_logistic(task, learner$arguments)
  dimnames(coefficients) <- list(c("(Intercept)", colnames(task$x)), levels(task$arm)[-1])
  list(coefficients = coefficients)
}

crate_logistic <- function(task) {
  arm <- as.integer(task$arm)
  crate("fit_logistic", x = task$x, arm = arm, weights = as.numeric(task$weights), threads = task$threads)
}

stats_logistic <- function(task, arguments) {
  centres <- colMeans(task$x)
  x <- cbind("(Intercept)" = rep(1, nrow(task$x)), task$x)
  for (column in seq_along(centres)) {
    x[, column + 1] <- x[, column + 1] - centres[column]
  }
  # Large weights would throw off glm.fit()'s starting values.
  weights <- task$weights / mean(task$weights)
  fit <- (if (nlevels(task$arm) == 2) fit_binomial else fit_multinomial)(x, task$arm, weights, arguments)
  if (!fit$converged) {
    warn("it did not converge, as when the covariates separate the arms.")
  }
  coefficients <- matrix(fit$coefficients, ncol(x))
  coefficients[1, ] <- coefficients[1, ] - colSums(coefficients[-1, , drop = FALSE] * centres, na.rm = TRUE)
  # glm.fit() takes whole Newton steps, which can run off in the wrong direction where covariates separate the arms.
  if (separates(coefficients[-1, , drop = FALSE], task$x)) {
    coefficients[] <- likelier(coefficients, try_or(crate_logistic(task), error = function(error) NULL), task)
  }
  coefficients
}

# The `other` coefficients, if there are any and they fit clearly better.
likelier <- function(coefficients, other, task) {
  loss <- function(own) {
    chances <- predict_logit(list(coefficients = own), task$x)[cbind(seq_along(task$arm), as.integer(task$arm))]
    -stats::weighted.mean(log(pmax(chances, .Machine$double.xmin)), task$weights)
  }
  if (!is.null(other) && loss(other) < loss(coefficients) - 1e-5) other else coefficients
}

fit_binomial <- function(x, arm, weights, arguments) {
  rows <- starting_rows(nrow(x))
  start <- if (min(tabulate(arm[rows], 2)) >= 50 * ncol(x)) {
    fit_binomial(x[rows, , drop = FALSE], arm[rows], weights[rows], arguments)$coefficients
  }
  if (!is.null(start) && (anyNA(start) || separates(start, x[rows, , drop = FALSE]))) {
    start <- NULL
  }
  # The quasi family takes weights that are not whole. Its one warning is reported through `converged`.
  suppressWarnings(
    stats::glm.fit(x, as.integer(arm) - 1, weights, start, family = stats::quasibinomial(), control = arguments)
  )
}

# nnet's optimiser needs well-conditioned columns, so it is given an orthonormal basis of them.
fit_multinomial <- function(x, arm, weights, arguments) {
  decomposition <- qr(x)
  kept <- seq_len(decomposition$rank)
  scale <- sqrt(nrow(x))
  data <- list(arm = arm, basis = qr.Q(decomposition)[, kept, drop = FALSE] * scale)
  fit <- nnet::multinom(
    arm ~ basis - 1, data, weights = weights, trace = FALSE, MaxNWts = .Machine$integer.max,
    maxit = arguments$maxit %||% 1000, reltol = arguments$epsilon %||% 1e-15
  )
  coefficients <- matrix(NA_real_, ncol(x), nlevels(arm) - 1)
  triangle <- qr.R(decomposition)[kept, kept, drop = FALSE]
  coefficients[decomposition$pivot[kept], ] <- backsolve(triangle, t(stats::coef(fit)) * scale)
  list(coefficients = coefficients, converged = fit$convergence == 0)
}

predict_logit <- function(model, x, learner) {
  slopes <- linear_predictor(x, model$coefficients[-1, , drop = FALSE])
  scores <- slopes + rep(model$coefficients[1, ], each = nrow(x))
  if (ncol(model$coefficients) == 1) {
    return(matrix(stats::plogis(c(-scores, scores)), nrow(x)))
  }
  scores <- cbind(0, matrix(scores, nrow(x)))
  odds <- exp(scores - scores[cbind(seq_len(nrow(x)), max.col(scores, "first"))])
  odds / rowSums(odds)
}
