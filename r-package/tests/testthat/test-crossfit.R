# Fails if it predicts for a family that it was trained on, and counts its predictions.
spy <- function(log) {
  flat_learner(
    function(x, y, weights) x$family,
    function(model, x, ...) {
      log$predicted <- log$predicted + nrow(x)
      log$leaks <- log$leaks + sum(x$family %in% model)
      flat_prediction(model, x, ...)
    },
    formula = ~family
  )
}

spied <- function(family, ...) {
  log <- list2env(list(predicted = 0, leaks = 0))
  data <- cbind(simulated(120), family)
  suppressWarnings(fit_of(data, event_model = spy(log), censor_model = spy(log), treatment_model = spy(log), ...))
  as.list(log)[c("predicted", "leaks")]
}

test_that("no prediction comes from a model trained on the subject, a copy of it or its cluster", {
  # Each subject is predicted once for the treatment, and for four hazards in two arms.
  once <- 120 * 9
  resampling <- aipcw_control(n_boot = 5, seed = 1)
  expect_equal(spied(1:120), list(predicted = once, leaks = 0))
  expect_equal(spied(1:120, se = "bootstrap", control = resampling), list(predicted = 6 * once, leaks = 0))
  expect_equal(
    spied(rep(1:40, 3), cluster = "family", se = "bootstrap", control = resampling),
    list(predicted = 6 * once, leaks = 0)
  )
  expect_gt(spied(rep(1:40, 3))$leaks, 0)
  expect_equal(spied(1:120, control = aipcw_control(folds = 1))$leaks, once)
})

test_that("folds are balanced over arm and event type", {
  data <- simulated()
  fold <- nuisance_models(fit_of(data, control = aipcw_control(folds = 4)))$fold
  counts <- table(interaction(data$A, data$delta1, data$delta2), fold)
  expect_lte(max(apply(counts, 1, function(row) diff(range(row)))), 1)
})

test_that("a training set with no event of a type gives a zero hazard", {
  data <- simulated()
  data$delta2[-which(data$delta2 == 0)[1]] <- 1
  fit <- suppressWarnings(fit_of(data, control = aipcw_control(folds = 3, seed = 1)))
  fold <- nuisance_models(fit)$fold
  expect_true(all(curves_of(fit)$S_c[fold == fold[data$delta2 == 0], ] == 1))
})

test_that("too many folds, or an arm that one fold holds, are refused", {
  expect_error(fit_of(control = aipcw_control(folds = 301)), "`folds` must be from 1 to 300")
  lonely <- transform(simulated(), A = c(1, rep(0, 299)))
  expect_error(fit_of(lonely, control = aipcw_control(folds = 2)), "Everyone in arm \"1\" is in fold")
})
