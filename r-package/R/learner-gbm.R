#' Boosted trees from gbm, for any nuisance
#'
#' The treatment gets a Bernoulli model; with three or more arms, one for each arm against the rest, scaled to
#' sum to 1. Events and censoring get boosted Cox models: for illness, for death without illness, for death, and
#' for censoring.
#'
#' The defaults are 300 trees of depth 2 and a shrinkage of 0.01. With `cv.folds` above 1, the number of trees is
#' chosen by cross-validation. Its folds keep clusters, and a subject's copies in a bootstrap sample, whole; without
#' clusters, case weights need gbm 2.3.0. With `train.fraction`, the number is chosen on the rest, drawn at random.
#'
#' gbm's Cox model crashes R if the rows drawn for a tree hold no event, or cannot be split. Where that could happen, as
#' with under about 20 events, `bag.fraction` is 1, with a warning if you gave another.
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
  learner <- build_learner("gbm", formula, list(...), open_arguments(gbm::gbm, reserved), "gbm")
  check_count(learner$arguments$n.trees %||% 1, "n.trees", 1)
  for (name in c("bag.fraction", "train.fraction")) {
    fraction <- learner$arguments[[name]] %||% 1
    if (!is_number(fraction) || fraction <= 0 || fraction > 1) {
      refuse_argument("`", name, "` must be one number above 0, and at most 1.")
    }
  }
  learner
}

gbm_engine <- function() {
  list(
    fit_hazard = fit_gbm_hazard, predict_hazard = predict_gbm_hazard, factored = TRUE,
    fit_propensity = fit_gbm_propensity, predict_propensity = predict_gbm_propensity
  )
}

gbm_defaults <- list(n.trees = 300, interaction.depth = 2, shrinkage = 0.01)

# `kinds` is a factor of the two classes, or says who has the event.
boost <- function(task, y, kinds, learner) {
  folds <- learner$arguments$cv.folds %||% 0
  fraction <- learner$arguments$train.fraction %||% 1
  as_causaldr <- isTRUE(learner$as_causaldr)
  # gbm's own folds would split a cluster or a subject's copies, and so reward overfitting.
  # Nor can its folds be checked for a crash. One might train on as little as a third of the events.
  is_thin <- function() may_not_split(task, y, seq_along(kinds), bag_fraction(learner) * fraction / 3, learner)
  own_folds <- folds > 1 && !as_causaldr && (anyDuplicated(task$units) || (inherits(y, "Surv") && is_thin()))
  misaligns <- folds > 1 && !own_folds && utils::packageVersion("gbm") < "2.3.0" && !as_causaldr
  if (misaligns && !is.null(unequal_weights(task$weights))) {
    abort("before gbm 2.3.0, `cv.folds` gives case weights to the wrong rows. Update gbm, or use `train.fraction`.")
  }
  if (own_folds) {
    learner$arguments$cv.folds <- 0
  }
  rows <- if (fraction < 1) training_first(task, kinds, fraction) else seq_along(kinds)
  booster <- grow_gbm(task, y, rows, learner)
  errors <- if (own_folds) {
    training <- rows[seq_len(booster$nTrain)]
    validation_errors(task_rows(task, training), y[training], kinds[training], folds, learner)
  } else {
    booster$cv.error %||% if (fraction < 1) booster$valid.error
  }
  list(booster = booster, trees = if (is.null(errors)) booster$n.trees else which.min(errors))
}

# gbm trains on the first of the `rows`, and validates on those that `train.fraction` leaves.
grow_gbm <- function(task, y, rows, learner) {
  data <- plain_frame(two_or_more(task$x))
  formula <- stats::reformulate(names(data), "y", env = baseenv())
  data$y <- y
  # gbm() looks for the weights in the data.
  data$weights <- task$weights
  fixed <- list(
    formula = formula, data = data[rows, ], distribution = if (inherits(y, "Surv")) "coxph" else "bernoulli",
    weights = task$weights[rows], n.cores = 1, keep.data = FALSE
  )
  if (inherits(y, "Surv")) {
    training <- rows[seq_len(floor((learner$arguments$train.fraction %||% 1) * length(rows)))]
    learner <- with_safe_draws(task, y, training, learner)
  }
  booster <- quietly_detaching_gbm(call_engine(gbm::gbm, fixed, gbm_defaults, learner))
  booster[c("fit", "cv.fitted")] <- NULL
  booster
}

# The rows, with their units in a random order that gives something to train on and something to validate on.
training_first <- function(task, kinds, fraction) {
  first <- seq_along(kinds) <= floor(fraction * length(kinds))
  is_sound <- function(rows) {
    if (is.factor(kinds)) all(table(kinds[rows[first]]) > 0) else any(kinds[rows[first]]) && any(kinds[rows[!first]])
  }
  first_sound_draw(function() order(sample.int(max(task$units))[task$units]), is_sound) %||% abort(
    "`train.fraction` leaves ", if (is.factor(kinds)) "an arm out of training" else "one part with no event",
    ". Change it, or leave it out."
  )
}

# The held-out deviance after each tree, over inner folds.
validation_errors <- function(task, y, kinds, count, learner) {
  folds <- inner_folds(task, kinds, count)$folds
  of_fold <- function(fold) {
    held_out <- folds == fold
    if (inherits(y, "Surv") && may_not_split(task, y, which(!held_out), 1, learner)) {
      return(NA)
    }
    # gbm rounds the number of training rows down.
    learner$arguments$train.fraction <- (sum(!held_out) + 0.5) / length(folds)
    sum(task$weights[held_out]) * grow_gbm(task, y, order(held_out), learner)$valid.error
  }
  # A fold with no event has no deviance.
  errors <- Filter(function(errors) all(is.finite(errors)), lapply(unique(folds), of_fold))
  if (length(errors) == 0) {
    warn("its data are too few to choose the number of trees by, so it keeps one tree.")
  }
  Reduce(`+`, errors, 0)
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
  fit_against_rest(task$arm, function(y) boost(task, y, factor(y, 0:1), learner))
}

predict_gbm_propensity <- function(model, x, learner) {
  predict_against_rest(model, function(one) predict_boosted(one, x, "response"))
}

fit_gbm_hazard <- function(task, learner) {
  # gbm takes tied times in row order. Shuffling keeps sorted data from tilting the fit, and
  # exits with no event go last so that they stay at risk.
  task <- task_rows(task, sample.int(nrow(task$x)))
  model <- boost(task, Surv(task$exit + 0.5 * !task$event, task$event), task$event > 0, learner)
  c(model, fit_baselines(predict_boosted(model, task$x, "link"), task))
}

predict_gbm_hazard <- function(model, features, learner) {
  proportional_hazards(model, predict_boosted(model, features$x, "link"))
}
