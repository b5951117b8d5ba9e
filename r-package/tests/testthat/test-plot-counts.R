days <- transform(simulated(), X1 = ceiling(4 * X1) * 365.25 / 4, X2 = ceiling(4 * X2) * 365.25 / 4)
fit <- suppressWarnings(aipcw(
  Semicomp(X1, delta1, X2, delta2, unit = "days") ~ Z1 + Z2, days, "A", times = 3 * 365.25, illness_at = 365.25,
  markov = FALSE
))

healthy_at <- function(years, arm) {
  vapply(365.25 * years, function(time) sum(days$X1 >= time & days$A == arm), 1)
}

expect_counts <- function(plot, years) {
  rows <- drawn_texts(plot, "at-risk-counts")
  testthat::expect_equal(lapply(rows, function(row) as.numeric(row$label)), lapply(0:1, healthy_at, years = years))
  ticks <- drawn_texts(plot, "axis-b")[[1]]
  testthat::expect_equal(as.numeric(rows[[1]]$x), as.numeric(ticks$x))
}

test_that("counts stand under the ticks, whatever the user adds", {
  plot <- autoplot(fit, estimand = "CIF1")
  in_years <- ggplot2::scale_x_continuous(breaks = 365.25 * 0:3, labels = 0:3)
  expect_counts(plot + in_years, 0:3)
  expect_counts(plot + in_years + ggplot2::scale_y_continuous(labels = function(y) paste0(100 * y, "%")), 0:3)
  expect_counts(plot + in_years + ggplot2::coord_cartesian(xlim = c(300, 800), ylim = c(0, 0.2)), 1:2)
  expect_counts(plot + in_years + ggplot2::theme_classic(16) + ggplot2::labs(title = "Risk", caption = "Source"), 0:3)
  expect_counts(plot + ggplot2::scale_x_sqrt(breaks = 365.25 * 1:3), 1:3)
  expect_counts(autoplot(fit, estimand = "CIF1", unit = "years"), 0:3)
  expect_counts(
    autoplot(fit, estimand = "CIF1", unit = "months") + ggplot2::scale_x_reverse(breaks = c(9, 27)), c(3, 9) / 4
  )
  expect_error(draw(plot + ggplot2::coord_flip()), "at_risk = FALSE")
})

test_that("each panel counts its own risk set", {
  plot <- autoplot(fit, estimand = c("CIF2", "CIF3", "survival"), unit = "years") +
    ggplot2::scale_x_continuous(breaks = 2)
  expect_equal(
    drawn_labels(plot, "at-risk-title"),
    c("At risk, without illness", "At risk, with illness by 1 year", "At risk, alive")
  )
  untreated <- days[days$A == 0, ]
  alive <- untreated$X2 >= 730.5
  expected <- c(healthy_at(2, 0), sum(alive & untreated$delta1 & untreated$X1 <= 365.25), sum(alive))
  expect_equal(as.numeric(drawn_labels(plot, "at-risk-counts"))[c(1, 3, 5)], expected)
  expect_equal(drawn_labels(plot, "at-risk-arm"), c("A = 0", "A = 1"))
})

test_that("text is broken anew or shrinks to fit a narrow room, and only then", {
  fitted <- function(inches, lines = 1) {
    withr::local_pdf(NULL, width = inches)
    text <- grid::textGrob("Death without recurrence", gp = grid::gpar(fontsize = 12))
    text <- grid::makeContext(fit_text(text, "aipcw_text", lines = lines))
    list(text$label, text$gp$fontsize)
  }
  expect_equal(fitted(5), list("Death without recurrence", 12))
  expect_lt(fitted(1.5)[[2]], 0.9 * 12)
  expect_equal(fitted(1.5, lines = 2), list("Death without\nrecurrence", 12))
})

test_that("crowded ticks and their counts are thinned alike", {
  plot <- autoplot(fit, estimand = "CIF1") + ggplot2::scale_x_continuous(breaks = seq(0, 1050, 50))
  boxes <- page_text(plot, 8.5)
  expect_equal(illegible(boxes), character())
  ticks <- line_of(boxes[boxes$bottom > boxes$top[boxes$text == "Time (days)"], ], "0")
  expect_true(nrow(ticks) %in% 3:11)
  counts <- line_of(boxes, "A = 1")[-1, ]
  expect_within(counts$middle, ticks$middle, 0.5)
  expect_equal(as.numeric(counts$text), healthy_at(as.numeric(ticks$text) / 365.25, 1))
})

test_that("estimands can be stacked for a single column", {
  plot <- autoplot(fit, ncol = 1, unit = "years")
  expect_equal(ggplot2::ggplot_build(plot)$layout$layout$COL, rep(1, 6))
  expect_equal(drawn_labels(plot, "at-risk-title"), c("At risk, without illness", "At risk, with illness by 1 year"))
  expect_equal(illegible(page_text(plot, 8.5, 20)), character())
})
