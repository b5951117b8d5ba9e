test_that("predictions are the listed truth, and average to the g-formula", {
  fit <- listed_fit(event_model = saturated)
  found <- predict(fit, data.frame(g = c(1, NA, 0)), listed_estimands)
  expect_within(found$estimate[found$row == 1], listed_truth(c(0, 1)), 1e-12)
  expect_within(found$estimate[found$row == 3], listed_truth(c(1, 0)), 1e-12)
  expect_true(all(is.na(found$estimate[found$row == 2])))
  fit <- fit_of(method = "gcomp", se = "none", control = aipcw_control(folds = 3, seed = 1))
  states <- c("CIF1", "survival", "time_ill")
  expect_equal(colMeans(matrix(predict(fit, estimand = states)$estimate, 300)), unname(coef(fit, states)))
})

test_that("new subjects get the fit's own knots, levels and terms in the treatment", {
  data <- transform(simulated(), kind = c("b", "a", "c"))
  fit <- fit_of(
    data, on_terms(~ splines::ns(Z1, 2) + factor(A, labels = c("x", "y")) * Z2 + strata(kind) + scale(Z2^2))
  )
  own <- predict(fit)
  expect_equal(predict(fit, data[7, c("Z1", "Z2", "kind")])$estimate, own$estimate[own$row == 7])
  expect_error(predict(fit, data[7, c("Z1", "kind")]), "no column `Z2`")
  expect_error(predict(fit, transform(data[7, ], kind = "d")), "level that the fit never saw")
  expect_error(predict(fit_of(data, on_terms(~ I(Z1 > mean(Z1)) + I(Z2 - mean(Z2)))), data[7, ]), "summaries such as")
})

test_that("the g-formula never has errors that hold its model fixed", {
  expect_warning(fit <- fit_of(method = c("aipcw", "gcomp"), se = "fixed"), "far too small.*bootstrap")
  table <- tidy(fit)
  expect_equal(is.na(table$std.error), table$method == "gcomp")
  expect_error(influence(fit, method = "gcomp"), "held fixed")
  expect_error(fit_of(method = "gcomp", censor_model = learner_cox()), "no effect on the g-formula")
})
