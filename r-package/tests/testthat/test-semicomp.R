test_that("an illness time of NA or Inf means no illness", {
  clean <- Semicomp(c(1, 3, 4), c(1, 0, 0), c(2, 3, 4), c(1, 1, 0))
  expect_identical(Semicomp(c(1, NA, Inf), c(1, 0, 0), c(2, 3, 4), c(1, 1, 0)), clean)
  data <- transform(myeloid, relapsed = !is.na(rltime), X1 = ifelse(is.na(rltime), futime, rltime))
  fit_myeloid <- function(formula) fit_of(data, formula, "trt", times = 730, illness_at = 365)
  expect_same_fit(
    fit_myeloid(Semicomp(rltime, relapsed, futime, death) ~ sex),
    fit_myeloid(Semicomp(X1, relapsed, futime, death) ~ sex)
  )
})

test_that("a gap counts as healthy with a warning, or as asked", {
  gapped <- function(...) unname(unclass(Semicomp(c(1, 2), c(0, 1), c(5, 3), c(1, 1), ...))[1, ])
  expect_warning(by_default <- gapped(), "For 1 subject with no illness.*row 1")
  expect_equal(by_default, c(5, 0, 5, 1))
  expect_equal(expect_silent(gapped(gap = "healthy")), by_default)
  expect_warning(censored <- gapped(gap = "censor"), "erases 1 of the 2 deaths")
  expect_equal(censored, c(1, 0, 1, 0))
})

test_that("difftimes in different units are put in one", {
  days <- function(x) as.difftime(x, units = "days")
  mixed <- Semicomp(as.difftime(1, units = "weeks"), 1, days(10), 1)
  expect_equal(unname(mixed[, c("illness_time", "death_time")]), c(7, 10))
  data <- simulated()
  timed <- fit_of(transform(data, X1 = days(X1), X2 = days(X2)), times = as.difftime(c(36, 72), units = "hours"))
  expect_same_fit(timed, fit_of(data))
  expect_error(fit_of(data, times = days(3)), "have no units")
})

test_that("it acts as a vector, and as a column of the data", {
  y <- Semicomp(c(1, 3, NA), c(1, 0, 1), c(2, 3, 4), c(1, 0, 1))
  expect_equal(format(y), c("(1, 2)", "(3+, 3+)", NA))
  expect_equal(is.na(y[-1]), c(FALSE, TRUE))
  expect_identical(c(y[1], y[1]), rep(y[1], 2))
  expect_error(y / 365, "takes no arithmetic")
  expect_error(round(y), "takes no arithmetic")
  expect_output(print(data.frame(y, x = 1:3)[2, ]), "(3+, 3+)", fixed = TRUE)
  data <- simulated()
  ready <- data.frame(y = with(data, Semicomp(X1, delta1, X2, delta2)), data[c("A", "Z1", "Z2")])
  expect_same_fit(fit_of(ready, y ~ .), fit_of(data))
  expect_output(str(ready), "Semicomp")
})

test_that("columns of different lengths are refused", {
  expect_error(Semicomp(1:2, 1, 1:2, c(1, 1)), "one length")
})
