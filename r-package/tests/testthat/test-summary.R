data <- simulated(1000)
found <- expect_silent(summary(fit_of(data)))
chance <- fitted(glm(A ~ Z1 + Z2, binomial, data))
weight <- 1 / ifelse(data$A == 1, chance, 1 - chance)

test_that("the counts are those of the data", {
  expect_equal(unname(found$events), unclass(unname(table(data$delta1 + 2 * data$delta2, data$A))))
  treated <- data[data$A == 1, ]
  expected <- c(sum(treated$X1 >= 3), sum(treated$X1 < 3 & treated$X2 >= 3))
  expect_equal(unlist(found$at_risk[4, c("healthy", "ill")], use.names = FALSE), expected)
})

test_that("overlap, balance and effective sample size follow their definitions", {
  expect_equal(found$overlap$median, as.vector(tapply(chance, data$A, median)), tolerance = 1e-6)
  spread <- sqrt(mean(tapply(data$Z1, data$A, function(z) mean((z - mean(z))^2))))
  gap <- function(w) diff(tapply(w * data$Z1, data$A, sum) / tapply(w, data$A, sum))[[1]] / spread
  expect_equal(
    unlist(found$balance[1, c("before", "after")]), c(before = gap(rep(1, 1000)), after = gap(weight)), tolerance = 1e-5
  )
  expect_equal(
    found$weights$effective, as.vector(tapply(weight, data$A, function(w) sum(w)^2 / sum(w^2))), tolerance = 1e-6
  )
  expect_output(print(found), "Event types.*CIF1.*Numbers at risk.*overlap.*balance.*effective.*Markov check")
})

test_that("the Markov check passes where the assumption holds, and objects where it fails", {
  expect_gt(found$markov$p.value, 0.05)
  ill <- data$delta1 == 1
  data$X2[ill] <- (data$X1 + (data$X2 - data$X1) / (1 + 2 * data$X1))[ill]
  failing <- summary(fit_of(data, ill_censor_model = learner_cox()))
  expect_gt(failing$markov$conf.low, 1)
  expect_match(paste(capture.output(print(failing)), collapse = " "), "consider +markov += +FALSE")
})

test_that("poor overlap puts positivity in doubt", {
  data$A <- withr::with_seed(1, rbinom(1000, 1, plogis(12 * data$Z1)))
  expect_warning(
    summary(suppressWarnings(fit_of(data))), "Positivity is in doubt: [0-9]+ subjects had under a 1% chance"
  )
})
