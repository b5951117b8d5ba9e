resampled <- function(data = simulated(), n_boot = 100, ...) {
  fit_of(data, se = "bootstrap", control = aipcw_control(n_boot = n_boot, seed = 1), ...)
}

test_that("the bootstrap keeps the estimates, and its errors are near the influence function's", {
  fit <- resampled(n_boot = 400)
  plain <- fit_of()
  expect_equal(coef(fit), coef(plain))
  expect_within(tidy(fit)$std.error / tidy(plain)$std.error, rep(1, 12), 0.2)
  expect_equal(unname(sqrt(diag(vcov(fit)))), tidy(fit)$std.error)
})

test_that("resamples keep a coarse grid, so whole curves have the right errors", {
  errors <- function(se, ...) {
    control <- aipcw_control(grid_size = 30, estimands = "event_free", ...)
    tidy(fit_of(simulated(1500), outcome, NULL, NULL, NULL, method = "naive", se = se, control = control))$std.error
  }
  expect_within(errors("bootstrap", n_boot = 300, seed = 1)[1:10] / errors("influence")[1:10], rep(1, 10), 0.15)
})

test_that("clusters are resampled whole", {
  data <- transform(simulated(150), id = 1:150)
  doubled <- resampled(rbind(data, data), 20, method = "naive", cluster = "id")
  expect_same_fit(doubled, resampled(data, 20, method = "naive"))
})

test_that("case weights travel with their subjects", {
  data <- transform(simulated(150), w = 1 + (1:150) / 100)
  mismatches <- NULL
  checker <- flat_learner(
    function(x, y, weights) mismatches <<- c(mismatches, sum(x$w != weights)), formula = ~w, nonparametric = FALSE
  )
  resampled(data, 5, treatment_model = checker, weights = data$w)
  expect_equal(mismatches, rep(0, 6))
})

test_that("failed replicates are counted with their cause, and over a tenth fail the call", {
  failing <- function(which) {
    calls <- 0
    flat_learner(
      function(x, y, weights) if ((calls <<- calls + 1) %in% (which + 1)) stop("bad luck"), nonparametric = FALSE
    )
  }
  expect_warning(
    fit <- resampled(n_boot = 20, treatment_model = failing(c(3, 7))), "2 of 20 .*left out.*bad luck \\(2\\)"
  )
  expect_output(print(fit), "20 replicates (2 failed)", fixed = TRUE)
  expect_error(resampled(n_boot = 20, treatment_model = failing(1:3)), "3 of 20 .*more than 10%.*bad luck")
})

test_that("a time that many resamples do not reach has no standard error, and says so", {
  data <- simulated()
  last <- max(data$X2[data$A == 1])
  run <- collect_warnings(resampled(data, 30, times = last, illness_at = NULL, method = "naive"))
  expect_match(run$warnings, "over 10% of the resamples", all = FALSE)
  expect_true(is.na(tidy(run$value, "survival")$std.error[2]) && !is.na(tidy(run$value, "survival")$estimate[2]))
})

test_that("a replicate outlasts its risk set, and vcov() agrees with the table", {
  data <- simulated()
  last_healthy <- sort(data$X1[data$A == 1], decreasing = TRUE)[2]
  fit <- suppressWarnings(resampled(data, 40, times = c(2, last_healthy), illness_at = NULL, method = "naive"))
  expect_false(anyNA(tidy(fit)$std.error))
  expect_equal(unname(sqrt(diag(vcov(fit)))), tidy(fit)$std.error)
})
