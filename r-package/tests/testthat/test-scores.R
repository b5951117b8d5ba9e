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

test_that("a modifier of few subjects has the errors of HC2, and Student's t", {
  data <- transform(simulated(), rare = 1:300 <= 20)
  fit <- fit_of(data, times = 3)
  model <- lm(with(aipcw_scores(fit, "CIF1"), score[arm == "1"] - score[arm == "0"]) ~ rare + Z1, data)
  loads <- drop(model.matrix(model) %*% summary(model)$cov.unscaled[, 2])
  error <- sqrt(sum(loads^2 * resid(model)^2 / (1 - hatvalues(model))))
  found <- aipcw_modifiers(fit, ~ rare + Z1, "CIF1", data = data)[2, ]
  expect_equal(found$std.error, error)
  expect_equal(found$p.value, 2 * pt(-abs(coef(model)[[2]]) / error, sum(loads^2)^2 / sum(loads^4) - 1))
})

test_that("a term that rests on one subject or cluster has no test, and is named", {
  data <- transform(simulated(), site = rep(1:60, 5), odd = 1:300 == 7, far = replace(Z2, 1, 1e7))
  untested <- function(fit, formula, text) {
    expect_warning(found <- aipcw_modifiers(fit, formula, "CIF1", data = data), text, fixed = TRUE)
    expect_false(anyNA(found$estimate))
    missing <- rowSums(is.na(found[c("std.error", "conf.low", "conf.high", "p.value")]))
    expect_true(all(missing %in% c(0, 4)))
    unname(which(missing > 0))
  }
  fit <- fit_of(data, times = 3)
  expect_equal(untested(fit, ~ odd + Z1, "for `oddTRUE`: it rests on one subject"), 2)
  expect_equal(untested(fit, ~ I(!odd) + Z1, "for `(Intercept)`, `I(!odd)TRUE`: each"), 1:2)
  expect_equal(untested(fit, ~far, "`far`"), 2)
  expect_equal(untested(aipcw_pool(list(fit, fit_of(simulated(seed = 2), times = 3))), ~odd, "`oddTRUE`"), 2)
  expect_equal(untested(fit_of(data, times = 3, cluster = "site"), ~ I(site == 3) + Z1, "one cluster"), 2)
})
