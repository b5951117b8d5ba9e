test_that("curves that differ are told apart, and equal ones are not", {
  data <- simulated(6000)
  expect_lt(max(compare_curves(fit_of(data, times = 4))$p.value), 0.01)
  twins <- rbind(transform(data, A = 0), transform(data, A = 1))
  twins$X2[1:20] <- twins$X2[1:20] + twins$delta1[1:20]
  tests <- compare_curves(fit_of(twins, times = 4), c("CIF3", "survival"))
  expect_equal(tests$estimand, c("CIF3", "survival"))
  expect_gt(min(tests$p.value), 0.9)
})
