all_numbers <- function(terms, data, ...) {
  numbers(aipcw(on_terms(terms), data, "A", 3, 1, method = c("aipcw", "ipw", "naive"), ...))
}

test_that("one model, written in many ways, gives the same estimates", {
  d <- transform(two_groups(400), z = withr::with_seed(2, rnorm(400)))
  d$z[c(3, 400)] <- NA
  held <- list(inner = d)
  box <- list2env(d)
  by_matrix <- as.matrix(d)
  loose_A <- d$A # nolint: object_name.
  loose_g <- d$g
  loose_z <- d$z
  g <- rev(d$g)
  same <- function(x) x
  column <- function(name) d[[name]]
  times <- function(x, y) same(x) * y
  ways <- c(
    "%s", "d$%s", "d[['%s']]", "d[, '%s']", "get('%s')", "get(tolower('%1$s') |> switch(a = 'A', '%1$s'))", "I(%s)",
    "same(%s)", "same(I(d$%s))", "with(d, %s)", "column('%s')", "held$inner$%s", "box$%s", "by_matrix[, '%s']",
    "loose_%s", "get('loose_%s')"
  )
  shapes <- c(
    "%1$s * %2$s + %3$s", "%3$s + %2$s + %1$s:%2$s", "%2$s + I(%1$s * %2$s) + %3$s", "interaction(%1$s, %2$s) + %3$s",
    "times(%1$s, %2$s) + %3$s + %2$s", "factor(%1$s, labels = c('no', 'yes')) * %2$s + %3$s",
    "ifelse(%1$s == 1, %2$s, 0) + I((1 - %1$s) * %2$s) + %3$s", "paste(%1$s, %2$s) + scale(%3$s)"
  )
  expected <- all_numbers(~ A * g + z, d)
  withr::local_seed(1)
  for (shape in rep(shapes, 8)) {
    written <- do.call(sprintf, as.list(c(shape, mapply(sprintf, sample(ways, 3), c("A", "g", "z")))))
    expect_equal(all_numbers(stats::as.formula(paste("~", written)), d), expected, tolerance = 1e-6, label = written)
  }
})

test_that("the other variables of a term in the treatment stay in its model and in the balance table", {
  d <- two_groups()
  expect_equal(all_numbers(~ strata(A, g), d), all_numbers(~ strata(A) + strata(g), d))
  for (terms in c(~ strata(A, g), ~ I(A * g), ~ interaction(d$A, d$g))) {
    fit <- aipcw(on_terms(terms), d, "A", 3)
    expect_equal(nuisance_models(fit)$propensity[, 2], ave(d$A, d$g))
    expect_match(summary(fit)$balance$covariate, "^g")
  }
})

test_that("a copy of the treatment that cannot follow the arm is refused by name", {
  d <- transform(two_groups(300), drug = 1 - A)
  expect_error(all_numbers(~ g + drug, d), "`drug` has one value in each arm")
  expect_error(all_numbers(~ I(g * drug), d), "`drug` has one value in each arm")
  expect_error(all_numbers(~ g + I(as.numeric(A > mean(A)) * ave(g, A)), d), "other subjects' treatments")
})

test_that("what is not supported is refused with the way out", {
  d <- transform(two_groups(300), site = rep(1:10, 30), h = rep(0:1, 150))
  expect_error(all_numbers(~ g + (1 | site), d), "`\\(1 \\| site\\)` is not supported.*`cluster`")
  expect_error(all_numbers(~ (g | site), d), "not supported")
  expect_equal(all_numbers(~ (g | h), d), all_numbers(~ pmax(g, h), d))
  expect_error(all_numbers(~ s(site), d), "`s\\(site\\)` is not supported.*ns\\(")
  expect_error(all_numbers(~g, transform(d, A = addNA(replace(A, 1:9, NA)))), "`A` has NA as a level in rows 1, 2")
})

test_that("strata() takes its own arguments", {
  d <- two_groups(600)
  d$g[1:200] <- NA
  expected <- all_numbers(~ strata(replace(g, is.na(g), 2)), d)
  expect_equal(all_numbers(~ survival::strata(g, na.group = TRUE, shortlabel = TRUE, sep = "/"), d), expected)
})

test_that("a lookup table as long as the data stays whole when rows are dropped", {
  d <- transform(simulated(), id = 300:1)
  table <- rev(d$Z2)
  d$Z1[5] <- NA
  expect_equal(all_numbers(~ Z1 + I(table[id]), d), all_numbers(~ Z1 + Z2, d))
})

test_that("a formula may have many hundreds of terms, written out or as a dot", {
  data <- cbind(simulated(60), noise = matrix(sin(1:48000), 60))
  written <- reformulate(setdiff(names(data), c("A", "X1", "delta1", "X2", "delta2")), outcome[[2]])
  for (formula in list(written, on_terms(~.))) {
    fit <- suppressWarnings(fit_of(data, formula, method = "naive"))
    expect_length(all.vars(formula(fit)), 806)
  }
})
