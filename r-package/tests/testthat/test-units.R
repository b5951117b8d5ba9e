days <- transform(simulated(), X1 = ceiling(365 * X1), X2 = ceiling(365 * X2))
in_days <- function(data = days, ...) fit_of(data, ..., times = 1095, illness_at = 365)
converted <- function(convert) transform(days, X1 = convert(X1), X2 = convert(X2))

test_that("dates and clock times less an origin are days, whatever summer time does", {
  start <- as.Date("2012-01-01") + 1:300
  for (convert in c(identity, function(x) as.POSIXct(format(x), "Europe/London"))) {
    data <- cbind(converted(function(x) convert(start + x)), start = convert(start))
    fit <- in_days(data, Semicomp(X1, delta1, X2, delta2, origin = start) ~ Z1 + Z2)
    expect_same_fit(fit, in_days())
    expect_output(print(fit), "Unit of time: +days")
  }
  expect_equal(
    Semicomp(start[1] + 1461, 1, start[1] + 2922, 1, origin = start[1], unit = "years")[, 3], 8, ignore_attr = TRUE
  )
  expect_error(Semicomp(start[1], 1, start[5], 1, origin = start[2]), "is before `origin`")
  expect_error(Semicomp(1, 1, 2, 1, origin = start[2]), "`origin` holds dates")
})

test_that("spans with a unit give the plain result, or a warning that names the unit", {
  withr::local_timezone("UTC")
  skip_if_not_installed("lubridate")
  skip_if_not_installed("units")
  expect_same_fit(in_days(converted(lubridate::days)), in_days())
  expect_same_fit(in_days(converted(function(x) units::set_units(x, "d"))), in_days())
  seconds <- converted(lubridate::ddays)
  expect_same_fit(fit_of(seconds, times = lubridate::days(1095), illness_at = units::set_units(365, "d")), in_days())
  seconds$X1[seconds$delta1 == 1][1:10] <- lubridate::ddays(0)
  expect_match(warnings_of(in_days(seconds)), "unit of the outcome, which is seconds", all = FALSE)
  expect_error(Semicomp(units::set_units(1, "m"), 1, 2, 1), "not a unit of time")
})

test_that("a 1/2 code with no event does not make everyone ill", {
  expect_error(suppressMessages(Semicomp(1:3, c(1, 1, 1), 1:3, c(1, 2, 2))), "1 in every row")
  expect_error(Semicomp(1:20, rep(1, 20), 1:20, rep(1, 20)), "1 in every row")
  expect_equal(suppressMessages(Semicomp(1:2, factor(c(1, 1), 1:2), 1:2, 0:1))[, "illness"], c(0, 0))
  expect_equal(Semicomp(1:20, rep(1, 20), 2:21, rep(1, 20))[, "illness"], rep(1, 20))
})
