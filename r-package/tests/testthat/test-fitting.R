# Each subject's slope, with every model refitted.
refitted_slopes <- function(fit_with, weights, subjects = seq_along(weights)) {
  nudged <- function(subject, by) {
    coef(fit_with(replace(weights, subject, weights[subject] * (1 + by)), "none"), all_estimands)
  }
  unmoved <- nudged(1, 0)
  t(sapply(subjects, function(subject) (nudged(subject, 1e-3) - unmoved) / 1e-3))
}

raw_fit <- function(data, formula = outcome, times = 2, folds = NULL, ...) {
  function(weights, se) {
    control <- aipcw_control(monotone = FALSE, folds = folds, seed = 1)
    suppressMessages(
      suppressWarnings(aipcw(formula, data, "A", times, 1, weights = weights, se = se, control = control, ...))
    )
  }
}

expect_refitted_errors <- function(data, ..., weights = rep(1, nrow(data))) {
  fit_with <- raw_fit(data, ...)
  slopes <- refitted_slopes(fit_with, weights)
  fit <- fit_with(weights, "influence")
  expect_within(tidy(fit, all_estimands)$std.error / sqrt(colSums(slopes^2)), rep(1, ncol(slopes)), 0.02)
}

test_that("errors are those of finite differences with refits", {
  data <- transform(two_groups(120, seed = 3), Z1 = sin(1:120), Z2 = g + cos(1:120))
  visits <- tied(data)
  expect_refitted_errors(data, method = c("aipcw", "ipw", "gcomp"), markov = FALSE)
  expect_refitted_errors(visits, on_terms(~ A * Z1 + strata(g)), weights = 1 + 1:120 %% 3)
  expect_refitted_errors(
    visits, event_model = learner_cox(ties = "breslow"), censor_model = learner_cox(~ Z1 + strata(A)), folds = 3
  )
  expect_refitted_errors(transform(data, A = A + (A == 1 & 1:120 %% 2 == 0)), target = "untreated", focal = 2)
  for (target in c("treated", "overlap")) {
    expect_refitted_errors(visits, target = target, method = c("aipcw", "gcomp"))
  }
  expect_refitted_errors(visits, by = 1:120 > 60)
  expect_refitted_errors(visits, ill_censor_model = learner_cox(), markov = FALSE)
})

test_that("so are they past a closing day, and beside a learner that is held fixed", {
  data <- transform(two_groups(150, seed = 3), Z1 = sin(1:150), Z2 = g + cos(1:150))
  closes <- data$X2 > 1.5 & (data$Z1 + data$Z2 > 0.5) == (1:150 %% 5 > 0)
  data[closes, c("delta1", "X1", "delta2", "X2")] <- with(
    data[closes, ], list(delta1 * (X1 <= 1.5), pmin(X1, 1.5), 0, 1.5)
  )
  expect_length(closing_times(raw_fit(data)(NULL, "none")), 1)
  expect_refitted_errors(data, method = c("aipcw", "ipw"))
  expect_refitted_errors(data, ill_censor_model = learner_cox(~Z1))
  fixed <- flat_learner(nonparametric = FALSE)
  expect_refitted_errors(data, event_model = fixed)
  expect_output(
    print(fit_of(event_model = fixed)), "counting the censoring and treatment models; the event model held", width = 200
  )
})

test_that("so are they under delayed entry, and past a closing that is spread over weeks", {
  data <- subset(entering(260, seed = 4), entry < X1)
  expect_refitted_errors(data, late_formula, method = c("aipcw", "ipw", "gcomp"))
  # Each subgroup is large enough that no increment is clipped, which finite differences would not see.
  data <- subset(entering(600, seed = 4), entry < X1)
  expect_refitted_errors(
    tied(data), late_formula, ill_censor_model = learner_cox(), entry_model = learner_cox(~1), target = "overlap",
    method = c("aipcw", "gcomp"), by = seq_len(nrow(data)) %% 2
  )
  data <- two_groups(150, seed = 3)
  end <- ifelse(1:150 %% 3 > data$g, 1.5 + (1:150) / 1500, Inf)
  data <- transform(
    data, delta1 = delta1 * (X1 <= end), delta2 = delta2 * (X2 <= end), X1 = pmin(X1, end), X2 = pmin(X2, end)
  )
  expect_length(closing_times(raw_fit(data, on_terms(~g))(NULL, "none")), 1)
  expect_refitted_errors(data, on_terms(~g), method = c("aipcw", "ipw"))
})

test_that("errors stay near the fixed ones where the model of death in the step of illness separates", {
  for (data in list(tied(simulated(2000), 12), tied(simulated(500, 2), 4), simulated(30000))) {
    error <- function(se) tidy(fit_of(data, times = 3, se = se), c("CIF3", "survival"))$std.error
    expect_within(error("influence") / error("fixed"), rep(1, 4), 0.1)
  }
})

test_that("cells of steps, a sample of subjects and a coarse grid keep each influence", {
  for (count in c(1500, 12000)) {
    data <- transform(two_groups(count, c(Inf, 1)), z = sin(seq_len(count)))
    fit_with <- raw_fit(data, on_terms(~ g + z), 3, treatment_model = learner_logit(~z), censor_model = learner_cox(~g))
    slopes <- refitted_slopes(fit_with, rep(1, count), 1:12)
    found <- influence(fit_with(rep(1, count), "influence"), all_estimands)[1:12, ]
    fixed <- influence(fit_with(rep(1, count), "fixed"), all_estimands)[1:12, ]
    expect_lt(median(sqrt(colSums((found - slopes)^2) / colSums(slopes^2))), 0.03)
    expect_lt(max(sqrt(colSums((found - slopes)^2) / colSums(slopes^2))), 0.1)
    expect_gt(max(sqrt(colSums((fixed - slopes)^2) / colSums(slopes^2))), 0.3)
  }
})

test_that("a cluster's influence is its subjects' total", {
  pairs <- rep(1:150, 2)
  expect_equal(influence(fit_of(cluster = pairs)), rowsum(influence(fit_of()), pairs), ignore_attr = TRUE)
})

test_that("whole curves have the errors of chosen times", {
  # The second cohort leans on the event model after its closing day.
  for (case in list(list(ends = c(Inf, Inf), margin = 0.02), list(ends = c(Inf, 1), margin = 0.06))) {
    data <- two_groups(1500, case$ends)
    whole <- tidy(suppressWarnings(aipcw(on_terms(~g), data, "A", illness_at = 1)))
    times <- unique(whole$time)[c(50, 400, 815, 900, 1000)]
    chosen <- tidy(suppressWarnings(aipcw(on_terms(~g), data, "A", times, 1)))
    moving <- chosen$std.error > 0
    ratios <- whole$std.error[whole$time %in% times] / chosen$std.error
    expect_within(ratios[moving], rep(1, sum(moving)), case$margin)
  }
})

test_that("CIF1's error is riskRegression's, which counts its models too", {
  skip_if_not_installed("riskRegression")
  Hist <- prodlim::Hist # nolint: object_name_linter.
  data <- transform(simulated(400), event = ifelse(delta1 == 1, 1, 2 * delta2), A = factor(A))
  peer <- riskRegression::ate(
    riskRegression::CSC(Hist(X1, event) ~ A + Z1 + Z2, data), treatment = glm(A ~ Z1 + Z2, binomial, data),
    censor = coxph(Surv(X1, event == 0) ~ A + Z1 + Z2, data, x = TRUE), data = data, times = 3, cause = 1,
    verbose = FALSE
  )
  ratio <- tidy(fit_of(data, times = 3), "CIF1")$std.error / peer$meanRisk$se
  expect_within(ratio, c(1, 1), 0.05)
})

test_that("print() says which models the errors count", {
  expect_output(print(fit_of()), "counting the event, censoring and treatment models", width = 200)
  fixed <- list(fit_of(se = "fixed"), fit_of(control = aipcw_control(scheme = "paper")))
  expect_output(print(late_fit(TRUE)), "counting the event, censoring, entry and treatment models", width = 200)
  for (fit in fixed) {
    expect_output(print(fit), "with every model held fixed")
  }
})

test_that("a late entrant whom the event model thinks impossible is warned of", {
  data <- subset(entering(400), entry < X1)
  data$frail <- data$delta1 + sin(seq_len(nrow(data)))
  formula <- update(late_formula, . ~ . + frail)
  # A model that is fitted without the subject cannot bend to it.
  control <- aipcw_control(folds = 3, seed = 1)
  fit <- function(data) aipcw(formula, data, "A", 2, censor_model = learner_cox(~g), control = control)
  expect_false(any(grepl("One subject", capture_warnings(fit(data)))))
  data$frail[which.max(data$entry)] <- 8
  expect_match(capture_warnings(fit(data)), "One subject stands for [0-9]+% of the population", all = FALSE)
})
