test_that("two arms give glm's propensities and coefficients", {
  data <- transform(simulated(), w = 1 + (1:300) %% 3)
  models <- nuisance_models(fit_of(data, weights = "w"))
  expected <- glm(A ~ Z1 + Z2, binomial, data, weights = w)
  expect_equal(models$propensity[, "1"], unname(fitted(expected)), tolerance = 1e-7)
  expect_equal(drop(coef(models$treatment[[1]]$treatment)), coef(expected), tolerance = 1e-7)
})

test_that("three arms solve the multinomial score equations, whatever the covariates' scale", {
  data <- transform(simulated(600), A = A + (1:600 %% 3 == 0), Z1 = 1e9 * Z1, twin = Z2)
  chances <- nuisance_models(fit_of(data, Semicomp(X1, delta1, X2, delta2) ~ Z1 + Z2 + twin))$propensity
  scores <- crossprod(cbind(1, data$Z1 / 1e9, data$Z2), outer(data$A, 0:2, "==") - chances) / 600
  expect_lt(max(abs(scores)), 1e-7)
  expect_gt(sd(chances[, 1]), 0.05)
})

test_that("covariates that separate never leave a fit that is worse than none", {
  withr::local_seed(1)
  for (round in 1:150) {
    x <- cbind(z = rnorm(60), g = rep(0:1, c(54, 6)), u = rexp(60)^2)
    arm <- factor(pmax(rbinom(60, 1, plogis(4 * x[, "z"])), x[, "g"]))
    task <- list(x = x, arm = arm, weights = exp(rnorm(60, 0, 2.5)))
    chances <- predict_logit(suppressWarnings(fit_logit(task, learner_logit())), x)[cbind(1:60, as.integer(arm))]
    expect_gt(weighted.mean(log(chances), task$weights), log(0.5))
  }
})
