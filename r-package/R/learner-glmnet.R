#' The lasso and elastic net from glmnet, for many covariates
#'
#' Penalised Cox and logistic models, for up to hundreds of covariates. The arm is not penalised. The penalty is the one
#' with the best cross-validated likelihood, over inner folds that keep clusters whole.
#'
#' @inheritParams learner_cox
#' @param ... Arguments of [glmnet::glmnet()], such as `alpha` and `nlambda`; and `nfolds`, by default 5.
#' @return A learner.
#' @family learners
#' @examplesIf requireNamespace("glmnet", quietly = TRUE)
#' data <- cbind(simulate_paper(300), noise = matrix(rnorm(3000), 300))
#' aipcw(Semicomp(X1, delta1, X2, delta2) ~ ., data, A, times = 3, treatment_model = learner_glmnet())
#' @export
learner_glmnet <- function(formula = NULL, ...) {
  allowed <- c("alpha", "nlambda", "lambda.min.ratio", "lambda", "standardize", "thresh", "dfmax", "maxit", "nfolds")
  learner <- build_learner("glmnet", formula, list(...), allowed, "glmnet")
  check_count(learner$arguments$nfolds %||% 5, "nfolds", 3)
  learner
}

glmnet_engine <- function() {
  list(
    fit_hazard = fit_glmnet_hazard, predict_hazard = predict_cox, factored = TRUE, late_entry = TRUE,
    fit_propensity = fit_glmnet_propensity, predict_propensity = predict_logit, any_columns = TRUE
  )
}

# The coefficients at the best penalty, with a column for each class. `kinds` are spread evenly over the inner folds.
penalised_coefficients <- function(task, y, family, kinds, learner) {
  folds <- learner$arguments$nfolds %||% 5
  learner$arguments$nfolds <- NULL
  shuffled <- sample.int(length(kinds))
  units <- unique(task$units[shuffled[order(kinds[shuffled])]])
  if (length(units) < 3) {
    abort("it has ", counted(length(units), "cluster"), ", too few to choose its penalty by. Use another learner.")
  }
  x <- two_or_more(task$x)
  fixed <- list(
    x = x, y = y, family = family, weights = task$weights, foldid = (match(task$units, units) - 1) %% folds + 1,
    penalty.factor = as.numeric(!colnames(x) %in% task$arm_columns)
  )
  found <- stats::coef(call_engine(glmnet::cv.glmnet, fixed, list(nlambda = 40), learner), s = "lambda.min")
  found <- do.call(cbind, lapply(if (is.list(found)) found else list(found), as.matrix))
  if (ncol(x) > ncol(task$x)) rowsum(found, pmin(seq_len(nrow(found)), nrow(found) - 1)) else found
}

# With too few events to validate on, the largest penalty stands, which leaves only the arm.
fewest_for_penalty <- 10

fit_glmnet_hazard <- function(task, learner) {
  of_arm <- colnames(task$x) %in% task$arm_columns
  coefficients <- stats::setNames(numeric(length(of_arm)), colnames(task$x))
  if (all(of_arm) || sum(task$event) < fewest_for_penalty) {
    if (!all(of_arm)) warn("it has only ", counted(sum(task$event), "event"), ", so every covariate is left out.")
    arm_alone <- replace(task, "x", list(task$x[, of_arm, drop = FALSE]))
    coefficients[of_arm] <- fit_cox(arm_alone, learner_cox())$coefficients
  } else {
    y <- if (any(task$entry > 0)) Surv(task$entry, task$exit, task$event) else Surv(task$exit, task$event)
    coefficients[] <- penalised_coefficients(task, y, "cox", task$event, learner)
  }
  c(list(coefficients = coefficients), fit_baselines(linear_predictor(task$x, coefficients), task))
}

fit_glmnet_propensity <- function(task, learner) {
  if (ncol(task$x) == 0) {
    return(fit_logit(task, learner_logit()))
  }
  family <- if (nlevels(task$arm) == 2) "binomial" else "multinomial"
  found <- penalised_coefficients(task, task$arm, family, task$arm, learner)
  list(coefficients = if (ncol(found) == 1) found else found[, -1] - found[, 1])
}
