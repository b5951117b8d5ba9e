d <- fixture("data")
fit <- dropin(d, PS_min = 0.4, S_min = 0.7)
grid <- sort(unique(c(d$X1, d$X2)))

test_that("the matrices are survival's curves, floored as causalDR floors them", {
  curves <- function(formula, arm) {
    t(summary(survfit(coxph(formula, d), transform(d, A = arm), se.fit = FALSE), grid, extend = TRUE)$surv)
  }
  nuisance <- fit$nuisance
  expect_equal(nuisance$S_c_0, pmax(curves(Surv(X2, 1 - delta2) ~ A + Z1 + Z2, 0), 0.7), ignore_attr = TRUE)
  expect_equal(exp(-nuisance[["Lambda1_1"]]), curves(Surv(X1, delta1) ~ A + Z1 + Z2, 1), ignore_attr = TRUE)
  expect_equal(nuisance$S_t_1, pmax(exp(-nuisance$Lambda1_1 - nuisance$Lambda2_1), 0.01))
  above_floor <- nuisance$S_t_0 > 0.01 & nuisance$S_T12_0 > 0.01
  expect_equal(nuisance$S_T2_0[above_floor], (nuisance$S_t_0 + nuisance$S_T12_0)[above_floor])
  expect_equal(nuisance$PS, pmin(pmax(fitted(glm(A ~ Z1 + Z2, binomial, d)), 0.4), 0.6), tolerance = 1e-7)
})

test_that("it reads as a list, yet holds no matrix", {
  expect_equal(unique(lapply(fit$nuisance[-15], dim)), list(c(200, length(grid))))
  expect_equal(with(fit$nuisance, Lambda3_0), fit$nuisance[[4]])
  expect_null(fit$nuisance$absent)
  expect_lt(length(serialize(fit, NULL)), 8 * 200 * length(grid) / 4)
  expect_output(print(fit), "each built when it is read")
})

test_that("a saved fit reads in a session that has not loaded the package", {
  file <- withr::local_tempfile(fileext = ".rds")
  saveRDS(fit, file)
  output <- in_new_process(bquote(cat(sum(readRDS(.(file))$nuisance$S_T2_1))))
  expect_equal(as.numeric(output), sum(fit$nuisance$S_T2_1), tolerance = 1e-6)
})
