data <- transform(tied(simulated(), 4), w = 1 + (1:300) %% 3 / 2, site = rep(c("a", "b", "c"), 100))

# survival's cumulative hazard for row 1 in arm 1, on the grid.
by_survival <- function(formula, grid, rows = data) {
  model <- do.call(coxph, list(formula, rows, weights = rows$w))
  summary(survfit(model, transform(data[1, ], A = 1)), times = grid, extend = TRUE)$cumhaz
}

test_that("the four hazards are survival's, with ties and weights", {
  curves <- curves_of(fit_of(data, weights = "w"), 2)
  expect_equal(curves$Lambda1[1, ], by_survival(Surv(X1, delta1) ~ A + Z1 + Z2, curves$grid))
  expect_equal(curves$Lambda2[1, ], by_survival(Surv(X1, delta2 > delta1) ~ A + Z1 + Z2, curves$grid))
  expect_equal(
    curves$Lambda3[1, ], by_survival(Surv(X1, X2, delta2) ~ A + Z1 + Z2, curves$grid, data[data$X1 < data$X2, ])
  )
  deaths_first <- Surv(X2 - delta2 / 100, 1 - delta2) ~ A + Z1 + Z2
  expect_equal(-log(curves$S_c[1, ]), by_survival(deaths_first, curves$grid))
})

test_that("interactions with the treatment and strata are predicted as if in each arm", {
  for (terms in c("A * (Z1 + site)", "Z1 + I(A * Z2) + strata(site)", "Z1 + strata(A, site)")) {
    learner <- learner_cox(stats::reformulate(terms))
    curves <- curves_of(suppressWarnings(fit_of(data, weights = "w", event_model = learner)), 2)
    formula <- stats::reformulate(c(if (!grepl("strata\\(A", terms)) "A", terms), quote(Surv(X1, delta1)))
    expect_equal(curves$Lambda1[1, ], by_survival(formula, curves$grid), tolerance = 1e-7)
  }
})

test_that("further arguments reach survival", {
  fit <- fit_of(data, event_model = learner_cox(ties = "breslow"))
  expected <- coxph(Surv(X1, delta1) ~ A + Z1 + Z2, data, ties = "breslow")
  expect_equal(coef(nuisance_models(fit)$events[[1]]$illness), coef(expected))
  expect_error(learner_cox(iter = 3), "cannot pass `iter`")
})
