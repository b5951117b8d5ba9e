with_terms <- function(terms, data = simulated(), ...) {
  fit_of(data, stats::as.formula(call("~", outcome[[2]], terms[[2]])), ...)
}

test_that("`.` stands for the columns that have no other part", {
  data <- transform(simulated(), w = 1 + (1:300) %% 2, id = paste("person", 1:300))
  expected <- fit_of(data, weights = "w")
  expect_same_fit(with_terms(~ . - id, data, weights = "w"), expected)
  expect_same_fit(with_terms(~., data, weights = "w", cluster = "id"), expected)
  expect_error(with_terms(~., data), "`id` has 300 levels")
})

test_that("the treatment in the formula, or no intercept, changes nothing", {
  expect_same_fit(with_terms(~ A + Z1 + Z2), fit_of())
  expect_same_fit(with_terms(~ factor(A) + Z1 + Z2 - 1), fit_of())
})

test_that("constant and collinear covariates change nothing", {
  data <- transform(simulated(), one = 0.1, word = "same", twice = 2 * Z1 - Z2, never = FALSE)
  expect_same_fit(expect_silent(with_terms(~ one + Z1 + word + Z2 + twice + never, data)), fit_of(), 1e-7)
  covars <- c("one", "Z1", "word", "Z2", "twice")
  expect_equal(dropin(data, covars)$est, dropin()$est, tolerance = 1e-7)
})

test_that("a rare level may be absent from a fold or a resample", {
  data <- transform(simulated(), site = c("rare", rep("common", 299)))
  control <- aipcw_control(folds = 5, n_boot = 20, seed = 1)
  fit <- suppressWarnings(with_terms(~ Z1 + Z2 + site, data, se = "bootstrap", control = control))
  expect_length(fit$bootstrap$failures, 0)
  expect_within(coef(fit), coef(fit_of(data, se = "bootstrap", control = control)), 0.05)
  errors <- suppressWarnings(dropin(data, c("Z1", "Z2", "site"), crossfit = "all", n_boot = 10, seed = 1))$est_se
  expect_true(all(is.finite(errors$se)))
})

test_that("terms that cannot be honoured are refused", {
  expect_error(with_terms(~ Z1 + offset(Z2)), "`offset\\(Z2\\)` is not supported")
  expect_error(with_terms(~ Z1 + cluster(Z2)), "argument `cluster`")
  expect_error(with_terms(~ survival::pspline(Z1)), "not supported")
  expect_error(with_terms(~ Z1 + I((A - mean(A)) * Z2)), "depends on other subjects' treatments")
})
