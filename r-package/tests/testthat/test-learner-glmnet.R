skip_if_not_installed("glmnet")

test_that("glmnet serves in all three roles", {
  expect_sound_learner(learner_glmnet(nlambda = 8), c("event_model", "censor_model", "treatment_model"))
})

test_that("it finds the confounder among more covariates than a plain model can take", {
  data <- cbind(two_groups(600), noise = withr::with_seed(2, matrix(rnorm(600 * 200), 600)))
  fit <- fit_of(
    data, on_terms(~.), method = "ipw", treatment_model = learner_glmnet(), censor_model = learner_cox(~g),
    control = aipcw_control(seed = 1)
  )
  expect_lt(mean(abs(nuisance_models(fit)$propensity[, 2] - (0.25 + 0.5 * data$g))), 0.1)
})

test_that("with next to no penalty it is the plain fit, for three arms too; and the arm is never penalised", {
  data <- transform(simulated(), A = A + (A == 1 & Z1 > Z2))
  models <- function(...) nuisance_models(fit_of(data, ..., control = aipcw_control(folds = 1, seed = 1)))
  slight <- learner_glmnet(~Z1, lambda = c(2e-6, 1e-6), thresh = 1e-12)
  expect_within(
    models(treatment_model = slight)$propensity, models(treatment_model = learner_logit(~Z1))$propensity, 1e-3
  )
  censoring <- function(learner) models(censor_model = learner)$censoring[[1]]$censoring$coefficients
  expect_within(censoring(learner_glmnet(lambda = c(20, 10))), c(censoring(learner_cox(~1)), 0, 0), 0.01)
})

test_that("fewer clusters than inner folds leave none of them empty", {
  skip_if_not_installed("glmnet")
  data <- transform(simulated(600), site = 1:6)
  control <- aipcw_control(folds = 2, seed = 1)
  fit <- fit_of(data, times = 3, treatment_model = learner_glmnet(), cluster = site, control = control)
  expect_within(coef(fit), coef(fit_of(data, times = 3)), 0.1)
})
