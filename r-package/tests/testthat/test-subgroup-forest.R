cohort <- transform(simulated(600), high = Z1 > 0, stage = cut(Z2, c(-1, -0.2, 0.2, 1), c("I", "II", "III")))
cohort <- transform(cohort, site = rep(1:60, 10), weight = rep(1:3, 200), centre = rep(c("north", "south"), 300))
staged <- on_terms(~ Z1 + Z2 + stage)
quietly <- function(code) suppressWarnings(suppressMessages(code))
fit <- fit_of(cohort, staged)
forest <- aipcw_forest(fit, ~ I(Z1 > 0) + stage)
figures <- c("estimate", "std.error", "conf.low", "conf.high", "p.value")

# `make(...)` gives a fit. Its forest over `by` must be what a fit with each of those gives.
expect_as_by <- function(make, by = c("high", "stage"), data = cohort, estimand = "CIF1", times = 3, ...) {
  whole <- quietly(make())
  table <- tidy(quietly(aipcw_forest(whole, by, data, estimand, times, ...)))
  asked <- utils::modifyList(list(contrast = "difference"), list(...))
  expect_rows <- function(rows, fit) {
    expected <- tidy(fit, estimand, asked$contrast, reference = asked$reference)
    expected <- expected[expected$method == (asked$method %||% expected$method[1]), ]
    key <- function(x) paste(x$estimand, x$illness_at, x$arm, x$time, if (has_subgroups(fit)) x$group)
    testthat::expect_setequal(key(rows), key(expected[expected$time %in% times, ]))
    testthat::expect_equal(rows[figures], expected[match(key(rows), key(expected)), figures], ignore_attr = TRUE)
  }
  expect_rows(table[is.na(table$variable), ], whole)
  for (name in by) {
    own <- quietly(make(by = name))
    rows <- table[table$variable %in% name, ]
    expect_rows(rows, own)
    tests <- compare_groups(own, estimand)
    key <- function(x) paste(x$method, x$estimand, x$illness_at, x$time)
    testthat::expect_equal(
      rows[c("statistic", "df", "p.heterogeneity")],
      tests[match(key(rows), key(tests)), c("statistic", "df", "p.value")], ignore_attr = TRUE
    )
  }
}

making <- function(data = cohort, formula = staged, ...) {
  settings <- list(...)
  function(...) do.call(fit_of, c(list(data, formula), settings, list(...)))
}

test_that("the numbers are those of a fit by each variable", {
  expect_as_by(making(), estimand = c("CIF2", "CIF3", "time_alive"), times = c(1.5, 3))
  expect_as_by(making(weights = "weight", cluster = "site", target = "treated"), contrast = "ratio")
  expect_as_by(making(method = c("aipcw", "ipw", "gcomp")), method = "gcomp")
  expect_as_by(making(se = "bootstrap", control = aipcw_control(n_boot = 6, seed = 1)), "stage")
  expect_as_by(making(control = aipcw_control(folds = 2, seed = 1), markov = FALSE), "high", estimand = "CIF3")
  three <- transform(cohort, A = 1:600 %% 7 %% 3)
  expect_as_by(making(three), data = three, reference = 2)
})

test_that("so they are with delayed entry, dropped rows, visits, updates and imputations", {
  late <- subset(transform(cohort, entry = 1:600 %% 4 / 5, Z2 = replace(Z2, c(3, 50), NA)), entry < X2)
  entered <- Semicomp(X1, delta1, X2, delta2, entry = entry) ~ Z1 + Z2
  expect_as_by(making(late, entered, from = 0.3), data = late)
  seen <- transform(cohort, last = floor(2 * X1) / 2 - 1e-3 * (X1 >= 0.5))
  expect_as_by(making(seen, Semicomp(X1, delta1, X2, delta2, last_healthy = last) ~ Z1), "high", seen)
  named <- transform(cohort, id = 1:600, left = ifelse(1:600 %% 9 == 0, X2 / 2, NA))
  later <- subset(data.frame(id = 1:600, time = 1, Z1 = rev(cohort$Z1)), cohort$X2 > 1)
  expect_as_by(making(named, id = "id", updates = later, deviation = "left"), data = named)
  pooled <- function(...) {
    impute <- function(value) transform(cohort, stage = replace(stage, 1:30, value))
    aipcw_pool(lapply(c("I", "III"), function(value) making(impute(value))(...)))
  }
  expect_as_by(pooled, data = transform(cohort, stage = replace(stage, 1:30, NA)))
})

test_that("no model is fitted again, and other times can be had", {
  fitted <- 0
  counting <- flat_learner(function(x, y, weights) fitted <<- fitted + 1, nonparametric = FALSE)
  own <- fit_of(cohort, staged, treatment_model = counting)
  aipcw_forest(own, ~stage)
  expect_equal(fitted, 1)
  expected <- tidy(fit_of(cohort, staged, times = 2.2, by = "stage"), "CIF1", "difference")[figures]
  whole <- fit_of(cohort, staged, times = NULL)
  for (own in list(fit, whole)) {
    expect_equal(tidy(aipcw_forest(own, ~stage, times = 2.2))[-1, figures], expected, ignore_attr = TRUE)
  }
  tests <- compare_groups(quietly(fit_of(cohort, staged, times = NULL, by = "stage")), "CIF1")
  last <- tidy(quietly(aipcw_forest(whole, ~stage)))[2, ]
  expect_equal(c(last$time, last$p.heterogeneity), c(max(tests$time), tail(tests$p.value, 1)))
})

test_that("a fit's own subgroups, a list of fits, curves and old formats serve", {
  by_high <- quietly(fit_of(cohort, staged, by = "high"))
  by_stage <- quietly(fit_of(cohort, staged, by = "stage"))
  expected <- tidy(forest)[-1]
  expect_equal(tidy(aipcw_forest(list(by_high, by_stage)))[-1], expected)
  expect_equal(tidy(aipcw_forest(by_high, ~ high + stage))[-1], expected)
  expect_equal(tidy(aipcw_forest(by_high))[-1], expected[1:3, ])
  expect_output(print(aipcw_forest(list(Marker = by_high, by_stage))), "Marker.*stage.*from the fit by high")
  curves <- nuisance_curves(fit)
  held <- data.frame(y = with(cohort, Semicomp(X1, delta1, X2, delta2)), cohort["stage"])
  own <- aipcw_curves(held$y, cohort$A, curves$grid, curves$nuisance, times = 3)
  expect_equal(tidy(aipcw_forest(own, ~stage, held))$estimate, expected$estimate[-(2:3)], tolerance = 1e-6)
  expect_error(aipcw_forest(own, ~stage, cohort), "must hold the fit's outcome")
  expect_error(aipcw_forest(own, ~stage, held[600:1, ]), "outcome differs")
  old <- readRDS(test_path("fixtures", "fit-format-2.rds"))$fits$subgroups
  table <- tidy(quietly(aipcw_forest(old, ~ I(Z1 > 0), times = old$settings$times)))
  expected <- tidy(old, "CIF1", "difference")
  expect_equal(sort(table$std.error[!is.na(table$group)]), sort(expected$std.error))
})

test_that("a saved fit's overall row is its own, or it is refused", {
  saved <- function(format) readRDS(test_path("fixtures", sprintf("fit-format-%d.rds", format)))$fits
  for (old in Filter(Negate(has_subgroups), do.call(c, lapply(2:4, saved)))) {
    by <- stats::reformulate(sprintf("I(%s > 0)", names(old$study$variables)[1]))
    expected <- tidy(select_method(old, NULL), "CIF1", "difference")
    expect_equal(tidy(quietly(aipcw_forest(old, by)))[1, figures], tail(expected, 1)[figures], ignore_attr = TRUE)
  }
  expect_error(aipcw_forest(saved(1)$cox, ~ I(Z1 > 0)), "earlier version.*Refit")
  resampled <- fit_of(se = "bootstrap", control = aipcw_control(n_boot = 5, seed = 1))
  resampled$bootstrap$seeds <- NULL
  expect_error(aipcw_forest(resampled, ~ I(Z1 > 0)), "earlier version.*Refit")
})

test_that("a missing value is counted, and is in no level and no test", {
  gappy <- transform(cohort, high = replace(high, 1:100, NA))
  found <- suppressMessages(aipcw_forest(fit, ~high, gappy))
  table <- tidy(found)
  expect_equal(table$n, c(600, table(gappy$high), 100), ignore_attr = TRUE)
  apart <- quietly(fit_of(cohort, staged, by = ifelse(is.na(gappy$high), "unknown", gappy$high), times = 3))
  levels <- tidy(apart, "CIF1", "difference")[1:2, ]
  expect_equal(table$estimate, c(tidy(forest)$estimate[1], levels$estimate, NA))
  contrast <- c(1, -1, -1, 1, 0, 0)
  wald <- sum(contrast * coef(apart, "CIF1"))^2 / drop(contrast %*% vcov(apart, "CIF1") %*% contrast)
  expect_equal(table$statistic[2], wald, tolerance = 0.01)
  expect_output(print(found), "Missing +100\n")
  fits <- quietly(list(fit_of(gappy, staged, by = "high"), fit_of(gappy, staged, by = "stage")))
  expect_equal(tidy(quietly(aipcw_forest(fits)))$n[1:4], table$n)
})

test_that("data that is not the fit's, row for row, is refused", {
  expect_error(aipcw_forest(fit, ~centre), "does not hold `centre`")
  expect_error(aipcw_forest(fit, ~absent, cohort), "has no column `absent`")
  expect_error(aipcw_forest(fit, ~centre, cohort[-1, ]), "the fit's 600 rows, but has 599")
  within_arms <- cohort[ave(1:600, cohort$A, FUN = rev), ]
  expect_error(aipcw_forest(fit, ~centre, within_arms), "its `Z1` differs")
  expect_error(aipcw_forest(fit_of(cohort, on_terms(~1)), ~centre, within_arms), "its outcome differs")
  expect_error(aipcw_forest(fit, ~centre, cohort[c("A", "centre")]), "must hold the fit's outcome")
  outside <- cohort$high
  expect_error(aipcw_forest(fit, ~outside), "does not hold `outside`")
  renamed <- transform(cohort, stage = factor(stage, labels = c("early", "middle", "late")))
  expect_equal(tidy(aipcw_forest(fit, ~stage, renamed))$group, c(NA, "early", "middle", "late"))
})

test_that("a request that cannot be met says why", {
  expect_error(aipcw_forest(fit), "`by` must name the variables")
  expect_error(aipcw_forest(fit, ~ high * stage, cohort), "interaction\\(\\)")
  expect_error(aipcw_forest(fit, ~Z1), "`Z1` \\(`by`\\) has 600 values")
  expect_error(aipcw_forest(fit, ~A), "treatment itself")
  expect_error(aipcw_forest(fit, ~delta1, cohort), "part of the outcome")
  expect_error(aipcw_forest(fit, ~stage, contrast = "hazard_ratio"), "no test for")
  expect_error(aipcw_forest(fit, ~stage, estimand = "CIF3", times = 1), "must be after 1")
  expect_error(aipcw_forest(fit_of(treatment = NULL), ~ I(Z1 > 0)), "two or more arms")
  by <- function(name, ...) quietly(fit_of(by = name, ...))
  by_high <- by("high", cohort)
  expect_error(aipcw_forest(list(by_high, fit)), "each have a `by`")
  expect_error(aipcw_forest(list(by_high), ~stage), "`by` has no effect")
  expect_error(aipcw_forest(list(by_high, by_high)), "Two of the fits")
  expect_error(aipcw_forest(list(by_high, by("stage", cohort, target = "treated"))), "their `target`")
  expect_error(aipcw_forest(list(by_high, by("stage", cohort[600:1, ]))), "their `data`")
  expect_error(print(aipcw_forest(fit, ~stage, contrast = "ratio"), percent = TRUE), "`percent` has no effect")
  expect_error(autoplot(aipcw_forest(fit, ~stage, estimand = c("CIF1", "time_ill"))), "cannot share an axis")
})

test_that("a subgroup's cautions reach the user, and an ordinary cohort has none", {
  expect_silent(aipcw_forest(fit, ~stage))
  expect_message(aipcw_forest(fit, ~centre, cohort), "`centre` is not in the models")
  data <- transform(cohort, bare = A == 0 & site < 20)
  warned <- collect_warnings(suppressMessages(aipcw_forest(fit, ~ stage + bare, data)))
  expect_match(warned$warnings, "\\(bare = TRUE\\) There is no one in arm \"1\"", all = FALSE)
  found <- warned$value
  expect_equal(is.na(tidy(found)$estimate), rep(c(FALSE, TRUE), c(5, 1)))
  expect_true("no_subjects" %in% aipcw_cautions(found)$kind)
  expect_output(print(found), "\nbare +NA\n")
  expect_output(print(found), "Cautions\n- \\(bare = TRUE\\)")
  expect_equal(line_of(page_text(autoplot(found)), "Yes")$text, c(as.character(sum(data$bare)), "NA"))
})

test_that("cautions are about the time that is shown, and the lack of another kind of event is a message", {
  late <- quietly(fit_of(cohort, staged, times = c(3, 100)))
  expect_silent(aipcw_forest(late, ~stage, times = 3))
  expect_true("nobody_at_risk" %in% aipcw_cautions(quietly(aipcw_forest(late, ~stage)))$kind)
  spared <- transform(cohort, delta2 = delta2 * (delta1 == 1 | stage != "II"))
  spared <- quietly(fit_of(spared, staged, illness_at = NULL))
  expect_message(aipcw_forest(spared, ~stage), "stage = II", class = "aipcw_caution_no_event")
  expect_warning(aipcw_forest(spared, ~stage, estimand = "CIF2"), "stage = II", class = "aipcw_caution_no_event")
})

test_that("a variable's label is its heading", {
  attr(cohort$stage, "label") <- "Tumour stage"
  attr(cohort$high, "label") <- "High marker"
  labelled <- fit_of(cohort, staged)
  expect_output(print(aipcw_forest(labelled, ~stage)), "Tumour stage")
  expect_output(print(aipcw_forest(labelled, ~ high + stage, cohort, labels = c(stage = "TNM"))), "High marker.*TNM")
  expect_match(drawn_labels(autoplot(labelled, "balance"), "axis-l"), "Tumour stage: II", all = FALSE)
})

test_that("the printout has every number, within 80 columns", {
  rows <- tidy(forest, conf.level = 0.9)
  shown <- unname(as.list(rows[5, c("p.heterogeneity", "n", "estimate", "conf.low", "conf.high")]))
  pattern <- do.call(sprintf, c("stage +%.3f\n.*  II +%d +%.3f \\(%.3f, %.3f\\)", shown))
  expect_output(print(forest, conf.level = 0.9), pattern)
  long <- aipcw_forest(fit, ~stage, labels = strrep("A long heading ", 8))
  expect_lte(max(nchar(capture.output(print(long, arms = strrep(c("Usual care ", "New drug "), 6))))), 80)
  expect_output(print(aipcw_forest(fit, ~stage, contrast = "ratio")), "of the differences, not the ratios")
  expect_equal(tidy(aipcw_forest(fit_of(cohort, se = "none"), ~ I(Z1 > 0)))$p.heterogeneity, rep(NA_real_, 3))
})

test_that("the figure has each level's numbers on the line of its point", {
  rows <- tidy(forest)
  plot <- autoplot(forest, percent = TRUE)
  boxes <- page_text(plot, 8.5, 6)
  expect_equal(illegible(boxes), character())
  levels <- c("Overall", "No", "Yes", rows$group[-(1:3)])
  cells <- sprintf("%.1f (%.1f, %.1f)", 100 * rows$estimate, 100 * rows$conf.low, 100 * rows$conf.high)
  expect_equal(lapply(levels, function(level) line_of(boxes, level)$text), unname(Map(c, as.character(rows$n), cells)))
  expect_equal(line_of(boxes, "stage")$text, sprintf("Heterogeneity p = %.3f", rows$p.heterogeneity[4]))
  points <- layer_of(plot, "GeomPoint")
  expect_equal(points$x, 100 * rows$estimate)
  written <- Find(function(text) cells[1] %in% text$label, drawn_texts(plot, "forest-cell"))
  range <- ggplot2::ggplot_build(plot)$layout$panel_params[[1]]$y.range
  expect_equal(as.numeric(written$y)[match(cells, written$label)], (points$y - range[1]) / diff(range))
})

test_that("a vast interval is cut with an arrow, and a ratio of 0 has no point", {
  marks <- data.frame(estimate = c(1, 1, 1, 0), conf.low = c(0.5, 0.5, 0.5, 0), conf.high = c(2, 2, 1e9, 3))
  expect_equal(
    within_axis(marks, TRUE)[c("has_point", "high", "runs_below", "runs_above")],
    data.frame(has_point = 1:4 < 4, high = c(2, 2, 8, 3), runs_below = 1:4 == 4, runs_above = 1:4 == 3)
  )
})

test_that("a condition's levels print as no and yes", {
  forest <- aipcw_forest(fit_of(simulated(600), times = 3), ~ (Z1 > 0))
  lines <- grep("^ +(No|Yes) ", capture.output(forest), value = TRUE)
  expect_equal(as.numeric(sub(" +\\w+ +([0-9]+) .*", "\\1", lines)), tabulate(1 + (simulated(600)$Z1 > 0)))
})

test_that("a forest has a table for the manuscript", {
  forest <- aipcw_forest(fit_of(simulated(600), times = 3), ~ (Z1 > 0) + (Z2 > 0), labels = c("One", "Two"))
  rows <- tidy(forest)
  table <- aipcw_table(forest)
  expect_named(table, c("Outcome", "Variable", "Level", "n", "Difference (95% CI)", "P for heterogeneity"))
  expect_equal(paste(table$Variable, table$Level), c(" Overall", "One No", " Yes", "Two No", " Yes"))
  expect_equal(table[[5]], sprintf("%.3f (%.3f, %.3f)", rows$estimate, rows$conf.low, rows$conf.high))
  expect_equal(table[[6]], replace(sprintf("%.3f", rows$p.heterogeneity), c(1, 3, 5), ""))
  expect_error(aipcw_table(forest, times = 2), "`times` has no effect")
})
