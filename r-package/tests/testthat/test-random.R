crossfitted <- function(...) {
  tidy(fit_of(se = "bootstrap", control = aipcw_control(folds = 3, n_boot = 3, ...)))
}

test_that("a seed fixes the numbers, whatever the generator, and leaves the stream alone", {
  withr::local_seed(5)
  before <- .Random.seed
  first <- crossfitted(seed = 1)
  tidy(fit_of(), band = TRUE)
  expect_identical(.Random.seed, before)
  expect_false(identical(crossfitted(seed = 2), first))
  data <- simulated()
  withr::local_seed(1, .rng_kind = "L'Ecuyer-CMRG")
  expect_identical(
    tidy(fit_of(data, se = "bootstrap", control = aipcw_control(folds = 3, n_boot = 3, seed = 1))), first
  )
  expect_equal(RNGkind()[1], "L'Ecuyer-CMRG")
})

test_that("set.seed() serves when no seed is given", {
  expect_identical(withr::with_seed(1, crossfitted()), withr::with_seed(1, crossfitted()))
  expect_false(identical(withr::with_seed(1, crossfitted()), withr::with_seed(2, crossfitted())))
})
