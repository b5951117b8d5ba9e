skip_if_not_installed("gbm")

test_that("gbm serves in all three roles", {
  expect_sound_learner(learner_gbm(n.trees = 100), c("event_model", "censor_model", "treatment_model"))
})

test_that("boosted hazards follow the covariate that drives them", {
  data <- simulated(600)
  fit <- fit_of(data, event_model = learner_gbm(), markov = FALSE, control = aipcw_control(folds = 2, seed = 1))
  expect_gt(cor(curves_of(fit)$Lambda1[, 300], data$Z1, method = "spearman"), 0.6)
})

test_that("cross-validation is silent, attaches nothing, and works for three arms", {
  data <- transform(simulated(), A = 1:300 %% 3)
  learner <- learner_gbm(n.trees = 50, cv.folds = 2)
  expect_silent(fit <- fit_of(data, treatment_model = learner, control = aipcw_control(folds = 2, seed = 1)))
  expect_false("package:gbm" %in% search())
  expect_within(nuisance_models(fit)$propensity, matrix(1 / 3, 300, 3), 0.1)
})

test_that("`train.fraction` holds out rows at random, though the data are sorted by arm", {
  data <- simulated(600)
  fit <- fit_of(
    data[order(data$A), ], treatment_model = learner_gbm(train.fraction = 0.6), control = aipcw_control(seed = 1)
  )
  expect_within(mean(nuisance_models(fit)$propensity[, 2]), mean(data$A), 0.03)
})

test_that("cross-validation takes one covariate, and no weights that an old gbm would misplace", {
  fit <- function(...) {
    fit_of(treatment_model = learner_gbm(~Z1, cv.folds = 2), control = aipcw_control(folds = 2, seed = 1), ...)
  }
  expect_gt(abs(cor(nuisance_models(fit())$propensity[, 2], simulated()$Z1)), 0.3)
  skip_if(packageVersion("gbm") >= "2.3.0")
  expect_error(fit(weights = 1 + 1:300 %% 2), "before gbm 2.3.0")
})

test_that("copies of a subject do not pass for evidence that more trees help", {
  # The arm is a coin's toss, so the best number of trees is next to none.
  data <- withr::with_seed(2, transform(simulated(100), A = rbinom(100, 1, 0.5), id = 1:100))[rep(1:100, 5), ]
  learner <- learner_gbm(n.trees = 100, shrinkage = 0.1, cv.folds = 3)
  trees <- function(...) {
    fit <- suppressWarnings(fit_of(data, treatment_model = learner, control = aipcw_control(folds = 1, seed = 1), ...))
    nuisance_models(fit)$treatment[[1]]$treatment[[1]]$trees
  }
  expect_gt(trees(), 80)
  expect_lt(trees(cluster = "id"), 20)
  expect_lt(trees(cluster = "id", weights = 1 + data$id %% 2), 20)
})

test_that("cross-validation over clusters still finds what drives a hazard", {
  data <- transform(simulated(600), site = 1:30)
  fit <- fit_of(
    data, event_model = learner_gbm(n.trees = 100, cv.folds = 3), markov = FALSE, cluster = site,
    control = aipcw_control(folds = 2, seed = 1)
  )
  expect_gt(cor(curves_of(fit)$Lambda1[, 300], data$Z1, method = "spearman"), 0.6)
})

test_that("`train.fraction` trains on both arms of a cluster trial, or says why it cannot", {
  task <- list(units = rep(1:4, each = 10))
  arm <- factor(task$units <= 2)
  for (seed in 1:10) {
    rows <- withr::with_seed(seed, training_first(task, arm, 0.5))
    expect_equal(as.vector(table(arm[rows[1:20]])), c(10, 10))
  }
  expect_error(training_first(task, arm, 0.25), "leaves an arm out of training")
  expect_error(training_first(task, 1:40 == 1, 0.5), "one part with no event")
  expect_error(learner_gbm(n.trees = 0), "`n.trees` must be")
})

test_that("a hazard with few events is grown on every row, since a draw with no event would crash R", {
  data <- simulated()
  data$delta2[which(data$delta2 == 0)[-(1:5)]] <- 1
  censoring <- function(...) {
    learner <- learner_gbm(...)
    curves_of(fit_of(data, times = 3, censor_model = learner, control = aipcw_control(folds = 1, seed = 1)))
  }
  whole <- censoring(bag.fraction = 1)
  expect_identical(censoring(), whole)
  expect_warning(expect_identical(censoring(bag.fraction = 0.6), whole), "`bag.fraction` is 1")
  expect_identical(censoring(cv.folds = 3), censoring(cv.folds = 3, bag.fraction = 1))
  expect_error(learner_gbm(bag.fraction = 0), "`bag.fraction` must be")
})

test_that("so is one whose columns a draw might not cut, and one that no draw can cut is refused", {
  safe <- function(carriers, event = rep(1, 200)) {
    task <- list(x = cbind(0 + (1:200 <= carriers)), weights = rep(1, 200))
    bag_fraction(with_safe_draws(task, Surv(1:200, event), 1:200, learner_gbm()))
  }
  expect_equal(c(safe(100), safe(30), safe(10)), c(0.5, 1, 1))
  expect_error(safe(9), "no column that leaves `n.minobsinnode` rows")
  expect_error(safe(100, 1:200 == 200), "no event with others at risk")
  # Of the 15 ways to draw two of these, 6 + 1 draw a pair that is alike.
  expect_equal(chance_of_no_cut(c(0, 0, 0, 0, 1, 1), 2, 1), 7 / 15)
})
