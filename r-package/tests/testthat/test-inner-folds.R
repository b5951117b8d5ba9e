test_that("inner folds keep units whole and spread each kind evenly", {
  withr::local_seed(1)
  units <- rep(1:30, 2)
  folds <- inner_folds(list(units = units, weights = rep(1, 60)), factor(units <= 10), 5)$folds
  expect_equal(folds[1:30], folds[31:60])
  expect_equal(as.vector(table(folds, units <= 10)), rep(c(8, 4), each = 5))
})

test_that("the only two clusters with events are never held out together", {
  task <- list(units = rep(1:9, each = 10), weights = rep(1, 90))
  for (seed in 1:20) {
    folds <- withr::with_seed(seed, inner_folds(task, task$units <= 2, 3))$folds
    expect_false(folds[1] == folds[11])
  }
})

test_that("clusters are split, with a warning, only where whole ones give no folds", {
  withr::local_seed(1)
  task <- list(units = rep(1:4, each = 10), weights = rep(1, 40))
  expect_warning(inner <- inner_folds(task, factor(task$units == 1), 5), "too few clusters have each arm")
  expect_equal(as.vector(table(inner$folds[1:10])), rep(2, 5))
  expect_null(inner_folds(task, 1:40 <= 2, 5))
})
