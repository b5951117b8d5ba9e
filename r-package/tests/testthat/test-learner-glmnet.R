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

censoring_of <- function(learner, data = simulated(), ...) {
  fit <- fit_of(data, censor_model = learner, control = aipcw_control(folds = 1, seed = 1), ...)
  nuisance_models(fit)$censoring[[1]]$censoring$coefficients
}

test_that("an ordinary cohort gets no warning, whichever way the limits are given", {
  learner <- learner_glmnet(thresh = 1e-8, maxit = 1e6, dfmax = 5, nlambda = 8)
  expect_no_warning(
    fit_of(times = 3, censor_model = learner, treatment_model = learner, control = aipcw_control(folds = 2, seed = 1))
  )
  rough <- function(...) censoring_of(learner_glmnet(lambda = c(2e-6, 1e-6), ...))
  expect_identical(rough(control = list(thresh = 0.01)), rough(thresh = 0.01))
  expect_false(identical(rough(thresh = 0.01), rough()))
})

test_that("ties are Breslow's unless Efron's are asked for, which need glmnet 5", {
  data <- tied(simulated(), 4)
  slight <- function(...) censoring_of(learner_glmnet(lambda = c(2e-6, 1e-6), thresh = 1e-12, ...), data)
  breslow <- censoring_of(learner_cox(ties = "breslow"), data)
  expect_within(slight(), breslow, 1e-3)
  expect_identical(slight(cox.ties = "breslow"), slight())
  skip_if(packageVersion("glmnet") < "5.0")
  efron <- censoring_of(learner_cox(), data)
  expect_gt(max(abs(efron - breslow)), 0.005)
  expect_within(slight(cox.ties = "efron"), efron, 1e-3)
})

test_that("a setting that glmnet would not read is refused", {
  expect_error(learner_glmnet(cox.ties = "exact"), "`cox.ties` must be one of")
  expect_error(learner_glmnet(control = list(1e-9)), "named list")
  expect_error(learner_glmnet(control = list(tresh = 1e-9)), "`tresh`, which glmnet lacks")
  expect_error(learner_glmnet(thresh = 1e-8, control = list(thresh = 1e-9)), "`thresh` twice")
  expect_error(glmnet_arguments(list(cox.ties = "efron"), is_five = FALSE), "needs glmnet 5")
  expect_error(glmnet_arguments(list(control = list(fdev = 0)), is_five = FALSE), "fdev` needs glmnet 5")
})

test_that("a covariate that two subjects have is tuned on, whatever the seed", {
  data <- simulated()
  task <- list(x = cbind(rare = 1:300 <= 2) + 0, arm = factor(data$A), units = 1:300, weights = rep(1, 300))
  for (seed in 1:20) {
    folds <- withr::with_seed(seed, penalty_folds(task, task$arm, learner_glmnet(nfolds = 3)))
    expect_false(folds[1] == folds[2])
  }
})

test_that("a covariate of one subject, or of one cluster, is left out with a warning", {
  data <- transform(simulated(), one = 1:300 == which.max(X2), site = 1:6, at_site = 1:6 == 1)
  arm_alone <- c(censoring_of(learner_cox(~1), data), 0)
  expect_warning(found <- censoring_of(learner_glmnet(~one), data), "every one is left out")
  expect_equal(found, arm_alone, ignore_attr = TRUE)
  expect_warning(found <- censoring_of(learner_glmnet(~at_site), data, cluster = "site"), "every one is left out")
  expect_equal(found, arm_alone, ignore_attr = TRUE)
  expect_warning(
    fit <- fit_of(data, treatment_model = learner_glmnet(~one), control = aipcw_control(folds = 1, seed = 1)),
    "every one is left out"
  )
  expect_equal(nuisance_models(fit)$propensity[, 2], rep(mean(data$A), 300))
})

test_that("two clusters to train on are split with a warning, and an arm of two is refused", {
  data <- transform(simulated(600), site = 1:4)
  fit <- function(data, folds, ...) {
    fit_of(data, times = 3, treatment_model = learner_glmnet(), control = aipcw_control(folds = folds, seed = 1), ...)
  }
  expect_warning(found <- fit(data, 2, cluster = "site"), "split clusters")
  expect_within(coef(found), coef(fit_of(data, times = 3)), 0.1)
  expect_error(fit(transform(data, A = replace(A, 1:2, 2)), 1), "2 in one arm, too few")
})

test_that("a covariate that is balanced exactly, so that glmnet finds no path, gets no coefficient", {
  task <- list(x = cbind(rare = 0 + (1:60 <= 10)), arm = factor(1:60 %% 2), weights = rep(1, 60))
  found <- penalised_coefficients(task, task$arm, "binomial", rep(1:5, each = 2, length.out = 60), learner_glmnet())
  expect_equal(as.vector(found), c(0, 0))
})
