#' Cox models for events or censoring
#'
#' Proportional hazards on the arm and the covariates, fitted by survival with Efron's ties. As the event model it
#' is three fits: illness, death without illness, and death after illness. The baseline is Kalbfleisch and
#' Prentice's, so a model of strata alone gives back the observed proportions; the paper's scheme has Efron's.
#'
#' The formula may hold `strata()`, and interactions with the treatment. Constant and collinear columns are
#' left out.
#'
#' @param formula A one-sided formula of covariates, or `NULL` for those of the main formula.
#' @param ... Arguments of [survival::coxph.control()]: `eps`, `toler.chol`, `iter.max` and `toler.inf`. Also
#'   `ties = "breslow"`, which changes the coefficients alone.
#' @return A learner.
#' @family learners
#' @examples
#' aipcw(
#'   Semicomp(X1, delta1, X2, delta2) ~ Z1 + Z2, simulate_paper(300), "A", times = 3,
#'   censor_model = learner_cox(~ Z1 * A + Z2), event_model = learner_cox(~ Z1 + Z2 + strata(A))
#' )
#' @export
learner_cox <- function(formula = NULL, ...) {
  allowed <- c("eps", "toler.chol", "iter.max", "toler.inf", "ties")
  learner <- build_learner("cox", formula, list(...), allowed, nonparametric = FALSE)
  check_choice(learner$arguments$ties %||% "efron", "ties", c("efron", "breslow"))
  learner
}

cox_engine <- function() {
  list(fit_hazard = fit_cox, predict_hazard = predict_cox, factored = TRUE, late_entry = TRUE, any_columns = TRUE)
}

fit_cox <- function(task, learner) {
  coefficients <- stats::setNames(rep(NA_real_, ncol(task$x)), colnames(task$x))
  # survival fails to converge if strata leave no column that varies.
  first <- if (!is.null(task$strata)) match(task$strata, task$strata)
  if (ncol(task$x) > 0 && (is.null(first) || any(task$x != task$x[first, ]))) {
    coefficients <- cox_coefficients(task, learner$arguments)
  }
  score <- linear_predictor(task$x, coefficients)
  c(list(coefficients = coefficients), fit_baselines(score, task))
}

predict_cox <- function(model, features, learner) {
  proportional_hazards(model, linear_predictor(features$x, model$coefficients), features$strata)
}

# An aliased column has the coefficient NA.
linear_predictor <- function(x, coefficients) {
  drop(x %*% replace(coefficients, is.na(coefficients), 0))
}

cox_coefficients <- function(task, arguments) {
  late <- any(task$entry > 0)
  control <- do.call(survival::coxph.control, arguments[names(arguments) != "ties"])
  fit <- collect_warnings((if (late) survival::agreg.fit else survival::coxph.fit)(
    task$x, cbind(if (late) task$entry, task$exit, as.numeric(task$event)), task$strata,
    offset = NULL, init = cox_start(task, arguments), control = control, weights = task$weights,
    method = arguments$ties %||% "efron",
    rownames = NULL, resid = FALSE
  ))
  coefficients <- stats::setNames(fit$value$coefficients, colnames(task$x))
  if (sum(task$event) < ncol(task$x)) {
    warn(
      "it has ", counted(sum(task$event), "event"), " for ", ncol(task$x), " coefficients, too few to estimate them. ",
      "Give its learner a formula with fewer covariates."
    )
  } else if (length(fit$warnings) > 0 && fit$value$iter[1] >= control$iter.max && !separates(coefficients, task$x)) {
    warn("it did not converge. Raise `iter.max` in learner_cox(), or use fewer covariates.")
  }
  coefficients
}

# A large fit converges in a step or two from the coefficients of a sample.
cox_start <- function(task, arguments) {
  rows <- starting_rows(nrow(task$x))
  if (sum(task$event[rows]) < 50 * ncol(task$x)) {
    return(NULL)
  }
  sample <- task_rows(task, rows)
  start <- suppressWarnings(cox_coefficients(sample, arguments))
  if (!anyNA(start) && !separates(start, sample$x)) start
}

starting_rows <- function(count) {
  if (count >= 50000) seq(1, count, by = 11) else integer()
}

# An infinite coefficient gives a group the hazard 0, or 1, that its data show. The intervals allow for that, and
# the crate says when it leaves a group unobserved.
separates <- function(coefficients, x) {
  huge_log_ratio <- 8
  any(abs(coefficients) * apply(x, 2, function(column) diff(range(column))) > huge_log_ratio, na.rm = TRUE)
}
