test_that("a wrapped glm and coxph give what the built-in learners give", {
  logistic <- new_learner(
    function(x, y, weights) glm(y ~ ., binomial, x), function(model, x) predict(model, x, type = "response"),
    nonparametric = FALSE
  )
  cox <- new_learner(
    function(x, y, weights) coxph(y ~ ., x, model = TRUE),
    function(model, x, times) t(summary(survfit(model, x, se.fit = FALSE), times, extend = TRUE)$surv),
    nonparametric = FALSE
  )
  data <- tied(simulated(), 4)
  expect_same_fit(fit_of(data, treatment_model = logistic, se = "fixed"), fit_of(data, se = "fixed"), 1e-7)
  # survfit() has Efron's baseline, as the built-in learner has in the paper's scheme.
  in_paper <- function(...) suppressWarnings(fit_of(data, ..., control = aipcw_control(scheme = "paper")))
  expect_same_fit(in_paper(censor_model = cox), in_paper(), 1e-7)
})

test_that("Nelson-Aalen output is turned into the product limit", {
  nelson_aalen <- flat_learner(
    function(x, y, weights) survfit(y ~ 1),
    function(model, x, times) outer(rep(1, nrow(x)), summary(model, times, extend = TRUE)$cumhaz),
    output = "nelson_aalen", nonparametric = FALSE
  )
  data <- tied(simulated())
  curves <- curves_of(fit_of(data, event_model = nelson_aalen))
  expect_equal(curves$S2[1, ], summary(survfit(Surv(X2, delta2) ~ 1, data), curves$grid)$surv, tolerance = 1e-7)
})

test_that("what a learner returns is checked, and the error names the learner and the fold", {
  spoiled <- function(spoil) flat_learner(predict = function(...) spoil(flat_prediction(...)), name = "mine")
  expect_spoiled <- function(spoil, pattern, role = "censor_model") {
    arguments <- stats::setNames(list(spoiled(spoil)), role)
    expect_error(do.call(fit_of, arguments), paste0("the learner \"mine\", fold 1: .*", pattern))
  }
  expect_spoiled(t, "must return a numeric matrix of 120 subjects by [0-9]+ times")
  expect_spoiled(function(x) x * NA, "missing or infinite")
  expect_spoiled(function(x) x * 2, "outside \\[0, 1\\]")
  expect_spoiled(function(x) 1 - x, "rises at time", "event_model")
  expect_spoiled(function(x) cbind(x, x / 2), "do not sum to 1", "treatment_model")
  expect_spoiled(function(x) stop("100% broken %s"), "100% broken %s")
  expect_error(fit_of(event_model = flat_learner(function(x, y, weights) stop("no fit"))), "illness.*fold 1: no fit")
})

test_that("a learner's warning comes through once", {
  noisy <- flat_learner(predict = function(...) {
    warning("careful")
    flat_prediction(...)
  })
  expect_equal(warnings_of(fit_of(censor_model = noisy)), "In the model of censoring, the learner \"custom\": careful")
})
