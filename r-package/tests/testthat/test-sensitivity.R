# The largest mean of `value(t1, t2)` in `arm` when the odds may be off by `gamma`, among those who `took` these arms.
programmed <- function(value, arm, gamma, took = 0:1) {
  lives <- listed_lives()
  of_stratum <- function(g) {
    own <- lives[lives$g == g & lives$a == arm & lives$p > 0, ]
    x <- value(own$t1, own$t2)
    count <- nrow(own)
    best <- lpSolve::lp(
      "max", own$p * x, rbind(own$p, diag(count), diag(count)), c("=", rep(c(">=", "<="), each = count)),
      c(1, rep(c(1 / gamma, gamma), each = count))
    )$objval
    listed_share(g) * listed_propensity(g, took) * cbind(ifelse(took == arm, sum(own$p * x), best), 1)
  }
  totals <- colSums(rbind(of_stratum(0), of_stratum(1)))
  totals[1] / totals[2]
}

test_that("bounds equal a linear programme's", {
  skip_if_not_installed("lpSolve")
  outcomes <- list(CIF1 = function(t1, t2) +(t1 <= 4), ill = function(t1, t2) +(t1 <= 4 & t2 > 4))
  fits <- list(listed_fit(event_model = saturated), listed_fit(event_model = saturated, target = "treated"))
  fits[[3]] <- listed_fit(
    data = late_population(), formula = late_formula, event_model = saturated, censor_model = saturated,
    ill_censor_model = saturated, entry_model = saturated
  )
  for (fit in fits) {
    took <- if (is.null(fit$settings$population)) 0:1 else 1
    bounds <- tidy(aipcw_sensitivity(fit, c(1.5, 4)), c(names(outcomes), "CIF3"))
    for (row in split(bounds, seq_len(nrow(bounds)))) {
      value <- function(theta) outcomes[[row$estimand]] %||% function(t1, t2) (t1 == 1 & t2 > 1) * ((t2 <= 4) - theta)
      upper <- programmed(value(row$upper), as.numeric(row$arm), row$gamma, took)
      lower <- -programmed(function(t1, t2) -value(row$lower)(t1, t2), as.numeric(row$arm), row$gamma, took)
      expect_within(c(lower, upper), if (row$estimand == "CIF3") c(0, 0) else c(row$lower, row$upper), 1e-7)
    }
  }
})

test_that("with the listed confounder hidden, the bounds hold the truth that the estimate misses", {
  lives <- transform(listed_lives(), A = a, w = p * listed_share(g) * listed_propensity(g, a))
  uncensored <- data.frame(observe(list(T1 = lives$t1, T2 = lives$t2), 5), lives[c("A", "w")])
  fit <- listed_fit(formula = on_terms(~1), event_model = learner_cox(~ strata(A)), data = uncensored)
  odds <- qlogis(c(listed_propensity(0:1, c(1, 1)), sum(listed_share(0:1) * listed_propensity(0:1, c(1, 1)))))
  bounds <- tidy(aipcw_sensitivity(fit, exp(max(abs(odds[1:2] - odds[3])))), listed_estimands[1:5])
  truth <- listed_truth()[1:10]
  expect_true(all(bounds$lower <= truth & truth <= bounds$upper))
  expect_gt(max(abs(coef(fit, listed_estimands[1:5]) - truth)), 0.05)
})

test_that("at gamma = 1 the bounds are the estimate, with its interval", {
  data <- transform(simulated(600), site = rep(1:20, 30))
  for (arguments in list(list(), list(cluster = "site"), list(target = "untreated"), list(by = data$site > 10))) {
    fit <- suppressMessages(do.call(fit_of, c(list(data, markov = FALSE, se = "fixed"), arguments)))
    bounds <- aipcw_sensitivity(fit, 1)
    for (contrast in list(NULL, "difference")) {
      found <- tidy(bounds, bounded_estimands, contrast)
      plain <- tidy(fit, bounded_estimands, contrast)
      expect_equal(c(found$lower, found$upper), rep(plain$estimate, 2))
      # Under a target, the landmark's two errors agree only to first order.
      alike <- is.null(arguments$target) | plain$estimand != "CIF3"
      expect_within(c(found$conf.low, found$conf.high)[alike], c(plain$conf.low, plain$conf.high)[alike], 2e-3)
    }
  }
})

test_that("tipping points, E-values and benchmarks are what they say", {
  data <- simulated(3000)
  fit <- fit_of(data, times = 3, se = "fixed")
  found <- aipcw_sensitivity(fit, estimand = "CIF1")
  at <- tidy(aipcw_sensitivity(fit, unlist(found$tipping[c("gamma_interval", "gamma_bound")])), "CIF1", "difference")
  expect_within(c(at$conf.low[1], at$lower[2]), c(0, 0), 1e-4)
  ratio <- unlist(tidy(fit, "CIF1", "ratio")[c("estimate", "conf.low")], use.names = FALSE)
  expect_equal(
    c(found$tipping$e_value, found$tipping$e_value_interval), ratio + sqrt(ratio * (ratio - 1)), tolerance = 1e-5
  )
  shift <- exp(abs(predict(glm(A ~ Z1 + Z2, binomial, data)) - predict(glm(A ~ Z2, binomial, data))))
  expect_equal(subset(found$benchmarks, covariate == "Z1")$max, max(shift), tolerance = 1e-6)
  expect_output(print(found), "E-values")
  expect_equal(range(ggplot2::layer_data(autoplot(found))$x), c(1, 3))
})

test_that("imputations are pooled, and what has no bound is refused with the way out", {
  fits <- lapply(1:2, function(seed) fit_of(simulated(seed = seed), times = 3))
  upper <- function(fit) tidy(aipcw_sensitivity(fit, 2))$upper
  expect_equal(upper(aipcw_pool(fits)), (upper(fits[[1]]) + upper(fits[[2]])) / 2)
  expect_error(tidy(aipcw_sensitivity(fits[[1]]), "CIF3"), "markov = FALSE")
  expect_error(aipcw_sensitivity(fits[[1]], estimand = "time_ill"), "has no bound")
  expect_error(aipcw_sensitivity(fit_of(target = "overlap")), "everyone, or one of two arms")
  expect_error(aipcw_sensitivity(fit_of(method = "ipw")), "doubly robust")
})
