test_that("sim_data() draws what causalDR draws", {
  expect_equal(as.data.frame(withr::with_seed(1, sim_data(200))), fixture("data"))
  other <- withr::with_seed(
    2, sim_data(25, c(0.9, 2), c(1.5, 0.5), alpha = c(0.2, 1.5, -1.5), gamma = c(-2, 1, 0, 0.5))
  )
  expect_equal(as.data.frame(other), fixture("sim_data"))
  expect_s3_class(other, "tbl_df")
})

test_that("a NULL baseline for arm 1 is arm 0's, and bad arguments are named", {
  linear <- withr::with_seed(1, sim_data(20, Lambda0_1 = function(t) 0.2 * t, Lambda0_inv_1 = function(a) 5 * a))
  expect_equal(withr::with_seed(1, sim_data(20, Lambda0_1 = NULL)), linear)
  expect_error(sim_data(k2 = 1), "`k2` must be 2 finite numbers")
  expect_warning(sim_data(5, Lambda0_0 = function(t) t), "not inverses")
})
