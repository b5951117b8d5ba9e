fit <- fit_of()

test_that("the figure has step curves through the estimates and their differences", {
  plot <- autoplot(fit)
  expect_equal(dim(table(ggplot2::ggplot_build(plot)$layout$layout[c("ROW", "COL")])), c(2, 3))
  steps <- layer_of(plot, "GeomStep")
  steps <- steps[order(steps$PANEL, steps$group), ]
  expect_gt(length(unique(steps$x)), 100)
  at_three <- c(subset(tidy(fit), time == 3)$estimate, subset(tidy(fit, contrast = "difference"), time == 3)$estimate)
  expect_equal(steps$y[steps$x == 3], at_three)
  expect_equal(unique(steps$colour), c("#0072B2", "#D55E00"))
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
    expect_silent(draw(autoplot(other, "states", black_white = TRUE)))
  }
  expect_silent(draw(autoplot(fit, estimand = c("survival", "time_ill"), differences = FALSE, at_risk = FALSE)))
  expect_silent(draw(autoplot(fit, estimand = "CIF1") + ggplot2::theme_void()))
  expect_s3_class(withr::with_pdf(NULL, plot(fit)), "ggplot")
})

test_that("the unit, the illness, the arms and the panels can be named", {
  plot <- autoplot(
    fit, unit = c(months = 1 / 12), illness = "relapse", arms = c("1" = "Drug", "0" = "Placebo"),
    panels = c(CIF2 = "Died first")
  )
  expect_equal(
    drawn_labels(plot, "strip")[1:3], c("Relapse", "Died first", "Death among those alive with relapse at 12 months")
  )
  expect_equal(drawn_labels(plot, "xlab"), "Time (months)")
  expect_equal(drawn_labels(plot, "guide-box"), c("Placebo", "Drug"))
  expect_equal(max(layer_of(plot, "GeomStep")$x), 36)
  expect_error(autoplot(fit, arms = "Drug"), "`arms` must be 2 strings")
  expect_error(autoplot(fit, arms = c("Drug", "Drug")), "gives two of them")
  expect_error(autoplot(fit, unit = 12), "`unit` must be")
})

test_that("points stand at the reported times, and black and white has no colour", {
  plot <- autoplot(fit, estimand = "CIF1", differences = FALSE, points = TRUE, black_white = TRUE)
  bars <- layer_of(plot, "GeomLinerange")
  expect_equal(
    bars[c("y", "ymin", "ymax")], tidy(fit, "CIF1")[c("estimate", "conf.low", "conf.high")], ignore_attr = TRUE
  )
  expect_equal(as.vector(tapply(bars$x, c(1, 2, 1, 2), mean)), c(1.5, 3))
  expect_length(unique(layer_of(plot, "GeomPoint")$shape), 2)
  lines <- layer_of(autoplot(fit, black_white = TRUE), "GeomStep")
  expect_length(unique(lines$linetype), 2)
  expect_equal(apply(col2rgb(unique(lines$colour)), 2, sd), c(0, 0))
})

test_that("whole curves have their points and subgroups at round times", {
  at <- function(times) fit_of(transform(simulated(600), high = Z1 > 0), times = times, illness_at = NULL, by = "high")
  whole <- suppressWarnings(at(NULL))
  expected <- tidy(suppressWarnings(at(shown_times(whole))), "CIF1", "difference")
  expect_setequal(round(layer_of(autoplot(whole, estimand = "CIF1"), "GeomPoint")$x, 8), round(expected$estimate, 8))
  points <- layer_of(autoplot(whole, estimand = "CIF1", group = TRUE, points = TRUE), "GeomPoint")
  expect_equal(points$y[points$PANEL == 2], subset(expected, group == "TRUE" & !is.na(estimate))$estimate)
})

test_that("only estimands on one scale share an axis, and each axis is its panel's own", {
  plot <- autoplot(fit, estimand = c("CIF1", "survival", "time_alive"))
  ranges <- lapply(ggplot2::ggplot_build(plot)$layout$panel_params, `[[`, "y.range")
  expect_equal(ranges[[1]], ranges[[2]])
  expect_gt(ranges[[3]][2], 2)
  expect_lt(ranges[[1]][2], 1.1)
  ticks <- lapply(drawn_texts(plot, "axis-l"), function(text) as.numeric(text$label))
  expect_length(ticks, 4)
  expect_true(all(mapply(function(at, range) all(at >= range[1] & at <= range[2]), ticks, ranges[c(1, 3, 4, 6)])))
})

test_that("new colours and line types make one legend, which also colours the intervals and names the counts", {
  plot <- suppressMessages(
    autoplot(fit) + ggplot2::aes(linetype = arm) +
      ggplot2::scale_colour_manual("Given", values = c("red", "blue"), labels = c("No", "Yes"))
  )
  expect_equal(sort(drawn_labels(plot, "guide-box")), c("Given", "No", "Yes"))
  expect_equal(drawn_labels(plot, "at-risk-arm"), c("No", "Yes"))
  expect_equal(unique(layer_of(plot, "GeomRibbon")$fill), c("#FF000033", "#0000FF33"))
  expect_length(unique(layer_of(plot, "GeomStep")$linetype), 2)
  expect_length(drawn_labels(autoplot(fit, black_white = TRUE) + ggplot2::labs(colour = "Given"), "guide-box"), 3)
})

test_that("arms keep the order of their levels", {
  ordered <- fit_of(transform(simulated(), A = factor(1:300 %% 3, 0:2, c("none", "low", "high"))))
  expect_equal(setdiff(drawn_labels(autoplot(ordered), "guide-box"), "A"), c("none", "low", "high"))
  expect_equal(drawn_labels(autoplot(ordered), "at-risk-arm"), c("none", "low", "high"))
  expect_equal(drawn_labels(autoplot(ordered, "states"), "strip"), c("none", "low", "high"))
})

test_that("the four states are the estimates, and fill the plot", {
  bands <- layer_of(autoplot(fit, "states"), "GeomRibbon")
  last <- unique(bands[bands$x == 3 & bands$PANEL == 2, c("group", "ymin", "ymax")])
  last <- last[!duplicated(last$group, fromLast = TRUE), ]
  at <- function(estimand) subset(tidy(fit, estimand), time == 3 & arm == "1")$estimate
  expect_equal(last$ymax - last$ymin, c(at("event_free"), at("ill"), at("CIF1") - at("ill"), at("CIF2")))
  expect_equal(range(last[-1]), 0:1)
})

test_that("overlap and balance have plots", {
  balance <- summary(fit)$balance
  expect_equal(layer_of(autoplot(fit, "balance"), "GeomPoint")$x, c(balance$before, balance$after))
  expect_length(drawn_labels(autoplot(fit, "balance"), "guide-box"), 2)
  expect_equal(sum(layer_of(autoplot(fit, "overlap"), "GeomBar")$count), 300)
  expect_error(autoplot(fit, "overlap", band = TRUE), "`band` has no effect")
  expect_error(autoplot(fit, "balance", unit = "years"), "`unit` has no effect")
  expect_error(autoplot(fit_of(treatment = NULL), "balance"), "needs propensities")
})

test_that("a subgroup's figure names its subgroup", {
  fit <- fit_of(transform(simulated(), high = Z1 > 0), times = 3, illness_at = NULL, by = "high")
  for (type in c("risks", "states")) {
    expect_match(autoplot(fit, type, group = TRUE)$labels$caption, "Subgroup: high = TRUE")
  }
})
