test_that("printed times carry their unit, and CIF3 says whom it is about", {
  days <- transform(simulated(), X1 = 365 * X1, X2 = 365 * X2)
  fit <- function(times) aipcw(Semicomp(X1, delta1, X2, delta2, unit = "days") ~ Z1, days, "A", times, 730)
  shown <- capture.output(summary(fit(1095)))
  expect_match(shown, "^CIF3: Death among those alive with illness at 730 days$", all = FALSE)
  expect_match(shown, "^time_alive: Mean time alive \\(days\\)$", all = FALSE)
  expect_false(any(grepl("^ *(arm +)?time ", shown)))
  expect_match(collect_warnings(fit(1e5))$warnings, "at 100000 days", all = FALSE)
})

test_that("what rounds to 0 has no sign", {
  expect_equal(format_number(c(-0.0004, -0.0006, NA), 3), c("0.000", "-0.001", "NA"))
})

test_that("converted times are rounded only as far as they stay distinct", {
  expect_equal(format_time(c(730, 1000) / 365.25, 365.25), c("2", "2.74"))
  expect_equal(format_time(c(730, 731) / 365.25, 365.25), c("1.999", "2.001"))
})

test_that("the citation has a year and the paper", {
  expect_match(format(citation("aipcw")[[1]], "text"), "Qin J.*\\(20[0-9]{2}\\).*Semi-Competing")
})

test_that("another terminal event leaves no word of death or of being alive", {
  fit <- fit_of(times = 3)
  named <- function(show, x, ...) show(x, ..., illness = "rejection", death = "graft loss")
  table <- named(aipcw_table, fit, estimand = c("CIF2", "CIF3", "event_free", "time_alive"))
  expect_equal(table$Outcome, c(
    "Graft loss without rejection", "Graft loss among those with rejection at time 1",
    "Free of rejection and graft loss", "Mean time free of graft loss"
  ))
  shown <- suppressMessages(c(
    unlist(named(aipcw_table, fit, "events")), unlist(named(aipcw_table, fit, "hazards")),
    capture.output(named(print, aipcw_wins(fit)), named(print, aipcw_pathways(fit)), named(print, aipcw_hazards(fit)))
  ))
  expect_equal(grep("death|dead|alive|lives", shown, ignore.case = TRUE, value = TRUE), character(), ignore_attr = TRUE)
  expect_error(aipcw_table(fit, death = NA), "`death` must be one string")
})

test_that("the user's names are not read as phrases", {
  naming <- list(illness = "near-death {death}", death = "death or transplant")
  expect_equal(name_events("death after {illness}", naming), "death or transplant after near-death {death}")
})
