matched <- transform(simulated(240), A = 0:1, pair = rep(1:120, each = 2), six = rep(1:40, each = 6))

study_of <- function(terms, data = matched, learners = list(events = learner_cox(), treatment = learner_logit())) {
  observed <- Semicomp(data$X1, data$delta1, data$X2, data$delta2)
  read_study(data, observed, list(), on_terms(terms), "A", learners, NULL, NULL, stats::na.omit)
}

test_that("strata of matched sets are refused by name, in any Cox model's formula", {
  expect_error(fit_of(matched, on_terms(~ Z1 + strata(pair))), "`strata\\(pair\\)` .* 120 sets of 2, .*`cluster`")
  expect_error(fit_of(matched, censor_model = learner_cox(~ strata(six))), "`strata\\(six\\)` .* 40 sets of 6")
  expect_error(study_of(~ strata(pair %% 10) + strata(pair %/% 10)), "` with `strata.*`cluster`")
})

test_that("a factor of matched sets warns, and an identifier that is refused points to cluster too", {
  expect_warning(study_of(~ Z1 + factor(pair)), "`factor\\(pair\\)` .* 120 sets of 2, .*`cluster`")
  expect_warning(study_of(~id, transform(matched, id = paste("set", six))), "`id` .*`cluster`")
  expect_warning(study_of(~ factor(six %% 5):factor(six %/% 5)), "40 sets of 6")
  expect_warning(study_of(~Z1, learners = list(treatment = learner_logit(~ strata(six)))), "`cluster`")
  expect_error(study_of(~ factor(pair), matched[-1, ]), "identifier.*`cluster`")
  expect_error(study_of(~id, transform(matched, id = as.character(pair))), "`id` .*`cluster`")
})

test_that("large sets, a few tiny ones, and sets that no model reads are let be", {
  sites <- transform(simulated(600), site = rep(1:20, each = 30), mixed = c(rep(1:12, 2), rep(13:16, 144)))
  for (terms in c(~ strata(site), ~ strata(A, site), ~ factor(A) * factor(site), ~ strata(mixed), ~ factor(mixed))) {
    expect_silent(study_of(terms, sites))
  }
  expect_silent(study_of(~ strata(pair), learners = list()))
  expect_silent(study_of(~ strata(pair), learners = list(events = learner_cox(~Z1))))
})
