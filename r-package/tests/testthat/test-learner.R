test_that("a learner is refused in a role that it cannot take", {
  expect_error(fit_of(treatment_model = learner_cox()), "learner_cox\\(\\) cannot be the `treatment_model`")
  expect_error(fit_of(event_model = learner_logit()), "cannot be the `event_model`")
  expect_error(fit_of(censor_model = "cox"), "`censor_model` must be a learner")
  expect_error(learner_cox(y ~ x), "one-sided formula")
  expect_error(learner_cox(NULL, 3), "needs a name")
})

test_that("a missing package is an error that says how to install it", {
  expect_error(
    build_learner("rfsrc", NULL, list(), package = "notInstalledAnywhere"),
    "learner_rfsrc() needs the package notInstalledAnywhere. Install it with install.packages(", fixed = TRUE
  )
})

test_that("a learner prints its formula and arguments", {
  expect_output(print(learner_cox(~Z1, iter.max = 5)), "learner_cox\\(\\) on ~Z1\n  iter.max = 5")
})
