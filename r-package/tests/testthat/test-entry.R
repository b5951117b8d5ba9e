late <- function(data, ..., formula = late_formula) suppressMessages(aipcw(formula, data, "A", 3, 1, ...))

test_that("a listed population is exact with either set of models right", {
  for (events_right in c(TRUE, FALSE)) {
    expect_within(tidy(late_fit(events_right), listed_estimands)$estimate, listed_truth(), 1e-12)
  }
  fit <- late_fit(FALSE, method = c("ipw", "aipcw"))
  expect_within(tidy(fit, listed_estimands)$estimate, rep(listed_truth(), 2), 1e-12)
  expect_equal(sum(suppressWarnings(summary(fit))$entry$stand_for), 1)
})

test_that("aipcw_solve() is exact on it too", {
  solved <- function(data, formula, ...) {
    suppressWarnings(
      aipcw_solve(formula, data, "A", function(theta, t1, t2, data) pmin(t2, 4) - theta, 1, 4, weights = "w", ...)
    )
  }
  for (events_right in c(TRUE, FALSE)) {
    expect_within(coef(late_fit(events_right, fit = solved)), listed_truth()[11:12], 1e-9)
  }
})

test_that("with no one late and one censoring model, the first event's risks are the default step's", {
  data <- transform(two_groups(), entry = 0)
  expect_equal(coef(late(data), c("CIF1", "CIF2")), coef(late(data, formula = on_terms(~g)), c("CIF1", "CIF2")))
})

test_that("the naive estimate, its error and the numbers at risk are survfit's", {
  data <- subset(entering(500), entry < X1 & X1 > 0.5)
  fit <- aipcw(late_formula, data, NULL, 1:3, method = "naive", from = 0.5)
  data$state <- factor(ifelse(data$delta1 == 1, 1, 2 * data$delta2))
  peer <- summary(survfit(Surv(pmax(entry, 0.5), X1, state) ~ 1, data, id = seq_len(nrow(data))), 1:3)
  expect_equal(numbers(fit, "CIF1"), data.frame(estimate = peer$pstate[, 2], std.error = peer$std.err[, 2]))
  expect_equal(summary(fit)$at_risk$healthy, sapply(1:3, function(t) sum(data$entry < t & data$X1 >= t)))
})

test_that("moving the origin of time moves nothing else, mean times included", {
  data <- entering()
  moved <- transform(data, X1 = X1 + 50, X2 = X2 + 50, entry = entry + 50)
  aged <- suppressMessages(aipcw(late_formula, moved, "A", 53, 51))
  expect_equal(tidy(aged, all_estimands)[6:9], tidy(late(data), all_estimands)[6:9], tolerance = 1e-7)
  expect_error(suppressMessages(aipcw(late_formula, moved, "A", 3)), "`times` cannot be before `from`, which is 50")
  expect_gte(min(ggplot2::layer_data(autoplot(aged, band = TRUE))$x), 50)
})

test_that("those ill or gone by their entry, or by `from`, are left out and counted", {
  data <- entering()
  out <- data$X1 <= pmax(data$entry, 0.4)
  expect_message(fit <- aipcw(late_formula, data, "A", 3, 1, from = 0.4), paste("Left out:", sum(out)))
  expect_same_fit(fit, late(transform(data[!out, ], entry = pmax(entry, 0.4))))
  expect_output(print(fit), paste("Left out: +", sum(out)))
})

test_that("own curves, a coarse grid, folds and the bootstrap agree with the plain fit", {
  data <- subset(entering(1500, 3), entry < X1)
  fit <- late(data, ill_censor_model = learner_cox())
  curves <- nuisance_curves(fit)
  again <- aipcw_curves(eval(late_formula[[2]], data), data$A, curves$grid, curves$nuisance, 3, 1)
  expect_same_fit(again, late(data, ill_censor_model = learner_cox(), se = "fixed"), 1e-7)
  with_control <- function(...) late(data, ill_censor_model = learner_cox(), control = aipcw_control(...))
  for (other in list(with_control(grid_size = 300), with_control(folds = 5, seed = 1))) {
    expect_within((coef(other) - coef(fit)) / tidy(fit)$std.error, numeric(6), 0.3)
  }
  resampled <- late(
    data, ill_censor_model = learner_cox(), se = "bootstrap", control = aipcw_control(n_boot = 60, seed = 1)
  )
  expect_within(tidy(resampled)$std.error / tidy(fit)$std.error, rep(1, 6), 0.35)
})

test_that("what breaks positivity under delayed entry is named", {
  data <- transform(entering(), age = 50 + entry, entry_later = entry + runif(2000) / 10)
  expect_no_warning <- function(code) expect_length(warnings_of(code), 0)
  expect_no_warning(late(data))
  expect_match(warnings_of(late(data, formula = update(late_formula, . ~ g + age))), "`age` all but fixes", all = FALSE)
  said <- warnings_of(late(transform(data, entry = entry_later)))
  expect_match(said, "first risk sets are tiny")
  from <- as.numeric(sub(".*`from` = ([0-9.e-]+) there.*", "\\1", said))
  expect_no_warning(late(transform(data, entry = entry_later), from = from))
})

test_that("a learner that cannot fit late entry is refused, and one that can is used", {
  data <- entering(600)
  expect_error(late(data, censor_model = flat_learner()), "cannot fit stays that start late.*`censor_model`")
  expect_error(fit_of(event_model = flat_learner(), ill_censor_model = learner_cox()), "`event_model` must with `ill_")
  expect_error(fit_of(from = 1), "`from` has no effect")
  by_survfit <- new_learner(
    function(x, y, weights) lapply(split(y, x$A), function(own) survfit(own ~ 1, timefix = FALSE)),
    function(model, x, times) {
      t(sapply(model, function(fit) stats::stepfun(fit$time, c(1, fit$surv))(times)))[x$A + 1, ]
    },
    nonparametric = FALSE, late_entry = TRUE
  )
  with_learner <- function(learner) late(data, event_model = learner, entry_model = learner, se = "fixed")
  expect_same_fit(with_learner(by_survfit), with_learner(learner_cox(~ strata(A))), 1e-6)
})

test_that("dropout that changes with illness is measured, and warned of where it matters", {
  data <- entering(4000, 3)
  plain <- function(...) aipcw(on_terms(~g), data, "A", 3, ...)
  expect_warning(fit <- plain(), "`ill_censor_model")
  stays <- with(data, rbind(
    data.frame(start = 0, stop = X1, gone = (1 - delta1) * (1 - delta2), ill = 0, A, g),
    data.frame(start = X1, stop = X2, gone = 1 - delta2, ill = 1, A, g)[delta1 == 1, ]
  ))
  peer <- summary(coxph(Surv(start, stop, gone) ~ ill + A + g, stays))$conf.int["ill", -2]
  expect_within(unlist(summary(fit)$ill_dropout[1:3]) / peer, rep(1, 3), 0.08)
  expect_silent(plain(ill_censor_model = learner_cox()))
  expect_silent(plain(control = aipcw_control(estimands = c("CIF1", "CIF2"))))
})

test_that("follow-up that ends at illness gives the first event's risks, and nothing beyond", {
  data <- two_groups()
  ended <- transform(data, X2 = X1, delta2 = delta2 * (1 - delta1))
  of <- function(data, ...) aipcw(on_terms(~g), data, "A", 3, 1, method = c("aipcw", "ipw"), se = "fixed", ...)
  expected <- numbers(of(data, ill_censor_model = learner_cox()), c("CIF1", "CIF2"))
  for (model in list(NULL, learner_cox())) {
    expect_warning(fit <- of(ended, ill_censor_model = model), "Follow-up ends at illness")
    expect_equal(numbers(fit, c("CIF1", "CIF2")), expected)
    expect_true(all(is.na(coef(fit, c("CIF3", "survival", "ill", "time_alive", "time_ill", "Lambda3")))))
  }
})

# People enter up to time 10 if healthy, and are followed for `span`. Illness multiplies a further hazard of dropout.
spanned <- function(n, span, ill_dropout = 0) {
  withr::with_seed(1, {
    data <- data.frame(g = rbinom(3 * n, 1, 0.5), A = rbinom(3 * n, 1, 0.5), entry = pmax(0, runif(3 * n, -1, 10)))
    onset <- rexp(3 * n, 0.1 + 0.1 * data$g)
    death <- rexp(3 * n, 0.05)
    life <- list(T1 = ifelse(onset < death, onset, Inf), T2 = ifelse(onset < death, onset + rexp(3 * n, 0.3), death))
    end <- pmin(data$entry + span(3 * n), life$T1 + rexp(3 * n) / ill_dropout)
    data <- data.frame(observe(life, end), data)
    head(data[data$entry < data$X1, ], n)
  })
}

test_that("dropout that comes with the time since entry is not blamed on illness, and does not bias the weights", {
  span <- function(n) runif(n, 3, 5)
  fit_to <- function(data) suppressMessages(aipcw(late_formula, data, "A", 6, method = "ipw", se = "fixed"))
  run <- collect_warnings(fit_to(spanned(20000, span)))
  expect_false(any(grepl("Illness multiplies", run$warnings)))
  expect_within(suppressWarnings(summary(run$value))$ill_dropout$hazard_ratio, 1, 0.08)
  rate <- c(0.1, 0.2)
  expect_within(coef(run$value, "CIF1"), rep(mean(rate / (rate + 0.05) * (1 - exp(-6 * (rate + 0.05)))), 2), 0.02)
  expect_named(coef(nuisance_models(run$value)$ill_censoring[[1]]$ill_censoring), c("A", "g", "entry"))
  expect_match(warnings_of(fit_to(spanned(3000, span, 0.5))), "Illness multiplies", all = FALSE)
})

test_that("the long ill whom no one follows are missing under IPW, and said to rest on the event model otherwise", {
  soon_after <- transform(two_groups(3000), entry = 0)
  gone <- soon_after$delta1 == 1 & soon_after$X2 > soon_after$X1 + 0.5
  soon_after[gone, c("X2", "delta2")] <- list(soon_after$X1[gone] + 0.5, 0)
  for (data in list(spanned(4000, function(n) 1), soon_after)) {
    run <- collect_warnings(late(data, method = c("aipcw", "ipw"), ill_censor_model = learner_cox()))
    expect_match(run$warnings, "aipcw.*longer than anyone.*event model alone.*ipw.*are NA", all = FALSE)
    expect_equal(unname(is.na(coef(run$value, "survival"))), c(FALSE, FALSE, TRUE, TRUE))
    expect_false(anyNA(coef(run$value, "CIF1")))
  }
})

test_that("under delayed entry, the day on which follow-up closes can be reported", {
  data <- subset(entering(), entry < X1)
  closed <- transform(
    data, delta1 = delta1 * (X1 <= 3), delta2 = delta2 * (X2 <= 3), X1 = pmin(X1, 3), X2 = pmin(X2, 3)
  )
  expect_silent(fit <- late(closed))
  expect_within(coef(fit), coef(late(data)), 0.01)
})
