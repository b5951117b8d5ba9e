grouped <- transform(simulated(1200), band = cut(sin(1:1200), c(-1, 0, 1), c("low", "high")), site = rep(1:100, 12))
banded <- function(data = grouped, ...) fit_of(data, update(outcome, . ~ . + band), by = "band", ...)

test_that("a listed population is exact in each subgroup, and for a target within it", {
  truth <- c(listed_truth(c(1, 0)), listed_truth(c(0, 1)))
  expect_within(listed_estimates(by = "g", event_model = blind, censor_model = saturated), truth, 1e-9)
  expect_within(
    listed_estimates(by = "g", event_model = saturated, censor_model = blind, target = "treated"), truth, 1e-12
  )
  expect_within(tidy(late_fit(FALSE, by = "g"), listed_estimands)$estimate, truth, 1e-12)
})

test_that("naive subgroups are separate analyses, and their test is the two-sample one", {
  fit <- fit_of(grouped, method = "naive", by = band, times = 3)
  apart <- lapply(split(grouped, grouped$band), fit_of, method = "naive", times = 3)
  expect_equal(numbers(fit), do.call(rbind, unname(lapply(apart, numbers))))
  expect_identical(unique(tidy(fit)$group), c("low", "high"))
  each <- tidy(fit, "CIF1", "difference")
  statistic <- diff(each$estimate)^2 / sum(each$std.error^2)
  expect_equal(
    unlist(compare_groups(fit, "CIF1")[5:7]), c(statistic = statistic, df = 1, p.value = 1 - pchisq(statistic, 1))
  )
})

test_that("subgroups combine with clusters, folds, the bootstrap, imputations and whole curves", {
  plain <- banded()
  others <- list(
    banded(cluster = "site", control = aipcw_control(folds = 3, seed = 1)),
    banded(se = "bootstrap", control = aipcw_control(n_boot = 60, seed = 1)),
    aipcw_pool(lapply(1:2, function(i) banded(transform(grouped, Z2 = replace(Z2, i, 0)))))
  )
  for (fit in others) {
    expect_within(coef(fit), coef(plain), 0.04)
    expect_equal(unname(sqrt(diag(vcov(fit)))), tidy(fit)$std.error)
    expect_within(sqrt(compare_groups(fit, "CIF1")$statistic), sqrt(compare_groups(plain, "CIF1")$statistic), 0.5)
    expect_output(print(summary(fit)), "Subgroups: +band: low, high")
  }
  curves <- banded(times = NULL)
  expect_equal(nrow(compare_groups(curves, "CIF1")), 4)
  expect_equal(compare_curves(plain, "CIF1")$group, c("low", "high"))
  drawn <- ggplot2::layer_data(autoplot(plain, estimand = "CIF1"), 3)
  expect_setequal(drawn$x, tidy(plain, "CIF1", "difference")$estimate)
  expect_s3_class(autoplot(plain, group = "high", band = TRUE), "ggplot")
})

test_that("a subgroup that lacks an arm gets NA and a warning", {
  data <- transform(grouped, band = ifelse(A == 0 & site < 20, "bare", as.character(band)))
  fit <- collect_warnings(
    suppressMessages(fit_of(data, by = "band", times = 3, control = aipcw_control(monotone = FALSE)))
  )
  expect_match(fit$warnings, "\\(band = bare\\) There is no one in arm \"1\"", all = FALSE)
  table <- tidy(fit$value, "CIF1")
  expect_equal(is.na(table$estimate), table$group == "bare" & table$arm == "1")
  expect_equal(compare_groups(fit$value, "CIF1")$df, 1)
  solve <- function() {
    aipcw_solve(outcome, data, "A", function(theta, t1, t2, data) (t1 <= 3) - theta, 0.5, 3, by = "band")
  }
  expect_warning(solved <- suppressMessages(solve()), "band = bare")
  expect_within(tidy(solved)$estimate[-(1:2)], table$estimate[-(1:2)], 1e-6)
  expect_equal(compare_groups(solved)$df, 1)
  expect_error(fit_of(by = A), "treatment itself")
  expect_message(fit_of(by = rep(1:2, 150)), "not in the models")
})
