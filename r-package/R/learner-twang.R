#' Boosted propensities from twang
#'
#' The propensity model of the paper: boosted trees, stopped where the covariates are best balanced. With three
#' or more arms there is one model for each arm against the rest, scaled to sum to 1.
#'
#' @inheritParams learner_ranger
#' @param ... Arguments of `twang::ps()`, such as `n.trees`, `shrinkage` and one `stop.method` (by default
#'   `"ks.mean"`).
#' @return A learner.
#' @family learners
#' @examplesIf requireNamespace("twang", quietly = TRUE)
#' aipcw(
#'   Semicomp(X1, delta1, X2, delta2) ~ Z1 + Z2, simulate_paper(200), "A", times = 3,
#'   treatment_model = learner_twang(n.trees = 300), control = aipcw_control(folds = 2, seed = 1)
#' )
#' @export
learner_twang <- function(formula = NULL, ..., calibrate = TRUE) {
  reserved <- c("formula", "data", "estimand", "sampw", "version", "params", "verbose", "keep.data")
  learner <- build_learner(
    "twang", formula, list(...), open_arguments(twang::ps, reserved), "twang",
    calibrate = check_flag(calibrate, "calibrate")
  )
  for (name in c("n.trees", "n.keep", "n.grid")) {
    check_count(learner$arguments[[name]] %||% 1, name, 1)
  }
  method <- learner$arguments$stop.method %||% "ks.mean"
  if (!is_string(method) || endsWith(method, ".direct")) {
    abort(
      "learner_twang() takes one `stop.method`, and none that ends in \".direct\": those choose no number of trees."
    )
  }
  learner
}

twang_engine <- function() {
  list(fit_propensity = fit_twang, predict_propensity = predict_twang)
}

fit_twang <- function(task, learner) {
  kept_trees <- (learner$arguments$n.trees %||% 10000) / (learner$arguments$n.keep %||% 1)
  require_memory(8 * 8 * nrow(task$x) * kept_trees, "twang", "raise `n.keep`, lower `n.trees`, or use learner_boost()")
  data <- plain_frame(two_or_more(task$x))
  formula <- stats::reformulate(names(data), "y", env = baseenv())
  fit_against_rest(task$arm, function(y) {
    fixed <- list(
      formula = formula, data = cbind(data, y = y), estimand = "ATE", sampw = unequal_weights(task$weights),
      verbose = FALSE
    )
    fit <- call_engine(twang::ps, fixed, list(stop.method = "ks.mean"), learner)
    booster <- fit$gbm.obj
    booster[c("fit", "data")] <- NULL
    environment(booster$Terms) <- baseenv()
    # The first entry describes the unweighted data.
    booster$n.trees <- fit$desc[[2]]$n.trees
    booster$trees <- utils::head(booster$trees, booster$n.trees)
    list(booster = booster, trees = booster$n.trees)
  })
}

predict_twang <- function(model, x, learner) {
  predict_against_rest(model, function(one) predict_boosted(one, x, "response"))
}
