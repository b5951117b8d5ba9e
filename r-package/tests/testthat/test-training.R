saturated <- learner_cox(~ strata(A, g))
blind <- learner_cox(~1)

# A product limit, or a Nelson-Aalen curve, in each group of the covariates.
grouped_learner <- function(output) {
  group <- function(x) do.call(paste, x)
  fit <- function(x, y, weights) {
    lapply(split(seq_len(nrow(x)), group(x)), function(rows) survfit(y[rows] ~ 1, weights = weights[rows]))
  }
  part <- if (output == "survival") "surv" else "cumhaz"
  predict <- function(model, x, times) {
    t(vapply(model, function(curve) summary(curve, times, extend = TRUE)[[part]], times))[group(x), ]
  }
  new_learner(fit, predict, output = output, nonparametric = FALSE)
}

test_that("a fitted saturated event model alone gives a listed population's truth", {
  for (learner in list(saturated, grouped_learner("survival"), grouped_learner("nelson_aalen"))) {
    found <- listed_estimates(event_model = learner, censor_model = blind, treatment_model = learner_logit(~1))
    expect_within(found, listed_truth(), 1e-12)
  }
})

test_that("so do fitted saturated weights, and wrong models do not", {
  exact <- learner_logit(epsilon = 1e-14)
  found <- listed_estimates(event_model = blind, censor_model = saturated, treatment_model = exact)
  expect_within(found, listed_truth(), 1e-12)
  wrong <- listed_estimates(event_model = blind, censor_model = blind, treatment_model = learner_logit(~1))
  expect_gt(min(abs(wrong - listed_truth())[1:2]), 0.005)
})

test_that("a saturated model fits without a warning, and whole weights equal repeated rows", {
  lives <- simulated(400, potential = TRUE)
  visits <- observe(list(T1 = ceiling(lives$T1_0), T2 = ceiling(lives$T2_0)), 2 + 1:400 %% 7)
  data <- data.frame(visits, A = lives$A, g = lives$Z1 > 0, w = rep(1:4, 100))
  fit <- function(...) {
    fit_of(formula = update(outcome, . ~ g), times = 3, event_model = saturated, censor_model = saturated, ...)
  }
  expect_silent(weighted <- fit(data = data, weights = "w"))
  expect_equal(coef(weighted, all_estimands), coef(fit(data = data[rep(1:400, data$w), ]), all_estimands))
})

test_that("a caller's curves need Lambda0 to be right on tied times", {
  data <- listed_population()
  curves <- nuisance_curves(listed_fit(event_model = saturated, censor_model = blind))
  from <- function(nuisance) {
    observed <- with(data, Semicomp(X1, delta1, X2, delta2))
    fit <- suppressWarnings(aipcw_curves(observed, data$A, 1:5, nuisance, 4, 1, markov = FALSE, weights = data$w))
    tidy(fit, listed_estimands)$estimate
  }
  expect_within(from(curves$nuisance), listed_truth(), 1e-12)
  without <- lapply(curves$nuisance, replace, "Lambda0", NULL)
  expect_gt(max(abs(from(without) - listed_truth())), 0.003)
  expect_error(from(c(without[1], curves$nuisance[2])), "every arm, or for none")
})

test_that("flexible event models fall ill and die in one step", {
  data <- listed_population()
  data <- data[withr::with_seed(1, sample(nrow(data), 6000, TRUE, data$w)), ]
  data$w <- 1
  with_model <- function(learner) {
    control <- aipcw_control(folds = 1, seed = 1)
    listed_estimates(data = data, event_model = learner, treatment_model = learner_logit(~1), control = control)[1:10]
  }
  learners <- list(
    ranger = function() learner_ranger(num.trees = 30, mtry = 2), polspline = learner_hare,
    gbm = function() learner_gbm(n.trees = 100, shrinkage = 0.1)
  )
  for (package in Filter(function(name) requireNamespace(name, quietly = TRUE), names(learners))) {
    expect_within(with_model(learners[[package]]()), with_model(saturated), 0.02)
  }
})
