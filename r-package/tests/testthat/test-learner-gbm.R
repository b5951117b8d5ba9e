skip_if_not_installed("gbm")

test_that("gbm serves in all three roles", {
  expect_sound_learner(learner_gbm(n.trees = 100), c("event_model", "censor_model", "treatment_model"))
})

test_that("boosted hazards follow the covariate that drives them", {
  data <- simulated(600)
  fit <- fit_of(data, event_model = learner_gbm(), markov = FALSE, control = aipcw_control(folds = 2, seed = 1))
  expect_gt(cor(curves_of(fit)$Lambda1[, 300], data$Z1, method = "spearman"), 0.6)
})

test_that("cross-validation is silent, attaches nothing, and works for three arms", {
  data <- transform(simulated(), A = 1:300 %% 3)
  learner <- learner_gbm(n.trees = 50, cv.folds = 2)
  expect_silent(fit <- fit_of(data, treatment_model = learner, control = aipcw_control(folds = 2, seed = 1)))
  expect_false("package:gbm" %in% search())
  expect_within(nuisance_models(fit)$propensity, matrix(1 / 3, 300, 3), 0.1)
})

test_that("`train.fraction` holds out rows at random, though the data are sorted by arm", {
  data <- simulated(600)
  fit <- fit_of(
    data[order(data$A), ], treatment_model = learner_gbm(train.fraction = 0.6), control = aipcw_control(seed = 1)
  )
  expect_within(mean(nuisance_models(fit)$propensity[, 2]), mean(data$A), 0.03)
})

test_that("cross-validation takes one covariate, and no weights that an old gbm would misplace", {
  fit <- function(...) {
    fit_of(treatment_model = learner_gbm(~Z1, cv.folds = 2), control = aipcw_control(folds = 2, seed = 1), ...)
  }
  expect_gt(abs(cor(nuisance_models(fit())$propensity[, 2], simulated()$Z1)), 0.3)
  skip_if(packageVersion("gbm") >= "2.3.0")
  expect_error(fit(weights = 1 + 1:300 %% 2), "before gbm 2.3.0")
})
