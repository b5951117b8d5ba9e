boosted_fit <- function(data, formula = outcome, ..., learner = learner_boost(), threads = NULL, folds = NULL) {
  control <- aipcw_control(seed = 1, threads = threads, folds = folds)
  fit_of(
    data, formula, event_model = learner, censor_model = learner, treatment_model = learner, control = control, ...
  )
}

# The arm has no effect. `score` drives it and the hazard of illness.
bent_cohort <- function(n, score) {
  withr::with_seed(1, {
    data <- data.frame(Z1 = runif(n, -1, 1), Z2 = runif(n, -1, 1))
    score <- eval(score, data)
    onset <- rexp(n, 0.3 * exp(score))
    life <- list(T1 = onset, T2 = onset + rexp(n, 0.3))
    data.frame(observe(life, rexp(n, 0.1)), data, A = rbinom(n, 1, plogis(score)), score)
  })
}

test_that("boosting serves in all three roles", {
  expect_sound_learner(learner_boost(), c("event_model", "censor_model", "treatment_model"))
})

test_that("it removes confounding by a square and by an interaction, which linear models leave", {
  for (score in expression(3 * Z1^2 - 1, 2 * (Z1 > 0.3 & Z2 < 0) - 1)) {
    data <- bent_cohort(4000, score)
    gap <- function(fit) abs(tidy(fit, "CIF1", "difference")$estimate[2])
    fit <- suppressWarnings(boosted_fit(data))
    expect_lt(gap(fit), 0.03)
    expect_gt(gap(suppressWarnings(fit_of(data))), 0.06)
    expect_lt(mean(abs(nuisance_models(fit)$propensity[, 2] - plogis(data$score))), 0.04)
  }
})

test_that("hazards need not be proportional, and their pieces are what the kernel reads", {
  data <- withr::with_seed(1, {
    g <- rbinom(1500, 1, 0.5)
    onset <- rweibull(1500, c(0.6, 3)[g + 1], 2)
    data.frame(observe(list(T1 = onset, T2 = onset + rexp(1500)), rexp(1500, 0.1)), g, A = rbinom(1500, 1, 0.5))
  })
  fit <- suppressWarnings(boosted_fit(data, on_terms(~g), se = "fixed"))
  miss <- function(fit) {
    curves <- curves_of(fit)
    healthy <- rowsum(exp(-curves$Lambda1[, findInterval(c(1, 2.5), curves$grid)]), data$g) / tabulate(data$g + 1)
    max(abs(healthy - exp(-rbind((c(1, 2.5) / 2)^0.6, (c(1, 2.5) / 2)^3))))
  }
  expect_lt(miss(fit), miss(suppressWarnings(fit_of(data, on_terms(~g)))) / 3)
  all <- nuisance_curves(fit)
  dense <- suppressWarnings(aipcw_curves(eval(outcome[[2]], data), data$A, all$grid, all$nuisance, c(1.5, 3), 1))
  expect_same_fit(dense, fit)
})

test_that("where nothing is gained, it is the Cox and logistic fit", {
  data <- tied(two_groups(150))
  plain <- fit_of(data, on_terms(~1), se = "fixed")
  expect_same_fit(boosted_fit(data, on_terms(~1), learner = learner_boost(rounds = 0), folds = 1), plain, 1e-6)
})

test_that("a seed gives the same numbers on any threads, and the fit is small", {
  fit <- boosted_fit(simulated(600), threads = 1)
  expect_identical(tidy(boosted_fit(simulated(600), threads = 2)), tidy(fit))
  expect_lt(length(serialize(fit, NULL)), 5e6)
})

test_that("it takes delayed entry, dropout by state, weights, clusters and three arms", {
  data <- transform(entering(2500, ill_dropout = 3), z = sin(1:2500), w = 1 + 1:2500 %% 2, id = 1:2500 %/% 2)
  data$A <- data$A + (data$A == 1 & 1:2500 %% 3 == 0)
  data <- data[data$entry < data$X1, ]
  formula <- Semicomp(X1, delta1, X2, delta2, entry = entry) ~ g + z
  with_all <- function(learner) list(ill_censor_model = learner, entry_model = learner, weights = "w", cluster = "id")
  fit <- do.call(boosted_fit, c(list(data, formula), with_all(learner_boost())))
  expect_within(coef(fit), coef(do.call(fit_of, c(list(data, formula), with_all(learner_cox())))), 0.04)
  all <- nuisance_curves(fit)
  dense <- aipcw_curves(eval(formula[[2]], data), data$A, all$grid, all$nuisance, c(1.5, 3), 1, weights = data$w)
  expect_equal(coef(dense), coef(fit))
})

test_that("copies of a subject are held out together, so they are not mistaken for signal", {
  data <- transform(simulated(200), A = rep(0:1, 100), id = 1:200)[rep(1:200, 6), ]
  trees <- function(...) {
    fit <- suppressWarnings(
      fit_of(data, treatment_model = learner_boost(), control = aipcw_control(folds = 1, seed = 1), ...)
    )
    nrow(nuisance_models(fit)$treatment[[1]]$treatment$ensembles[[1]]$trees)
  }
  expect_equal(trees(cluster = "id"), 0)
  expect_gt(trees(), 100)
})

test_that("settings out of range, or of no effect, are refused", {
  expect_error(learner_boost(learning_rate = 2), "`learning_rate` must be")
  expect_error(fit_of(treatment_model = learner_boost(intervals = 2)), "`intervals` has no effect")
})
