d <- fixture("data")
risks <- function(fit) unlist(fit$est[10:15])
plain <- risks(dropin(d))

models <- list(
  ranger = list(PS_model = "RF"), gbm = list(PS_model = "gbm"), twang = list(PS_model = "twang"),
  randomForestSRC = list(censor_model = "RSF", c_ntree = 20), randomForestSRC = list(time_model = "RSF", t_ntree = 20),
  polspline = list(censor_model = "Spline"), polspline = list(time_model = "Spline")
)
for (index in seq_along(models)) {
  test_that(paste("the drop-in runs with", deparse1(models[[index]])), {
    skip_if_not_installed(names(models)[index])
    fit <- suppressWarnings(do.call(dropin, c(list(d, k = 2, seed = 1), models[[index]])))
    expect_within(risks(fit), plain, 0.2)
    expect_false(isTRUE(all.equal(risks(fit), plain)))
    expect_equal(dim(fit$nuisance$S_T12_1), c(200, length(unique(c(d$X1, d$X2)))))
  })
}

test_that("crossfit chooses which models are cross-fitted", {
  skip_if_not_installed("polspline")
  crossfitted <- function(crossfit, ...) {
    fit <- suppressWarnings(dropin(d, crossfit = crossfit, k = 2, seed = 1, ...))
    names(which(lengths(attr(fit$nuisance, "analysis")$nuisance$models) == 2))
  }
  for (none in c("auto", "none", "non-param")) {
    expect_length(crossfitted(none), 0)
  }
  expect_equal(crossfitted("all"), c("censoring", "events", "treatment"))
  expect_equal(crossfitted("auto", censor_model = "Spline"), c("censoring", "events", "treatment"))
  expect_equal(crossfitted("non-param", censor_model = "Spline"), "censoring")
  expect_equal(crossfitted("censor"), "censoring")
  expect_equal(crossfitted(c("time", "PS")), c("events", "treatment"))
})

test_that("bad arguments are named", {
  expect_error(dropin(d, time1_interest = NULL), "needs `time1_interest`")
  expect_error(dropin(d, PS_model = "probit"), "`PS_model` must be one of")
  expect_error(dropin(d, covars = "Z"), "no column `Z` \\(`covars`\\)")
  expect_error(dropin(transform(d, A = id %% 3)), "For more than two, use aipcw")
  expect_error(dropin(d, crossfit = c("all", "PS")), "`crossfit` must be one of")
})

test_that("propensities are left uncalibrated, as causalDR leaves them", {
  for (model in c("RF", "twang")) {
    skip_if_not_installed(c(RF = "ranger", twang = "twang")[[model]])
    request <- list(PS_model = model, censor_model = "Cox", time_model = "Cox")
    expect_false(causaldr_learners(request, "Z1")$treatment$calibrate)
  }
})
