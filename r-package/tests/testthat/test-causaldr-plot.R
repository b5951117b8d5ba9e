fit <- dropin(time_interest = 2:4, add_IPW = TRUE, n_boot = 5, seed = 1)

test_that("there is a panel for each estimand, and a colour for each method", {
  panels <- function(plot) as.character(ggplot2::ggplot_build(plot)$layout$layout$estimand)
  plot <- plot_estimates(fit, time_cut = 3)
  expect_equal(panels(plot), paste0(rep(c("CIF1", "CIF2", "CIF3"), each = 2), "_", 0:1))
  expect_equal(
    ggplot2::layer_data(plot, 3)$ymin |> sort(), sort(subset(fit$est_se, time <= 3 & grepl("CIF", estimand))$lower)
  )
  expect_length(unique(ggplot2::layer_data(plot)$colour), 2)
  expect_equal(panels(plot_estimates(fit, "all_Lambda", CI = FALSE))[6], "Lambda3_1")
})

test_that("intervals that the fit lacks give a warning", {
  expect_warning(plot_estimates(dropin()), "no bootstrap intervals")
})
