#' Hazard regression with splines, for events or censoring
#'
#' [polspline::hare()] chooses linear splines in time and the covariates, and their products, so hazards need not
#' be proportional. The event model is three fits: illness, death without illness, and death.
#'
#' It needs 25 subjects to train on. It takes no case weights, and warns if there are any.
#'
#' @inheritParams learner_cox
#' @param ... Arguments of [polspline::hare()], such as `penalty`, `maxdim` and `prophaz`.
#' @return A learner.
#' @family learners
#' @examplesIf requireNamespace("polspline", quietly = TRUE)
#' aipcw(
#'   Semicomp(X1, delta1, X2, delta2) ~ Z1 + Z2, simulate_paper(200), "A", times = 3,
#'   censor_model = learner_hare(), control = aipcw_control(folds = 2, seed = 1)
#' )
#' @export
learner_hare <- function(formula = NULL, ...) {
  reserved <- c("data", "delta", "cov", "fit", "silent")
  learner <- build_learner("hare", formula, list(...), open_arguments(polspline::hare, reserved), "polspline")
  # With no room for its first term, hare() crashes R. It reads a negative size as a limit that it may stop short of.
  maxdim <- learner$arguments$maxdim %||% 1
  if (!is_number(maxdim) || abs(maxdim) < 1) {
    refuse_argument("`maxdim` must be one number, at least 1. Leave it out for hare()'s default.")
  }
  learner
}

hare_engine <- function() {
  list(fit_hazard = fit_hare, predict_hazard = predict_hare)
}

# hare() fits a density, which would peak at tied times. Events that share a time are spread over the step to it.
spread_ties <- function(task) {
  times <- task$grid[task$exit]
  tied <- which(task$event & tabulate(task$exit[task$event], length(task$grid))[task$exit] > 1)
  replace(times, tied, stats::runif(length(tied), c(0, task$grid)[task$exit[tied]], times[tied]))
}

fit_hare <- function(task, learner) {
  if (!is.null(unequal_weights(task$weights))) {
    warn("hare() takes no case weights, so this model is unweighted. The estimates still use them.")
  }
  times <- if (task$exact) spread_ties(task) else task$grid[task$exit]
  fixed <- list(data = times, delta = as.numeric(task$event), cov = task$x)
  # hare() prints its complaints.
  printed <- utils::capture.output(spline <- call_engine(polspline::hare, fixed, list(), learner))
  if (length(printed) > 0) {
    warn(paste(trimws(printed), collapse = " "))
  }
  if (!all(is.finite(spline$fcts[, "SE"]))) {
    warn("hare() diverged, so its curves and the estimates are unreliable. Raise its `penalty`, or use another model.")
  }
  list(spline = spline, times = task$grid)
}

predict_hare <- function(model, features, learner) {
  hazard <- matrix(0, nrow(features$x), length(model$times))
  so_far <- 0
  for (step in which(model$times > 0)) {
    chance <- polspline::phare(rep(model$times[step], nrow(hazard)), features$x, model$spline)
    # Far out, phare() overflows on curves that have already fallen to 0.
    if (any(is.na(chance) & so_far < 10)) {
      warn("some of its predictions are not numbers. Those curves stay at their last value.")
    }
    so_far <- pmax(so_far, -log1p(-pmin(chance, 1 - .Machine$double.eps)), na.rm = TRUE)
    hazard[, step] <- so_far
  }
  list(times = model$times, hazard = hazard)
}
