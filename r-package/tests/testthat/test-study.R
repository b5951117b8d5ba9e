test_that("missing values are dropped, counted and shown", {
  formula <- Semicomp(ptime, pstat, futime, death, gap = "healthy") ~ splines::ns(age, 3) + hgb + creat
  fit_mgus <- function(data, ...) suppressWarnings(fit_of(data, formula, "sex", times = 120, illness_at = 60, ...))
  complete <- stats::complete.cases(mgus2[c("hgb", "creat")])
  fit <- fit_mgus(mgus2)
  expect_same_fit(fit, fit_mgus(mgus2[complete, ]))
  expect_output(print(fit), paste(sum(!complete), "rows with missing values"))
  expect_equal(c(nobs(fit), glance(fit)$n_dropped), c(sum(complete), sum(!complete)))
  expect_equal(is.na(weights(fit_mgus(mgus2, na.action = na.exclude))), !complete, ignore_attr = TRUE)
  expect_error(fit_mgus(mgus2, na.action = "na.fail"), "missing values in `hgb` \\(rows")
  expect_error(fit_mgus(mgus2, na.action = na.pass), "missing values")
})

test_that("a gap in the outcome, treatment, weights, cluster or a learner's covariate drops the row", {
  data <- transform(simulated(), w = 1 + (1:300) %% 2, id = rep(1:100, 3), extra = sin(1:300), unused = NA)
  fit <- function(data) fit_of(data, weights = "w", cluster = "id", censor_model = learner_cox(~extra))
  holed <- data
  holed$X2[1] <- holed$delta1[2] <- holed$A[3] <- holed$w[4] <- holed$id[5] <- holed$extra[6] <- NA
  expect_same_fit(fit(holed), fit(data[-(1:6), ]))
})

test_that("variables may come from around the formula", {
  data <- simulated()
  outside <- replace(data$Z2, 1, NA)
  power <- 1
  expect_same_fit(fit_of(data, Semicomp(X1, delta1, X2, delta2) ~ I(Z1^power) + outside), fit_of(data[-1, ]))
})

test_that("what cannot be read is named", {
  expect_error(fit_of(as.matrix(simulated())), "`data` must be a data frame")
  expect_error(fit_of(simulated()[0, ]), "no rows")
  expect_error(fit_of(treatment = "arm"), "no column `arm`")
  expect_error(fit_of(cbind(simulated(), Z1 = 1)), "more than one column `Z1`")
  expect_error(fit_of(weights = 1:3), "one value for each of the 300 rows")
  expect_error(fit_of(formula = Surv(X2, delta2) ~ Z1), "must be a Semicomp")
  expect_error(fit_of(formula = Semicomp(X1, delta1, X2, delta2) ~ absent), "no column `absent` .`formula`")
  expect_error(fit_of(formula = Semicomp(X1, delta1, X2, delta2) ~ Z1 + log(X2)), "`X2` is part of the outcome")
  expect_error(fit_of(treatment_model = learner_logit(~ A + Z1)), "cannot hold the treatment")
  expect_error(fit_of(cluster = rep(1, 300)), "at least two clusters")
})
