trial <- local({
  data <- colon_wide()
  levels(data$rx) <- c("Observation after surgery", "Levamisole alone for a year", "Levamisole plus fluorouracil")
  formula <- Semicomp(X1, delta1, X2, delta2, unit = "days") ~ age + sex + node4
  suppressWarnings(aipcw(formula, data, "rx", times = 365.25 * c(3, 6), illness_at = 365.25))
})
aged <- local({
  data <- transform(simulated(600), X1 = 60 + 4 * X1, X2 = 60 + 4 * X2, start = 60, high = Z1 > 0)
  formula <- Semicomp(X1, delta1, X2, delta2, entry = start, unit = "years", scale = "age") ~ Z1 + Z2
  function(...) aipcw(formula, data, "A", times = c(68, 72), illness_at = 64, markov = FALSE, ...)
})

# Every figure that names events or times. `...` are their names.
timed_figures <- function(fit, by, ...) {
  last <- max(fit$settings$times)
  results <- suppressMessages(suppressWarnings(list(
    hazards = aipcw_hazards(fit), last_hazards = aipcw_hazards(fit, times = last), wins = aipcw_wins(fit),
    last_wins = aipcw_wins(fit, last), pathways = aipcw_pathways(fit),
    last_pathways = aipcw_pathways(fit, times = last), bounds = aipcw_sensitivity(fit, 1:2),
    forest = aipcw_forest(fit, by)
  )))
  c(lapply(results, autoplot, ...), list(
    risks = autoplot(fit, ...), states = autoplot(fit, "states", ...),
    others = autoplot(fit, estimand = c("survival", "time_alive"), points = TRUE, ...)
  ))
}

figures <- c(timed_figures(trial, ~ sex + node4, unit = "years"), list(
  overlap = autoplot(trial, "overlap"), balance = autoplot(trial, "balance"),
  subgroups = autoplot(fit_of(transform(simulated(600), high = Z1 > 0), illness_at = NULL, by = "high")),
  dropin = plot_estimates(dropin(time_interest = 2:3, add_IPW = TRUE), CI = FALSE)
))
plain <- ggplot2::ggplot(mtcars, ggplot2::aes(wt, mpg)) + ggplot2::geom_point()

test_that("every figure is legible in a single column, and whole beside another in patchwork", {
  skip_if_not_installed("patchwork")
  for (name in names(figures)) {
    alone <- expect_silent(page_text(figures[[name]], 8.5, 12))
    expect_equal(illegible(alone), character(), label = name)
    beside <- expect_silent(page_text(patchwork::wrap_plots(plain, figures[[name]]), 30, 12))
    expect_equal(illegible(beside), character(), label = name)
    words <- function(boxes) unlist(strsplit(boxes$text, " "))
    expect_equal(setdiff(c("mpg", words(alone)), words(beside)), character(), label = name)
  }
})

test_that("the numbers at risk stay under their ticks, however figures are combined", {
  skip_if_not_installed("patchwork")
  skip_if_not_installed("cowplot")
  data <- simulated()
  fit <- fit_of(data)
  at_risk <- function(arm) vapply(1:2, function(time) sum(data$X1 >= time & data$A == arm), 1)
  ticks <- ggplot2::scale_x_continuous(breaks = 1:2, labels = c("T1", "T2"))
  for (estimand in list("CIF1", c("CIF1", "CIF2"))) {
    ours <- autoplot(fit, estimand = estimand, differences = length(estimand) > 1) + ticks
    collected <- patchwork::plot_layout(guides = "collect")
    pages <- withr::with_pdf(NULL, list(
      ours + plain, plain | ours, (plain | plain) / ours + patchwork::plot_annotation(tag_levels = "A"),
      (ours | plain) + collected & ggplot2::theme_classic(), ours + ggplot2::theme(aspect.ratio = 1) + plain,
      cowplot::plot_grid(plain, ours), cowplot::plot_grid(ours, plain, align = "hv", axis = "tblr", ncol = 1),
      ggplot2::ggplotGrob(ours)
    ))
    for (page in pages) {
      boxes <- page_text(page, 24, 20)
      expect_equal(illegible(boxes), character())
      places <- sort(boxes$middle[boxes$text %in% c("T1", "T2")])
      for (arm in 0:1) {
        row <- head(line_of(boxes, paste("A =", arm)), length(places))
        expect_equal(as.numeric(row$text), rep(at_risk(arm), length(estimand)))
        expect_within(row$middle, places, 0.5)
      }
    }
  }
})

test_that("patchwork collects one legend from two figures, and tags both", {
  skip_if_not_installed("patchwork")
  both <- patchwork::wrap_plots(figures$risks, autoplot(trial, estimand = "survival"), ncol = 1, guides = "collect")
  text <- page_text(both + patchwork::plot_annotation(tag_levels = "I"), 24, 24)$text
  expect_equal(sum(text == "Levamisole plus fluorouracil"), 1)
  expect_true(all(c("I", "II", "At risk, alive", "At risk, without illness") %in% text))
})

test_that("the numbers at risk outlast patchwork's merging of axes and their titles", {
  skip_if_not_installed("patchwork", "1.2.0")
  fit <- fit_of()
  for (estimand in list("CIF1", c("CIF1", "CIF2"))) {
    figure <- autoplot(fit, estimand = estimand, differences = FALSE, arms = c("Usual care", "Intensive care"))
    merged <- patchwork::plot_layout(axes = "collect", axis_titles = "collect", guides = "collect")
    boxes <- page_text(patchwork::wrap_plots(rep(list(figure), 4)) + merged, 24, 20)
    expect_equal(illegible(boxes), character())
    expect_equal(sum(boxes$text == "Intensive care"), 4 + 1)
  }
})

test_that("a figure is saved as an image", {
  skip_if_not(capabilities("cairo"))
  size <- function(plot, device) {
    path <- withr::local_tempfile(fileext = ".image")
    file.size(ggplot2::ggsave(path, plot, device, width = 7, height = 5, dpi = 60))
  }
  fit <- fit_of()
  for (device in list("png", grDevices::svg)) {
    bare <- size(autoplot(fit, points = TRUE, at_risk = FALSE), device)
    expect_gt(size(autoplot(fit, points = TRUE), device), 1.1 * bare)
  }
})

test_that("an age scale says age, and another terminal event is never death", {
  fit <- aged()
  by_high <- suppressWarnings(aged(by = "high"))
  figures <- c(
    timed_figures(fit, ~ I(Z1 > 0), death = "graft loss"), list(autoplot(by_high, death = "graft loss"))
  )
  for (figure in figures) {
    text <- paste(page_text(figure, 30, 20)$text, collapse = " ")
    expect_match(text, "\\b[Aa]ge \\(years\\)|\\b[Aa]ge 72")
    expect_no_match(text, "death|dead|alive|Time \\(|[0-9] years", ignore.case = TRUE)
  }
  expect_equal(min(layer_of(figures$risks, "GeomStep")$x), 60)
  expect_equal(drawn_labels(figures$risks, "at-risk-title")[3], "At risk, with illness by age 64")
})
