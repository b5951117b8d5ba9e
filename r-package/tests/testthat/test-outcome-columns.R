aged <- with(
  simulated(), data.frame(A, delta1, delta2, Z2, age = 60 + 9 * Z1, at1 = 60 + 9 * Z1 + X1, at2 = 60 + 9 * Z1 + X2)
)

test_that("a baseline variable that helps to compute a time is a covariate", {
  expect_same_fit(fit_of(aged, Semicomp(at1 - age, delta1, at2 - age, delta2) ~ age + Z2), fit_of(), 1e-6)
  expect_same_fit(fit_of(aged, Semicomp(at1 - age, delta1, at2 - age, delta2) ~ .), fit_of(), 1e-6)
  expect_same_fit(fit_of(aged, Semicomp(at1, delta1, at2, delta2, origin = age) ~ .), fit_of(), 1e-6)
  expect_error(fit_of(aged, Semicomp(at1 - age, delta1, at2 - age, delta2) ~ at2), "`at2` is part of the outcome")
  expect_error(fit_of(aged, Semicomp(at1 - age, delta1, at2 - age, delta2) ~ aged$delta1), "`delta1` is part of")
})

test_that("`.` leaves out the columns that a ready-made outcome was built from", {
  d <- simulated()
  d$y <- with(d, Semicomp(X1, delta1, X2, delta2))
  expect_message(fit <- fit_of(d, y ~ .), "leaves out")
  expect_same_fit(fit, fit_of())
  expect_error(fit_of(d, y ~ Z1 + X2), "`X2` is part of the outcome")
  expect_same_fit(expect_silent(fit_of(d[c("y", "A", "Z1", "Z2")], y ~ .)), fit_of())
  aged$y <- with(aged, Semicomp(at1 - age, delta1, at2 - age, delta2))
  expect_same_fit(suppressMessages(fit_of(aged, y ~ .)), fit_of(), 1e-6)
  d$y <- with(d, Semicomp(ceiling(pmin(X1, 4)), delta1 & X1 <= 4, ceiling(pmin(X2, 4)), delta2 & X2 <= 4))
  expect_same_fit(suppressMessages(fit_of(d, y ~ .)), fit_of(d, y ~ Z1 + Z2))
})
