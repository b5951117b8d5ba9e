data <- transform(tied(simulated(), 4), w = 1 + (1:300) %% 3 / 2, site = rep(c("a", "b", "c"), 100))

# The cumulative hazard of row 1 in arm 1 on the grid, from survival's risk scores and Kalbfleisch and Prentice's
# equation.
by_survival <- function(formula, grid, rows = data) {
  model <- do.call(coxph, list(formula, rows, weights = rows$w, x = TRUE))
  own <- transform(data[1, ], A = 1)
  risk <- exp(model$linear.predictors - predict(model, own, reference = "sample"))
  peers <- if (is.null(model$strata)) TRUE else model$strata == model$strata[rows$A == 1 & rows$site == own$site][1]
  exit <- model$y[, ncol(model$y) - 1]
  entry <- if (ncol(model$y) == 3) model$y[, 1] else -1
  jump <- function(time) {
    at_risk <- peers & entry < time & exit >= time
    fails <- at_risk & exit == time & model$y[, "status"] == 1
    equation <- function(x) sum((rows$w * risk / -expm1(-risk * x))[fails]) - sum((rows$w * risk)[at_risk])
    if (any(fails)) uniroot(equation, c(1e-9, 100), tol = 1e-13)$root else 0
  }
  cumsum(vapply(grid[early], jump, 1))
}
# Steps at which no risk set fails whole.
early <- 1:16

test_that("the four hazards have survival's coefficients and the exact baseline, with ties and weights", {
  curves <- curves_of(fit_of(data, weights = "w"), 2)
  illness <- by_survival(Surv(X1, delta1) ~ A + Z1 + Z2, curves$grid)
  if_spared <- by_survival(Surv(X1 - delta1 / 100, delta2 > delta1) ~ A + Z1 + Z2, curves$grid)
  leaving <- diff(c(0, (curves$Lambda1 + curves$Lambda2)[1, early]))
  expect_equal(cumsum(leaving), illness + if_spared)
  expect_equal(-expm1(-leaving) * diff(c(0, curves$Lambda1[1, early])) / leaving, -expm1(-diff(c(0, illness))))
  ill <- data[data$X1 < data$X2, ]
  expect_equal(curves$Lambda3[1, early], by_survival(Surv(X1, X2, delta2) ~ A + Z1 + Z2, curves$grid, ill))
  deaths_first <- Surv(X2 - delta2 / 100, 1 - delta2) ~ A + Z1 + Z2
  expect_equal(-log(curves$S_c[1, early]), by_survival(deaths_first, curves$grid))
})

test_that("the paper's scheme keeps survival's own baseline", {
  curves <- curves_of(suppressWarnings(fit_of(data, weights = "w", control = aipcw_control(scheme = "paper"))), 2)
  model <- coxph(Surv(X1, delta2 > delta1) ~ A + Z1 + Z2, data, weights = w)
  expected <- summary(survfit(model, transform(data[1, ], A = 1)), times = curves$grid, extend = TRUE)$cumhaz
  expect_equal(curves$Lambda2[1, ], expected)
})

test_that("interactions with the treatment and strata are predicted as if in each arm", {
  for (terms in c("A * (Z1 + site)", "Z1 + I(A * Z2) + strata(site)", "Z1 + strata(A, site)")) {
    learner <- learner_cox(stats::reformulate(terms))
    curves <- curves_of(suppressWarnings(fit_of(data, weights = "w", censor_model = learner)), 2)
    censoring <- quote(Surv(X2 - delta2 / 100, 1 - delta2))
    formula <- stats::reformulate(c(if (!grepl("strata\\(A", terms)) "A", terms), censoring)
    expect_equal(-log(curves$S_c[1, early]), by_survival(formula, curves$grid), tolerance = 1e-7)
  }
})

test_that("further arguments reach survival", {
  fit <- fit_of(data, event_model = learner_cox(ties = "breslow"))
  expected <- coxph(Surv(X1, delta1) ~ A + Z1 + Z2, data, ties = "breslow")
  expect_equal(coef(nuisance_models(fit)$events[[1]]$illness), coef(expected))
  expect_error(learner_cox(iter = 3), "cannot pass `iter`")
})

test_that("a large fit, which starts from a sample, ends where coxph() and glm() do", {
  data <- simulated(60000)
  control <- aipcw_control(grid_size = 20)
  by_glm <- learner_logit(engine = "stats")
  models <- fit_of(data, se = "none", treatment_model = by_glm, control = control)$nuisance$models
  task <- list(x = as.matrix(data[c("Z1", "Z2")]), entry = 0 * data$X1, exit = data$X1, event = data$delta1 == 1)
  expect_length(cox_start(task, list()), 2)
  expect_equal(cox_coefficients(task, list(), FALSE), coef(coxph(Surv(X1, delta1) ~ Z1 + Z2, data)), tolerance = 1e-5)
  expect_equal(
    models$treatment[[1]]$treatment$model$coefficients[, 1], coef(glm(A ~ Z1 + Z2, binomial, data)), tolerance = 1e-6
  )
})

test_that("an infinite coefficient gives its group a risk of 1, and leaves the others as they were", {
  for (count in c(2, 30)) {
    data <- transform(simulated(600), g = seq_len(600) <= count)
    data[data$g, c("X1", "delta1", "Z1", "A")] <- list(1e-9, 1, 0, 0)
    for (learner in list(learner_cox(), learner_cox(ties = "breslow"), learner_cox(~ g + Z1 + strata(A)))) {
      fit_to <- function(data) suppressWarnings(fit_of(data, on_terms(~ g + Z1), times = 3, event_model = learner))
      predicted <- function(data, g) predict(fit_to(data), data.frame(g, Z1 = 0), "CIF1")$estimate
      expect_equal(predicted(data, TRUE)[1], 1, tolerance = 1e-6)
      expect_within(predicted(data, FALSE), predicted(data[!data$g, ], FALSE), 1e-4)
    }
  }
})

test_that("an aliased column is still left out", {
  fit <- fit_of(transform(data, twice = 2 * Z1), on_terms(~ Z1 + twice))
  expect_equal(unname(is.na(coef(nuisance_models(fit)$events[[1]]$illness))), c(FALSE, FALSE, TRUE))
})

test_that("both engines give the same models, with strata, ties, weights, late entry and aliased columns", {
  models <- function(data, formula, engines, ...) {
    fit <- suppressMessages(fit_of(
      data, formula, se = "none", weights = "w", treatment_model = learner_logit(engine = engines[2]), ...,
      event_model = learner_cox(~ g * z + I(2 * z) + strata(s), engine = engines[1]),
      censor_model = learner_cox(ties = "breslow", engine = engines[1])
    ))
    nuisance_models(fit)
  }
  with_columns <- function(data) {
    withr::with_seed(1, transform(data, z = rnorm(nrow(data)), s = seq_along(g) %% 3, w = runif(nrow(data))))
  }
  late <- Semicomp(X1, delta1, X2, delta2, entry = entry) ~ g + z
  cohorts <- list(
    list(with_columns(two_groups(500)), on_terms(~ g + z)), list(with_columns(entering(700)), late),
    list(with_columns(tied(two_groups(500))), on_terms(~ g + z)),
    list(with_columns(two_groups(25000)), on_terms(~ g + z))
  )
  for (cohort in cohorts) {
    ours <- models(cohort[[1]], cohort[[2]], c("aipcw", "aipcw"))
    theirs <- models(cohort[[1]], cohort[[2]], c("survival", "stats"))
    expect_equal(rapply(ours, length), rapply(theirs, length))
    numbers <- function(found) rapply(found, identity, "numeric")
    expect_equal(is.na(numbers(ours)), is.na(numbers(theirs)))
    same <- numbers(ours) == numbers(theirs) | abs(numbers(ours) - numbers(theirs)) < 1e-7 * pmax(1, abs(numbers(ours)))
    expect_true(all(same, na.rm = TRUE))
  }
  on_one <- models(cohort[[1]], cohort[[2]], c("auto", "auto"), control = aipcw_control(threads = 1))
  expect_identical(on_one, ours)
})

test_that("survival fits small cohorts, the drop-in's, and any that is given its settings", {
  calls <- 0
  count <- function() calls <<- calls + 1
  suppressMessages(trace("survival_fit", as.call(list(count)), print = FALSE, where = asNamespace("aipcw")))
  withr::defer(suppressMessages(untrace("survival_fit", where = asNamespace("aipcw"))))
  uses_survival <- function(code) {
    before <- calls
    force(code)
    calls > before
  }
  large <- simulated(2000)
  expect_true(uses_survival(fit_of(se = "none")))
  expect_false(uses_survival(fit_of(large, se = "none")))
  expect_true(uses_survival(fit_of(large, se = "none", censor_model = learner_cox(iter.max = 50))))
  expect_true(uses_survival(dropin(large, scheme = "exact")))
  expect_error(learner_cox(iter.max = 50, engine = "aipcw"), class = "aipcw_error_idle_argument")
})

test_that("a covariate that all but fixes the time of censoring is noticed with either engine", {
  data <- withr::with_seed(1, transform(simulated(4000), recruited = runif(4000, 0, 15)))
  end <- 15 - data$recruited
  life <- withr::with_seed(2, rexp(4000, 0.1))
  data[c("X1", "X2", "delta1", "delta2")] <- list(pmin(life, end), pmin(life, end), 0, +(life <= end))
  for (engine in c("survival", "aipcw")) {
    fit <- suppressWarnings(suppressMessages(fit_of(
      data, on_terms(~recruited), times = 5, illness_at = NULL, method = "ipw",
      censor_model = learner_cox(engine = engine)
    )))
    expect_equal(tidy(fit, "CIF2")$estimate, c(NA_real_, NA_real_))
  }
})
