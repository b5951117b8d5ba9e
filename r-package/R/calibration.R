# Forests and balance-tuned boosting give propensities that are too extreme, and so widen every interval.

# Regresses the arm on the held-out log odds. On its own that would shrink the confounding away with the noise, so the
# covariates go in too, where the smallest arm has ten subjects for each.
calibrate_propensities <- function(study, propensity) {
  cohort <- study$cohort
  logs <- log(pmax(propensity, 0.01))
  x <- role_features(study, "treatment", seq_along(cohort$arm))$x
  affordable <- min(tabulate(cohort$arm[cohort$weights > 0])) >= 10 * ncol(x)
  x <- cbind(logs[, -1, drop = FALSE] - logs[, 1], if (affordable) x)
  colnames(x) <- seq_len(ncol(x))
  task <- list(x = x, arm = factor(cohort$arm), weights = cohort$weights)
  predict_logit(blaming(study$learners$treatment, "treatment", NULL, fit_logit(task, learner_logit())), x)
}
