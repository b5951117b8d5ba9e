six <- data.frame(
  X1 = c(1, 2, 3, 4, 2, 5), delta1 = c(1, 0, 1, 0, 1, 0), X2 = c(2, 2, 4, 4, 6, 5), delta2 = c(1, 1, 0, 0, 1, 0),
  A = c(0, 0, 0, 1, 1, 1), age = c(50, 60, 70, 40, 60, 80), site = c("a", "a", "b", "b", "b", "c")
)
naive <- suppressWarnings(aipcw(Semicomp(X1, delta1, X2, delta2) ~ age + site, six, "A", 2, method = "naive"))
fit <- fit_of()

test_that("the table of events has totals and percentages", {
  table <- aipcw_table(naive, "events", illness = "stroke", arms = c("Placebo", "Drug"))
  expect_named(table, c("Events", "Placebo", "Drug", "All"))
  expect_equal(table$Events[c(2, 3, 5)], c("Stroke, then censored", "Death without stroke", "Total"))
  expect_equal(table$Drug, c("2 (66.7%)", "0 (0.0%)", "0 (0.0%)", "1 (33.3%)", "3"))
  expect_equal(table$All, c("2 (33.3%)", "1 (16.7%)", "1 (16.7%)", "2 (33.3%)", "6"))
  expect_error(aipcw_table(naive, "events", estimand = "CIF1"), "`estimand` has no effect")
})

test_that("the baseline table has means, deviations and every level", {
  table <- aipcw_table(naive, "baseline")
  expect_equal(table$Covariate, c("Subjects", "age, mean (SD)", "site: a", "site: b", "site: c"))
  expect_equal(table$`A = 0`, c("3", "60.0 (10.0)", "66.7%", "33.3%", "0.0%"))
  expect_equal(table$`Variance ratio`, c("", "4.00", "", "", ""))
  expect_equal(table$SMD[1:3], c("", "0.00", "-2.00"))
  weighted <- aipcw_table(fit, "baseline")
  expect_equal(weighted$`SMD, after`[-1], sprintf("%.2f", round(summary(fit)$balance$after, 2) + 0))
  expect_equal(weighted$`A = 1, after`[1], as.character(round(summary(fit)$weights$effective[2])))
})

test_that("the results have a row for each estimand and time, and a column for each arm and contrast", {
  table <- aipcw_table(fit, contrast = c("difference", "ratio"), unit = "years", conf.level = 0.9)
  expect_named(table, c("Outcome", "Time (years)", "A = 0", "A = 1", "Difference (90% CI)", "Ratio (90% CI)"))
  expect_equal(table$Outcome[6], "Death among those alive with illness at 1 year")
  cells <- function(format, ...) with(tidy(fit, ..., conf.level = 0.9), sprintf(format, estimate, conf.low, conf.high))
  expect_equal(table$`A = 1`[3:4], cells("%.3f (%.3f, %.3f)", "CIF2")[3:4])
  expect_equal(table$`Ratio (90% CI)`, cells("%.2f (%.2f, %.2f)", contrast = "ratio"))
  expect_true(all(vapply(table, is.character, TRUE)))
})

test_that("a new unit converts mean times but not their ratios, and percentages are for probabilities", {
  table <- aipcw_table(
    fit, estimand = c("survival", "time_alive"), contrast = "ratio", unit = c(months = 1 / 12), percent = TRUE,
    digits = 4
  )
  first <- function(cells) as.numeric(sub(" .*", "", cells))
  expect_equal(table$Outcome[c(1, 3)], c("Alive (%)", "Mean time alive (months)"))
  expect_equal(table$`Time (months)`, c("18", "36", "18", "36"))
  untreated <- subset(tidy(fit, c("survival", "time_alive")), arm == "0")$estimate
  expect_equal(first(table$`A = 0`), round(untreated * c(100, 100, 12, 12), 4))
  expect_equal(first(table[[5]]), round(tidy(fit, c("survival", "time_alive"), "ratio")$estimate, 4))
})

test_that("arms, subgroups and methods each keep their own cells", {
  data <- transform(simulated(), A = c("x", "y", "z")[1:300 %% 3 + 1], high = Z1 > 0)
  several <- suppressWarnings(fit_of(data, by = "high", method = c("aipcw", "naive")))
  table <- aipcw_table(several, estimand = "CIF1", reference = "y")
  expect_equal(names(table)[c(1, 2, 9)], c("high", "Method", "Difference, A = z vs A = y (95% CI)"))
  own <- subset(tidy(several, "CIF1", "difference", reference = "y"), arm == "z")
  expect_equal(table$high, own$group)
  expect_equal(as.numeric(sub(" .*", "", table[[9]])), round(own$estimate, 3))
  expect_named(aipcw_table(fit_of(treatment = NULL, se = "none")), c("Outcome", "Time", "Estimate"))
})

test_that("p-values come on request, each beside its contrast", {
  table <- aipcw_table(fit, estimand = "CIF2", contrast = c("difference", "ratio"), p.value = TRUE)
  expect_equal(names(table)[5:8], c("Difference (95% CI)", "P for difference", "Ratio (95% CI)", "P for ratio"))
  expect_equal(table[[8]], sprintf("%.3f", tidy(fit, "CIF2", "ratio")$p.value))
  hazards <- suppressMessages(aipcw_table(fit, "hazards", "Lambda2", p.value = TRUE))
  expect_equal(hazards$P, sprintf("%.3f", tidy(fit, "Lambda2", "hazard_ratio")$p.value))
  expect_match(capture.output(print(fit, estimand = "CIF2", p.value = TRUE)), paste0(table[[6]][1], "$"), all = FALSE)
  expect_error(aipcw_table(fit, contrast = NULL, p.value = TRUE), "`p.value` has no effect")
  expect_error(aipcw_table(fit_of(se = "none"), p.value = TRUE), "need standard errors")
})
