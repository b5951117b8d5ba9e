library(survival)

# A slow machine would otherwise add messages.
options(aipcw.progress = FALSE)

outcome <- Semicomp(X1, delta1, X2, delta2) ~ Z1 + Z2

simulated <- function(n = 300, seed = 1, ...) {
  withr::with_seed(seed, simulate_paper(n, ...))
}

tied <- function(data, per_unit = 2) {
  data[c("X1", "X2")] <- ceiling(per_unit * data[c("X1", "X2")]) / per_unit
  data
}

fit_of <- function(data = simulated(), formula = outcome, treatment = "A", times = c(1.5, 3), illness_at = 1, ...) {
  aipcw(formula, data, treatment, times = times, illness_at = illness_at, ...)
}

dropin <- function(data = simulated(), covars = c("Z1", "Z2"), time_interest = 3, time1_interest = 1, n_boot = 0, ...) {
  causalAIPCW(
    data, covars = covars, time_interest = time_interest, time1_interest = time1_interest, n_boot = n_boot, ...
  )
}

numbers <- function(fit, ...) {
  tidy(fit, ...)[c("estimate", "std.error")]
}

expect_same_fit <- function(fit, other, tolerance = 1e-8) {
  testthat::expect_equal(numbers(fit), numbers(other), tolerance = tolerance)
}

expect_within <- function(found, expected, margin) {
  testthat::expect_length(found, length(expected))
  testthat::expect_lte(max(abs(found - expected)), margin)
}

# g confounds, and the arm has no effect. Follow-up `ends` on one day for g = 0, and on one for g = 1.
two_groups <- function(n = 2000, ends = c(Inf, Inf), seed = 1) {
  withr::with_seed(seed, {
    g <- rbinom(n, 1, 0.5)
    onset <- rexp(n, 0.1 + 0.5 * g)
    death <- rexp(n, 0.1)
    life <- list(T1 = ifelse(onset < death, onset, Inf), T2 = ifelse(onset < death, onset + rexp(n, 0.3 + g), death))
    data.frame(observe(life, pmin(rexp(n, 0.05), ends[g + 1])), A = rbinom(n, 1, 0.25 + 0.5 * g), g)
  })
}

on_terms <- function(terms) {
  stats::as.formula(call("~", outcome[[2]], terms[[2]]), environment(terms))
}

# CIF1(3), CIF2(3) and CIF3(3 | 1) of simulate_paper(), each in arms 0 and 1.
true_risks <- function() {
  rho <- c(0.2, 0.3)
  c((1 - exp(-5.7 * rho)) / 1.9, 0.9 * (1 - exp(-5.7 * rho)) / 1.9, 1 - exp(-2 * rho))
}

warnings_of <- function(code) {
  collect_warnings(code)$warnings
}

fixture <- function(name) {
  utils::read.csv(testthat::test_path("fixtures", "causaldr", paste0(name, ".csv")))
}

# Output of R code in a fresh process that sees the same libraries.
in_new_process <- function(code) {
  script <- withr::local_tempfile(fileext = ".R")
  writeLines(c(sprintf(".libPaths(%s)", deparse1(.libPaths())), deparse(code)), script)
  system2(file.path(R.home("bin"), "Rscript"), script, stdout = TRUE, stderr = TRUE, env = "R_TESTS=")
}

colon_wide <- function() {
  recurrence <- survival::colon[survival::colon$etype == 1, ]
  death <- survival::colon[survival::colon$etype == 2, ]
  data.frame(
    X1 = recurrence$time, delta1 = recurrence$status, X2 = death$time, delta2 = death$status,
    death[c("rx", "age", "sex", "node4", "obstruct")]
  )
}

# A learner with no covariates, whose functions can be replaced.
flat_learner <- function(fit = function(x, y, weights) NULL, predict = flat_prediction, ...) {
  new_learner(fit, predict, ...)
}

flat_prediction <- function(model, x, times) {
  if (missing(times)) rep(0.5, nrow(x)) else exp(-outer(rep(0.1, nrow(x)), times))
}

# The curves of one of a fit's arms, with the times of their columns.
curves_of <- function(fit, arm = 1) {
  all <- nuisance_curves(fit)
  c(all$nuisance[[arm]], list(grid = all$grid))
}

# What every flexible learner must do in each of its `roles`.
expect_sound_learner <- function(learner, roles) {
  data <- simulated(400, seed = 3)
  parametric <- coef(fit_of(data, times = 3))
  for (role in roles) {
    arguments <- list(data, times = 3, control = aipcw_control(folds = 2, seed = 1))
    arguments[[role]] <- learner
    fit <- suppressWarnings(do.call(fit_of, arguments))
    expect_within(coef(fit), parametric, 0.09)
    testthat::expect_false(isTRUE(all.equal(coef(fit), parametric)))
    # The stored models give the same curves again.
    testthat::expect_equal(unname(sqrt(diag(vcov(unserialize(serialize(fit, NULL)))))), tidy(fit)$std.error)
  }
}

# two_groups() with entry up to time 2, and an illness that multiplies the hazard of dropout by `ill_dropout`.
entering <- function(n = 2000, ill_dropout = 1, seed = 1) {
  data <- two_groups(n, seed = seed)
  withr::with_seed(seed + 1, {
    data$entry <- pmax(0, runif(n, -1, 2) - 0.5 * data$g)
    end <- data$X1 + rexp(n) / (0.05 * (ill_dropout - 1))
  })
  gone <- data$delta1 == 1 & end < data$X2
  data[gone, c("X2", "delta2")] <- list(end[gone], 0)
  data
}
