test_that("the median follow-up is survival's reverse Kaplan-Meier, in each arm and in all", {
  data <- colon_wide()
  fit <- aipcw(Semicomp(X1, delta1, X2, delta2, unit = "days") ~ age, data, "rx", 1000)
  found <- summary(fit)$follow_up
  quartiles <- function(formula) quantile(survfit(formula, data), 1:3 / 4, conf.int = FALSE)
  expected <- rbind(quartiles(Surv(X2, 1 - delta2) ~ rx), quartiles(Surv(X2, 1 - delta2) ~ 1))
  expect_equal(as.matrix(found[c("q25", "median", "q75")]), expected, ignore_attr = TRUE)
  expect_equal(found$person_time, unname(c(tapply(data$X2, data$rx, sum), sum(data$X2))))
  table <- aipcw_table(fit, "follow_up", unit = "years")
  years <- expected[4, ] / 365.25
  expect_equal(table$All[2], sprintf("%.2f (%.2f, %.2f)", years[2], years[1], years[3]))
  expect_equal(table$All[table$`Follow-up` == "Person-years"], format(round(sum(data$X2) / 365.25), big.mark = ","))
})

test_that("follow-up counts from entry, and not for those who were left out", {
  data <- entering(500)
  fit <- suppressMessages(aipcw(Semicomp(X1, delta1, X2, delta2, entry = entry) ~ g, data, "A", 3, from = 1))
  kept <- subset(data, X1 > pmax(entry, 1))
  expect_equal(summary(fit)$follow_up$person_time[3], sum(kept$X2 - pmax(kept$entry, 1)))
})

test_that("with no censoring the median is not reached", {
  data <- transform(simulated(), delta2 = 1)
  fit <- fit_of(data, method = "naive")
  expect_equal(aipcw_table(fit, "follow_up")$All[2], "not reached")
  expect_no_match(aipcw_methods(fit)$text, "median")
})
