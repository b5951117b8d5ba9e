measures <- function(wins) {
  found <- tidy(wins)
  stats::setNames(found$estimate, found$measure)
}

test_that("with no censoring, wins are a count of all pairs, on tied times too", {
  complete <- withr::with_seed(1, {
    arm <- rep(0:1, 100)
    onset <- rexp(200, 0.4 - 0.1 * arm)
    death <- rexp(200, 0.15)
    life <- list(T1 = ifelse(onset < death, onset, Inf), T2 = ifelse(onset < death, onset + rexp(200, 0.4), death))
    data.frame(observe(life, rep(9, 200)), A = arm)
  })
  for (data in list(complete, tied(complete, 1))) {
    dead <- data$delta2 == 1 & data$X2 <= 3
    rank <- ifelse(dead, data$X2, 3 + ifelse(data$delta1 == 1 & data$X1 <= 3, data$X1, 4))
    sign <- sign(outer(rank[data$A == 1], rank[data$A == 0], "-"))
    by_death <- outer(dead[data$A == 1], dead[data$A == 0], "|")
    expected <- c(
      wins = mean(sign > 0), losses = mean(sign < 0), win_ratio = sum(sign > 0) / sum(sign < 0),
      win_odds = sum(sign + 1) / sum(1 - sign), net_benefit = mean(sign), net_benefit_death = mean(sign * by_death),
      net_benefit_illness = mean(sign * !by_death)
    )
    for (method in c("aipcw", "naive")) {
      found <- measures(aipcw_wins(fit_of(data, on_terms(~1), times = 3, method = method)))
      expect_equal(found[names(expected)], expected)
    }
  }
})

test_that("the time in favour from death is the difference in mean time alive", {
  fit <- fit_of(transform(simulated(), half = Z1 > 0), times = 3, illness_at = NULL, by = "half", target = "treated")
  found <- tidy(aipcw_wins(fit))
  expect_equal(
    data.frame(found[found$measure == "time_in_favour_death", c("estimate", "std.error")], row.names = NULL),
    data.frame(numbers(fit, "time_alive", "difference"), row.names = NULL)
  )
})

test_that("quality-adjusted time is the time healthy, plus the utility times the time ill", {
  fit <- fit_of(utility = 0.7)
  weights <- kronecker(t(c(1, 0.7)), diag(4))
  parts <- c("time_healthy", "time_ill")
  expect_equal(tidy(fit, "time_quality")$estimate, drop(weights %*% tidy(fit, parts)$estimate))
  expect_equal(tidy(fit, "time_quality")$std.error^2, diag(weights %*% vcov(fit, parts) %*% t(weights)))
  expect_equal(numbers(fit, c("CIF3", "CIF1")), numbers(fit_of(), c("CIF3", "CIF1")))
  expect_output(print(fit, estimand = "time_quality"), "Utility when ill: +0.7")
  expect_error(tidy(fit_of(), "time_quality"), "`utility`")
  expect_error(fit_of(utility = 1.2), "`utility` must be one number from 0 to 1")
  expect_error(fit_of(utility = 0.5, control = aipcw_control(scheme = "paper")), class = "aipcw_error_idle_argument")
  expect_error(aipcw_pool(list(fit, fit_of(simulated(seed = 2), utility = 0.5))), "`utility`")
})

test_that("under delayed entry the naive method is left out, and refused if it is asked for", {
  late <- Semicomp(X1, delta1, X2, delta2, entry = entry) ~ g
  fit <- suppressMessages(suppressWarnings(fit_of(entering(600), late, times = 3, method = c("ipw", "naive"))))
  expect_equal(unique(tidy(aipcw_wins(fit))$method), "ipw")
  expect_error(aipcw_wins(fit, method = "naive"), "delayed entry")
})

test_that("the parts from death are still known once no one is seen healthy", {
  data <- withr::with_seed(1, simulate_paper(400))
  ends <- data$X1 > 2
  data[ends, c("X1", "X2", "delta1", "delta2")] <- list(withr::with_seed(1, runif(sum(ends), 1, 2)), 5, 1, 0)
  last <- which(data$X1 < 2 & data$delta1 == 0 & data$delta2 == 0)[1:6]
  data[last, c("X1", "X2", "A")] <- list(2.1, 2.1, 0:1)
  fit <- suppressWarnings(fit_of(data, on_terms(~1), times = 3))
  found <- measures(suppressWarnings(aipcw_wins(fit)))
  expect_equal(found[["time_in_favour_death"]], tidy(fit, "time_alive", "difference")$estimate)
})

test_that("a bootstrap of clusters gives the same error whichever arm is the reference", {
  data <- withr::with_seed(1, transform(simulate_paper(300), site = 20 * A + sample(12, 300, TRUE) %% (12 - 6 * A)))
  control <- aipcw_control(n_boot = 10, seed = 1)
  fit <- suppressWarnings(fit_of(data, times = 3, cluster = "site", se = "bootstrap", control = control))
  error <- function(reference) {
    with(tidy(suppressWarnings(aipcw_wins(fit, reference = reference))), std.error[measure == "net_benefit"])
  }
  expect_equal(error(0), error(1))
})

test_that("a ratio's vast limit is printed in short", {
  expect_equal(format_interval(data.frame(estimate = 0.12, conf.low = 0, conf.high = 6e197), 2), "0.12 (0.00, 6e+197)")
})
