data <- two_groups(600)
fit <- function(data, formula = on_terms(~g)) aipcw(formula, data, "A", 2)
blank <- function(column, rows) `[<-`(data, rows, column, NA)

test_that("a part of the outcome that is missing with the outcome stops the fit, and is named", {
  living <- which(data$delta2 == 0)
  expect_error(
    fit(blank("X2", living)), sprintf("`X2` is missing for %1$d of the %1$d.*end of follow-up", length(living)),
    class = "aipcw_error"
  )
  expect_error(fit(blank("X2", living[1:20])), "`X2` is missing for 20 of")
  expect_error(fit(blank("X2", data$delta2 == 1)), "Fill it with the time of death")
  expect_error(fit(blank("X1", which(data$delta1 == 1)[1:60])), "`X1` is missing for 60.*time of illness")
  expect_error(fit(blank("delta2", living)), "`delta2` is missing wherever it is not an event.*Fill it with 0")
  expect_error(fit(blank("delta1", data$delta1 == 0)), "`delta1` is missing wherever")
  expect_error(fit(blank("delta1", which(data$delta2 == 1)[1:200])), "`delta1` is missing for 200 of the .* who died")
  expect_warning(fit(blank("X1", which(data$delta1 == 1)[1:12])), "`X1` is missing for 12 .*dropped")
  ready <- transform(blank("X2", living), y = 1)
  ready$y <- with(ready, Semicomp(X1, delta1, X2, delta2))
  expect_error(fit(ready[-1, ], y ~ g), "`X2` is missing")
})

test_that("steno2's living have no date of death", {
  skip_if_not_installed("Epi")
  utils::data("steno2", package = "Epi", envir = environment())
  formula <- Semicomp(doESRD, !is.na(doESRD), doDth, !is.na(doDth), origin = doBase) ~ sex
  expect_error(aipcw(formula, steno2, allo, 3000), "`doDth` is missing for 67 of the 67 subjects who did not die")
})

test_that("a covariate that is missing with the outcome is warned of, or stops the fit", {
  expect_error(fit(blank("g", data$delta1 == 0)), "`g` is missing for .* with no illness.*leave it out")
  expect_warning(fit(blank("g", which(data$delta1 == 0)[1:60])), "`g` is missing for 60 .*Impute")
})

test_that("values that are missing at random are dropped with no warning", {
  for (column in c("g", "X2", "delta2", "A")) {
    expect_no_warning(found <- fit(blank(column, seq(1, 600, 6))))
    expect_same_fit(found, fit(data[-seq(1, 600, 6), ]))
  }
})

test_that("censoring at a gap says how many deaths it erases", {
  gapped <- function(death) Semicomp(c(1, 1, 1, 2), c(0, 0, 1, 0), c(2, 3, 4, 5), death, gap = "censor")
  expect_warning(gapped(c(1, 0, 1, 1)), "erases 2 of the 3 deaths \\(rows 1, 4\\)")
  expect_no_warning(gapped(c(0, 0, 1, 0)))
})

test_that("a column that is not there is named with its argument", {
  refused <- function(code, name, argument) {
    expect_error(code, sprintf("`data` has no column `%s` (`%s`)", name, argument), fixed = TRUE, class = "aipcw_error")
  }
  refused(fit(data, Semicomp(X1, ill, X2, delta2) ~ g), "ill", "formula")
  refused(fit(data, Semicomp(X1, delta1, time, delta2) ~ g), "time", "formula")
  refused(fit(data, on_terms(~ log(bmi))), "bmi", "formula")
  refused(fit(data, on_terms(~df)), "df", "formula")
  with_argument <- function(...) aipcw(on_terms(~g), data, times = 2, ...)
  refused(aipcw(on_terms(~g), data, group, 2), "group", "treatment")
  refused(aipcw(on_terms(~g), data, A, 2, weights = wt), "wt", "weights")
  refused(aipcw(on_terms(~g), data, A, 2, cluster = t), "t", "cluster")
  refused(aipcw(on_terms(~g), data, A, 2, by = g * bmi > 25), "bmi", "by")
  refused(with_argument("A", censor_model = learner_cox(~bmi)), "bmi", "censor_model")
})

test_that("with the end of their follow-up, steno2 is quiet and its survival is Kaplan and Meier's", {
  skip_if_not_installed("Epi")
  utils::data("steno2", package = "Epi", envir = environment())
  trial <- transform(steno2, end = replace(doDth, is.na(doDth), doEnd[is.na(doDth)]))
  formula <- Semicomp(doESRD, !is.na(doESRD), end, !is.na(doDth), origin = doBase) ~ sex + baseCVD
  expect_no_warning(fit <- aipcw(formula, trial, allo, 5000, method = c("aipcw", "naive")))
  curves <- survfit(Surv(as.numeric(end - doBase), !is.na(doDth)) ~ allo, trial)
  expect_within(tidy(fit, "survival")$estimate, rep(summary(curves, 5000)$surv, 2), 0.03)
})
