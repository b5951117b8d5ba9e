cohort <- transform(
  simulated(), grade = 1:300 %% 3 + 1, site = ifelse(Z1 > 0.2, "north", ifelse(Z2 > 0, "east", "west"))
)
balance_of <- function(formula, data = cohort) {
  summary(aipcw(update(formula, Semicomp(X1, delta1, X2, delta2) ~ .), data, "A", 3))$balance
}

test_that("balance has every level, and the covariates in place of their splines", {
  balance <- balance_of(~ splines::ns(Z1, 3) + site + factor(grade))
  expect_equal(balance$covariate, c("Z1", "siteeast", "sitenorth", "sitewest", "grade1", "grade2", "grade3"))
  expect_equal(balance$mean_before[2:4], as.vector(prop.table(table(cohort$site[cohort$A == 1]))))
  expect_equal(is.na(balance$variance_ratio_after), balance$variable != "Z1")
})

test_that("means and variances after weighting are those of cov.wt()", {
  chance <- fitted(glm(A ~ Z1 + Z2, binomial, cohort))
  weight <- ifelse(cohort$A == 1, 1 / chance, 1 / (1 - chance))
  moments <- lapply(0:1, function(arm) cov.wt(cohort[cohort$A == arm, c("Z1", "Z2")], weight[cohort$A == arm]))
  balance <- balance_of(~ Z1 + Z2)
  expect_equal(balance$reference_mean_after, unname(moments[[1]]$center), tolerance = 1e-6)
  expect_equal(balance$mean_after, unname(moments[[2]]$center), tolerance = 1e-6)
  expect_equal(balance$variance_ratio_after, unname(diag(moments[[2]]$cov) / diag(moments[[1]]$cov)), tolerance = 1e-6)
})

test_that("a covariate whose gaps the formula fills is described where it is known", {
  gappy <- transform(cohort, Z2 = replace(Z2, 1:60, NA))
  balance <- balance_of(~ is.na(Z2) + ifelse(is.na(Z2), 0, Z2), gappy)
  treated <- gappy$Z2[gappy$A == 1]
  expect_equal(balance$mean_before, c(mean(treated, na.rm = TRUE), mean(is.na(treated))))
})

test_that("imputations are averaged, even where one lacks a level", {
  versions <- list(cohort, transform(cohort, site = replace(site, 1:40, "south")))
  fits <- lapply(versions, function(data) aipcw(Semicomp(X1, delta1, X2, delta2) ~ site + Z2, data, "A", 3))
  each <- lapply(fits, function(fit) summary(fit)$balance)
  pooled <- summary(aipcw_pool(fits))$balance
  of <- function(balance, name, column) balance[[column]][balance$covariate == name]
  expect_equal(of(pooled, "Z2", "after"), mean(vapply(each, of, 1, "Z2", "after")))
  expect_equal(of(pooled, "Z2", "worst"), max(abs(vapply(each, of, 1, "Z2", "after"))))
  expect_equal(of(pooled, "sitesouth", "mean_before"), of(each[[2]], "sitesouth", "mean_before") / 2)
  expect_equal(nrow(aipcw_table(aipcw_pool(fits), "baseline")), 6)
  expect_silent(draw(autoplot(aipcw_pool(fits), "balance")))
})
