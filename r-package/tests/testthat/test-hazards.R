transitions <- c("Lambda1", "Lambda2", "Lambda3", "survival")

# The Cox model of the arm for each hazard, with follow-up cut at `end`.
cox_by_hazard <- function(data, end, weights = rep(1, nrow(data))) {
  data$w <- weights
  spell <- function(start, stop, event) cbind(data, start, stop, event)
  spells <- list(
    spell(0, data$X1, data$delta1), spell(0, data$X1, data$delta2 * (1 - data$delta1)),
    spell(data$X1, data$X2, data$delta2)[data$X1 < pmin(data$X2, end), ], spell(0, data$X2, data$delta2)
  )
  fit <- function(own) {
    own$outcome <- Surv(own$start, pmin(own$stop, end), own$event * (own$stop <= end))
    coxph(outcome ~ A, own, weights = own$w, ties = "breslow", robust = TRUE, id = seq_len(nrow(own)))
  }
  lapply(spells, fit)
}

test_that("naive hazard ratios and their errors are coxph's, with ties and case weights", {
  data <- transform(tied(simulated(), 4), w = 1 + (Z1 > 0) / 2)
  fit <- fit_of(data, times = 2, method = "naive", weights = "w")
  found <- suppressMessages(tidy(fit, contrast = "hazard_ratio"))
  cox <- cox_by_hazard(data, 2, data$w)
  expect_equal(found$estimand, transitions)
  expect_equal(log(found$estimate), vapply(cox, coef, 1), tolerance = 1e-7)
  expect_equal(found$std.error / found$estimate, sqrt(vapply(cox, vcov, 1)), tolerance = 1e-6)
  expect_equal(found$conf.low * found$conf.high, found$estimate^2)
})

test_that("the adjusted ratio is near 1 where only confounding moves the naive one", {
  fit <- fit_of(two_groups(4000), on_terms(~g), times = 3, method = c("aipcw", "naive"))
  found <- suppressMessages(tidy(fit, "Lambda1", "hazard_ratio"))
  expect_within(found$estimate[1], 1, 0.12)
  expect_gt(found$conf.low[2], 1.5)
})

test_that("a reference inverts a ratio, and pairs of three arms come once each", {
  fit <- fit_of(colon_wide(), on_terms(~age), "rx", times = 1500, illness_at = NULL)
  ratios <- function(...) suppressMessages(tidy(fit, "survival", "hazard_ratio", ...))
  expect_equal(ratios(reference = "Lev")$estimate[1], 1 / ratios()$estimate[1])
  expect_equal(ratios(pairwise = TRUE)$reference, c("Obs", "Obs", "Lev"))
})

test_that("hazards that cross are reported by a message, and proportional ones are not", {
  crossing <- withr::with_seed(1, {
    arm <- rep(0:1, 300)
    time <- rweibull(600, ifelse(arm == 1, 2, 0.7))
    data.frame(X1 = time, delta1 = 0, X2 = time, delta2 = 1, A = arm)
  })
  fit <- fit_of(crossing, on_terms(~1), times = 1.5, illness_at = NULL, method = "naive")
  expect_message(hazards <- aipcw_hazards(fit, "survival"), "rises", class = "aipcw_caution_not_proportional")
  expect_output(print(hazards), "an average")
  expect_equal(aipcw_cautions(hazards)$kind, "not_proportional")
  expect_silent(aipcw_hazards(fit_of(two_groups(), on_terms(~g), times = 3)))
})

test_that("an arm with no event has no ratio, and a message says why", {
  data <- simulated()
  data$delta2[data$A == 1 & data$delta1 == 0] <- 0
  fit <- suppressWarnings(fit_of(data, times = 3))
  expect_message(found <- tidy(fit, "Lambda2", "hazard_ratio"), "no case of death without illness in arm \"1\"")
  expect_true(is.na(found$estimate))
})

test_that("the table has the events, person-time and rates that a hand count gives", {
  data <- simulated()
  table <- suppressMessages(aipcw_table(fit_of(data, times = 2), "hazards", unit = "years", digits = 2))
  ill <- data[data$A == 1 & data$delta1 == 1 & data$X1 < 2, ]
  events <- sum(ill$delta2 * (ill$X2 <= 2))
  years <- sum(pmin(ill$X2, 2) - ill$X1)
  row <- table[table$Outcome == "Death after illness", ]
  expect_equal(as.numeric(row[["Events, A = 1"]]), events)
  expect_equal(as.numeric(row[["Person-years, A = 1"]]), round(years, 1))
  expect_equal(as.numeric(row[["Rate per 100 person-years, A = 1"]]), round(100 * events / years, 2))
  expect_error(aipcw_table(fit_of(data), "hazards", percent = TRUE), class = "aipcw_error_idle_argument")
  expect_error(aipcw_table(fit_of(data), contrast = "hazard_ratio"), "table of their own")
})

test_that("follow-up that ends at illness gives no ratio beyond it", {
  data <- transform(two_groups(), X2 = X1, delta2 = delta2 * (1 - delta1))
  fit <- suppressWarnings(fit_of(data, on_terms(~g), times = 3, illness_at = NULL))
  expect_equal(is.na(suppressMessages(tidy(aipcw_hazards(fit)))$estimate), c(FALSE, FALSE, TRUE, TRUE))
})

test_that("deaths at the time of illness are reported, and the g-formula's hazards are not tested", {
  data <- tied(two_groups(), 1)
  dead <- data[data$delta1 == 1 & data$delta2 == 1 & data$X2 <= 3, ]
  fit <- fit_of(data, on_terms(~g), times = 3, method = c("aipcw", "gcomp"))
  said <- capture_messages(found <- tidy(fit, "Lambda3", "hazard_ratio"))
  expect_match(said, sprintf("%.0f%% came at the very time", 100 * mean(dead$X1 == dead$X2)), all = FALSE)
  expect_equal(is.na(found$p.proportional), c(FALSE, TRUE))
})
