fits <- lapply(1:4, function(seed) fit_of(simulated(seed = seed), times = 3))

test_that("pooling follows Rubin's rules", {
  pooled <- aipcw_pool(fits)
  each <- do.call(rbind, lapply(fits, tidy, "CIF1", "difference"))
  between <- 1.25 * var(each$estimate)
  total <- mean(each$std.error^2) + between
  found <- tidy(pooled, "CIF1", "difference")
  expect_equal(found$std.error, sqrt(total))
  expect_equal(found$conf.low, mean(each$estimate) - qt(0.975, 3 * (total / between)^2) * sqrt(total), tolerance = 1e-6)
  expect_equal(vcov(pooled), Reduce(`+`, lapply(fits, vcov)) / 4 + 1.25 * cov(t(sapply(fits, coef))))
  expect_output(print(summary(pooled)), "pooled over 4 imputations")
  expect_s3_class(ggplot2::ggplot_build(autoplot(pooled))$plot, "ggplot")
})

test_that("fits that differ are not pooled, and a pooled fit has no bands", {
  expect_error(aipcw_pool(c(fits, list(fit_of(times = 2)))), "differ in their `times`")
  expect_error(aipcw_pool(fits[[1]]), "list of two or more fits")
  expect_error(tidy(aipcw_pool(fits), band = TRUE), "belong to the single fits")
})
