eight <- data.frame(
  X1 = 1:8, delta1 = c(1, 0, 1, 0, 1, 0, 0, 1), X2 = c(2, 2, 4, 4, 6, 6, 7, 9), delta2 = c(1, 1, 0, 0, 1, 0, 1, 0),
  A = rep(0:1, each = 4), age = c(50, 60, 70, NA, 40, 60, 80, 60), site = c("a", "a", "b", "b", "b", "c", "", "c"),
  smoker = c("yes", "no", "no", "yes", "yes", "yes", "yes", "no"), w = c(1, 1, 2, 1, 1, 1, 1, 5)
)
naive <- function(data = eight, ...) {
  suppressWarnings(fit_of(data, on_terms(~age), illness_at = NULL, method = "naive", ...))
}
titles <- function(table) gsub("\u00a0", " ", table$Characteristic)

test_that("it has everyone and each arm, with counts, means, missing values and columns of no model", {
  table <- aipcw_baseline(naive(), eight, ~ . + site + smoker, labels = c(age = "Age, years"), arms = c("Old", "New"))
  expect_named(table, c("Characteristic", "All (n = 7)", "Old (n = 3)", "New (n = 4)", "SMD"))
  expect_equal(
    titles(table), c("Age, years, mean (SD)", "site, n (%)", "  a", "  b", "  c", "  Missing, n", "smoker, n (%)")
  )
  expect_equal(table[[2]], c("60.0 (12.9)", "", "2 (33.3%)", "2 (33.3%)", "2 (33.3%)", "1", "4 (57.1%)"))
  expect_equal(table[[4]], c("60.0 (16.3)", "", "0 (0.0%)", "1 (33.3%)", "2 (66.7%)", "1", "3 (75.0%)"))
  # Smokers are 1/3 and 3/4, with variances 2/9 and 3/16.
  expect_equal(table$SMD[c(1, 2, 7)], c("0.00", "", sprintf("%.2f", (3 / 4 - 1 / 3) / sqrt((2 / 9 + 3 / 16) / 2))))
})

test_that("case weights change the shares, means and quartiles, but not the counts", {
  table <- aipcw_baseline(naive(weights = "w"), eight, ~ age + smoker + X1, statistic = c(X1 = "median"), smd = FALSE)
  expect_equal(sub(" [(][^%]*$", "", table[[3]]), c("62.5", "1 (25.0%)", "2"))
  expect_equal(table[[4]][2:3], c("3 (37.5%)", "8 (6, 8)"))
  expect_error(aipcw_baseline(naive(weights = "w"), p.value = TRUE), "independent subjects of equal weight")
})

test_that("real data get R's own quartiles and tests, and the fit's own balance", {
  patients <- subset(survival::rotterdam, nodes > 0)
  attr(patients$pgr, "label") <- "Progesterone receptors"
  fit <- aipcw(Semicomp(rtime, recur, dtime, death, gap = "healthy") ~ age + pgr + grade, patients, "hormon", 1826)
  table <- aipcw_baseline(fit, p.value = TRUE, digits = 2)
  expect_equal(titles(table)[1:3], c("age, mean (SD)", "Progesterone receptors, median (IQR)", "grade, n (%)"))
  quartiles <- quantile(patients$pgr[patients$hormon == 1], c(0.5, 0.25, 0.75))
  expect_equal(table[[4]][2], sprintf("%.2f (%.2f, %.2f)", quartiles[1], quartiles[2], quartiles[3]))
  expect_equal(table$`SMD, weighted`[1:2], sprintf("%.2f", summary(fit)$balance$after[1:2]))
  tests <- function(rows) {
    own <- patients[rows, ]
    fit <- suppressWarnings(update(fit, data = own, method = "naive"))
    as.numeric(aipcw_baseline(fit, p.value = TRUE)$P[1:3])
  }
  few <- c(which(patients$hormon == 0)[1:20 * 50], which(patients$hormon == 1)[1:12 * 25])
  expected <- with(patients[few, ], list(t.test(age ~ hormon), kruskal.test(pgr, hormon), fisher.test(grade, hormon)))
  expect_equal(tests(few), round(vapply(expected, `[[`, 1, "p.value"), 3))
  expect_equal(table$P[3], sprintf("%.3f", with(patients, chisq.test(grade, hormon, correct = FALSE)$p.value)))
})

test_that("dates, value labels and missing codes are read as people mean them", {
  data <- transform(eight, seen = as.Date("2020-01-01") + c(0, 2, 4, 99, 10, 20, 30, 40))
  data$sex <- structure(c(1, 2, 2, 1, 9, 1, 2, 2), labels = c(Male = 1, Female = 2), na_values = 9, label = "Sex")
  table <- aipcw_baseline(naive(), data, c("seen", "sex"))
  expect_equal(titles(table), c("seen, median (IQR)", "Sex, n (%)", "  Male", "  Female", "  Missing, n"))
  expect_equal(table[[3]], c("2020-01-03 (2020-01-02, 2020-01-04)", "", "1 (33.3%)", "2 (66.7%)", "0"))
})

test_that("a pooled fit describes the data before imputation", {
  filled <- function(value) naive(replace(eight, "age", list(replace(eight$age, 4, value))))
  pooled <- aipcw_pool(list(filled(30), filled(90)))
  expect_equal(aipcw_baseline(pooled, eight)[[3]], c("60.0 (10.0)", "1"))
  expect_error(aipcw_baseline(pooled), "needs `data`")
})

test_that("other data, and what cannot be described, are refused by name", {
  fit <- naive()
  expect_error(aipcw_baseline(fit, eight[-1, ]), "must have the fit's 8 rows, but has 7")
  expect_error(aipcw_baseline(fit, eight[c(2, 1, 3:8), ]), "its `age` differs from the fit's")
  expect_error(aipcw_baseline(fit, variables = "site"), "`site` is in none of the fit's models")
  expect_error(aipcw_baseline(fit, eight, ~ weight), "no column `weight`")
  elsewhere <- 1:7
  expect_error(aipcw_baseline(fit, eight, ~ log(elsewhere)), "no column `elsewhere`")
  expect_error(aipcw_baseline(fit, labels = c(agee = "Age")), "`agee` is not one")
  expect_error(aipcw_baseline(fit, eight, "site", statistic = c(site = "mean")), "`site` has no mean")
  expect_error(aipcw_baseline(naive(treatment = NULL), smd = TRUE), "two or more arms")
})

test_that("those whose arm was imputed count under all alone", {
  filled <- function(arms) naive(transform(eight, A = replace(A, c(1, 5), arms)))
  pooled <- aipcw_pool(list(filled(0:1), filled(1:0)))
  table <- aipcw_baseline(pooled, transform(eight, A = replace(A, c(1, 5), NA)), p.value = TRUE)
  expect_equal(names(table)[2:4], c("All (n = 7)", "A = 0 (n = 2)", "A = 1 (n = 3)"))
  old <- c(60, 70)
  new <- c(60, 80, 60)
  expect_equal(table$SMD[1], sprintf("%.2f", (mean(new) - mean(old)) / sqrt((var(old) / 2 + var(new) * 2 / 3) / 2)))
  expect_equal(table$P[1], sprintf("%.3f", t.test(old, new)$p.value))
  expect_equal(unlist(table[2, 1:2], use.names = FALSE), c("A missing, n", "2"))
  expect_error(aipcw_baseline(pooled, eight), "as it was before that")
})

test_that("a row says which code it counts, and whether it is weighted", {
  expect_equal(titles(aipcw_baseline(naive(weights = "w"), eight, ~ age + delta1)), c(
    "age, weighted mean (SD)", "delta1 = 1, n (weighted %)"
  ))
  expect_equal(titles(aipcw_baseline(naive(), eight, ~delta1, c(delta1 = "Relapsed"))), "Relapsed, n (%)")
  expect_error(aipcw_baseline(fit_of(formula = on_terms(~1))), "no covariates to describe")
})
