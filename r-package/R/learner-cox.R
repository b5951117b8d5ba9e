#' Cox models for events or censoring
#'
#' Proportional hazards on the arm and the covariates, with Efron's ties. As the event model it
#' is three fits: illness, death without illness, and death after illness. The baseline is Kalbfleisch and
#' Prentice's, so a model of strata alone gives back the observed proportions; the paper's scheme has Efron's.
#'
#' The formula may hold `strata()`, and interactions with the treatment. Constant and collinear columns are
#' left out. An infinite coefficient is followed to its limit, except in the paper's scheme, which keeps survival's
#' own. A stratum for each matched set is refused: give the sets to [aipcw()] as `cluster`.
#'
#' @param formula A one-sided formula of covariates, or `NULL` for those of the main formula.
#' @param ... Arguments of [survival::coxph.control()]: `eps`, `toler.chol`, `iter.max` and `toler.inf`. Also
#'   `ties = "breslow"`, which changes the coefficients alone.
#' @param engine A string: what fits the coefficients. `"aipcw"` is the package's own fitter, which uses all threads,
#'   and `"survival"` is survival's. They agree to about 1e-8. `"auto"` takes the first for 2,000 subjects or more,
#'   unless the scheme is the paper's or `...` has a setting of survival's.
#' @return A learner.
#' @family learners
#' @examples
#' aipcw(
#'   Semicomp(X1, delta1, X2, delta2) ~ Z1 + Z2, simulate_paper(300), "A", times = 3,
#'   censor_model = learner_cox(~ Z1 * A + Z2), event_model = learner_cox(~ Z1 + Z2 + strata(A))
#' )
#' @export
learner_cox <- function(formula = NULL, ..., engine = c("auto", "survival", "aipcw")) {
  allowed <- c("eps", "toler.chol", "iter.max", "toler.inf", "ties")
  learner <- build_learner("cox", formula, list(...), allowed, nonparametric = FALSE)
  check_choice(learner$arguments$ties %||% "efron", "ties", c("efron", "breslow"))
  with_fitter(learner, pick_choice(engine, "engine", c("auto", "survival", "aipcw")))
}

# A learner's `engine` is its kind, so the user's choice is kept as its `fitter`.
with_fitter <- function(learner, choice) {
  if (choice == "aipcw") {
    refuse_idle(names(learner$arguments), setdiff(names(learner$arguments), "ties"), "with `engine = \"aipcw\"`")
  }
  learner$fitter <- if (choice != "auto") choice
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
    coefficients <- cox_coefficients(task, learner$arguments, fits_in_crate(task, learner))
  }
  score <- linear_predictor(task$x, coefficients)
  c(list(coefficients = coefficients), fit_baselines(score, task))
}

predict_cox <- function(model, features, learner) {
  proportional_hazards(model, linear_predictor(features$x, model$coefficients), features$strata)
}

# The same for a study's `subjects`, as if in each arm in turn.
predict_cox_in_arms <- function(fitted, study, role, subjects) {
  design <- study$designs[[study$design_of[[role]]]]
  rows <- c(study$cohort$row, study$cohort$updates$row)[subjects]
  coefficients <- replace(numeric(design_width(study, role)), fitted$columns, fitted$model$coefficients)
  scores <- hazard_scores(design, rows, length(study$cohort$arms), replace(coefficients, is.na(coefficients), 0))
  proportional_hazards(fitted$model, scores, as.vector(design$strata[rows, ]))
}

# An aliased column has the coefficient NA.
linear_predictor <- function(x, coefficients) {
  drop(x %*% replace(coefficients, is.na(coefficients), 0))
}

cox_coefficients <- function(task, arguments, in_crate) {
  fit <- if (in_crate) crate_cox(task, arguments) else checked_survival_fit(task, arguments)
  # Where follow-up closes for nearly all who leave, the odd dropout before it moves no weight far.
  if (sum(task$event) < ncol(task$x) && !isTRUE(task$closes)) {
    warn(too_few_events(task))
  } else if (isTRUE(fit$ran_out) && !separates(fit$coefficients, task$x)) {
    warn("it did not converge. Raise `iter.max` in learner_cox(), or use fewer covariates.")
  }
  stats::setNames(fit$coefficients, colnames(task$x))
}

crate_cox <- function(task, arguments) {
  crate(
    "fit_cox",
    x = task$x, entry = as.integer(task$entry), exit = as.integer(task$exit), event = task$event > 0,
    strata = task$strata, weights = task$weights %||% rep(1, nrow(task$x)), threads = task$threads,
    breslow = identical(arguments$ties, "breslow")
  )
}

checked_survival_fit <- function(task, arguments) {
  fit <- try_or(survival_fit(task, arguments), error = function(error) list(error = error))
  if (is_doubtful(fit, task, arguments)) with_limit(fit, task, arguments) else fit
}

too_few_events <- function(task) {
  paste0(
    "it has ", counted(sum(task$event), "event"), " for ", ncol(task$x), " coefficients, too few to estimate them. ",
    "Give its learner a formula with fewer covariates."
  )
}

survival_fit <- function(task, arguments, start = cox_start(task, arguments)) {
  late <- any(task$entry > 0)
  control <- do.call(survival::coxph.control, arguments[names(arguments) != "ties"])
  fit <- collect_warnings((if (late) survival::agreg.fit else survival::coxph.fit)(
    task$x, cbind(if (late) task$entry, task$exit, as.numeric(task$event)), task$strata,
    offset = NULL, init = start, control = control, weights = task$weights, method = arguments$ties %||% "efron",
    rownames = NULL, resid = FALSE
  ))
  warned <- length(fit$warnings) > 0
  list(
    coefficients = fit$value$coefficients, warned = warned, ran_out = warned && fit$value$iter[1] >= control$iter.max,
    informative = if (!is.null(fit$value$var)) diag(fit$value$var) != 0
  )
}

# On the way to an infinite coefficient survival overflows, stops short, or returns NA as it does for an aliased column.
is_doubtful <- function(fit, task, arguments) {
  if (!is.null(fit$error) || fit$warned || !all(is.finite(fit$coefficients[!is.na(fit$coefficients)]))) {
    return(TRUE)
  }
  # Scores further apart than the crate's fitter lets them go are cut off in the kernel, which hides a certain event.
  if (diff(range(linear_predictor(task$x, fit$coefficients))) > 250) {
    return(TRUE)
  }
  at_zero <- function() survival_fit(task, replace(arguments, "iter.max", 0), NULL)$informative %||% TRUE
  anyNA(fit$coefficients) && any(is.na(fit$coefficients) & at_zero())
}

# The crate's fit in place of survival's `fit`, where that is better: it follows an infinite coefficient to its limit.
with_limit <- function(fit, task, arguments) {
  limit <- try_or(crate_cox(task, arguments), error = function(error) NULL)
  if (!is.null(fit$error)) {
    return(limit %||% if (sum(task$event) < ncol(task$x)) abort(too_few_events(task)) else stop(fit$error))
  }
  # The paper's scheme gives causalDR's numbers, which are survival's.
  if (isFALSE(task$exact)) {
    if (any(is.na(fit$coefficients) & !is.na(limit$coefficients))) {
      warn("a coefficient is infinite, and the paper's scheme reads it as 0 as causalDR does. Use scheme = \"exact\".")
    }
    return(fit)
  }
  # A finite fit that ran out of the user's own number of iterations stands.
  stands <- fit$ran_out && !is.null(arguments$iter.max) && !isTRUE(limit$separates) && !anyNA(fit$coefficients)
  if (stands) fit else limit %||% fit
}

# A large fit converges in a step or two from the coefficients of a sample.
cox_start <- function(task, arguments) {
  rows <- starting_rows(nrow(task$x))
  if (sum(task$event[rows]) < 50 * ncol(task$x)) {
    return(NULL)
  }
  sample <- task_rows(task, rows)
  start <- try_or(survival_fit(sample, arguments)$coefficients, error = function(error) NA)
  if (!anyNA(start) && !separates(start, sample$x)) start
}

starting_rows <- function(count) {
  if (count >= 50000) seq(1, count, by = 11) else integer()
}

# Whether a column alone moves the score so far that its coefficient may be infinite.
separates <- function(coefficients, x) {
  huge_log_ratio <- 8
  spans <- vapply(seq_len(ncol(x)), function(column) diff(range(x[, column])), 1)
  any(abs(coefficients) * spans > huge_log_ratio, na.rm = TRUE)
}
