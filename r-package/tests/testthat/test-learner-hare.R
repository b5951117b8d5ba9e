skip_if_not_installed("polspline")

test_that("hare serves for events and censoring", {
  expect_sound_learner(learner_hare(), c("event_model", "censor_model"))
})

test_that("hare copes with events at time 0 and the landmark, and owns up to ignoring weights", {
  data <- simulated(200)
  data[1:3, c("X1", "X2")] <- 0
  control <- aipcw_control(folds = 2, seed = 1)
  found <- collect_warnings(
    fit_of(data, event_model = learner_hare(), weights = rep(1:2, 100), markov = FALSE, control = control)
  )
  expect_match(found$warnings, "takes no case weights", all = FALSE)
  expect_within(coef(found$value), coef(fit_of(data, weights = rep(1:2, 100), markov = FALSE)), 0.1)
})

test_that("a `maxdim` of 0, on which hare() would crash R, is refused", {
  expect_error(learner_hare(maxdim = 0), "`maxdim` must be one number, at least 1")
})
