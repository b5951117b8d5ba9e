#' Random survival forests from randomForestSRC, for events or censoring
#'
#' The forests of the paper. The event model is a competing-risks forest for illness and death without it, split
#' by `"logrankCR"`, and a survival forest for death. Censoring gets a survival forest.
#'
#' By default leaves hold about 15 subjects, or 1 in 200 of a larger training set. Case weights set the chance of being
#' drawn for a tree, and the draws are then with replacement. The option `rf.cores` limits the threads.
#'
#' @inheritParams learner_ranger
#' @param ... Arguments of `randomForestSRC::rfsrc()`, such as `ntree`, `mtry` and `nodesize`. A `splitrule`
#'   applies to the forests of one event.
#' @return A learner.
#' @family learners
#' @examplesIf requireNamespace("randomForestSRC", quietly = TRUE)
#' aipcw(
#'   Semicomp(X1, delta1, X2, delta2) ~ Z1 + Z2, simulate_paper(200), "A", times = 3,
#'   event_model = learner_rfsrc(ntree = 20), control = aipcw_control(seed = 1)
#' )
#' @export
learner_rfsrc <- function(formula = NULL, ..., max_times = 200) {
  reserved <- c("formula", "data", "ntime", "case.wt", "forest", "na.action", "samp", "perf.type")
  build_learner(
    "rfsrc", formula, list(...), open_arguments(randomForestSRC::rfsrc, reserved), "randomForestSRC",
    max_times = check_max_times(max_times)
  )
}

rfsrc_engine <- function() {
  list(
    fit_hazard = fit_rfsrc, predict_hazard = predict_rfsrc_hazard, nelson_aalen = TRUE,
    fit_causes = fit_rfsrc_causes, predict_causes = predict_rfsrc_causes
  )
}

with_rfsrc_threads <- function(threads, code) {
  limits <- as.numeric(c(threads, getOption("rf.cores", Sys.getenv("RF_CORES", "-1"))))
  old <- options(rf.cores = if (any(limits > 0)) min(limits[limits > 0]) else -1, mc.cores = 1)
  on.exit(options(old))
  code
}

# The forest is grown on grid positions, which it cannot blur by rounding.
fit_rfsrc <- function(task, learner) {
  task <- thin_task(task, learner$max_times)
  require_memory(
    8 * 8 * nrow(task$x) * length(unique(task$exit[task$event > 0])), "the forest", "lower `max_times` or `grid_size`"
  )
  fixed <- list(
    formula = stats::as.formula("Surv(time, status) ~ .", baseenv()),
    data = cbind(plain_frame(task$x), time = task$exit, status = as.numeric(task$event)),
    ntime = 0, case.wt = unequal_weights(task$weights), perf.type = "none"
  )
  # Drawn without replacement, a subject is in a tree once at most, whatever its weight.
  defaults <- list(
    nodesize = default_leaf_size(nrow(task$x)), save.memory = TRUE, samptype = if (!is.null(fixed$case.wt)) "swr"
  )
  grown <- with_rfsrc_threads(task$threads, call_engine(randomForestSRC::rfsrc, fixed, defaults, learner))
  stats::runif(learner$spare_draws %||% 0)
  # This function's environment is the whole frame of the call.
  grown$forest$sampsize <- as.function(list(x = NULL, grown$forest$sampsize(nrow(task$x))), baseenv())
  # These lists of each leaf's members are a quarter of the forest, and prediction does not read them.
  grown$forest$nativeArrayTNDS[c("tnOMBR", "tnIMBR")] <- NULL
  list(forest = grown$forest, times = task$grid[grown$time.interest])
}

fit_rfsrc_causes <- function(task, learner) {
  learner$arguments$splitrule <- "logrankCR"
  fit_rfsrc(task, learner)
}

# With more threads the trees are summed in no fixed order, and the last digits would vary.
predict_rfsrc <- function(model, features) {
  with_rfsrc_threads(1, randomForestSRC::predict.rfsrc(model$forest, plain_frame(features$x), perf.type = "none"))
}

predict_rfsrc_hazard <- function(model, features, learner) {
  predicted <- predict_rfsrc(model, features)
  by_time <- function(values) matrix(values, nrow(features$x))
  list(times = model$times, hazard = by_time(predicted$chf), survival = by_time(predicted$survival))
}

predict_rfsrc_causes <- function(model, features, learner) {
  hazards <- array(predict_rfsrc(model, features)$chf, c(nrow(features$x), length(model$times), 2))
  lapply(1:2, function(cause) list(times = model$times, hazard = matrix(hazards[, , cause], nrow(features$x))))
}
