ill_by_three <- function(theta, t1, t2, data) (t1 <= 3) - theta

solved <- function(fun = ill_by_three, start = 0, data = simulated(), ..., horizon = 3, treatment = "A") {
  aipcw_solve(outcome, data, treatment, fun, start, horizon, ...)
}

test_that("the recipe agrees with the closed-form CIF1, however it is resolved", {
  data <- simulated(2000)
  closed <- tidy(fit_of(data, times = 3), "CIF1")
  for (resolved_at in c("death", "first_event")) {
    table <- tidy(solved(data = data, resolved_at = resolved_at))
    expect_within(table$estimate, closed$estimate, 0.005)
    expect_within(table$std.error, closed$std.error, 0.001)
  }
  expect_named(table, c("method", "term", "arm", "estimate", "std.error", "conf.low", "conf.high"))
})

test_that("with no censoring or treatment it is a proportion, or least squares with sandwich errors", {
  data <- transform(simulated(potential = TRUE), X1 = T1_0, delta1 = is.finite(T1_0), X2 = T2_0, delta2 = 1)
  expect_equal(unname(coef(solved(data = data, treatment = NULL))), mean(data$T1_0 <= 3))
  line <- function(theta, t1, t2, data) cbind(1, data$Z1) * (pmin(t1, t2, 3) - theta[["a"]] - theta[["b"]] * data$Z1)
  fit <- solved(line, c(a = 0, b = 0), data, treatment = NULL)
  model <- lm(pmin(T1_0, T2_0, 3) ~ Z1, data)
  x <- model.matrix(model)
  expect_equal(tidy(fit)$term, c("a", "b"))
  expect_equal(unname(coef(fit)), unname(coef(model)))
  expect_equal(unname(vcov(fit)), unname(crossprod((x * resid(model)) %*% solve(crossprod(x)))), tolerance = 1e-6)
})

test_that("a year beyond illness is found in each arm, with its contrast", {
  lives_on <- function(theta, t1, t2, data) (t1 <= 3) * ((t2 > t1 + 1) - theta)
  fit <- solved(lives_on, 0.5, simulated(3000), horizon = 4)
  table <- tidy(fit)
  expect_lt(max(abs(table$estimate - exp(-c(0.2, 0.3))) / table$std.error), 3)
  difference <- tidy(fit, contrast = "difference")
  expect_equal(difference$std.error^2, sum(vcov(fit) * c(1, -1, -1, 1)))
  expect_equal(confint(fit)[, 1], stats::setNames(table$conf.low, names(coef(fit))))
  expect_output(print(fit), "theta .*\\(")
})

test_that("the function sees the rows that were analysed, with the treatment set to the arm", {
  data <- simulated()
  data$Z2[1:50] <- NA
  fit <- solved(function(theta, t1, t2, data) cbind(data$A - theta[1], data$Z1 - theta[2]), c(0, 0), data)
  expect_equal(unname(coef(fit)), c(0, 1, rep(mean(data$Z1[-(1:50)]), 2)))
  expect_equal(unname(sqrt(diag(vcov(fit)))), tidy(fit)$std.error)
})

test_that("the bootstrap's errors are near the sandwich's", {
  fit <- solved(resolved_at = "first_event", se = "bootstrap", control = aipcw_control(n_boot = 60, seed = 1))
  expect_within(tidy(fit)$std.error / tidy(solved())$std.error, c(1, 1), 0.25)
})

test_that("the event model's paths resolve a span far shorter than a cell", {
  withr::local_seed(1)
  g <- rbinom(3000, 1, 0.5)
  onset <- rexp(3000, 0.2)
  life <- list(T1 = onset, T2 = onset + rexp(3000, 1 + 9 * g))
  data <- data.frame(observe(life, rexp(3000, 0.05)), A = rbinom(3000, 1, 0.2 + 0.6 * g), Z1 = g, Z2 = 0)
  soon <- function(theta, t1, t2, data) (t1 <= 9) * ((t2 <= t1 + 0.02) - theta)
  table <- tidy(solved(soon, 0.3, data, horizon = 10, treatment_model = learner_logit(~1), path_times = 10))
  expect_within(table$estimate, rep(mean(1 - exp(-0.02 * c(1, 10))), 2), 0.025)
})

test_that("neither the unit of time nor the order of the rows changes a solution", {
  in_unit <- function(unit, rows = 1:300) {
    data <- transform(simulated()[rows, ], X1 = X1 * unit, X2 = X2 * unit)
    both <- function(theta, t1, t2, data) {
      cbind((t2 > 3 * unit) - exp(-3 * unit * theta[1]), pmin(t2, 3 * unit) - theta[2])
    }
    numbers(solved(both, c(0, 0), data, horizon = 3 * unit, path_times = 10)) * rep(c(unit, 1 / unit), each = 2)
  }
  expect_equal(in_unit(3e7), in_unit(1), tolerance = 1e-5)
  expect_equal(in_unit(1e-5, 300:1), in_unit(1), tolerance = 1e-5)
})

test_that("failures say what went wrong", {
  expect_error(
    solved(function(theta, t1, t2, data) exp(theta) + (t1 <= 3)), "did not converge.*last residual was \\[0\\."
  )
  expect_error(solved(function(theta, t1, t2, data) t2 - theta), "estimating function of row .*not a finite number")
  expect_error(solved(function(theta, t1, t2, data) 1), "a row for each value of `t1`")
  expect_error(solved(function(theta, t1, t2, data) stop("my own")), "my own")
  expect_error(solved(horizon = 1000), "no later than")
  expect_error(solved(control = aipcw_control(monotone = FALSE)), "`monotone` has no effect")
})
