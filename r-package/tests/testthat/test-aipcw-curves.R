data <- simulated(150)
fit <- fit_of(data, se = "fixed")
curves <- nuisance_curves(fit)
observed <- with(data, Semicomp(X1, delta1, X2, delta2))

from_curves <- function(nuisance = curves$nuisance, grid = curves$grid, ...) {
  aipcw_curves(observed, data$A, grid, nuisance, times = c(1.5, 3), illness_at = 1, ...)
}

changed <- function(name, change) {
  curves$nuisance[["1"]][[name]] <- change(curves$nuisance[["1"]][[name]])
  curves$nuisance
}

test_that("dense curves give what their factored form gives, in either order of the arms", {
  expect_same_fit(from_curves(), fit, 1e-10)
  expect_same_fit(from_curves(rev(curves$nuisance)), fit, 1e-10)
  expect_equal(tidy(from_curves(), band = TRUE), tidy(fit, band = TRUE))
})

test_that("IPW needs only the weights, and integer matrices serve", {
  weights_only <- lapply(curves$nuisance, `[`, c("propensity", "S_c"))
  expect_same_fit(from_curves(weights_only, method = "ipw"), fit_of(data, method = "ipw", se = "fixed"))
  expect_error(from_curves(weights_only), "lacks `Lambda1`")
  flat <- list(propensity = rep(0.5, 150), S_c = matrix(1L, 150, length(curves$grid)))
  expect_same_fit(from_curves(list("0" = flat, "1" = flat), method = "ipw"), fit_of(data, method = "naive"))
})

test_that("an error from Rust names the input, the row, the arm and the time", {
  place <- function(step) paste0("of row 7 in arm \"1\" at time ", format(curves$grid[step]))
  poke <- function(step, value) function(x) replace(x, cbind(7, step), value)
  expect_error(from_curves(changed("Lambda1", poke(5, NaN))), paste("Lambda1", place(5), "is NaN"), fixed = TRUE)
  expect_error(from_curves(changed("Lambda2", poke(150, 0))), paste("Lambda2", place(150), "is 0, which is below"))
  expect_error(from_curves(changed("S_c", poke(1, 1.5))), "outside [0, 1]", fixed = TRUE, class = "aipcw_error")
  expect_error(
    from_curves(changed("propensity", function(x) replace(x, 7, 2))), "propensity of row 7 in arm \"1\" is 2"
  )
  expect_error(from_curves(changed("S_c", function(x) x[, -1])), "S_c in arm \"1\" has [0-9]+ columns")
})

test_that("a malformed list or grid is refused", {
  expect_error(from_curves(unname(curves$nuisance)), "named \"0\", \"1\"")
  expect_error(from_curves(changed("S2", function(x) curves$nuisance[[1]]$S_c)), "exactly one of")
  expect_error(from_curves(changed("Lambda4", function(x) 1)), "names among")
  expect_error(from_curves(grid = rev(curves$grid)), "strictly increasing")
  expect_error(from_curves(grid = curves$grid + 0.001), "is not a point of the time grid")
  expect_match(warnings_of(from_curves(changed("propensity", function(x) 1 - x))), "do not sum to 1", all = FALSE)
})

test_that("a grid that misses the times by rounding error serves, and a coarse one by request", {
  expect_same_fit(from_curves(grid = curves$grid * (1 + 1e-12)), fit)
  coarse <- fit_of(data, se = "fixed", control = aipcw_control(grid_size = 40))
  on_coarse <- nuisance_curves(coarse)
  expect_same_fit(from_curves(on_coarse$nuisance, on_coarse$grid, round_up = TRUE), coarse)
})

late <- transform(entering(500), w = 1 + 1:500 %% 3, site = 1:500 %% 40)
eligible <- late$X1 > pmax(late$entry, 0.5)

# A fit with `from`, and the same from its curves. `shared` and `fitting` are arguments of both, and of the first.
round_trip <- function(shared = list(), fitting = list(), data = late, change = identity, round_up = FALSE) {
  shared <- c(shared, list(times = 3, illness_at = 2, se = "fixed", from = 0.5))
  quietly <- function(front, arguments) suppressWarnings(suppressMessages(do.call(front, c(arguments, shared))))
  fit <- quietly(aipcw, c(list(Semicomp(X1, delta1, X2, delta2, entry = entry) ~ g, data, "A"), fitting))
  curves <- nuisance_curves(fit)
  outcome <- Semicomp(data$X1, data$delta1, data$X2, data$delta2, entry = data$entry)
  given <- list(outcome, data$A, curves$grid, change(curves$nuisance), round_up = round_up || fit$study$cohort$coarse)
  list(fit = fit, again = quietly(aipcw_curves, given))
}

test_that("a fit's own curves give it back, though it left subjects out", {
  end <- ifelse(late$g == 1, 2.5, Inf)
  closed <- transform(
    late, delta1 = delta1 * (X1 <= end), delta2 = delta2 * (X2 <= end), X1 = pmin(X1, end), X2 = pmin(X2, end)
  )
  trips <- list(
    round_trip(), round_trip(list(weights = late$w, cluster = late$site)), round_trip(list(by = late$g)),
    round_trip(list(target = "treated")), round_trip(list(target = "overlap")), round_trip(data = closed),
    round_trip(list(method = "gcomp")), round_trip(list(method = c("ipw", "gcomp"))),
    round_trip(fitting = list(ill_censor_model = learner_cox())),
    round_trip(fitting = list(control = aipcw_control(grid_size = 40, folds = 3, seed = 1)))
  )
  for (trip in trips) {
    expect_false(all(is.na(coef(trip$fit))))
    expect_same_fit(trip$again, trip$fit)
  }
})

test_that("curves of everyone and of the eligible agree, and keep the data's rows", {
  monthly <- tied(transform(late, X1 = pmin(X1, 4), X2 = pmin(X2, 4)), 12)
  kept <- monthly$X1 > pmax(monthly$entry, 0.5)
  monthly <- monthly[order(!kept), ]
  pad <- function(nuisance) lapply(nuisance, lapply, take_rows, pmin(1:500, sum(kept)))
  trip <- round_trip(data = monthly)
  expected <- aipcw_modifiers(trip$fit, ~w, data = monthly)
  expect_equal(aipcw_modifiers(trip$again, ~w, data = monthly), expected)
  padded <- round_trip(data = monthly, change = pad, round_up = TRUE)$again
  expect_equal(aipcw_modifiers(padded, ~w, data = monthly), expected)
  expect_equal(unique(aipcw_scores(round_trip()$again)$row), which(eligible))
})

test_that("any other number of rows is refused with both counts", {
  expect_error(
    round_trip(change = function(nuisance) lapply(nuisance, lapply, take_rows, 1:7)),
    paste0("each of the 500 subjects, or all for each of the ", sum(eligible), " who .* has 7")
  )
})
