#' The lasso and elastic net from glmnet, for many covariates
#'
#' Penalised Cox and logistic models, for up to hundreds of covariates. The arm is not penalised. The penalty is the one
#' with the best cross-validated likelihood, over inner folds that keep clusters whole.
#'
#' If too few clusters have events, or each arm, the inner folds split clusters, with a warning. With under ten
#' events, or only covariates so rare that some inner fold must hold all who have them, no penalty can be chosen. The
#' covariates are then left out, with a warning.
#'
#' @inheritParams learner_cox
#' @param ... Arguments of [glmnet::glmnet()], such as `alpha` and `nlambda`; and `nfolds`, by default 5.
#'   `cox.ties` is `"breslow"` by default in every version of glmnet, and `"efron"` needs glmnet 5. `thresh`, `maxit`
#'   and `dfmax` can be given alone or in the list `control`, whose other entries but `pmax` need glmnet 5.
#' @return A learner.
#' @family learners
#' @examplesIf requireNamespace("glmnet", quietly = TRUE)
#' data <- cbind(simulate_paper(300), noise = matrix(rnorm(3000), 300))
#' aipcw(Semicomp(X1, delta1, X2, delta2) ~ ., data, A, times = 3, treatment_model = learner_glmnet())
#' @export
learner_glmnet <- function(formula = NULL, ...) {
  allowed <- c(
    "alpha", "nlambda", "lambda.min.ratio", "lambda", "standardize", "thresh", "dfmax", "maxit", "nfolds", "cox.ties",
    "control"
  )
  learner <- build_learner("glmnet", formula, list(...), allowed, "glmnet")
  check_count(learner$arguments$nfolds %||% 5, "nfolds", 3)
  glmnet_arguments(learner$arguments)
  learner
}

# The learner's arguments as the installed glmnet takes them. Version 4 would swallow those of version 5 unread.
glmnet_arguments <- function(arguments, is_five = utils::packageVersion("glmnet") >= "5.0") {
  ties <- check_choice(arguments$cox.ties %||% "breslow", "cox.ties", c("breslow", "efron"))
  control <- arguments$control %||% list()
  if (!is.list(control) || sum(nzchar(names(control))) < length(control)) {
    refuse_argument("`control` of learner_glmnet() must be a named list, such as list(thresh = 1e-9).")
  }
  limits <- c("thresh", "maxit", "dfmax", "pmax")
  control <- c(control, Filter(Negate(is.null), arguments[names(arguments) %in% limits]))
  for (name in names(control)[duplicated(names(control))]) {
    refuse_argument("learner_glmnet() was given `", name, "` twice.")
  }
  for (name in setdiff(names(control), c(limits, setdiff(names(formals(glmnet::glmnet.control)), "factory")))) {
    refuse_argument("`control` has `", name, "`, which glmnet lacks. See ?glmnet::glmnet.control.")
  }
  arguments <- arguments[!names(arguments) %in% c(limits, "nfolds", "cox.ties", "control")]
  if (is_five) {
    return(c(arguments, list(cox.ties = ties, control = control)))
  }
  newer <- c(if (ties == "efron") "`cox.ties = \"efron\"`", sprintf("`control$%s`", setdiff(names(control), limits)))
  if (length(newer) > 0) {
    refuse_argument(newer[1], " needs glmnet 5. Update glmnet, or leave it out.")
  }
  c(arguments, control)
}

glmnet_engine <- function() {
  list(
    fit_hazard = fit_glmnet_hazard, predict_hazard = predict_cox, factored = TRUE, late_entry = TRUE,
    fit_propensity = fit_glmnet_propensity, predict_propensity = predict_logit, any_columns = TRUE
  )
}

# Inner folds that each leave a penalised column varying among the rows that are `informative`, or else NULL.
penalty_folds <- function(task, kinds, learner, informative = TRUE) {
  count <- learner$arguments$nfolds %||% 5
  inner <- inner_folds(task, kinds, count)
  if (is.null(inner)) {
    scarce <- if (is.factor(kinds)) paste(min(table(kinds)), "in one arm") else counted(sum(kinds), "event")
    abort("it has ", scarce, ", too few to choose its penalty by. Use another learner.")
  }
  penalised <- task$x[, !colnames(task$x) %in% task$arm_columns, drop = FALSE]
  varies <- function(rows) {
    length(varying_columns(penalised[rows & informative & task$weights > 0, , drop = FALSE])) > 0
  }
  if (every_fold_leaves(inner$folds, varies)) {
    return(inner$folds)
  }
  folds <- sound_inner_folds(inner$units, kinds, count, function(rows) inner$can_train(rows) && varies(rows))
  if (is.null(folds)) {
    warn("its covariates vary in too few subjects or clusters to choose a penalty by, so every one is left out.")
  }
  folds
}

# The coefficients at the best penalty, with a column for each class.
penalised_coefficients <- function(task, y, family, folds, learner) {
  learner$arguments <- glmnet_arguments(learner$arguments)
  x <- two_or_more(task$x)
  fixed <- list(
    x = x, y = y, family = family, weights = task$weights, foldid = folds,
    penalty.factor = as.numeric(!colnames(x) %in% task$arm_columns)
  )
  validate <- function(...) {
    stats::coef(call_engine(glmnet::cv.glmnet, fixed, list(nlambda = 40, ...), learner), s = "lambda.min")
  }
  # glmnet finds no path of penalties for a fold in which every covariate's score is 0, as a rare one's can be.
  found <- try_or(validate(), error = function(error) validate(lambda = shared_penalties(fixed, learner)))
  found <- do.call(cbind, lapply(if (is.list(found)) found else list(found), as.matrix))
  if (ncol(x) > ncol(task$x)) rowsum(found, pmin(seq_len(nrow(found)), nrow(found) - 1)) else found
}

# The path of penalties of the whole training set. If that has none, every penalty leaves every covariate out.
shared_penalties <- function(fixed, learner) {
  penalties <- call_engine(glmnet::glmnet, fixed[names(fixed) != "foldid"], list(nlambda = 40), learner)$lambda
  penalties <- unique(penalties[is.finite(penalties) & penalties > 0])
  if (length(penalties) > 1) penalties else c(2, 1)
}

# With too few events to validate on, the largest penalty stands, which leaves only the arm.
fewest_for_penalty <- 10

fit_glmnet_hazard <- function(task, learner) {
  of_arm <- colnames(task$x) %in% task$arm_columns
  coefficients <- stats::setNames(numeric(length(of_arm)), colnames(task$x))
  folds <- NULL
  if (!all(of_arm) && sum(task$event) < fewest_for_penalty) {
    warn("it has only ", counted(sum(task$event), "event"), ", so every covariate is left out.")
  } else if (!all(of_arm)) {
    # A stay in which nobody has an event is no part of the partial likelihood.
    steps <- sort(task$exit[task$event > 0])
    folds <- penalty_folds(task, task$event, learner, findInterval(task$exit, steps) > findInterval(task$entry, steps))
  }
  if (is.null(folds)) {
    arm_alone <- replace(task, "x", list(task$x[, of_arm, drop = FALSE]))
    coefficients[of_arm] <- fit_cox(arm_alone, learner_cox(ties = learner$arguments$cox.ties))$coefficients
  } else {
    y <- if (any(task$entry > 0)) Surv(task$entry, task$exit, task$event) else Surv(task$exit, task$event)
    coefficients[] <- penalised_coefficients(task, y, "cox", folds, learner)
  }
  c(list(coefficients = coefficients), fit_baselines(linear_predictor(task$x, coefficients), task))
}

fit_glmnet_propensity <- function(task, learner) {
  folds <- if (ncol(task$x) > 0) penalty_folds(task, task$arm, learner)
  if (is.null(folds)) {
    intercepts <- fit_logit(replace(task, "x", list(task$x[, 0, drop = FALSE])), learner_logit())$coefficients
    slopes <- matrix(0, ncol(task$x), ncol(intercepts), dimnames = list(colnames(task$x), NULL))
    return(list(coefficients = rbind(intercepts, slopes)))
  }
  family <- if (nlevels(task$arm) == 2) "binomial" else "multinomial"
  found <- penalised_coefficients(task, task$arm, family, folds, learner)
  list(coefficients = if (ncol(found) == 1) found else found[, -1] - found[, 1])
}
