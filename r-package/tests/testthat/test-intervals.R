test_that("very unequal case weights have the errors and limits of their effective number", {
  data <- transform(simulated(60), X2 = pmin(X2, 9), X1 = pmin(X1, 9), delta2 = 1, w = rep(c(1, 1, 1, 20), 15))
  fit <- aipcw(on_terms(~1), data, NULL, 3, method = "naive", weights = "w")
  share <- data$w / sum(data$w)
  ill <- data$delta1 == 1 & data$X1 <= 3
  left <- pmin(1 - share, 1 - 2 * share + sum(share^2))
  expect_equal(tidy(fit, "CIF1")$std.error, sqrt(sum(share^2 * (ill - sum(share * ill))^2 / left)))
  expect_equal(drop(fit$results$naive$estimates$degrees), 1 / sum(share^2) - 1)
})

test_that("a hazard is never negative, and a ratio lies within its limits", {
  hazards <- c("Lambda1", "Lambda2", "Lambda3")
  raised <- 0
  for (seed in 1:30) {
    fit <- suppressWarnings(fit_of(simulated(80, seed), times = c(0.25, 0.5, 1), illness_at = 0.25))
    ratios <- na.omit(tidy(fit, hazards, "ratio")[c("estimate", "conf.low", "conf.high")])
    expect_gte(min(coef(fit, hazards), ratios$conf.low, na.rm = TRUE), 0)
    expect_true(all(ratios$conf.low <= ratios$estimate & ratios$estimate <= ratios$conf.high))
    raised <- raised + sum(select_estimands(fit, hazards)$results$aipcw$estimates$support[, , , 6] > 0)
  }
  expect_gt(raised, 0)
})

test_that("a death of the only one ill does not pass for a sure hazard of 1", {
  data <- simulated(1500)
  lambda3 <- function(data) tidy(aipcw(on_terms(~1), data, NULL, 2, method = "naive"), "Lambda3")
  lone <- rbind(data, transform(data[1, ], X1 = 1e-7, X2 = 2e-7, delta1 = 1, delta2 = 1))
  expect_equal(lambda3(lone)$estimate, lambda3(data)$estimate + 1)
  expect_lt(lambda3(lone)$conf.low, lambda3(data)$estimate)
})

test_that("the g-formula says that its landmark CIF3 is still Markov", {
  expect_warning(fit_of(method = "gcomp", markov = FALSE), "rests on the Markov assumption")
  expect_silent(fit <- fit_of(markov = FALSE))
  expect_message(predict(fit), "Markov model")
})

test_that("a subgroup with no one in the target has no risks", {
  data <- transform(simulated(600), g = A == 0 & Z2 > 0)
  methods <- c("aipcw", "ipw", "gcomp")
  run <- collect_warnings(suppressMessages(fit_of(data, target = "treated", by = "g", method = methods)))
  expect_match(run$warnings, "g = TRUE.*No one is in the target", all = FALSE)
  found <- tidy(run$value)
  expect_equal(is.na(found$estimate), found$group == "TRUE")
})

test_that("a ratio to an arm with no event is missing, whatever its model leaves over", {
  data <- two_groups(300)
  data$delta2[data$A == 0 & data$delta1 == 0] <- 0
  fit <- suppressWarnings(aipcw(on_terms(~g), data, "A", 2, method = c("aipcw", "ipw", "gcomp")))
  expect_identical(tidy(fit, "CIF2", "ratio")$estimate, rep(NA_real_, 3))
  expect_false(anyNA(tidy(fit, "CIF1", "ratio")$estimate))
})

test_that("under delayed entry, a later time changes nothing at an earlier one", {
  formula <- Semicomp(age + ptime / 12, pstat, age + futime / 12, death, entry = age) ~ hgb
  data <- subset(survival::mgus2, !is.na(hgb))
  at_75 <- function(times) {
    fit <- suppressMessages(suppressWarnings(aipcw(formula, data, sex, times, from = 60, method = "ipw", se = "fixed")))
    subset(tidy(fit, "CIF2"), time == 75)$estimate
  }
  expect_equal(at_75(75), at_75(c(75, 85)))
})

test_that("a probability whose error is above one half is warned of", {
  records <- split(survival::colon, survival::colon$etype)
  data <- merge(records[[1]], records[[2]][c("id", "time", "status")], by = "id", suffixes = 1:2)
  data <- withr::with_seed(21, data[sample(929, 100), ])
  said <- capture_warnings(fit <- aipcw(
    Semicomp(time1, status1, time2, status2) ~ age + sex + node4, data, rx, 5 * 365.25, 365.25,
    control = aipcw_control(folds = 5, seed = 1)
  ))
  expect_gt(tidy(fit, "CIF3")$std.error[1], 0.5)
  expect_match(said, "CIF3 [|] 365.25 in arm \"Obs\" has a standard error of", all = FALSE)
})
