test_that("print() shows each risk by arm, with its difference and intervals", {
  fit <- fit_of(times = 3)
  cell <- function(row) sprintf("%.3f (%.3f, %.3f)", row$estimate, row$conf.low, row$conf.high)
  output <- gsub(" +", " ", capture.output(print(fit)))
  line <- paste(" 3", paste(cell(tidy(fit, "CIF3")), collapse = " "), cell(tidy(fit, "CIF3", "difference")))
  expect_true(line %in% output)
  heading <- "CIF3: Death among those alive with illness at time 1"
  expect_true(all(c(heading, " time A = 0 A = 1 difference") %in% output))
})

test_that("whole curves print briefly", {
  expect_lt(length(capture.output(print(fit_of(times = NULL)))), 35)
})
