test_that("very unequal case weights have the errors and limits of their effective number", {
  data <- transform(simulated(60), X2 = pmin(X2, 9), X1 = pmin(X1, 9), delta2 = 1, w = rep(c(1, 1, 1, 20), 15))
  fit <- aipcw(on_terms(~1), data, NULL, 3, method = "naive", weights = "w")
  share <- data$w / sum(data$w)
  ill <- data$delta1 == 1 & data$X1 <= 3
  left <- pmin(1 - share, 1 - 2 * share + sum(share^2))
  expect_equal(tidy(fit, "CIF1")$std.error, sqrt(sum(share^2 * (ill - sum(share * ill))^2 / left)))
  expect_equal(drop(fit$results$naive$estimates$degrees), 1 / sum(share^2) - 1)
})

test_that("a hazard is never negative, and a ratio lies within its limits", {
  hazards <- c("Lambda1", "Lambda2", "Lambda3")
  raised <- 0
  for (seed in 1:30) {
    fit <- suppressWarnings(fit_of(simulated(80, seed), times = c(0.25, 0.5, 1), illness_at = 0.25))
    ratios <- na.omit(tidy(fit, hazards, "ratio")[c("estimate", "conf.low", "conf.high")])
    expect_gte(min(coef(fit, hazards), ratios$conf.low, na.rm = TRUE), 0)
    expect_true(all(ratios$conf.low <= ratios$estimate & ratios$estimate <= ratios$conf.high))
    raised <- raised + sum(select_estimands(fit, hazards)$results$aipcw$estimates$support[, , , 6] > 0)
  }
  expect_gt(raised, 0)
})

test_that("a death of the only one ill does not pass for a sure hazard of 1", {
  data <- simulated(1500)
  lambda3 <- function(data) tidy(aipcw(on_terms(~1), data, NULL, 2, method = "naive"), "Lambda3")
  lone <- rbind(data, transform(data[1, ], X1 = 1e-7, X2 = 2e-7, delta1 = 1, delta2 = 1))
  expect_equal(lambda3(lone)$estimate, lambda3(data)$estimate + 1)
  expect_lt(lambda3(lone)$conf.low, lambda3(data)$estimate)
})

test_that("the g-formula says that its landmark CIF3 is still Markov", {
  expect_warning(fit_of(method = "gcomp", markov = FALSE), "rests on the Markov assumption")
  expect_silent(fit <- fit_of(markov = FALSE))
  expect_message(predict(fit), "Markov model")
})

test_that("a subgroup with no one in the target has no risks", {
  data <- transform(simulated(600), g = A == 0 & Z2 > 0)
  methods <- c("aipcw", "ipw", "gcomp")
  run <- collect_warnings(suppressMessages(fit_of(data, target = "treated", by = "g", method = methods)))
  expect_match(run$warnings, "g = TRUE.*No one is in the target", all = FALSE)
  found <- tidy(run$value)
  expect_equal(is.na(found$estimate), found$group == "TRUE")
})
