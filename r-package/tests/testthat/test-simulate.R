test_that("the generator has the paper's true risks, and is confounded", {
  data <- simulated(2e5, potential = TRUE)
  risks <- function(t1, t2) c(mean(t1 <= 3), mean(t2 <= 3 & t1 == Inf), mean(t2[t1 <= 0.5 & t2 > 0.5] <= 3))
  found <- with(data, c(risks(T1_0, T2_0), risks(T1_1, T2_1)))
  expect_within(found, c(0.358, 0.322, 0.393, 0.431, 0.388, 0.528), 0.008)
  expect_within(coef(glm(A ~ Z1 + Z2, binomial, data)), c(0, 1.5, -1.5), 0.05)
})
