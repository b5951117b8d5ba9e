#' Boosting that needs no tuning, for any nuisance
#'
#' Starts from the Cox or logistic fit, adds smooth terms and then shallow trees, and keeps each only as far as it
#' predicts held-out subjects better. Where the simple model is right, that is nearly always what comes out.
#'
#' A hazard has a risk score for each of a few intervals of time, and so need not be proportional. Late entry and case
#' weights are taken, and clusters stay whole in the inner folds. Three or more arms are each boosted against the rest.
#'
#' @inheritParams learner_cox
#' @param rounds A whole number: the most rounds of trees, by default 300.
#' @param learning_rate A number up to 1: the share of each tree's step that is taken, by default 0.15.
#' @param intervals A whole number: the most intervals of time, by default 4. With 1, hazards stay proportional.
#' @return A learner.
#' @family learners
#' @examples
#' aipcw(
#'   Semicomp(X1, delta1, X2, delta2) ~ Z1 + Z2, simulate_paper(500), "A", times = 3,
#'   event_model = learner_boost(), censor_model = learner_boost(), treatment_model = learner_boost()
#' )
#' @export
learner_boost <- function(formula = NULL, rounds = NULL, learning_rate = NULL, intervals = NULL) {
  arguments <- Filter(Negate(is.null), list(
    rounds = if (!is.null(rounds)) check_count(rounds, "rounds", 0),
    learning_rate = if (!is.null(learning_rate)) check_number(learning_rate, "learning_rate", 1e-4, 1),
    intervals = if (!is.null(intervals)) check_number(check_count(intervals, "intervals", 1), "intervals", 1, 64)
  ))
  build_learner("boost", formula, arguments, names(arguments))
}

boost_engine <- function() {
  list(
    fit_hazard = fit_boosted_hazard, predict_hazard = predict_boosted_hazard, factored = TRUE, late_entry = TRUE,
    fit_propensity = fit_boosted_propensity, predict_propensity = predict_boosted_propensity, any_columns = TRUE
  )
}

run_boosting <- function(operation, task, learner, ...) {
  crate(
    operation, ...,
    x = task$x, weights = task$weights, units = task$units, threads = task$threads, settings = learner$arguments,
    seed = draw_seeds(1)
  )
}

fit_boosted_hazard <- function(task, learner) {
  start <- fit_cox(task, learner_cox())[c("coefficients", "centre")]
  c(list(start = start), run_boosting(
    "boost_hazard", task, learner,
    start = predict_cox(start, task)$risk, entry = task$entry, exit = task$exit, event = task$event,
    steps = length(task$grid), exact = task$exact
  ))
}

predict_boosted_hazard <- function(model, features, learner) {
  risk <- crate("boosted_risks", model = model, x = features$x, start = predict_cox(model$start, features)$risk)
  list(risk = risk, starts = model$starts, baselines = matrix(model$baseline))
}

fit_boosted_propensity <- function(task, learner) {
  refuse_idle(names(learner$arguments), "intervals", "on a treatment model")
  start <- fit_logit(task, learner_logit())
  chances <- predict_logit(start, task$x)
  list(
    start = start,
    ensembles = run_boosting("boost_propensity", task, learner, start = chances, arm = as.integer(task$arm))
  )
}

predict_boosted_propensity <- function(model, x, learner) {
  crate("boosted_propensities", ensembles = model$ensembles, x = x, start = predict_logit(model$start, x))
}
