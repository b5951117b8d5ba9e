skip_if_not_installed("twang")

test_that("twang serves for the treatment", {
  expect_sound_learner(learner_twang(n.trees = 300), "treatment_model")
})

test_that("the propensities are twang's own, also from one covariate and a factor treatment", {
  data <- simulated()
  learner <- learner_twang(~Z1, n.trees = 600)
  fit <- suppressWarnings(
    fit_of(transform(data, A = factor(A)), treatment_model = learner, control = aipcw_control(folds = 1))
  )
  own <- suppressWarnings(
    twang::ps(A ~ Z1 + Z3, transform(data, Z3 = Z1), 600, stop.method = "ks.mean", verbose = FALSE)
  )
  expect_equal(nuisance_models(fit)$propensity[, 2], own$ps$ks.mean.ATE)
})

test_that("what cannot fit in memory, or chooses no trees, is refused", {
  expect_error(fit_of(treatment_model = learner_twang(n.trees = 1e9)), "raise `n.keep`")
  expect_error(learner_twang(stop.method = "ks.max.direct"), "direct")
})

test_that("a count of 0 is refused by name", {
  expect_error(learner_twang(n.keep = 0), "`n.keep` must be")
  expect_error(learner_twang(n.grid = 0), "`n.grid` must be")
})
