#' Your own nuisance model
#'
#' Wraps any model as a learner. What it predicts is checked, and an error names the learner and the fold.
#'
#' In both functions `x` is a numeric data frame of covariates. For events and censoring its first columns
#' indicate each arm but the first. Its row names are row numbers of the data; a repeated row gains a suffix,
#' as in `"7.1"`.
#'
#' As the event model, the learner is fitted to illness and to death without illness, each censored by the other,
#' and to death. Where many fall ill and die at one time, it is fitted to that too.
#'
#' A subject who must leave a risk set before the others at its time is given the observed time before its own. That
#' is so for a death in the model of censoring; for someone censored on a closing day; and, with
#' `output = "survival"`, for an illness that is tied with a death in the model of death without illness.
#'
#' @param fit A function of `x`, `y` and `weights` (numeric case weights) that returns any model. `y` is a
#'   [survival::Surv()] for events and censoring, and a factor for the treatment.
#' @param predict For events and censoring, a function of `model`, `x` and `times` that returns a matrix with a
#'   row for each subject and a column for each time. For the treatment, a function of `model` and `x` that returns
#'   each arm's probability in a column or, for two arms, a vector of the second's.
#' @inheritParams learner_cox
#' @param name A string that names the learner in messages.
#' @param output A string: what the matrix holds. `"survival"` is the chance of no event by each time.
#'   `"nelson_aalen"` is a cumulative hazard whose jumps are conditional probabilities, as from a forest.
#' @param nonparametric Logical: whether the learner is flexible enough to need cross-fitting by default.
#' @param late_entry Logical: whether `fit` takes a `y` of the form `Surv(start, stop, event)`. Delayed entry and
#'   `ill_censor_model` need that. As the event model it is then fitted to death after illness, in place of death.
#' @return A learner.
#' @family learners
#' @examples
#' weibull <- new_learner(
#'   fit = function(x, y, weights) survival::survreg(y ~ ., data = x, weights = weights),
#'   predict = function(model, x, times) {
#'     scale <- exp(predict(model, x, type = "lp"))
#'     exp(-outer(1 / scale, times)^(1 / model$scale))
#'   },
#'   name = "Weibull", nonparametric = FALSE
#' )
#' outcome <- Semicomp(X1, delta1, X2, delta2) ~ Z1 + Z2
#' aipcw(outcome, simulate_paper(300), "A", times = 3, censor_model = weibull)
#' @export
new_learner <- function(fit, predict, formula = NULL, name = "custom", output = c("survival", "nelson_aalen"),
                        nonparametric = TRUE, late_entry = FALSE) {
  if (!is.function(fit) || !is.function(predict)) {
    abort("`fit` and `predict` must be functions.")
  }
  if (!is_string(name)) {
    abort("`name` must be one string.")
  }
  build_learner(
    "custom", formula, list(),
    nonparametric = check_flag(nonparametric, "nonparametric"), name = paste("the learner", quoted(name)),
    fit = fit, predict = predict, output = pick_choice(output, "output", c("survival", "nelson_aalen")),
    late_entry = check_flag(late_entry, "late_entry")
  )
}

custom_engine <- function(learner) {
  list(
    fit_hazard = function(task, learner) fit_custom(task, custom_outcome(task), learner),
    fit_propensity = function(task, learner) fit_custom(task, task$arm, learner),
    predict_hazard = predict_custom_hazard, predict_propensity = predict_custom_propensity,
    nelson_aalen = learner$output == "nelson_aalen", any_columns = TRUE, names_rows = TRUE,
    late_entry = learner$late_entry
  )
}

custom_outcome <- function(task) {
  if (!any(task$entry > 0)) {
    return(Surv(task$grid[task$exit], task$event))
  }
  before_first <- if (task$grid[1] > 0) 0 else -1
  Surv(c(before_first, task$grid)[task$entry + 1], task$grid[task$exit], task$event)
}

custom_frame <- function(x) {
  rows <- make.unique(rownames(x))
  rownames(x) <- NULL
  structure(as.data.frame(x), row.names = rows)
}

fit_custom <- function(task, y, learner) {
  list(model = learner$fit(custom_frame(task$x), y, task$weights), times = task$grid, arms = levels(task$arm))
}

check_predicted <- function(values, rows, columns, column_noun, highest) {
  if (!is.numeric(values) || !identical(dim(values), c(rows, columns))) {
    found <- paste(class(values)[1], "of size", paste(dim(values) %||% length(values), collapse = " by "))
    abort(
      "`predict` must return a numeric matrix of ", rows, " subjects by ", columns, " ", column_noun, ", not a ", found,
      "."
    )
  }
  if (!all(is.finite(values))) {
    abort("`predict` returned missing or infinite values.")
  }
  if (min(values) < 0 || max(values) > highest) {
    abort("`predict` returned values from ", min(values), " to ", max(values), ", outside [0, ", highest, "].")
  }
  matrix(as.numeric(values), rows)
}

predict_custom_hazard <- function(model, features, learner) {
  is_survival <- learner$output == "survival"
  values <- learner$predict(model$model, custom_frame(features$x), model$times)
  values <- check_predicted(values, nrow(features$x), length(model$times), "times", if (is_survival) 1 else Inf)
  hazard <- if (is_survival) -log(pmax(values, .Machine$double.xmin)) else values
  rounding <- 1e-10
  for (step in seq_len(ncol(hazard))[-1]) {
    if (any(hazard[, step] < hazard[, step - 1] - rounding)) {
      fault <- if (is_survival) "a survival curve that rises" else "a cumulative hazard that falls"
      abort("`predict` returned ", fault, " at time ", format(model$times[step]), ".")
    }
    hazard[, step] <- pmax(hazard[, step], hazard[, step - 1])
  }
  list(times = model$times, hazard = hazard)
}

predict_custom_propensity <- function(model, x, learner) {
  chances <- learner$predict(model$model, custom_frame(x))
  if (is.numeric(chances) && length(model$arms) == 2 && length(chances) == nrow(x)) {
    chances <- cbind(1 - as.vector(chances), as.vector(chances))
  }
  if (is.matrix(chances) && setequal(colnames(chances), model$arms)) {
    chances <- chances[, model$arms, drop = FALSE]
  }
  chances <- check_predicted(chances, nrow(x), length(model$arms), "arms", 1)
  if (any(abs(rowSums(chances) - 1) > 1e-6)) {
    abort("`predict` returned probabilities that do not sum to 1 over the arms.")
  }
  chances
}
