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
  own <- ranger::ranger(
    x = plain_frame(task$x), y = Surv(task$exit, task$event), num.trees = 10, seed = 1, min.node.size = 15
  )
  found <- predict_ranger_hazard(fit_ranger_hazard(task, learner), task, learner)
  expect_equal(found$hazard, stats::predict(own, plain_frame(task$x))$chf, ignore_attr = TRUE)
})

test_that("a forest that cannot split gives Aalen-Johansen curves, ties or not", {
  data <- tied(simulated())
  stump <- learner_ranger(num.trees = 1, min.node.size = 1000, replace = FALSE, sample.fraction = 1)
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
