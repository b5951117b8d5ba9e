test_that("dense curves come in blocks that keep clusters whole, and equal the whole array", {
  largest <- 0
  watched <- flat_learner(predict = function(model, x, times) {
    largest <<- max(largest, nrow(x))
    exp(-outer(exp(x$Z1) / 10, times))
  }, nonparametric = FALSE)
  data <- transform(simulated(1600), id = rep(1:230, length.out = 1600))
  fit <- fit_of(data, censor_model = watched, cluster = "id", se = "fixed")
  expect_lt(largest, 2 * 1000)
  curves <- nuisance_curves(fit)
  observed <- with(data, Semicomp(X1, delta1, X2, delta2))
  expect_same_fit(aipcw_curves(observed, data$A, curves$grid, curves$nuisance, c(1.5, 3), 1, cluster = data$id), fit)
})
