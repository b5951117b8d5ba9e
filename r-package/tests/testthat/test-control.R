test_that("a setting out of range is refused by name", {
  bad <- list(
    folds = 0, n_boot = 1, min_propensity = 0.6, min_uncensored = -1, monotone = NA, grid_size = 2.5, threads = "two",
    seed = c(1, 2), scheme = "fast", estimands = "CIF4"
  )
  for (name in names(bad)) {
    expect_error(do.call(aipcw_control, bad[name]), paste0("`", name, "` must be"))
  }
})

test_that("settings print", {
  expect_output(print(aipcw_control(seed = 3)), "folds +automatic.*seed +3")
})
