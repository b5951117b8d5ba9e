uncensored <- function(last = Inf, n = 300) {
  data <- simulated(n, potential = TRUE)
  life <- list(T1 = ifelse(data$A == 1, data$T1_1, data$T1_0), T2 = ifelse(data$A == 1, data$T2_1, data$T2_0))
  replace(data, c("X1", "X2", "delta1", "delta2"), observe(life, pmin(last, life$T2)))
}

test_that("with no censoring, or all of it on the last day, IPW is a weighted proportion", {
  for (data in list(uncensored(), uncensored(3))) {
    expect_silent(fit <- fit_of(data, times = 3, method = c("aipcw", "ipw")))
    chance <- fitted(glm(A ~ Z1 + Z2, binomial, data))
    ill <- data$delta1 == 1 & data$X1 <= 3
    expected <- c(weighted.mean(ill, (1 - data$A) / (1 - chance)), weighted.mean(ill, data$A / chance))
    expect_equal(tidy(fit, "CIF1")$estimate[3:4], expected, tolerance = 1e-7)
    expect_equal(weights(fit, "censoring"), rep(1, 300))
  }
})

test_that("seven censored subjects and 25 covariates give a warning and a sound answer", {
  data <- uncensored(n = 500)[c("A", "X1", "X2", "delta1", "delta2", "Z1", "Z2")]
  data[paste0("noise", 1:23)] <- withr::with_seed(2, replicate(23, rnorm(500), simplify = FALSE))
  formula <- Semicomp(X1, delta1, X2, delta2) ~ .
  complete <- fit_of(data, formula)
  data[1:7, c("X1", "X2")] <- data$X1[1:7] / 2
  data[1:7, c("delta1", "delta2")] <- 0
  expect_warning(fit <- fit_of(data, formula), "censoring.*7 events for 26 coefficients")
  expect_within(coef(fit), coef(complete), 0.04)
})

test_that("an arm with no event of a type has risk 0, with a warning", {
  data <- simulated()
  data$delta2[data$A == 1 & data$delta1 == 0] <- 0
  found <- collect_warnings(fit_of(data))
  expect_match(found$warnings, "no death without illness in arm \"1\"", all = FALSE)
  expect_within(tidy(found$value, "CIF2")$estimate[3:4], c(0, 0), 1e-6)
})

test_that("events at time 0 count", {
  data <- simulated()
  data[1:30, c("X1", "delta1")] <- list(0, 1)
  data[31:40, c("X1", "delta1", "X2", "delta2")] <- list(0, 0, 0, 1)
  table <- tidy(fit_of(data, treatment = NULL, times = 0, illness_at = NULL))
  expect_equal(table$estimate, c(30, 10) / 300)
})

test_that("a propensity model that separates gives a warning and risks in range", {
  found <- collect_warnings(fit_of(transform(simulated(), A = Z1 > 0)))
  expect_match(found$warnings, "separates the arms", all = FALSE)
  expect_true(all(coef(found$value) >= 0 & coef(found$value) <= 1))
})

test_that("a risk is 0 before the first event, and NA beyond an arm's follow-up", {
  data <- simulated()
  ends <- tapply(data$X2, data$A, max)
  times <- c(1e-6, mean(ends))
  expect_warning(fit <- fit_of(data, times = times, illness_at = NULL, method = "naive"), "in arm \"1\" ends at")
  expect_equal(tidy(fit, "CIF1")$estimate[c(1, 3, 4)], c(0, 0, NA))
  expect_lt(tidy(fit, "survival")$estimate[2], 0.2)
  expect_equal(tidy(fit, "survival", "difference")$estimate, c(0, NA))
})

test_that("a t1 at which nobody is ill gives a warning, and NA by landmark", {
  found <- collect_warnings(fit_of(illness_at = 1e-6, markov = FALSE))
  expect_match(found$warnings, "Nobody in arm \"[01]\" is ill and alive at time 1e-06")
  expect_true(all(is.na(tidy(found$value, "CIF3")$estimate)))
  expect_match(warnings_of(fit_of(illness_at = 1e-6)), "rests wholly on those who fell ill later")
})

test_that("weights at a floor give a warning with their number", {
  data <- simulated()
  chance <- fitted(glm(A ~ Z1 + Z2, binomial, data))
  floored <- sum(ifelse(data$A == 1, chance, 1 - chance) < 0.3)
  expect_warning(fit_of(data, control = aipcw_control(min_propensity = 0.3)), paste("floor for", floored, "subjects"))
})

test_that("heavy ties warn under the paper's scheme alone", {
  paper <- aipcw_control(scheme = "paper")
  expect_warning(fit_of(tied(simulated(), 1), control = paper), "heavily tied.*scheme = \"exact\"")
  expect_silent(fit_of(tied(simulated(), 1)))
  expect_silent(fit_of(tied(simulated(), 365), control = paper))
})

rotterdam_fit <- function(...) {
  formula <- Semicomp(rtime, recur, dtime, death, gap = "healthy") ~ age + meno + size + grade + nodes + pgr + er
  aipcw(formula, survival::rotterdam, "hormon", ...)
}

test_that("a landmark ends with its last member", {
  members <- subset(survival::rotterdam, hormon == 1 & recur == 1 & rtime <= 1095)
  found <- collect_warnings(rotterdam_fit(max(members$dtime) + 0:1, 1095, markov = FALSE))
  expect_equal(is.na(tidy(found$value, "CIF3")$estimate), c(FALSE, FALSE, FALSE, TRUE))
  expect_match(found$warnings, paste("of the ill in arm \"1\" ends at", max(members$dtime)), all = FALSE)
})

test_that("in rotterdam the states form a distribution, and no early interval has a spike", {
  fit <- suppressWarnings(rotterdam_fit(method = c("aipcw", "ipw", "naive")))
  states <- na.omit(sapply(c("CIF1", "CIF2", "event_free", "ill", "survival"), function(x) tidy(fit, x)$estimate))
  expect_equal(rowSums(states[, 1:3]), rep(1, nrow(states)))
  expect_equal(states[, "event_free"] + states[, "ill"], states[, "survival"])
  expect_lt(max(subset(tidy(fit), estimate < 0.01)$conf.high), 0.1)
})

test_that("times in the wrong unit are noticed, and an ordinary call is silent", {
  expect_warning(rotterdam_fit(c(1, 3, 5)), "unit of the outcome")
  expect_silent(rotterdam_fit(365 * c(3, 5, 8), 730))
})

test_that("an arm of one cluster is refused", {
  expect_error(fit_of(cluster = simulated()$A), "only one cluster in arm \"0\"")
})

test_that("a row of weight 0 raises nothing", {
  data <- transform(simulated(), w = rep(0:1, c(1, 299)), Z1 = replace(Z1, 1, 999))
  expect_same_fit(expect_silent(fit_of(data, weights = "w")), fit_of(data[-1, ]))
})
