skip_if_not_installed("ranger")

test_that("ranger serves in all three roles", {
  expect_sound_learner(
    learner_ranger(num.trees = 40, max_times = 50), c("event_model", "censor_model", "treatment_model")
  )
})

test_that("the compact forest predicts what ranger's own does", {
  data <- simulated(120)
  task <- list(
    x = as.matrix(data[c("Z1", "Z2")]), exit = as.integer(rank(data$X2)), event = data$delta2 == 1,
    weights = rep(1, 120),
    grid = sort(data$X2), threads = 1
  )
  learner <- learner_ranger(num.trees = 10, seed = 1, max_times = Inf)
  thinned <- thin_task(task, 120)
  own <- ranger::ranger(
    x = plain_frame(thinned$x), y = Surv(thinned$exit, thinned$event), num.trees = 10, seed = 1, min.node.size = 15
  )
  found <- predict_ranger_hazard(fit_ranger_hazard(task, learner), task, learner)
  expect_equal(found$hazard, stats::predict(own, plain_frame(task$x))$chf, ignore_attr = TRUE)
})

test_that("a forest that cannot split gives Aalen-Johansen curves, ties or not", {
  data <- tied(simulated(), 40)
  stump <- learner_ranger(num.trees = 1, min.node.size = 1000, replace = FALSE, sample.fraction = 1, max_times = Inf)
  curves <- curves_of(fit_of(data, event_model = stump, control = aipcw_control(folds = 1)))
  product_limit <- function(formula) summary(survfit(formula, data), curves$grid, extend = TRUE)$surv
  expect_equal(
    exp(-curves$Lambda1[1, ] - curves$Lambda2[1, ]), product_limit(Surv(X1, delta1 | delta2) ~ 1), tolerance = 1e-7
  )
  expect_equal(curves$S2[1, ], product_limit(Surv(X2, delta2) ~ 1), tolerance = 1e-7)
})

test_that("three arms, the landmark and a cause with no event all work", {
  data <- transform(simulated(), A = 1:300 %% 3, delta2 = delta1 * delta2)
  forest <- learner_ranger(num.trees = 20, max_times = 30)
  fit <- suppressWarnings(fit_of(data, event_model = forest, treatment_model = forest, markov = FALSE))
  expect_equal(glance(fit)$folds, 5)
  expect_equal(tidy(fit, "CIF2")$estimate, rep(0, 6))
  expect_equal(rowSums(nuisance_models(fit)$propensity), rep(1, 300))
})

test_that("an argument that ranger lacks is refused", {
  expect_error(learner_ranger(ntree = 10), "cannot pass `ntree`")
})

test_that("calibrated propensities are nearer the truth than the forest's own, and keep the confounding", {
  data <- withr::with_seed(2, transform(simulated(800), A = rbinom(800, 1, plogis(3 * Z1))))
  chances <- function(...) {
    learner <- learner_ranger(num.trees = 50, ...)
    fit <- suppressWarnings(fit_of(data, treatment_model = learner, control = aipcw_control(seed = 1)))
    nuisance_models(fit)$propensity
  }
  calibrated <- chances()[, 2]
  raw <- chances(calibrate = FALSE)
  distance <- function(chances) mean(abs(chances - plogis(3 * data$Z1)))
  expect_lt(distance(calibrated), distance(raw[, 2]))
  odds <- log(pmax(raw[, 2], 0.01) / pmax(raw[, 1], 0.01))
  expect_equal(calibrated, fitted(glm(A ~ odds + Z1 + Z2, binomial, data)), tolerance = 1e-6, ignore_attr = TRUE)
  expect_equal(sum((data$A - calibrated) * data$Z1), 0, tolerance = 1e-6)
})

test_that("an argument that names a column reaches that column, or is refused", {
  data <- simulated()
  forest <- function(...) {
    learner <- learner_ranger(num.trees = 5, mtry = 1, max.depth = 1, ...)
    fit <- fit_of(transform(data, A = 0 + (Z2 + sin(1:300) / 2 > 0)), treatment_model = learner)
    nuisance_models(fit)$treatment[[1]]$treatment$forest
  }
  grown <- suppressWarnings(forest(always.split.variables = "Z2"))
  expect_equal(vapply(1:5, function(tree) ranger::treeInfo(grown, tree)$splitvarName[1], ""), rep("x2", 5))
  expect_error(forest(always.split.variables = "age"), "the columns that vary are Z1, Z2")
  expect_error(learner_ranger(split.select.weights = c(1, 0)), "goes by column")
})

test_that("an argument of 0 means ranger's default", {
  forest <- function(role, ...) {
    arguments <- list(times = 3, control = aipcw_control(folds = 2, seed = 1))
    arguments[[role]] <- learner_ranger(num.trees = 5, max_times = 20, ...)
    coef(suppressWarnings(do.call(fit_of, arguments)))
  }
  expect_identical(forest("censor_model", min.node.size = 0), forest("censor_model", min.node.size = 3))
  expect_identical(forest("treatment_model", min.node.size = 0), forest("treatment_model", min.node.size = 10))
  expect_identical(forest("censor_model", mtry = 0, max.depth = 0, seed = 0), forest("censor_model"))
  expect_error(forest("censor_model", min.node.size = c(5, 10)), "`min.node.size` of a survival forest must be one")
})
