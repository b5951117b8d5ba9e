#' Random forests from ranger, for any nuisance
#'
#' The treatment gets a probability forest, and censoring a survival forest. The event model is three survival
#' forests: for illness, for death without illness, and for death.
#'
#' By default a survival forest splits no node of under 15 subjects, or 1 in 200 of a larger training set. A probability
#' forest splits none of under twice the square root of their number. Case weights set the chance of being drawn for a
#' tree.
#'
#' @inheritParams learner_cox
#' @param ... Arguments of [ranger::ranger()], such as `num.trees`, `mtry` and `min.node.size`.
#'   `always.split.variables` takes the names of covariate columns. `min.node.size = 0` is ranger's own default: 3
#'   for a survival forest, and 10 for a probability forest. With `seed = 0`, as with none, the analysis's seed holds.
#' @param max_times A whole number: a survival forest steps at no more than this many quantiles of its event
#'   times, which bounds its memory. `Inf` keeps every time.
#' @param calibrate Logical. With cross-fitting, `TRUE` recalibrates the held-out propensities, by a logistic model in
#'   their log odds and the covariates. Raw ones are too extreme.
#' @return A learner.
#' @family learners
#' @examplesIf requireNamespace("ranger", quietly = TRUE)
#' aipcw(
#'   Semicomp(X1, delta1, X2, delta2) ~ Z1 + Z2, simulate_paper(200), "A", times = 3,
#'   event_model = learner_ranger(num.trees = 20), control = aipcw_control(seed = 1)
#' )
#' @export
learner_ranger <- function(formula = NULL, ..., max_times = 200, calibrate = TRUE) {
  reserved <- c(
    "formula", "data", "x", "y", "probability", "classification", "case.weights", "write.forest", "num.threads",
    "dependent.variable.name", "status.variable.name", "inbag", "holdout", "time.interest"
  )
  learner <- build_learner(
    "ranger", formula, list(...), open_arguments(ranger::ranger, reserved), "ranger",
    max_times = check_max_times(max_times), calibrate = check_flag(calibrate, "calibrate")
  )
  # To ranger a seed of 0 means none, and the analysis's own seed would then not repeat it.
  if (isTRUE(learner$arguments$seed == 0)) {
    learner$arguments$seed <- NULL
  }
  learner
}

ranger_engine <- function() {
  list(
    fit_hazard = fit_ranger_hazard, predict_hazard = predict_ranger_hazard, nelson_aalen = TRUE,
    fit_propensity = fit_ranger_propensity, predict_propensity = predict_ranger_propensity
  )
}

grow_ranger <- function(task, y, learner, sizes, ...) {
  fixed <- list(
    x = plain_frame(task$x), y = y, case.weights = unequal_weights(task$weights), num.threads = task$threads, ...
  )
  learner$arguments$always.split.variables <- ranger_names(learner$arguments$always.split.variables, colnames(task$x))
  if (length(learner$arguments$regularization.factor) > 1) {
    refuse_argument("`regularization.factor` must be one number, since each model has columns of its own.")
  }
  defaults <- c(sizes, list(oob.error = FALSE, verbose = FALSE))
  forest <- call_engine(ranger::ranger, fixed, defaults, learner)
  forest[c("predictions", "chf", "survival")] <- NULL
  forest
}

# The names under which ranger sees the columns that the user has `named`.
ranger_names <- function(named, columns) {
  for (name in setdiff(named, columns)) {
    abort("`always.split.variables` has `", name, "`, but the columns that vary are ", toString(columns), ".")
  }
  if (length(named) > 0) paste0("x", match(named, columns))
}

fit_ranger_propensity <- function(task, learner) {
  sizes <- list(min.node.size = max(15, ceiling(2 * sqrt(nrow(task$x)))))
  # Without `min.bucket`, which came in ranger 0.15, a leaf can hold a single subject.
  if ("min.bucket" %in% names(formals(ranger::ranger)) && is.null(learner$arguments$min.node.size)) {
    sizes$min.bucket <- sizes$min.node.size %/% 3
  }
  list(forest = grow_ranger(task, task$arm, learner, sizes, probability = TRUE), arms = levels(task$arm))
}

predict_ranger_propensity <- function(model, x, learner) {
  chances <- stats::predict(model$forest, plain_frame(x), num.threads = learner$threads, verbose = FALSE)$predictions
  chances[, model$arms, drop = FALSE]
}

# ranger keeps a whole curve in each leaf. The model keeps only the jumps, by leaf and time.
fit_ranger_hazard <- function(task, learner) {
  # From 0.16, ranger keeps a censored subject at risk until the next event, so exits are always moved down.
  task <- thin_task(task, min(learner$max_times, nrow(task$x)))
  node_size <- learner$arguments$min.node.size %||% default_leaf_size(nrow(task$x))
  if (!is_number(node_size) || node_size < 0) {
    refuse_argument("`min.node.size` of a survival forest must be one number, at least 0.")
  }
  # ranger takes 0 for its own default, which in a survival forest is 3.
  leaves <- 2 * nrow(task$x) / if (node_size == 0) 3 else node_size
  require_memory(
    2 * 8 * (learner$arguments$num.trees %||% 500) * leaves * length(unique(task$exit)), "the forest",
    "lower `num.trees` or `max_times`, or raise `min.node.size`"
  )
  forest <- grow_ranger(
    task, Surv(task$exit, task$event), learner, list(min.node.size = default_leaf_size(nrow(task$x)))
  )
  curves <- forest$forest$chf
  times <- task$grid[forest$unique.death.times]
  first_node <- cumsum(c(0, lengths(curves)))
  jumps <- do.call(rbind, Map(tree_jumps, curves, first_node[seq_along(curves)], length(times)))
  forest$forest$chf <- lapply(curves, function(tree) rep(list(numeric()), length(tree)))
  list(
    forest = forest, times = times, first_node = first_node,
    jumps = Matrix::sparseMatrix(jumps[, 1], jumps[, 2], x = jumps[, 3], dims = c(length(times), max(first_node)))
  )
}

tree_jumps <- function(curves, first_node, time_count) {
  hazards <- matrix(unlist(curves), time_count)
  jumps <- hazards - rbind(0, hazards[-time_count, , drop = FALSE])
  at <- which(jumps > 0, arr.ind = TRUE)
  cbind(at[, 1], first_node + which(lengths(curves) > 0)[at[, 2]], jumps[at])
}

predict_ranger_hazard <- function(model, features, learner) {
  leaves <- stats::predict(
    model$forest, plain_frame(features$x), type = "terminalNodes", num.threads = learner$threads, verbose = FALSE
  )$predictions
  trees <- ncol(leaves)
  in_leaf <- Matrix::sparseMatrix(
    as.vector(t(leaves) + model$first_node[seq_len(trees)] + 1), p = trees * (0:nrow(leaves)), x = 1 / trees,
    dims = c(ncol(model$jumps), nrow(leaves))
  )
  hazard <- t(as.matrix(model$jumps %*% in_leaf))
  for (time in seq_len(ncol(hazard))[-1]) {
    hazard[, time] <- hazard[, time - 1] + hazard[, time]
  }
  list(times = model$times, hazard = hazard)
}
