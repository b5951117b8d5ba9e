test_that("printouts with long names fit the width, and lose no number", {
  withr::local_options(width = 80)
  arms <- c("Usual care in the community", "Intensive treatment", "Intensive treatment and exercise")
  data <- transform(simulated(600), A = arms[1:600 %% 3 + 1], high = c("lower half", "upper half")[1 + (Z1 > 0)])
  data$systolic_blood_pressure_at_the_first_visit_in_mm_of_mercury <- data$Z2
  formula <- on_terms(~ Z1 + systolic_blood_pressure_at_the_first_visit_in_mm_of_mercury)
  fit <- suppressMessages(suppressWarnings(fit_of(data, formula, by = "high")))
  shown <- suppressMessages(suppressWarnings(lapply(
    list(
      fit, summary(fit), aipcw_hazards(fit), aipcw_wins(fit), aipcw_pathways(fit), aipcw_sensitivity(fit),
      aipcw_baseline(fit), aipcw_methods(fit)
    ),
    function(x) capture.output(print(x))
  )))
  expect_equal(Filter(function(line) nchar(line, "width") > 80, unlist(shown)), character())
  cells <- with(subset(tidy(fit, "CIF1", "difference"), !is.na(conf.low)), sprintf("%.3f, %.3f)", conf.low, conf.high))
  expect_true(all(vapply(cells, function(cell) any(grepl(cell, shown[[1]], fixed = TRUE)), TRUE)))
})

test_that("a table too wide goes on in blocks, each with its keys", {
  withr::local_options(width = 24)
  table <- data.frame(arm = c("a", "b"), first = c("1 (0, 2) 12345", "3"), second = c("4 (3, 5) 12345", NA))
  expect_equal(capture.output(print_columns(table)), c(
    " arm           first", "   a  1 (0, 2) 12345", "   b               3", "",
    " arm          second", "   a  4 (3, 5) 12345", "   b              NA"
  ))
})

test_that("text wraps under itself, and not within an interval", {
  withr::local_options(width = 30)
  expect_equal(
    capture.output(print_description("Title", "Ratio:  it was as large as 1.2 (0.8, 1.9), p = 0.3")),
    c("Title", "Ratio:  it was as large as 1.2", "        (0.8, 1.9), p = 0.3")
  )
})
