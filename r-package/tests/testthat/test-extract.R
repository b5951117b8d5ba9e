data <- simulated()
fit <- fit_of(data)

test_that("coef(), confint() and vcov() line up with tidy()", {
  table <- tidy(fit, conf.level = 0.9)
  limits <- confint(fit, level = 0.9)
  expect_equal(unname(limits), cbind(table$conf.low, table$conf.high))
  expect_equal(dimnames(limits), list(names(coef(fit)), c("5 %", "95 %")))
  expect_equal(names(coef(fit))[12], "CIF3 | 1, arm 1, time 3")
  expect_equal(sqrt(diag(vcov(fit))), stats::setNames(table$std.error, names(coef(fit))))
  expect_equal(confint(fit, "CIF2"), confint(fit, 5:8))
  expect_equal(nrow(confint(fit, "survival")), 4)
  expect_error(confint(fit, "nothing"), "`parm` must hold")
})

test_that("with the models held fixed, influence is the derivative in a subject's case weight alone", {
  curves <- nuisance_curves(fit)
  at <- function(weight) {
    coef(aipcw_curves(
      with(data, Semicomp(X1, delta1, X2, delta2)), data$A, curves$grid, curves$nuisance, c(1.5, 3), 1,
      weights = replace(rep(1, 300), 5, weight), control = aipcw_control(monotone = FALSE)
    ))
  }
  expect_equal(influence(fit_of(data, se = "fixed"))[5, ], (at(1.001) - at(0.999)) / 0.002, tolerance = 1e-6)
})

test_that("the weights are the inverses of the fitted chances", {
  chance <- unname(fitted(glm(A ~ Z1 + Z2, binomial, data)))
  expect_equal(weights(fit, "treatment"), 1 / ifelse(data$A == 1, chance, 1 - chance), tolerance = 1e-7)
  curves <- curves_of(fit)
  row <- which(data$A == 0 & data$X2 < 3)[1]
  expect_equal(weights(fit, "censoring")[row], 1 / curves$S_c[row, match(data$X2[row], curves$grid) - 1])
  expect_equal(weights(fit), weights(fit, "treatment") * weights(fit, "censoring"))
  expect_error(nuisance_models(fit_of(data, method = "naive")), "no nuisance models")
})
