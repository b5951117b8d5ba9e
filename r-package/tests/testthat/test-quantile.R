test_that("naive quantiles are survfit's, and their limits Woodruff's from its curve", {
  data <- simulated(1500)
  for (data in list(data, tied(data, 4))) {
    found <- quantile(fit_of(data, method = "naive"), c(0.25, 0.5))
    curves <- survfit(Surv(X2, delta2) ~ A, data)
    expect_equal(found$estimate, as.vector(quantile(curves, c(0.25, 0.5))$quantile))
    shift <- qnorm(0.975) * summary(curves[1], times = found$estimate[3])$std.err
    limits <- quantile(curves[1], 0.5 + c(-1, 1) * shift)$quantile
    expect_equal(c(found$conf.low[3], found$conf.high[3]), unname(limits))
    expect_equal(found$probability, rep(c(0.25, 0.5), each = 2))
  }
})

test_that("a curve that rests at one half has the middle of that stretch", {
  data <- data.frame(X1 = c(1, 2, 6, 7), delta1 = 0, X2 = c(1, 2, 6, 7), delta2 = TRUE)
  fit <- suppressWarnings(aipcw(Semicomp(X1, delta1, X2, delta2) ~ 1, data, NULL, 3))
  expect_equal(median(fit)$estimate, 4)
})

test_that("the limits are where the curve is its own error either side of the share", {
  data <- simulated(600)
  found <- median(fit_of(data), estimand = "event_free")[1, ]
  curve <- tidy(fit_of(data, times = NULL, se = "none"), "event_free")
  curve <- curve[curve$arm == "0", ]
  error <- tidy(fit_of(data, times = found$estimate, illness_at = NULL), "event_free")$std.error[1]
  reaches <- function(level) min(curve$time[which(curve$estimate <= level)])
  expect_equal(found$estimate, reaches(0.5))
  expect_equal(c(found$conf.low, found$conf.high), sapply(0.5 + c(1, -1) * qnorm(0.975) * error, reaches))
})

test_that("a quantile that is not reached is NA, and keeps its lower limit", {
  data <- data.frame(X1 = c(1:18, rep(20, 22)), delta1 = 0, delta2 = rep(1:0, c(18, 22)))
  found <- median(aipcw(Semicomp(X1, delta1, X1, delta2) ~ 1, data, NULL, 10))
  # The risk ends at 0.45, with the error sqrt(0.45 * 0.55 / 40), and is k / 40 at time k.
  lowest <- ceiling(40 * (0.5 - qnorm(0.975) * sqrt(0.45 * 0.55 / 40)))
  expect_equal(unlist(found[c("estimate", "conf.low", "conf.high")], use.names = FALSE), c(NA, lowest, Inf))
})

test_that("contrasts follow from the arms, with subgroups, the bootstrap and imputations", {
  data <- transform(simulated(400), half = Z1 > 0)
  imputed <- lapply(1:2, function(seed) fit_of(transform(data, Z2 = Z2 + withr::with_seed(seed, rnorm(400, 0, 0.1)))))
  resampled <- fit_of(data, se = "bootstrap", control = aipcw_control(n_boot = 20, seed = 1))
  for (fit in list(fit_of(data, illness_at = NULL, by = "half"), resampled, aipcw_pool(imputed))) {
    arms <- quantile(fit, 0.3)
    difference <- quantile(fit, 0.3, contrast = "difference")
    expect_equal(difference$estimate, arms$estimate[arms$arm == "1"] - arms$estimate[arms$arm == "0"])
    expect_true(all(difference$conf.low < difference$estimate & difference$estimate < difference$conf.high))
    expect_equal(difference$p.value < 0.05, difference$conf.low > 0 | difference$conf.high < 0)
  }
  expect_equal(
    median(aipcw_pool(imputed))$estimate, (median(imputed[[1]])$estimate + median(imputed[[2]])$estimate) / 2
  )
})

test_that("what has no quantile is refused by name", {
  expect_error(quantile(fit_of(), 1), "`probs`", class = "aipcw_error_argument")
  expect_error(quantile(fit_of(), estimand = "ill"), "`estimand`")
  expect_error(median(fit_of(control = aipcw_control(scheme = "paper"))), "`scheme` must be exact")
})
