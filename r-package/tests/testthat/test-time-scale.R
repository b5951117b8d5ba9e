test_that("times are ages where their names say so, and a time since an age is not one", {
  is_age <- function(...) identical(read_time_scale(NULL, as.list(substitute(list(...)))), "age")
  expect_true(is_age(end = exit, entry = age_entry))
  expect_true(is_age(end = age + futime))
  expect_true(is_age(end = d$exitAge))
  expect_true(is_age(end = dox, origin = date_of_birth))
  expect_true(is_age(end = (dox - dob) / 365.25))
  expect_false(is_age(end = age_exit - age_entry))
  expect_false(is_age(end = age_exit, origin = age_entry))
  expect_false(is_age(end = stage_time, entry = agency_start))
  expect_false(is_age(end = dtime, entry = average))
})

test_that("a table of ages says so, and `scale` outranks the names", {
  data <- transform(entering(600), age = X2)
  header <- function(formula) names(aipcw_table(aipcw(formula, data, "A", 3), unit = "years"))[2]
  expect_equal(header(Semicomp(X1, delta1, age, delta2) ~ g), "Age (years)")
  expect_equal(header(Semicomp(X1, delta1, age, delta2, scale = "time") ~ g), "Time (years)")
  data$ready <- with(data, Semicomp(X1, delta1, X2, delta2, scale = "age"))
  data <- data[-1, ]
  expect_equal(header(ready ~ g), "Age (years)")
  expect_error(Semicomp(1, 1, 2, 1, scale = "calendar"), "`scale` must be one of")
})
