data <- simulated()
fit <- fit_of(data, times = NULL, illness_at = NULL)
illnesses <- lapply(split(data, data$A), function(arm) sort(arm$X1[arm$delta1 == 1]))

# The first and last time of each ribbon: the two arms', and their difference's.
spans <- function(fit, ...) {
  ribbons <- layer_of(autoplot(fit, estimand = "CIF1", ...), "GeomRibbon")
  unname(vapply(split(ribbons$x, paste(ribbons$PANEL, ribbons$group)), range, numeric(2)))
}

nth_illness <- function(n) {
  times <- unname(vapply(illnesses, `[`, 1, n))
  c(times, max(times))
}

test_that("an interval starts at the fifth event, and a band at the tenth", {
  expect_equal(spans(fit)[1, ], nth_illness(5))
  expect_equal(spans(fit, band = TRUE)[1, ], nth_illness(10))
  expect_equal(spans(fit, band = TRUE, trim = FALSE)[1, ], rep(min(fit$settings$times), 3))
  expect_error(autoplot(fit, points = TRUE, trim = FALSE), "`trim` has no effect")
})

test_that("in the thin tail an interval goes on, and a band ends with ten at risk", {
  expect_equal(spans(fit)[2, ], spans(fit, trim = FALSE)[2, ])
  unweighted <- fit_of(data, times = NULL, illness_at = NULL, method = "naive")
  tenth_last <- unname(vapply(split(data$X1, data$A), function(times) sort(times, TRUE)[10], 1))
  expect_equal(spans(unweighted, band = TRUE)[2, ], c(tenth_last, min(tenth_last)))
})

test_that("what is drawn are the limits of tidy()", {
  ribbons <- layer_of(autoplot(fit, estimand = "CIF1", band = TRUE, differences = FALSE), "GeomRibbon")
  drawn <- ribbons[ribbons$group == 2 & !duplicated(ribbons[c("group", "x")], fromLast = TRUE), ]
  table <- subset(tidy(fit, "CIF1", band = TRUE), arm == "1" & time %in% drawn$x)
  expect_equal(drawn[c("ymin", "ymax")], table[c("conf.low", "conf.high")], ignore_attr = TRUE)
})

test_that("an arm with few events still has an interval, and the caption gives the rule", {
  rare <- transform(data, delta1 = ifelse(A == 1 & !X1 %in% illnesses[[2]][c(20, 30)], 0, delta1))
  rare <- suppressWarnings(fit_of(transform(rare, X1 = ifelse(delta1 == 1, X1, X2)), times = NULL, illness_at = NULL))
  expect_equal(spans(rare)[1, 2], illnesses[[2]][30])
  expect_match(autoplot(rare, estimand = "CIF1", band = TRUE)$labels$caption, "Bands need 10 events")
  expect_null(autoplot(fit_of(data), estimand = "CIF1")$labels$caption)
})
