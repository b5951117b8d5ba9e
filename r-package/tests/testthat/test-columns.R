clean <- transform(
  tied(simulated(), 100), X1 = round(100 * X1), X2 = round(100 * X2), Z3 = factor(rep(c("a", "b", "c"), 100))
)
names_used <- c(X1 = "X1", delta1 = "delta1", X2 = "X2", delta2 = "delta2", A = "A", Z1 = "Z1", Z2 = "Z2", Z3 = "Z3")

# The numbers of aipcw() and of the drop-in, for a cohort whose columns are `names`.
both <- function(data, names = names_used) {
  formula <- do.call(substitute, list(quote(Semicomp(X1, delta1, X2, delta2) ~ Z1 + Z2 + Z3), lapply(names, as.name)))
  list(
    numbers(fit_of(data, eval(formula), names[["A"]], times = 300, illness_at = 100)),
    dropin(
      data, unname(names[c("Z1", "Z2", "Z3")]), 300, 100,
      X1 = names[["X1"]], X2 = names[["X2"]], delta1 = names[["delta1"]], delta2 = names[["delta2"]],
      treatment = names[["A"]]
    )$est
  )
}
expected <- both(clean)

expect_as_clean <- function(...) {
  changes <- list(...)
  testthat::expect_equal(both(replace(clean, names(changes), changes)), expected, tolerance = 1e-7)
}

expect_refused <- function(pattern, ...) {
  data <- replace(clean, names(list(...)), list(...))
  testthat::expect_error(fit_of(data), pattern, class = "aipcw_error")
  testthat::expect_error(dropin(data), pattern, class = "aipcw_error")
}

test_that("tibbles and data.tables are read as data frames", {
  skip_if_not_installed("data.table")
  expect_equal(both(as_tibble(clean)), expected)
  expect_equal(both(data.table::as.data.table(clean)), expected)
})

test_that("names may have spaces or accents, or be those used inside", {
  awkward <- list(
    c("time", "status", "X1", "y", "weights", "A", "x", "strata"),
    c("illness time", "r\u00e9cidive", "d\u00e9c\u00e8s (j)", "dead?", "arm group", "\u00e2ge", "2nd score", "a:b")
  )
  for (names in awkward[c(TRUE, l10n_info()[["UTF-8"]])]) {
    renamed <- stats::setNames(clean[names_used], names)
    expect_equal(both(renamed, stats::setNames(names, names_used)), expected)
  }
})

test_that("haven's labelled columns are read by their labels", {
  skip_if_not_installed("haven")
  expect_message(expect_message(expect_as_clean(
    X1 = haven::labelled(clean$X1, label = "Days to illness"),
    delta1 = haven::labelled(2 - clean$delta1, c(Yes = 1, No = 2)),
    delta2 = haven::labelled(clean$delta2, c(alive = 0, dead = 1)),
    A = haven::labelled(clean$A, c(usual = 0, new = 1)),
    Z1 = haven::labelled(clean$Z1, c(unknown = 99)),
    Z3 = haven::labelled(as.integer(clean$Z3), c(a = 1, b = 2, c = 3))
  ), "read as a factor"), "read as a factor")
  labelled <- replace(clean, "A", list(haven::labelled(clean$A, c(usual = 0, new = 1))))
  expect_equal(unique(tidy(fit_of(labelled, times = 300, illness_at = NULL))$arm), c("usual", "new"))
  spss <- replace(clean, "Z1", list(haven::labelled_spss(replace(clean$Z1, 1:3, 99), na_values = 99)))
  expect_equal(nobs(fit_of(spss, times = 300, illness_at = NULL)), 297)
})

test_that("indicators may be logical, yes/no in any case, or 1/2", {
  expect_as_clean(delta1 = clean$delta1 == 1, delta2 = c("No", "YES")[clean$delta2 + 1])
  expect_as_clean(delta1 = factor(clean$delta1), delta2 = factor(c("no", "yes")[clean$delta2 + 1], c("yes", "no")))
  expect_message(expect_message(expect_as_clean(delta2 = clean$delta2 + 1), "`delta2` is coded 1/2"), "coded 1/2")
})

test_that("a treatment may be logical, text, or a factor with unused levels", {
  expect_as_clean(A = clean$A == 1)
  expect_as_clean(A = c("control", "drug")[clean$A + 1])
  expect_as_clean(A = factor(c("usual", "new")[clean$A + 1], c("none", "usual", "new")))
  expect_as_clean(A = 10 + 5 * clean$A)
})

test_that("times may be integers or difftimes, or off by rounding error", {
  expect_as_clean(X1 = as.integer(clean$X1), X2 = as.integer(clean$X2))
  expect_as_clean(X1 = as.difftime(clean$X1, units = "days"), X2 = as.difftime(clean$X2, units = "days"))
  expect_as_clean(X1 = clean$X1 * (1 + rep(c(1, -1, 2), 100) * 1e-13), X2 = clean$X2 * (1 + 1e-13))
  expect_as_clean(X1 = ifelse(clean$delta1 == 1, clean$X1, NA))
  expect_as_clean(X1 = ifelse(clean$delta1 == 1, clean$X1, Inf))
})

test_that("covariates may be text, or very large or small", {
  expect_as_clean(Z3 = as.character(clean$Z3))
  expect_as_clean(Z1 = 1e12 * clean$Z1, Z2 = 1e-9 * clean$Z2)
  expect_as_clean(Z1 = 1e7 + clean$Z1)
})

test_that("bad columns are refused with their name, their rows and the way out", {
  expect_refused("`X1` is negative in rows 2, 5\\. Correct", X1 = replace(clean$X1, c(2, 5), -1))
  expect_refused("`X1` is after `X2` in row 4\\. Illness cannot", X1 = replace(clean$X1, 4, 1e6))
  expect_refused("`X2` is infinite in row 4", X2 = replace(clean$X2, 4, Inf))
  expect_refused("`delta2` has the values 0, 1, 2.* in row 9\\. An indicator", delta2 = replace(clean$delta2, 9, 2))
  expect_refused(
    "`delta2` has the values \"alive\", \"dead\".*delta2 == \"dead\"", delta2 = c("alive", "dead")[clean$delta2 + 1]
  )
  expect_refused("`X2` holds text .*\"n/a\" in row 3\\. Convert it with as.numeric", X2 = replace(clean$X2, 3, "n/a"))
  expect_refused("`X2` holds text .*as.character", X2 = factor(clean$X2))
  expect_refused("`Z1` holds text in place of numbers", Z1 = as.character(clean$Z1))
  expect_refused("`X2` holds dates .*Subtract", X2 = as.Date("2020-01-01") + clean$X2)
  expect_refused("`A` has one arm only.*treatment = NULL", A = 1)
  expect_refused("`A` has 300 values", A = clean$Z1)
  expect_refused("`Z2` is infinite in row 8", Z2 = replace(clean$Z2, 8, -Inf))
  expect_error(
    fit_of(transform(clean, w = c(1, -1)), weights = "w"), "`w` is negative in rows 2, 4, 6, 8, 10 and 145 more"
  )
  expect_error(dropin(clean, weights = c(-1, rep(1, 299))), "`weights` is negative in row 1")
})
