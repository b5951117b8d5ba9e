test_that("a stratum whose follow-up ends early makes later risks NA, and is named with the last time", {
  found <- collect_warnings(
    fit_of(two_groups(ends = c(Inf, 1)), on_terms(~ strata(g)), times = c(0.5, 3), illness_at = NULL)
  )
  expect_match(found$warnings, "After time 1, those with `g` = 1 could not have been observed")
  expect_equal(is.na(tidy(found$value, "CIF1")$estimate), c(FALSE, TRUE, FALSE, TRUE))
})

test_that("a group that only the event model speaks for is named, with its share", {
  data <- two_groups(ends = c(Inf, 1))
  found <- collect_warnings(fit_of(data, on_terms(~g), times = 3, illness_at = NULL))
  expect_match(found$warnings, "event model alone, since those with `g` = 1")
  support <- suppressWarnings(summary(found$value))$support
  # Half have g = 1, and exp(-0.7) of those are healthy when their follow-up ends.
  expect_within(support$modelled, rep(0.5 * exp(-0.7), 4), 0.03)
  expect_output(print(found$value), "event model alone")
})

test_that("weights alone cannot speak for such a group", {
  fit <- suppressWarnings(fit_of(two_groups(ends = c(Inf, 1)), on_terms(~g), times = 3, method = "ipw"))
  expect_true(all(is.na(coef(fit))))
})
