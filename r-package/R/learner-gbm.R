#' Boosted trees from gbm, for any nuisance
#'
#' The treatment gets a Bernoulli model; with three or more arms, one for each arm against the rest, scaled to
#' sum to 1. Events and censoring get boosted Cox models: for illness, for death without illness, for death, and
#' for censoring.
#'
#' The defaults are 300 trees of depth 2 and a shrinkage of 0.01. With `cv.folds` above 1, the number of trees is
#' chosen by cross-validation, which with case weights needs gbm 2.3.0. With `train.fraction`, it is chosen on the rest,
#' drawn at random.
#'
#' @inheritParams learner_cox
#' @param ... Arguments of [gbm::gbm()], such as `n.trees`, `interaction.depth`, `shrinkage` and `cv.folds`.
#' @return A learner.
#' @family learners
#' @examplesIf requireNamespace("gbm", quietly = TRUE)
#' aipcw(
#'   Semicomp(X1, delta1, X2, delta2) ~ Z1 + Z2, simulate_paper(300), "A", times = 3,
#'   treatment_model = learner_gbm(), control = aipcw_control(seed = 1)
#' )
#' @export
learner_gbm <- function(formula = NULL, ...) {
  reserved <- c("formula", "data", "distribution", "weights", "n.cores", "keep.data", "verbose")
  build_learner("gbm", formula, list(...), open_arguments(gbm::gbm, reserved), "gbm")
}

gbm_engine <- function() {
  list(
    fit_hazard = fit_gbm_hazard, predict_hazard = predict_gbm_hazard, factored = TRUE,
    fit_propensity = fit_gbm_propensity, predict_propensity = predict_gbm_propensity
  )
}



boost <- function(task, y, distribution, learner) {
  validates <- (learner$arguments$cv.folds %||% 0) > 1
  misaligns <- utils::packageVersion("gbm") < "2.3.0" && !isTRUE(learner$as_causaldr)
  if (validates && misaligns && !is.null(unequal_weights(task$weights))) {
    abort("before gbm 2.3.0, `cv.folds` gives case weights to the wrong rows. Update gbm, or use `train.fraction`.")
  }
  data <- plain_frame(two_or_more(task$x))
  formula <- stats::reformulate(names(data), "y", env = baseenv())
  data$y <- y
  # gbm() looks for the weights in the data.
  data$weights <- task$weights
  fixed <- list(
    formula = formula, data = data, distribution = distribution, weights = task$weights, n.cores = 1, keep.data = FALSE
  )
  defaults <- list(n.trees = 300, interaction.depth = 2, shrinkage = 0.01)
  holds_out <- (learner$arguments$train.fraction %||% 1) < 1
  if (holds_out) {
    # gbm trains on the first rows.
    rows <- order(sample.int(max(task$units))[task$units])
    fixed[c("data", "weights")] <- list(data[rows, ], task$weights[rows])
  }
  booster <- quietly_detaching_gbm(call_engine(gbm::gbm, fixed, defaults, learner))
  booster[c("fit", "cv.fitted")] <- NULL
  errors <- booster$cv.error %||% if (holds_out) booster$valid.error
  list(booster = booster, trees = if (is.null(errors)) booster$n.trees else which.min(errors))
}

# gbm's cross-validation prints its progress and attaches the package.
quietly_detaching_gbm <- function(code) {
  if (!"package:gbm" %in% search()) {
    on.exit(if ("package:gbm" %in% search()) detach("package:gbm"))
  }
  utils::capture.output(value <- suppressPackageStartupMessages(code))
  value
}

predict_boosted <- function(model, x, type) {
  gbm::predict.gbm(model$booster, plain_frame(two_or_more(x)), n.trees = model$trees, type = type)
}

fit_gbm_propensity <- function(task, learner) {
  fit_against_rest(task$arm, function(y) boost(task, y, "bernoulli", learner))
}

predict_gbm_propensity <- function(model, x, learner) {
  predict_against_rest(model, function(one) predict_boosted(one, x, "response"))
}

fit_gbm_hazard <- function(task, learner) {
  # gbm takes tied times in row order. Shuffling keeps sorted data from tilting the fit, and
  # exits with no event go last so that they stay at risk.
  task <- task_rows(task, sample.int(nrow(task$x)))
  model <- boost(task, Surv(task$exit + 0.5 * !task$event, task$event), "coxph", learner)
  c(model, fit_baselines(predict_boosted(model, task$x, "link"), task))
}

predict_gbm_hazard <- function(model, features, learner) {
  proportional_hazards(model, predict_boosted(model, features$x, "link"))
}
