test_that("columns may be named bare, and a variable may hold a name", {
  d <- transform(simulated(), w = 1 + (1:300) %% 3, id = rep(1:150, 2), arm = 0)
  expected <- aipcw(outcome, d, "A", 3, weights = "w", cluster = "id")
  expect_same_fit(aipcw(outcome, d, A, 3, weights = w, cluster = id), expected)
  expect_same_fit(aipcw(outcome, d, A, 3, weights = 2 * w, cluster = d$id), expected)
  wrapped <- function(arm, id = NULL, ...) aipcw(outcome, d, arm, 3, cluster = id, ...)
  expect_same_fit(wrapped("A", "id", weights = w), expected)
  expect_same_fit(wrapped("A"), aipcw(outcome, d, "A", 3))
  w <- rev(d$w)
  expect_warning(aipcw(outcome, d, "A", 3, weights = w), "read from the workspace")
})

test_that("formula() and update() work as for coxph()", {
  d <- simulated()
  from_function <- function() {
    power <- 1
    bulk <- runif(1e5)
    aipcw(Semicomp(X1, delta1, X2, delta2) ~ I(Z1^power), d, "A", 3)
  }
  fit <- from_function()
  expect_lt(length(serialize(fit, NULL)), 8e5)
  second <- d$Z2
  expect_same_fit(update(fit, . ~ . + second), aipcw(outcome, d, "A", 3))
  dotted <- aipcw(Semicomp(X1, delta1, X2, delta2) ~ ., d, "A", 3)
  expect_equal(attr(terms(formula(dotted)), "term.labels"), c("Z1", "Z2"))
  expect_same_fit(update(dotted, . ~ . - Z2, times = 2), aipcw(on_terms(~Z1), d, "A", 2))
  expect_equal(unique(tidy(update(dotted, treatment = NULL))$arm), "all")
})

test_that("with() on imputations feeds the pool, which refuses one data set many times", {
  skip_if_not_installed("mice")
  d <- simulated()
  d$Z2[1:60] <- NA
  imputed <- mice::mice(d, m = 3, maxit = 2, printFlag = FALSE, seed = 1)
  expected <- aipcw_pool(lapply(mice::complete(imputed, "all"), function(x) aipcw(outcome, x, "A", 3)))
  written <- with(imputed, aipcw(Semicomp(X1, delta1, X2, delta2) ~ ., treatment = A, times = 3))
  expect_same_fit(aipcw_pool(written), expected)
  expect_same_fit(aipcw_pool(with(imputed, aipcw(outcome, treatment = "A", times = 3))), expected)
  expect_error(aipcw_pool(with(imputed, aipcw(outcome, d, "A", 3))), "all to the same data")
})

test_that("tidy() takes conf.int, and print() ignores no argument", {
  fit <- fit_of()
  expect_identical(tidy(fit, conf.int = TRUE), tidy(fit))
  expect_identical(tidy(fit, conf.int = FALSE), tidy(fit)[1:7])
  expect_output(print(fit, estimand = "survival", conf.level = 0.9), "90% intervals.*Alive")
  for (object in list(fit, summary(fit), learner_cox(), aipcw_control(), Semicomp(1, 1, 2, 1))) {
    expect_error(print(object, level = 0.9), "Unknown argument: `level`")
  }
})
