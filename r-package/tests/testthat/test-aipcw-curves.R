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
  expect_warning(from_curves(changed("propensity", function(x) 1 - x)), "do not sum to 1")
})

test_that("a grid that misses the times by rounding error serves, and a coarse one by request", {
  expect_same_fit(from_curves(grid = curves$grid * (1 + 1e-12)), fit)
  coarse <- fit_of(data, se = "fixed", control = aipcw_control(grid_size = 40))
  on_coarse <- nuisance_curves(coarse)
  expect_same_fit(from_curves(on_coarse$nuisance, on_coarse$grid, round_up = TRUE), coarse)
})
