# The arm multiplies the hazard of illness by `on_illness`, and both hazards of death by `on_death`.
acting <- function(n, on_illness, on_death) {
  withr::with_seed(1, {
    g <- rbinom(n, 1, 0.5)
    arm <- rbinom(n, 1, 0.3 + 0.4 * g)
    onset <- rexp(n, 0.3 * 2^g * on_illness^arm)
    death <- rexp(n, 0.05 * 2^g * on_death^arm)
    after <- onset + rexp(n, 0.4 * 2^g * on_death^arm)
    life <- list(T1 = ifelse(onset < death, onset, Inf), T2 = ifelse(onset < death, after, death))
    data.frame(observe(life, rexp(n, 0.05 * 2^g)), A = arm, g)
  })
}

# The chance of being alive at time 3 in that design.
alive_at_3 <- function(on_illness, on_death) {
  illness <- 0.3 * 2^(0:1) * on_illness
  leaving <- illness + 0.05 * 2^(0:1) * on_death
  dying <- 0.4 * 2^(0:1) * on_death
  mean(exp(-3 * leaving) + illness * (exp(-3 * leaving) - exp(-3 * dying)) / (dying - leaving))
}

test_that("each order finds the parts that the hazards give, and they add up to the fit's difference", {
  fit <- fit_of(acting(6000, 0.4, 0.6), on_terms(~g), times = 3)
  halfway <- list(direct_first = alive_at_3(1, 0.6), illness_first = alive_at_3(0.4, 1))
  for (order in names(halfway)) {
    found <- tidy(aipcw_pathways(fit, order = order))
    parts <- diff(c(alive_at_3(1, 1), halfway[[order]], alive_at_3(0.4, 0.6)))
    expect_within(found$estimate[2:3], if (order == "direct_first") rev(parts) else parts, 0.025)
    expect_equal(found[1, c("estimate", "std.error")], numbers(fit, "survival", "difference"))
    expect_equal(found$estimate[c(1, 4)], c(sum(found$estimate[2:3]), found$estimate[2] / found$estimate[1]))
  }
})

test_that("the effect on death is that on survival, reversed, and the mean times' parts add up", {
  fit <- fit_of()
  parts <- function(estimand) tidy(aipcw_pathways(fit, estimand))$estimate[1:6]
  expect_equal(parts("death"), -parts("survival"))
  expect_equal(parts("time_alive"), parts("time_healthy") + parts("time_ill"))
})

test_that("the printout states the assumption, and gives no share of a total that may be 0", {
  pathways <- aipcw_pathways(fit_of(acting(400, 1, 1), on_terms(~g), times = 3))
  expect_true(is.na(tidy(pathways)$estimate[4]))
  expect_output(print(pathways, illness = "relapse"), "nothing unmeasured causes both relapse and death")
})

test_that("extreme ratios between the arms bring a warning", {
  fit <- suppressWarnings(fit_of(acting(1500, 12, 1), on_terms(~g), times = 3, illness_at = NULL))
  found <- aipcw_cautions(suppressWarnings(aipcw_pathways(fit)))
  expect_true("extreme_ratios" %in% found$kind)
})

test_that("pathways need the event model", {
  expect_error(aipcw_pathways(fit_of(method = "ipw")), "need the event model")
  expect_equal(unique(tidy(aipcw_pathways(fit_of(method = c("naive", "gcomp"))))$method), "gcomp")
})

test_that("a coarse grid keeps the parts of the exact times, and rounded times bring a warning", {
  data <- withr::with_seed(1, {
    arm <- rep(0:1, 4000)
    onset <- rexp(8000, 0.5 * 0.25^arm)
    death <- rexp(8000, 0.25)
    life <- list(T1 = ifelse(onset < death, onset, Inf), T2 = ifelse(onset < death, onset + rexp(8000, 0.4), death))
    data.frame(observe(life, rep(5, 8000)), A = arm)
  })
  pathways <- function(data, ...) {
    aipcw_pathways(fit_of(data, on_terms(~1), times = 4, illness_at = NULL, control = aipcw_control(...)))
  }
  expect_within(tidy(pathways(data, grid_size = 12))$estimate[1:3], tidy(pathways(data))$estimate[1:3], 0.003)
  expect_warning(pathways(tied(data, 1)), class = "aipcw_caution_rounded_times")
})

test_that("a part that is 0 up to rounding has no test", {
  data <- transform(acting(400, 0.5, 1), delta2 = delta2 * (1 - A))
  fit <- suppressWarnings(fit_of(data, on_terms(~g), times = 3, illness_at = NULL))
  expect_message(found <- tidy(aipcw_pathways(fit)), "no case of death in arm \"1\"")
  expect_true(is.na(found$p.value[2]))
})

test_that("a few deaths that share their illness's step on a coarse grid do not move the parts", {
  # Dropout is heavy, so a late step has few illnesses, each of great weight.
  data <- two_groups(6000, seed = 2)
  data <- withr::with_seed(1, {
    end <- rexp(6000, 0.3)
    data[c("delta1", "delta2")] <- data[c("delta1", "delta2")] * (data[c("X1", "X2")] <= end)
    transform(data, X1 = pmin(X1, end), X2 = pmin(X2, end))
  })
  parts <- function(...) tidy(aipcw_pathways(fit_of(data, on_terms(~g), times = 5, ...)))[1:3, ]
  full <- parts(control = aipcw_control(grid_size = Inf))
  expect_lt(max(abs(parts()$estimate - full$estimate) / full$std.error), 0.15)
})
