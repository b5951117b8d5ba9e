test_that("fits stored in format 1 open whole", {
  stored <- readRDS(test_path("fixtures", "fit-format-1.rds"))
  for (name in names(stored$fits)) {
    expect_equal(tidy(stored$fits[[name]], contrast = "difference"), stored$tables[[name]])
    expect_output(print(stored$fits[[name]]), "Standard errors")
  }
  # These replay the stored models through the kernel.
  expect_equal(vcov(stored$fits$cox), stored$vcov)
  expect_equal(stored$causaldr$nuisance$S_T2_1[, 10], stored$alive)
  expect_output(print(suppressWarnings(summary(stored$fits$cox))), "Covariate balance")
  expect_equal(aipcw_table(stored$fits$cox, "baseline")$Covariate[-1], c("Z1, mean (SD)", "Z2, mean (SD)"))
  expect_silent(draw(autoplot(stored$fits$cox, unit = "years")))
})

test_that("fits stored in formats 2 to 4 open whole", {
  for (format in 2:4) {
    stored <- readRDS(test_path("fixtures", sprintf("fit-format-%d.rds", format)))
    for (name in names(stored$fits)) {
      fit <- stored$fits[[name]]
      expect_equal(tidy(fit, contrast = "difference"), stored$tables[[name]])
      expect_equal(vcov(fit), stored$vcov[[name]], tolerance = 1e-6)
      expect_output(print(suppressWarnings(summary(fit))), "Covariate balance")
    }
  }
})

test_that("a fit is plain data, and one from a later format is refused", {
  fit <- fit_of(censor_model = learner_cox(~Z1))
  fit$call <- NULL
  kinds <- rapply(unclass(fit), typeof, how = "unlist")
  expect_true(all(kinds %in% c("double", "integer", "logical", "character", "NULL")))
  fit$format <- 99L
  expect_error(tidy(fit), "has format 99.*Update aipcw")
})

test_that("a large cohort moves to a coarse grid, says so, and loses little", {
  data <- simulated(12000)
  fit <- fit_of(data, se = "none")
  expect_output(print(fit), "coarse: the models step at 50[0-3] points")
  full <- fit_of(data, se = "none", control = aipcw_control(grid_size = Inf))
  expect_false(any(grepl("coarse", capture.output(print(full)))))
  expect_within(coef(fit), coef(full), 5e-4)
})

test_that("the few deaths that share their illness's step by chance cannot separate a model", {
  # No one with g = 1 is followed past time 1, and by chance only they have such deaths before it.
  data <- two_groups(12000, c(Inf, 1))
  estimates <- function(...) {
    fit <- suppressWarnings(fit_of(data, on_terms(~g), times = 3, method = c("aipcw", "gcomp"), ...))
    tidy(fit, c("CIF3", "ill", "survival"))
  }
  full <- estimates(control = aipcw_control(grid_size = Inf))
  expect_lt(max(abs(estimates()$estimate - full$estimate) / full$std.error), 0.5)
})

test_that("a large cohort's own grid gains any time that is asked for later", {
  data <- simulated(2500)
  fit <- fit_of(data, times = 3, illness_at = NULL)
  both <- fit_of(data, times = c(2, 3), illness_at = NULL)
  expect_equal(aipcw_scores(fit, "CIF1", times = 2), aipcw_scores(both, "CIF1", times = 2))
  expect_equal(predict(fit, times = 2), predict(both, times = 2))
  expect_equal(tidy(aipcw_sensitivity(fit, 2, times = 2)), tidy(aipcw_sensitivity(both, 2, times = 2)))
  expect_equal(tidy(aipcw_wins(fit, times = 2)), tidy(aipcw_wins(both, times = 2)))
  curves <- nuisance_curves(fit)
  again <- aipcw_curves(with(data, Semicomp(X1, delta1, X2, delta2)), data$A, curves$grid, curves$nuisance, times = 3)
  expect_equal(coef(again), coef(fit))
})

test_that("a coarse grid keeps every estimand, where death often follows illness at once", {
  data <- simulated(6000)
  soon <- data$delta1 == 1 & data$Z2 > 0.1
  data[soon, c("X2", "delta2")] <- list(data$X1[soon] + (data$Z1[soon] + 0.5) / 100, 1)
  on <- function(size) {
    tidy(fit_of(data, method = c("aipcw", "ipw"), control = aipcw_control(grid_size = size)), all_estimands)
  }
  coarse <- on(500)
  full <- on(Inf)
  expect_within((coarse$estimate - full$estimate) / full$std.error, numeric(96), 0.2)
  expect_within(coarse$std.error / full$std.error, rep(1, 96), 0.05)
})

test_that("a request that cannot fit is refused before any model is fitted", {
  never <- flat_learner(function(x, y, weights) stop("fitted"))
  for (grid_size in list(NULL, Inf)) {
    control <- aipcw_control(n_boot = 2e9, grid_size = grid_size)
    expect_error(
      fit_of(times = NULL, censor_model = never, se = "bootstrap", control = control),
      "bootstrap would need [0-9.]+ GB.*lower `n_boot`"
    )
  }
})

test_that("small, awkward cohorts give risks in range or a clear error", {
  withr::local_seed(1)
  fitted <- 0
  for (trial in 1:150) {
    n <- sample(c(2:12, 30), 1)
    ends <- sample(0:sample(1:6, 1), n, replace = TRUE)
    data <- data.frame(
      X2 = ends, delta1 = rbinom(n, 1, runif(1)), delta2 = rbinom(n, 1, runif(1)),
      A = sample(rep_len(0:sample(2, 1), n)),
      Z1 = rnorm(n) * 10^sample(-3:6, 1), Z2 = sample(c("a", "b", "c"), n, TRUE, c(8, 1, 1)),
      w = rexp(n) * rbinom(n, 1, 0.95)
    )
    data$X1 <- ifelse(data$delta1 == 1, floor(runif(n) * (ends + 1)), ends)
    control <- aipcw_control(
      folds = sample(2, 1), monotone = trial %% 3 > 0, scheme = if (trial %% 5 == 0) "paper" else "exact"
    )
    fit <- tryCatch(
      suppressWarnings(fit_of(
        data, times = 0:4, weights = "w", method = c("aipcw", "ipw", "naive"), markov = trial %% 5 != 1,
        control = control
      )),
      aipcw_error = identity
    )
    if (inherits(fit, "error")) {
      expect_match(conditionMessage(fit), "weight.* is 0|is in fold")
      next
    }
    fitted <- fitted + 1
    values <- unlist(tidy(fit, band = trial %% 10 == 2)[c("estimate", "conf.low", "conf.high")])
    expect_true(!any(is.nan(values)) && all(values >= 0 & values <= 1, na.rm = TRUE))
    for (contrast in list(NULL, "difference", "ratio")) {
      expect_false(any(is.nan(unlist(tidy(fit, unique(fit$settings$estimand), contrast)[c("conf.low", "conf.high")]))))
    }
    expect_output(print(suppressWarnings(summary(fit))), "Event types")
  }
  expect_gt(fitted, 100)
})
