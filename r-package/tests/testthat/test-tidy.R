fit <- fit_of(simulated(500), illness_at = c(0.5, 1), method = c("aipcw", "naive"))

test_that("tidy() has the documented columns and rows", {
  columns <- c("method", "estimand", "illness_at", "arm", "time", "estimate", "std.error", "conf.low", "conf.high")
  table <- tidy(fit)
  expect_named(table, columns)
  expect_equal(nrow(table), 2 * 4 * 2 * 2)
  expect_type(table$arm, "character")
  expect_setequal(names(tidy(fit, contrast = "ratio")), c(columns, "reference", "p.value"))
  expect_equal(unique(tidy(fit, c("ill", "CIF1"))$estimand), c("ill", "CIF1"))
  expect_equal(as.data.frame(fit, estimand = "CIF2"), tidy(fit, "CIF2"))
  single <- fit_of(simulated(500))
  expect_equal(subset(table, method == "aipcw" & illness_at == 1)$estimate, tidy(single, "CIF3")$estimate)
})

test_that("intervals and contrasts follow from the influence values, on their scales", {
  risks <- tidy(fit, "CIF1", conf.level = 0.9)[c(2, 4), ]
  values <- influence(fit, "CIF1")[, c(2, 4)]
  z <- qnorm(0.95)
  expect_equal(risks$conf.low, risks$estimate^exp(z * risks$std.error / -(risks$estimate * log(risks$estimate))))
  difference <- tidy(fit, "CIF1", "difference", 0.9)[2, ]
  expect_equal(difference$std.error, sqrt(sum((values[, 2] - values[, 1])^2)))
  expect_equal(difference$conf.high, diff(risks$estimate) + z * difference$std.error)
  expect_equal(difference$p.value, 2 * pnorm(-abs(difference$estimate / difference$std.error)))
  log_error <- sqrt(sum((values[, 2] / risks$estimate[2] - values[, 1] / risks$estimate[1])^2))
  expect_equal(tidy(fit, "CIF1", "ratio", 0.9)$conf.low[2], risks$estimate[2] / risks$estimate[1] * exp(-z * log_error))
})

test_that("the states add up", {
  value <- function(estimand) tidy(fit, estimand)$estimate
  expect_equal(value("ill") + value("event_free"), value("survival"))
  expect_equal(value("time_ill") + value("time_healthy"), value("time_alive"))
  expect_within(value("CIF1") + value("CIF2") + value("event_free"), rep(1, 8), 1e-3)
})

test_that("a band is wider than the intervals, and the same each time", {
  band <- tidy(fit, "CIF1", band = TRUE)
  expect_true(all(band$conf.low < tidy(fit, "CIF1")$conf.low & band$conf.high > tidy(fit, "CIF1")$conf.high))
  expect_identical(tidy(fit, "CIF1", band = TRUE), band)
})

test_that("whole curves are monotone, and hold the values at chosen times", {
  whole <- subset(tidy(fit_of(simulated(500), times = NULL, se = "fixed"), "CIF1"), arm == "0" & !is.na(estimate))
  expect_false(is.unsorted(whole$estimate))
  chosen <- tidy(fit_of(simulated(500), se = "fixed"), "CIF1")
  expect_equal(whole[findInterval(c(1.5, 3), whole$time), "std.error"], chosen$std.error[1:2])
})

test_that("what a fit lacks is explained", {
  bare <- fit_of(treatment = NULL, illness_at = NULL, se = "none")
  expect_true(all(is.na(tidy(bare)$std.error)))
  expect_error(tidy(bare, "CIF3"), "Refit it with `illness_at`")
  expect_error(tidy(bare, contrast = "ratio"), "no treatment")
  expect_error(tidy(bare, band = TRUE), "need standard errors")
  expect_error(tidy(fit, conf.level = 95), "between 0 and 1")
  expect_error(tidy(fit, level = 0.9), "Unknown argument: `level`")
})

test_that("glance() counts the cohort", {
  data <- simulated(500)
  expected <- list(nobs = 500, n_illness = sum(data$delta1), n_censored = sum(1 - data$delta2), method = "aipcw, naive")
  expect_equal(as.list(glance(fit)[names(expected)]), expected)
})

test_that("any arm may be the reference, and every pair may be compared", {
  data <- transform(simulated(600), A = A + (A == 1 & Z2 > 0))
  fit <- suppressWarnings(fit_of(data, on_terms(~Z1), times = 3))
  refit <- suppressWarnings(fit_of(transform(data, A = factor(A, c(2, 0, 1))), on_terms(~Z1), times = 3))
  expect_equal(tidy(fit, contrast = "ratio", reference = 2), tidy(refit, contrast = "ratio"), tolerance = 1e-5)
  pairs <- tidy(fit, "CIF1", "difference", pairwise = TRUE)
  expect_equal(paste(pairs$arm, pairs$reference), c("1 0", "2 0", "2 1"))
  expect_equal(pairs$estimate[3], diff(pairs$estimate[1:2]))
  expect_error(tidy(fit, reference = 2), "no effect without a `contrast`")
})

test_that("the number needed to treat is the reciprocal of the benefit, through infinity if need be", {
  fit <- fit_of(simulated(500), times = 3)
  estimands <- c("CIF1", "CIF2", "CIF3", "survival")
  difference <- tidy(fit, estimands, "difference")
  needed <- tidy(fit, estimands, "nnt")
  expect_equal(needed$estimate, c(-1, -1, -1, 1) / difference$estimate)
  expect_equal(needed$conf.low[1:3], -1 / difference$conf.low[1:3])
  expect_equal(needed$through_infinity, difference$p.value > 0.05)
  expect_setequal(needed$through_infinity, c(TRUE, FALSE))
  expect_error(tidy(fit, "time_ill", "nnt"), "for probabilities")
})
