fit <- fit_of()

layer_of <- function(plot, geom) {
  ggplot2::layer_data(plot, Position(function(layer) inherits(layer$geom, geom), plot$layers))
}

draw <- function(plot) {
  withr::with_pdf(NULL, print(plot))
}

test_that("the figure has step curves through the estimates, differences and numbers at risk", {
  plot <- autoplot(fit)
  expect_equal(dim(table(ggplot2::ggplot_build(plot)$layout$layout[c("ROW", "COL")])), c(3, 3))
  steps <- layer_of(plot, "GeomStep")
  expect_gt(length(unique(steps$x)), 100)
  at_three <- c(subset(tidy(fit), time == 3)$estimate, subset(tidy(fit, contrast = "difference"), time == 3)$estimate)
  expect_equal(steps$y[steps$x == 3], at_three)
  counts <- layer_of(plot, "GeomText")
  expect_equal(counts$label[counts$x == 0][1:2], as.vector(table(simulated()$A)))
  expect_equal(unique(steps$colour), c("#0072B2", "#D55E00"))
  expect_silent(draw(plot + ggplot2::theme_minimal()))
})

test_that("a band widens the ribbons", {
  width <- function(...) with(layer_of(autoplot(fit, estimand = "CIF1", ...), "GeomRibbon"), mean(ymax - ymin))
  expect_gt(width(band = TRUE), 1.2 * width())
})

test_that("every kind of fit draws", {
  resampled <- fit_of(se = "bootstrap", control = aipcw_control(n_boot = 5, seed = 1))
  expect_equal(sort(unique(round(layer_of(autoplot(resampled), "GeomPoint")$x / 1.5))), 1:2)
  three_arms <- fit_of(transform(simulated(), A = 1:300 %% 3), illness_at = 1:2, markov = FALSE)
  for (other in list(resampled, three_arms, fit_of(treatment = NULL, se = "none"), fit_of(times = NULL))) {
    expect_silent(draw(autoplot(other)))
  }
  expect_silent(draw(autoplot(fit, estimand = c("survival", "time_ill"), differences = FALSE, at_risk = FALSE)))
  expect_s3_class(withr::with_pdf(NULL, plot(fit)), "ggplot")
})

test_that("overlap and balance have plots", {
  balance <- summary(fit)$balance
  expect_equal(layer_of(autoplot(fit, "balance"), "GeomPoint")$x, c(balance$before, balance$after))
  expect_equal(sum(layer_of(autoplot(fit, "overlap"), "GeomBar")$count), 300)
  expect_error(autoplot(fit, "overlap", band = TRUE), "`band` has no effect")
  expect_error(autoplot(fit_of(treatment = NULL), "balance"), "needs propensities")
})
