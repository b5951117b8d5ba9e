closed_at <- function(data, end) {
  data$delta1[data$X1 > end] <- 0
  data$delta2[data$X2 > end] <- 0
  replace(data, c("X1", "X2"), lapply(data[c("X1", "X2")], pmin, end))
}

data <- simulated(2000)
outstay <- ifelse(seq_len(2000) %% 40 == 0, Inf, 3.5)

test_that("a closing day is no dropout, even if some outstay it or it closes one arm", {
  for (end in list(3.5, outstay, ifelse(data$A == 1, 3.5, Inf))) {
    closed <- closed_at(data, end)
    expected <- coef(coxph(Surv(X2, delta2 == 0 & X2 != 3.5) ~ A + Z1 + Z2, closed, timefix = FALSE))
    for (times in list(3, NULL)) {
      fit <- suppressWarnings(fit_of(closed, times = times, method = "ipw", se = "none"))
      expect_equal(coef(nuisance_models(fit)$censoring[[1]]$censoring), expected, tolerance = 1e-7)
    }
    expect_output(print(fit), "Follow-up closes: +at time 3.5")
  }
})

test_that("no learner is shown the closing day", {
  seen <- NULL
  spy <- flat_learner(function(x, y, weights) seen <<- y[y[, "status"] == 1, "time"], nonparametric = FALSE)
  closed <- closed_at(data, outstay)
  fit_of(closed, censor_model = spy)
  expect_setequal(seen, setdiff(closed$X2[closed$delta2 == 0], 3.5))
})

test_that("those who outstay it stand for those who left", {
  closed <- closed_at(data, outstay)
  fit <- suppressWarnings(fit_of(closed, update(outcome, . ~ 1), NULL, times = 3, illness_at = NULL))
  curves <- curves_of(fit)
  reverse <- survfit(Surv(X2, 1 - delta2) ~ 1, closed)
  expect_equal(curves$S_c[1, ], summary(reverse, curves$grid)$surv, tolerance = 1e-9)
})

test_that("ordinary visits are no closing days", {
  fit <- suppressWarnings(fit_of(tied(data, 1)))
  expect_true(all(closing_times(fit) > 10))
})

test_that("a closing that is spread over weeks is no dropout either", {
  for (days in c(Inf, 365)) {
    closed <- closed_at(data, 3.5 + (1:2000) / 20000)
    if (is.finite(days)) closed <- tied(closed, days)
    expected <- coef(coxph(Surv(X2 - delta2 / 1e5, delta2 == 0 & X2 <= 3.5) ~ A + Z1 + Z2, closed, timefix = FALSE))
    fit <- fit_of(closed, method = "ipw", se = "none")
    expect_within(coef(nuisance_models(fit)$censoring[[1]]$censoring), expected, 0.02)
    expect_output(print(fit), "Follow-up closes: +at time 3.50?[0-9]? to 3.6")
  }
})

test_that("on rounded times, a separated model of death at onset does not kill those whose follow-up has closed", {
  # Before time 1 only g = 1 has such deaths, and after it only g = 0 is followed.
  data <- tied(two_groups(1500, c(Inf, 1), seed = 16), 24)
  at_onset <- with(data, delta1 == 1 & delta2 == 1 & X1 == X2)
  expect_equal(data$g[at_onset], as.numeric(data$X1[at_onset] <= 1))
  survival <- function(data) {
    fit <- suppressWarnings(fit_of(data, on_terms(~g), times = 3, illness_at = NULL, method = c("aipcw", "gcomp")))
    tidy(fit, "survival")
  }
  rounded <- survival(data)
  exact <- survival(two_groups(1500, c(Inf, 1), seed = 16))
  expect_within(rounded$estimate, exact$estimate, 0.015)
  expect_within(rounded$std.error / exact$std.error, rep(1, 4), 0.15)
})
