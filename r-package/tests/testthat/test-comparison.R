comparisons <- list(hazards = aipcw_hazards, wins = aipcw_wins, pathways = aipcw_pathways)

compared <- function(fit, ...) {
  lapply(comparisons, function(compare) suppressMessages(tidy(compare(fit, ...))))
}

test_that("ratios are pooled as logarithms, and differences as they are", {
  data <- simulated(400)
  fits <- lapply(1:3, function(seed) {
    fit_of(transform(data, Z2 = Z2 + withr::with_seed(seed, rnorm(400, 0, 0.5))), times = 3)
  })
  each <- lapply(fits, compared)
  pooled <- compared(aipcw_pool(fits))
  column <- function(family, name) sapply(each, function(own) own[[family]][[name]])
  logs <- log(column("hazards", "estimate"))
  within <- rowMeans((column("hazards", "std.error") / exp(logs))^2)
  expect_equal(log(pooled$hazards$estimate), rowMeans(logs))
  expect_equal((pooled$hazards$std.error / pooled$hazards$estimate)^2, within + 4 / 3 * apply(logs, 1, var))
  expect_equal(pooled$pathways$estimate[1:3], rowMeans(column("pathways", "estimate"))[1:3])
})

test_that("the bootstrap's errors are near those of the influence function", {
  data <- simulated(400)
  resampled <- compared(fit_of(data, times = 3, se = "bootstrap", control = aipcw_control(n_boot = 40, seed = 1)))
  ratios <- Map(function(own, other) own$std.error / other$std.error, resampled, compared(fit_of(data, times = 3)))
  expect_within(unlist(Map(utils::head, ratios, c(4, 10, 3))), rep(1, 17), 0.4)
})

test_that("`times` need not be the fit's own, unless its grid is coarse", {
  expect_equal(compared(fit_of(times = NULL), times = 2), compared(fit_of(times = 2)))
  coarse <- fit_of(control = aipcw_control(grid_size = 30))
  expect_error(aipcw_wins(coarse, times = 2.01), "coarse grid")
  expect_error(aipcw_wins(fit_of(), times = 1:101 / 50), "up to 100 times")
})

test_that("what cannot be right is refused by name", {
  paper <- fit_of(control = aipcw_control(scheme = "paper"))
  stopping <- fit_of(transform(simulated(), stop = ifelse(Z1 > 0.3, X2 / 2, NA)), deviation = "stop") |>
    suppressWarnings()
  for (family in names(comparisons)) {
    expect_error(comparisons[[family]](paper), "`scheme` must be exact")
    expect_error(comparisons[[family]](fit_of(treatment = NULL)), "two or more arms")
    expect_error(comparisons[[family]](stopping), sub("s$", "", family))
    expect_error(comparisons[[family]](fit_of(), method = "ipw"), "`method`")
  }
  of_survival <- suppressWarnings(fit_of(event_model = flat_learner(), control = aipcw_control(folds = 1)))
  expect_error(aipcw_wins(of_survival), "hazard of death after illness")
})

test_that("each prints, and draws its estimates with their limits, at one time and at several", {
  data <- transform(simulated(600), half = Z1 > 0)
  for (fit in list(fit_of(data), fit_of(data, times = 3, illness_at = NULL, by = "half"))) {
    for (compare in comparisons) {
      found <- suppressMessages(compare(fit))
      rows <- tidy(found)
      expect_output(print(found, digits = 4), sprintf("%.4f", rows$estimate[1]), fixed = TRUE)
      plot <- autoplot(found)
      expect_silent(draw(plot))
      points <- layer_of(plot, "GeomPoint")
      drawn <- if (has_subgroups(fit)) points$x else points$y
      hidden <- c("wins", "losses", "share_mediated")
      shown <- rows$estimate[!(rows$measure %||% rows$path %||% rows$estimand) %in% hidden]
      expect_equal(sort(if (inherits(found, "aipcw_hazards")) 10^drawn else drawn), sort(shown))
    }
  }
})
