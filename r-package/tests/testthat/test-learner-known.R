known <- function(p, data = simulated(), ...) {
  unname(nuisance_models(fit_of(data, treatment_model = learner_known(p), ...))$propensity)
}

test_that("known chances are used as given, however they are written", {
  expected <- cbind(rep(0.4, 300), 0.6)
  for (p in list(0.6, c(0.4, 0.6), c("1" = 0.6, "0" = 0.4), c("0" = 0.4), rep(0.6, 300), expected)) {
    expect_equal(known(p), expected)
  }
  three_arms <- transform(simulated(), A = 1:300 %% 3)
  expect_equal(known(c(0.5, 0.3, 0.2), three_arms, illness_at = NULL)[7, ], c(0.5, 0.3, 0.2))
})

test_that("each row keeps its own chance when others are dropped or resampled", {
  data <- transform(simulated(), p = plogis(Z1), Z2 = replace(Z2, 1:5, NA))
  expect_equal(known("p", data)[, 2], data$p[-(1:5)])
  errors <- function(...) tidy(fit_of(data, treatment_model = learner_known("p"), ...), "CIF1")$std.error
  expect_within(errors(se = "bootstrap", control = aipcw_control(seed = 1)) / errors(), rep(1, 4), 0.2)
})

test_that("chances that cannot be are refused", {
  expect_error(known(c(0.5, 0.6)), "sum to 1")
  expect_error(known(replace(rep(0.5, 300), 9, NA)), "row 9")
  expect_error(known(rep(0.5, 7)), "for all 300 rows")
  expect_error(known(c(a = 0.5, b = 0.5)), "those of the arms")
  expect_error(fit_of(event_model = learner_known(0.5)), "cannot be the `event_model`")
})
