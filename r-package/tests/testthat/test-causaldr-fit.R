d <- fixture("data")

expect_causaldr <- function(found, name) {
  expected <- fixture(name)
  numeric <- vapply(expected, is.numeric, TRUE)
  testthat::expect_named(found, names(expected))
  testthat::expect_equal(as.list(found[!numeric]), as.list(expected[!numeric]))
  expect_within(as.matrix(found[numeric]), as.matrix(expected[numeric]), 1e-7)
}

test_that("point estimates are causalDR's", {
  expect_causaldr(dropin(d, time_interest = c(1, 3, 5))$est, "default")
  whole <- suppressWarnings(
    dropin(d[1:60, ], time_interest = NULL, time1_interest = NULL, estimand = c("CIF1", "CIF2"))
  )
  expect_causaldr(whole$est, "whole_curve")
  expect_warning(
    contrasts <- dropin(d, time_interest = c(2, 4), time1_interest = c(0.5, 1), add_IPW = TRUE, add_contrast = TRUE),
    "Nobody in arm \"1\" is ill and alive at time 0.5"
  )
  expect_causaldr(contrasts$est, "contrasts")
  expect_causaldr(dropin(d, weights = 1 + d$id %% 3)$est, "weights")
  expect_causaldr(dropin(d, PS_model = "logit.quad", censor_model = "Cox.quad", name = "quad")$est, "quad")
  expect_causaldr(dropin(d, PS_model = "logit.small", censor_model = "Cox.small")$est, "small")
  expect_causaldr(suppressWarnings(dropin(d, time_interest = c(3, 8), PS_min = 0.4, S_min = 0.7))$est, "floors")
  expect_causaldr(dropin(d, crossfit = "all", k = 3, seed = 7)$est, "crossfit")
  expect_causaldr(dropin(d, time_interest = c(1, 3), add_naive_est = TRUE)$est[1:10], "naive")
  skip_if_not_installed("polspline")
  expect_causaldr(dropin(d, censor_model = "Spline", crossfit = "none")$est, "spline")
})

test_that("the bootstrap is causalDR's", {
  summarised <- dropin(d, time_interest = 2:3, n_boot = 20, seed = 11, add_contrast = TRUE, CI_raw = TRUE)
  expect_causaldr(summarised$est_se, "bootstrap")
  expect_causaldr(dropin(d, n_boot = 3, seed = 11, boot_raw = TRUE)$est_se, "boot_raw")
  expect_named(summarised, c("est", "est_se", "nuisance", "runtime", "call"))
  expect_equal(summarised$call$PS_min, 0.1)
})

test_that("tied times give causalDR's numbers with a warning, or the exact scheme's", {
  data <- fixture("data_tied")
  expect_warning(fit <- dropin(data, time_interest = c(1, 3)), "heavily tied.*scheme = \"exact\"")
  expect_causaldr(fit$est, "ties")
  exact <- expect_silent(dropin(data, scheme = "exact"))$est
  control <- aipcw_control(min_propensity = 0.1, min_uncensored = 0.05)
  expect_equal(unlist(exact[10:15], use.names = FALSE), unname(coef(fit_of(data, times = 3, control = control))))
})

test_that("missing values are dropped with a warning", {
  expect_warning(fit <- dropin(transform(d, Z1 = replace(Z1, 2, NA))), "Dropped 1 row with missing values: row 2")
  expect_equal(fit$est, dropin(d[-2, ])$est)
})

test_that("tau censors later events", {
  colon <- transform(colon_wide(), A = rx == "Lev+5FU", X1 = ifelse(delta1 == 1, X1, X2))
  run <- function(data, ...) dropin(data, c("age", "node4"), 1000, 365, ...)$est
  censored <- transform(
    colon, delta1 = delta1 * (X1 <= 1000), delta2 = delta2 * (X2 <= 1000), X1 = pmin(X1, 1000), X2 = pmin(X2, 1000)
  )
  expect_equal(run(colon, tau = 1000), run(censored))
  expect_within(run(colon, tau = 1000)$est_CIF1_0, run(colon)$est_CIF1_0, 0.002)
})

test_that("the naive estimator keeps its first jump, and works with CIF3 and a bootstrap", {
  first <- which.min(d$X1)
  d[first, c("delta1", "X2")] <- list(1, 1)
  at_risk <- sum(d$A == d$A[first])
  naive <- dropin(d, time_interest = d$X1[first], add_naive_est = TRUE)$est[2, ]
  expect_equal(naive[[paste0("est_CIF1_", d$A[first])]], exp(-1 / at_risk) / at_risk)
  fit <- dropin(d, estimand = "CIF3", time1_interest = 2, add_naive_est = TRUE, n_boot = 5, seed = 1)
  hazard <- dropin(d, time_interest = 2:3, add_naive_est = TRUE)$est$est_Lambda3_0[3:4]
  expect_equal(fit$est$est_CIF3_0[2], 1 - exp(-diff(hazard)))
  expect_true(all(subset(fit$est_se, method == "naive")$se > 0))
})

test_that("a replicate keeps its weights", {
  weights <- 1 + d$id %% 3
  raw <- dropin(d, weights = weights, n_boot = 1, seed = 3, boot_raw = TRUE)$est_se
  rows <- withr::with_seed(3, sample(1:200, 200, replace = TRUE))
  expect_equal(unname(raw[2:16]), unname(suppressWarnings(dropin(d[rows, ], weights = weights[rows]))$est))
})

test_that("a subject's copies share a fold", {
  cohort <- cohort_rows(fit_of()$study$cohort, rep(1:150, 2))
  for (rule in c("shuffled", "in_order")) {
    fold <- assign_folds(cohort, list(folds = 5, fold_rule = rule))
    expect_equal(fold[1:150], fold[151:300])
    expect_equal(tabulate(fold), rep(60, 5))
  }
})

test_that("before the first time the risks are 0, and nothing is printed unless asked", {
  early <- expect_silent(dropin(d, time_interest = c(1e-9, 3), n_boot = 2))$est
  expect_equal(unlist(early[1, -1], use.names = FALSE), c(rep(0, 6), 1, 1, rep(0, 6)))
  expect_message(dropin(d, silent = FALSE), "Fitting")
})

test_that("parallel = TRUE gives the same replicates, and restores the plan", {
  skip_if_not_installed("future")
  run <- function(...) dropin(d, crossfit = "all", n_boot = 4, seed = 1, ...)$est_se
  expect_identical(run(parallel = TRUE, n_cores = 2), run())
  expect_s3_class(future::plan(), "sequential")
})
