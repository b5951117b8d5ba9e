test_that("thinning moves events up and other exits down, and drops those never at risk", {
  task <- list(x = matrix(1:7), exit = 1:7, event = c(FALSE, TRUE, TRUE, FALSE, TRUE, TRUE, FALSE))
  thinned <- thin_task(task, 2)
  expect_equal(thinned$exit, c(3, 3, 3, 6, 6, 6))
  expect_equal(drop(thinned$x), 2:7)
  expect_equal(thin_task(task, 10)$exit, c(2, 3, 3, 5, 6, 6))
})
