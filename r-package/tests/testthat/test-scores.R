test_that("scores average to the estimate, and with no censoring are the usual augmented ones", {
  data <- transform(two_groups(400), delta2 = 1, X1 = ceiling(X1), X2 = ceiling(X2))
  fit <- aipcw(on_terms(~g), data, "A", 2, 1, event_model = saturated, se = "fixed")
  scores <- aipcw_scores(fit, all_estimands)
  expect_equal(colMeans(matrix(scores$score, 400)), unname(coef(fit, all_estimands)))
  ill <- data$delta1 * (data$X1 <= 2)
  expected <- tapply(ill[data$A == 1], data$g[data$A == 1], mean)[data$g + 1]
  by_hand <- expected + data$A / ave(data$A, data$g) * (ill - expected)
  expect_equal(subset(scores, estimand == "CIF1" & arm == "1")$score, as.vector(by_hand), tolerance = 1e-7)
})

test_that("modifiers are least squares with the sandwich's errors", {
  data <- transform(simulated(), other = sin(1:300))
  fit <- fit_of(data, times = 3)
  scores <- aipcw_scores(fit, "CIF1")
  model <- lm(with(scores, score[arm == "1"] - score[arm == "0"]) ~ Z1 + other, data)
  influence <- model.matrix(model) %*% summary(model)$cov.unscaled * resid(model)
  found <- aipcw_modifiers(fit, ~ Z1 + other, "CIF1", data = data)
  expect_equal(found$estimate, unname(coef(model)))
  expect_equal(found$std.error, unname(sqrt(colSums(influence^2))))
  expect_error(aipcw_modifiers(fit, ~other), "does not hold `other`")
  expect_error(aipcw_modifiers(fit, ~Z1, "CIF3"), "Use subgroups")
  pooled <- aipcw_pool(list(fit, fit_of(simulated(seed = 2), times = 3)))
  expect_equal(aipcw_modifiers(pooled, ~1, "CIF1")$estimate, unname(coef(pooled, "CIF1", "difference")))
})

test_that("under a target or delayed entry, modifiers give the subgroups' true differences", {
  difference <- function(tilt) diff(listed_truth(tilt)[1:2])
  found <- aipcw_modifiers(late_fit(FALSE, target = "treated"), ~ 0 + factor(g), "CIF1")
  expect_within(found$estimate, c(difference(c(1, 0)), difference(c(0, 1))), 1e-10)
})
