rotterdam_formula <- Semicomp(rtime, recur, dtime, death) ~ age + meno + size + grade + nodes + pgr + er

test_that("rotterdam gives the figures of a plain R version of the scheme", {
  found <- collect_warnings(aipcw(rotterdam_formula, rotterdam, "hormon", times = 365 * c(3, 5, 8), illness_at = 730))
  expect_match(found$warnings, "For 43 subjects with no illness")
  table <- tidy(found$value)
  expect_within(table$estimate[table$time == 1825], c(0.404, 0.343, 0.032, 0.026, 0.607, 0.745), 5e-4)
})

test_that("naive is survfit's Aalen-Johansen, with its standard errors, ties or not", {
  for (data in list(simulated(), tied(simulated()))) {
    table <- tidy(fit_of(data, method = "naive"), c("CIF1", "CIF2", "event_free"))
    data$state <- factor(ifelse(data$delta1 == 1, 1, 2 * data$delta2), 0:2)
    expected <- summary(survfit(Surv(X1, state) ~ A, data), times = c(1.5, 3))
    expect_equal(table$estimate, as.vector(expected$pstate[, c(2, 3, 1)]), tolerance = 1e-10)
    expect_equal(table$std.error, as.vector(expected$std.err[, c(2, 3, 1)]), tolerance = 1e-10)
  }
})

test_that("naive CIF3 is the Kaplan-Meier curve of the ill, from t1", {
  data <- tied(simulated(500))
  ill <- data[data$delta1 == 1 & data$X1 < data$X2 & data$X2 > 1, ]
  from_t1 <- function(rows) 1 - summary(survfit(Surv(pmax(X1, 1), X2, delta2) ~ A, rows), times = 3)$surv
  expect_equal(tidy(fit_of(data, times = 3, method = "naive"), "CIF3")$estimate, from_t1(ill))
  landmark <- fit_of(data, times = 3, method = "naive", markov = FALSE)
  expect_equal(tidy(landmark, "CIF3")$estimate, from_t1(ill[ill$X1 <= 1, ]))
})

test_that("CIF1 is close to riskRegression::ate on continuous data", {
  skip_if_not_installed("riskRegression")
  data <- simulated(1000)
  data$event <- ifelse(data$delta1 == 1, 1, 2 * data$delta2)
  data$A <- factor(data$A)
  peer <- riskRegression::ate(
    riskRegression::CSC(stats::as.formula("Hist(X1, event) ~ A + Z1 + Z2", asNamespace("riskRegression")), data),
    treatment = glm(A ~ Z1 + Z2, binomial, data), censor = coxph(Surv(X1, event == 0) ~ A + Z1 + Z2, data, x = TRUE),
    data = data, times = 3, cause = 1, se = FALSE, verbose = FALSE
  )
  expect_within(tidy(fit_of(data, times = 3), "CIF1")$estimate, peer$meanRisk$estimate, 0.002)
})

test_that("the adjusted methods find the truth in a large cohort, and the naive one does not", {
  table <- tidy(fit_of(simulated(30000), times = 3, method = c("aipcw", "ipw", "naive")))
  errors <- split(abs(table$estimate - true_risks()) / table$std.error, table$method)
  expect_lt(max(errors$aipcw, errors$ipw), 3)
  expect_gt(min(errors$naive), 3)
})

test_that("with no treatment and no censoring, risks are proportions", {
  data <- simulated(potential = TRUE)
  fit <- aipcw(Semicomp(T1_0, is.finite(T1_0), T2_0, rep(1, 300)) ~ Z1 + Z2, data, NULL, times = 3)
  expected <- with(data, c(mean(T1_0 <= 3), mean(T2_0 <= 3 & T1_0 == Inf), mean(T2_0 > 3), mean(pmin(T2_0, 3))))
  expect_equal(tidy(fit, c("CIF1", "CIF2", "survival", "time_alive"))$estimate, expected)
  expect_equal(unique(tidy(fit)$arm), "all")
})

test_that("data with no illness give doubly robust survival curves", {
  data <- transform(simulated(), X1 = X2, delta1 = 0)
  expect_silent(fit <- fit_of(data, illness_at = NULL))
  expect_equal(numbers(fit, "survival"), numbers(fit, "event_free"))
  expect_equal(tidy(fit, "CIF2")$estimate, 1 - tidy(fit, "survival")$estimate)
  expect_equal(tidy(fit, "CIF1")$estimate, rep(0, 4))
  plain <- fit_of(data, Semicomp(X1, delta1, X2, delta2) ~ 1, NULL, illness_at = NULL)
  expect_equal(
    tidy(plain, "survival")$estimate, summary(survfit(Surv(X2, delta2) ~ 1, data), c(1.5, 3))$surv, tolerance = 1e-4
  )
})

test_that("row order, threads, the time scale and the arms' labels change nothing", {
  data <- simulated(1200)
  fit <- fit_of(data)
  expect_same_fit(fit_of(data[1200:1, ]), fit)
  expect_identical(tidy(fit_of(data, control = aipcw_control(threads = 1))), tidy(fit))
  expect_same_fit(fit_of(transform(data, X1 = X1^2, X2 = X2^2), times = c(2.25, 9)), fit)
  swapped <- tidy(fit_of(transform(data, A = 1 - A)))
  expect_equal(swapped$estimate[swapped$arm == "0"], subset(tidy(fit), arm == "1")$estimate)
})

test_that("three arms are compared with the first, in colon with its same-day deaths", {
  colon <- colon_wide()
  expect_gt(sum(colon$delta1 & colon$delta2 & colon$X1 == colon$X2), 0)
  formula <- Semicomp(X1, delta1, X2, delta2, gap = "healthy") ~ age + sex + node4
  fit <- fit_of(colon, formula, "rx", times = 1825, illness_at = 365, method = c("aipcw", "naive"))
  table <- tidy(fit, "CIF1")
  expect_equal(table$arm[1:3], c("Obs", "Lev", "Lev+5FU"))
  # The trial was randomised, so adjustment moves little.
  expect_within(table$estimate[1:3], table$estimate[4:6], 0.015)
  differences <- tidy(fit, "CIF1", "difference")[1:2, ]
  expect_equal(differences$reference, c("Obs", "Obs"))
  expect_equal(differences$estimate, table$estimate[2:3] - table$estimate[1])
})

test_that("clusters of copies have the standard errors of the originals", {
  data <- transform(simulated(), id = 1:300)
  doubled <- fit_of(rbind(data, data), method = "naive", cluster = "id")
  expect_same_fit(doubled, fit_of(data, method = "naive"))
  expect_equal(nrow(influence(doubled)), 300)
})

test_that("whole case weights equal repeated rows, and a weight of 0 drops a row", {
  data <- transform(simulated(), w = rep(0:2, 100))
  repeated <- data[rep(1:300, data$w), ]
  expect_equal(coef(fit_of(data, method = "naive", weights = "w")), coef(fit_of(repeated, method = "naive")))
  quiet <- function(...) suppressWarnings(fit_of(...))
  expect_same_fit(quiet(data, weights = pmin(data$w, 1)), quiet(data[data$w > 0, ]))
  expect_same_fit(quiet(data, weights = 1e6 * data$w), quiet(data, weights = "w"), 1e-6)
})

test_that("an argument that is unknown or would have no effect is an error", {
  expect_error(fit_of(tims = 3), "unused argument")
  expect_error(fit_of(method = "ipw", event_model = learner_cox()), "`event_model` has no effect")
  expect_error(fit_of(method = "naive", censor_model = learner_cox()), "`censor_model` has no effect")
  expect_error(fit_of(method = "naive", control = aipcw_control(folds = 3)), "`folds` has no effect")
  expect_error(fit_of(treatment = NULL, treatment_model = learner_logit()), "`treatment_model` has no effect")
  expect_error(fit_of(illness_at = NULL, markov = FALSE), "`markov` has no effect")
  expect_error(fit_of(control = aipcw_control(n_boot = 50)), "`n_boot` has no effect")
  expect_error(fit_of(control = aipcw_control(estimands = "CIF1")), "`illness_at` has no effect")
  expect_error(fit_of(method = "dr"), "not \"dr\"")
  expect_error(fit_of(times = c(1, NA)), "`times` must be finite")
  expect_error(aipcw(outcome, simulated()), "`treatment` is missing")
  expect_error(fit_of(control = list(folds = 2)), "must come from aipcw_control")
  expect_error(fit_of(markov = FALSE, control = aipcw_control(scheme = "paper")), "must be exact for the landmark")
})
