test_that("round times are multiples of a round step", {
  round_in <- function(span, unit = NULL, per = 1, observed = 0.01) {
    round_times(span, observed, list(unit = unit, per = per))
  }
  expect_equal(round_in(c(0, 8.36)), c(2, 4, 6, 8))
  expect_equal(round_in(c(0, 0.47)), c(0.1, 0.2, 0.3, 0.4))
  expect_equal(round_in(c(0, 3900), "years", 365.25), 365.25 * c(2, 4, 6, 8, 10))
  expect_equal(round_in(c(0, 65), "months"), c(12, 24, 36, 48, 60))
  expect_equal(round_in(c(66.2, 88)), c(70, 75, 80, 85))
  expect_equal(round_in(c(0, 2), observed = 1:3), 1:2)
  expect_length(round_in(c(3, 3)), 0)
})

test_that("whole curves are shown as a fit at the round times is, mean times and bootstrap errors included", {
  estimands <- c("CIF1", "CIF3", "time_alive")
  data <- transform(tied(simulated(), 1 / 0.7), high = Z1 > 0)
  requests <- list(list(), list(se = "bootstrap", by = "high", control = aipcw_control(n_boot = 8, seed = 1)))
  for (request in requests) {
    table <- function(times) {
      fit <- suppressWarnings(do.call(fit_of, c(list(data, times = times, illness_at = 1.5), request)))
      aipcw_table(fit, estimand = estimands, digits = 6)
    }
    whole <- table(NULL)
    times <- unique(as.numeric(whole$Time))
    expect_equal(times %% 1, 0 * times)
    expect_equal(whole, table(times))
  }
})

test_that("an automatic coarse grid holds the round times, and gains those of another unit", {
  data <- transform(two_groups(2500), X1 = 365.25 * X1, X2 = 365.25 * X2)
  fit_at <- function(times) aipcw(Semicomp(X1, delta1, X2, delta2, unit = "days") ~ g, data, "A", times)
  fit <- fit_at(NULL)
  days <- as.numeric(aipcw_table(fit, estimand = "CIF1")$Time)
  expect_equal(days %% 500, 0 * days)
  expect_true(all(days %in% tidy(fit)$time))
  table <- aipcw_table(fit, estimand = "CIF1", unit = "years", digits = 5)
  years <- as.numeric(table$Time)
  expect_equal(years %% 1, 0 * years)
  direct <- coef(fit_at(365.25 * years), "CIF1")[-seq_along(years)]
  expect_within(as.numeric(sub(" .*", "", table$`A = 1`)), direct, 1e-3)
})

test_that("a table at other times is the fit's at those times, with its cautions", {
  expect_equal(aipcw_table(fit_of(), times = 2:3), aipcw_table(fit_of(times = 2:3)))
  expect_equal(warnings_of(aipcw_table(fit_of(), times = 50)), warnings_of(fit_of(times = 50)))
  expect_gt(length(warnings_of(fit_of(times = 50))), 0)
  resampled <- fit_of(se = "bootstrap", control = aipcw_control(n_boot = 5))
  expect_error(aipcw_table(resampled, times = 2), "no replicates at those `times`")
})
