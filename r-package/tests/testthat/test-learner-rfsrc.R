skip_if_not_installed("randomForestSRC")

test_that("randomForestSRC serves for events and censoring", {
  expect_sound_learner(learner_rfsrc(ntree = 30), c("event_model", "censor_model"))
})

test_that("a competing-risks forest that cannot split gives Aalen-Johansen curves", {
  data <- tied(simulated())
  stump <- learner_rfsrc(ntree = 1, nodesize = 1000, bootstrap = "none")
  curves <- curves_of(fit_of(data, event_model = stump, control = aipcw_control(folds = 1)))
  expected <- summary(survfit(Surv(X1, factor(ifelse(delta1, 1, 2 * delta2))) ~ 1, data), curves$grid, extend = TRUE)
  hazards <- cbind(curves$Lambda1[1, ], curves$Lambda2[1, ])
  healthy <- exp(-rowSums(hazards))
  jumps <- diff(rbind(0, hazards))
  expect_equal(healthy, expected$pstate[, 1], tolerance = 1e-7)
  expect_equal(
    cumsum(-diff(c(1, healthy)) * jumps[, 1] / pmax(rowSums(jumps), 1e-300)), expected$pstate[, 2], tolerance = 1e-7
  )
})

test_that("one cause in the training rows, weights and any number of threads all work", {
  data <- transform(simulated(), delta2 = delta1 * delta2, w = 1 + (1:300) %% 2)
  fit <- function(threads) {
    control <- aipcw_control(folds = 2, seed = 1, threads = threads)
    suppressWarnings(
      fit_of(data, event_model = learner_rfsrc(ntree = 10), weights = "w", markov = FALSE, control = control)
    )
  }
  expect_equal(tidy(fit(1), "CIF2")$estimate, rep(0, 4))
  expect_identical(tidy(fit(1)), tidy(fit(2)))
})

test_that("case weights count in full, and the model keeps no call frame", {
  data <- transform(simulated(), w = ifelse(delta2 == 0, 20, 1))
  stump <- learner_rfsrc(ntree = 200, nodesize = 1000)
  fit <- suppressWarnings(
    fit_of(data, censor_model = stump, weights = "w", control = aipcw_control(folds = 1, seed = 1))
  )
  curves <- curves_of(fit)
  expected <- summary(survfit(Surv(X2, 1 - delta2) ~ 1, data, weights = w), 3)$surv
  expect_within(curves$S_c[1, findInterval(3, curves$grid)], expected, 0.03)
  expect_identical(environment(nuisance_models(fit)$censoring[[1]]$censoring$forest$sampsize), baseenv())
})

test_that("the user's limit on cores stands", {
  withr::local_options(rf.cores = 2)
  expect_equal(
    sapply(list(NULL, 1, 8), function(threads) with_rfsrc_threads(threads, getOption("rf.cores"))), c(2, 1, 2)
  )
})
