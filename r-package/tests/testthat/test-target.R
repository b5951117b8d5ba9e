tilts <- list(
  treated = listed_propensity(0:1, c(1, 1)), untreated = listed_propensity(0:1, c(0, 0)),
  overlap = listed_propensity(0:1, c(1, 1)) * listed_propensity(0:1, c(0, 0))
)

test_that("a listed population is exact for each target, with either set of models right", {
  right <- learner_logit(epsilon = 1e-14)
  for (target in names(tilts)) {
    truth <- listed_truth(tilts[[target]])
    found <- function(...) listed_estimates(target = target, ...)
    expect_within(found(event_model = blind, censor_model = saturated, treatment_model = right), truth, 1e-12)
    wrong <- if (target == "overlap") right else learner_logit(~1)
    both <- found(event_model = saturated, censor_model = blind, treatment_model = wrong, method = c("aipcw", "gcomp"))
    expect_within(both, rep(truth, 2), 1e-12)
    for (events_right in c(FALSE, target != "overlap")) {
      expect_within(tidy(late_fit(events_right, target = target), listed_estimands)$estimate, truth, 1e-12)
    }
  }
})

test_that("with three arms, the treated and the rest make up everyone", {
  data <- transform(two_groups(3000), A = A + (A == 1 & seq_along(A) %% 2 == 0), X1 = ceiling(X1), X2 = ceiling(X2))
  of <- function(...) coef(aipcw(on_terms(~g), data, "A", 3, event_model = saturated, ...), "CIF1")
  share <- mean(data$A == 2)
  expect_equal(share * of(target = "treated", focal = 2) + (1 - share) * of(target = "untreated", focal = 2), of())
  expect_equal(of(target = "untreated"), of(target = "treated", focal = 0))
  expect_error(of(target = "treated"), "`focal` must name")
  expect_error(of(focal = 2), "`focal` has no effect")
})

test_that("weights, balance, the printed fit and the warnings follow the target", {
  data <- simulated(800)
  fit <- fit_of(data, target = "overlap")
  chance <- fitted(glm(A ~ Z1 + Z2, binomial, data))
  expect_equal(weights(fit, "treatment"), unname(abs(data$A - chance)), tolerance = 1e-6)
  expect_within(summary(fit)$balance$after, c(0, 0), 1e-6)
  expect_output(print(fit), "Target: +the overlap population")
  expect_match(autoplot(fit)$labels$caption, "overlap")
  untreatable <- transform(data, never = Z1 < -0.2, A = A * (Z1 >= -0.2))
  with_never <- function(...) fit_of(untreatable, update(outcome, . ~ . + never), ...)
  expect_match(warnings_of(with_never()), "`target`", all = FALSE)
  expect_silent(summary(with_never(target = "treated")))
  expect_error(fit_of(method = "naive", target = "treated"), "no effect on the naive")
})

test_that("aipcw_solve() and a caller's own curves take a target", {
  fit <- fit_of(times = 3, target = "treated", control = aipcw_control(monotone = FALSE))
  solved <- aipcw_solve(
    outcome, simulated(), "A", function(theta, t1, t2, data) (t1 <= 3) - theta, 0.5, 3, target = "treated"
  )
  expect_equal(unname(coef(solved)), unname(coef(fit, "CIF1")), tolerance = 1e-6)
  curves <- nuisance_curves(fit)
  own <- with(
    simulated(),
    aipcw_curves(
      Semicomp(X1, delta1, X2, delta2), A, curves$grid, curves$nuisance, 3, 1, target = "treated",
      control = aipcw_control(monotone = FALSE)
    )
  )
  expect_equal(coef(own), coef(fit))
})
