# two_groups(), examined about every two years until follow-up ends. T1 keeps the true time of illness.
examined <- function(n = 400, seed = 1) {
  data <- two_groups(n, c(8, 8), seed)
  due <- outer(withr::with_seed(seed, runif(n, 1.5, 2.5)), 0:6)
  due[due > data$X2] <- NA
  is_ill <- data$delta1 == 1 & due >= data$X1
  found <- apply(ifelse(is_ill, due, NA), 1, min, Inf, na.rm = TRUE)
  data.frame(
    seen = apply(ifelse(is_ill, NA, due), 1, max, na.rm = TRUE), X1 = pmin(found, data$X2), delta1 = +is.finite(found),
    data[c("X2", "delta2", "A", "g")], T1 = data$X1, fell_ill = data$delta1
  )
}

at_visits <- function(data = examined(), times = c(2, 4), ...) {
  aipcw(Semicomp(X1, delta1, X2, delta2, last_healthy = seen) ~ g, data, "A", times, ...)
}

onset_of <- function(fit) nuisance_models(fit)$onset

from_visits <- function(rows, ...) {
  semicomp_data(rows, "id", "time", "state", ill = "ill", dead = "dead", visits = TRUE, ...)
}

records <- function(rows, ...) unclass(suppressMessages(from_visits(rows, ...))$outcome)[, , drop = FALSE]

# Each subject's states, named by their times.
visit_rows <- function(...) {
  subjects <- list(...)
  states <- unlist(subjects)
  data.frame(id = rep(seq_along(subjects), lengths(subjects)), time = as.numeric(names(states)), state = unname(states))
}

exams <- visit_rows(
  c("0" = "well", "2" = "well", "4" = "ill", "5" = "well", "6" = "ill", "7" = "dead"),
  c("0" = "well", "2" = "well", "3" = "dead"),
  c("2" = "well", "6" = "censored"),
  c("3" = "ill", "5" = "censored"),
  c("1" = "dead"),
  c("1" = "well", "2" = NA, "3" = "missed", "4" = "ill"),
  c("1" = "well", "5" = "well"),
  c("1" = "well", "2" = "ill", "2" = "well", "4" = NA),
  c("0" = "ill", "3" = "dead")
)

test_that("a table of visits gives each subject's last healthy one, in any order of the rows", {
  expected <- cbind(
    illness_time = c(4, 3, 6, 3, 1, 4, 5, 2), illness = c(1, 0, 0, 1, 0, 1, 0, 1),
    death_time = c(7, 3, 6, 5, 1, 4, 5, 4), death = c(1, 1, 0, 0, 1, 0, 0, 0), last_healthy = c(2, 2, 2, 0, 0, 1, 5, 2)
  )
  expect_equal(expect_no_warning(records(exams)), expected)
  expect_equal(records(exams[rev(seq_len(nrow(exams))), ]), expected)
  expect_message(from_visits(exams), "ill from the start: subject 9")
  expect_message(from_visits(exams), "not healthy visits: \"censored\" \\(1\\), \"missed\" \\(1\\)")
  expect_message(from_visits(exams), "No visit found 2 subjects healthy")
  dated <- transform(exams, time = as.Date("2020-01-01") + 10 * id + time, enrolled = as.Date("2020-01-01") + 10 * id)
  expect_equal(records(dated, origin = "enrolled"), expected)
})

test_that("a row that only ends follow-up is no healthy visit", {
  ending <- function(state) {
    visit_rows(c("1" = "0", "2" = "0", "5" = state), c("1" = "ill", "2" = "dead"), c("1" = "0", "3" = "0"))
  }
  for (state in c("99", "alive", "Lost to follow-up", NA)) {
    expect_equal(records(ending(state))[, "last_healthy"], c(2, 0, 3))
  }
  expect_equal(records(ending("99"), unknown = NA)[, "last_healthy"], c(5, 0, 3))
  expect_equal(records(ending("99"), unknown = c(0, 99))[, "last_healthy"], c(0, 0, 0))
  expect_message(from_visits(ending("0")), "Follow-up of the living ends at their last visit")
  one_wave <- visit_rows(c("0" = "baseline", "2" = "ok"), c("0" = "baseline", "2" = "ill", "3" = "dead"))
  expect_equal(records(one_wave)[, "last_healthy"], c(2, 0))
  expect_error(from_visits(exams, unknown = "gone"), "`unknown` has \"gone\"")
  expect_error(from_visits(exams, unknown = "ill"), "in `unknown`, and also in `ill`")
})

test_that("visits on the age scale start at the first, without those who are ill at it", {
  ages <- visit_rows(
    c("60" = "well", "62" = "well", "65" = "ill", "66" = "dead"), c("70" = "well", "71" = "dead"),
    c("64" = "ill", "68" = "dead"), c("61" = NA, "63" = "ill")
  )
  expect_equal(
    records(ages, start = "time")[, c("entry", "last_healthy")],
    cbind(entry = c(60, 70, 61), last_healthy = c(62, 70, 61))
  )
  expect_equal(records(ages, origin = "time")[, "last_healthy"], c(2, 0, 0))
  expect_equal(records(transform(ages, time = as.Date("2020-01-01") + time))[, "last_healthy"], c(2, 0, 0))
  for (form in c("Lexis", "msdata")) {
    stays <- structure(ages, class = c(form, "data.frame"))
    expect_error(semicomp_data(stays, "ill", "dead", visits = TRUE), "`visits = TRUE` cannot be used with")
  }
})

test_that("with constant hazards the onset model is msm's", {
  skip_if_not_installed("msm")
  cav <- transform(msm::cav, older = +(dage >= 30), ill = ave(state %in% 2:3, PTNUM, FUN = cummax))
  cav$lasting <- ifelse(cav$state == 4, 3, 1 + cav$ill)
  theirs <- msm::msm(
    lasting ~ years, PTNUM, cav, qmatrix = rbind(c(0, 0.1, 0.04), c(0, 0, 0.15), 0), deathexact = 3,
    covariates = ~ older + sex, center = FALSE, control = list(fnscale = 3000, reltol = 1e-14, maxit = 1000)
  )
  patients <- suppressMessages(semicomp_data(cav, PTNUM, years, state, ill = 2:3, dead = 4, visits = TRUE))
  ours <- onset_of(aipcw(outcome ~ sex, patients, older, 5, onset_model = learner_onset(baseline = "constant")))
  by_transition <- function(values) c(t(matrix(values, 3)))
  expect_within(as.numeric(logLik(ours)), -theirs$minus2loglik / 2, 1e-6)
  expect_within(coef(ours), by_transition(theirs$estimates), 1e-4)
  expect_within(sqrt(diag(vcov(ours))), by_transition(sqrt(diag(theirs$covmat))), 1e-4)
})

test_that("the likelihood and the unseen illnesses are those of the closed form", {
  data <- transform(examined(), entry = pmin(seen, 0.5) * g)
  dated <- data$delta1 == 1 & seq_len(400) %% 3 == 0
  data$seen[dated] <- data$X1[dated]
  fit <- aipcw(
    Semicomp(X1, delta1, X2, delta2, entry = entry, last_healthy = seen) ~ g, data, "A", 4,
    onset_model = learner_onset(baseline = "constant")
  )
  h <- exp(cbind(1, data$A, data$g) %*% matrix(coef(onset_of(fit)), 3))
  leaves <- h[, 1] + h[, 2]
  onset_at <- function(u) exp(-leaves * (u - data$entry) - h[, 3] * (data$X2 - u)) * h[, 1] * h[, 3]^data$delta2
  ill <- ifelse(dated, onset_at(data$X1), (onset_at(data$X1) - onset_at(data$seen)) / (h[, 3] - leaves))
  never <- (1 - data$delta1) * exp(-leaves * (data$X2 - data$entry)) * h[, 2]^data$delta2
  expect_equal(as.numeric(logLik(onset_of(fit))), sum(log(ill + never)), tolerance = 1e-9)
  expect_equal(sum(summary(fit)$visits$unseen), sum((ill / (ill + never))[data$delta1 == 0]), tolerance = 1e-6)
})

test_that("dated illnesses give the plain fit, and may be mixed with undated ones", {
  data <- examined(1500)
  known <- transform(data, X1 = T1, delta1 = fell_ill, seen = T1)
  plain <- aipcw(Semicomp(X1, delta1, X2, delta2) ~ g, known, "A", c(2, 4))
  expect_same_fit(at_visits(known), plain)
  expect_null(onset_of(at_visits(known)))
  expect_within(coef(at_visits(rbind(known[1:750, ], data[-(1:750), ]))), coef(plain), 0.03)
})

test_that("neither the order of the rows nor the unit of time matters", {
  data <- examined()
  fit <- at_visits(data)
  expect_same_fit(at_visits(data[400:1, ]), fit, 1e-6)
  days <- data
  days[c("seen", "X1", "X2")] <- 365.25 * data[c("seen", "X1", "X2")]
  expect_same_fit(at_visits(days, 365.25 * c(2, 4)), fit, 1e-6)
  days$start <- as.Date("2010-01-01") + seq_len(400)
  on_dates <- Semicomp(start + X1, delta1, start + X2, delta2, origin = start, last_healthy = start + seen) ~ g
  expect_same_fit(aipcw(on_dates, days, "A", 365.25 * c(2, 4)), fit, 1e-6)
})

test_that("`unseen_odds` runs from no unseen illness to one in all who could have had it", {
  data <- examined()
  fits <- lapply(c(0, 1, 1e6), function(odds) {
    aipcw(
      Semicomp(X1, delta1, X2, delta2, last_healthy = seen) ~ 1, data, NULL, 8, method = "naive",
      onset_model = learner_onset(unseen_odds = odds)
    )
  })
  unseen <- vapply(fits, function(fit) sum(summary(fit)$visits$unseen), 1)
  expect_within(unseen[-2], c(0, sum(data$delta1 == 0 & data$seen < data$X2)), 0.1)
  risks <- vapply(fits, function(fit) tidy(fit, c("CIF1", "CIF2", "survival"))$estimate, numeric(3))
  expect_true(all(diff(risks[1, ]) > 0))
  expect_lt(risks[2, 3], 1e-3)
  expect_within(risks[3, ], rep(summary(survfit(Surv(X2, delta2) ~ 1, data), 8)$surv, 3), 1e-6)
})

test_that("counts are of subjects, and go by diagnosis", {
  data <- examined()
  fit <- at_visits(data)
  as_dated <- aipcw(Semicomp(X1, delta1, X2, delta2) ~ g, data, "A", c(2, 4))
  expect_equal(c(nobs(fit), nobs(logLik(onset_of(fit))), length(weights(fit)), nrow(influence(fit))), rep(400, 4))
  counts <- c("nobs", "n_illness", "n_death", "n_censored")
  expect_equal(glance(fit)[counts], glance(as_dated)[counts])
  expect_equal(aipcw_table(fit, "events")[-1], aipcw_table(as_dated, "events")[-1])
  expect_equal(aipcw_table(fit, "baseline"), aipcw_table(as_dated, "baseline"))
  expect_equal(summary(fit)$at_risk, summary(as_dated)$at_risk)
  expect_equal(sum(summary(fit)$visits$subjects), 400)
  expect_equal(unname(sqrt(colSums(influence(fit)^2))), tidy(fit)$std.error)
  expect_output(print(summary(fit)), "by diagnosis.*went unseen.*needs the onset\\s+model")
  expect_output(print(onset_of(fit)), "400 subjects.*Hazard ratios.*A = 1")
})

test_that("subgroups, targets, weights and clusters are coherent", {
  data <- transform(examined(), id = 1:400, w = 1 + 1:400 %% 2)
  fit <- at_visits(data)
  groups <- tidy(at_visits(data, by = "g"), "CIF1")
  expect_true(all(groups$estimate[groups$group == "1"] > groups$estimate[groups$group == "0"]))
  shares <- ifelse(groups$group == "1", mean(data$g), 1 - mean(data$g))
  expect_within(c(tapply(shares * groups$estimate, groups[c("time", "arm")], sum)), tidy(fit, "CIF1")$estimate, 0.02)
  expect_true(all(tidy(at_visits(data, target = "treated"), "CIF1")$estimate > tidy(fit, "CIF1")$estimate))
  expect_same_fit(at_visits(data, cluster = "id"), fit, 1e-6)
  weighted <- at_visits(data, weights = "w")
  repeated <- at_visits(data[rep(1:400, data$w), ], cluster = "id")
  expect_within(unlist(numbers(weighted)), unlist(numbers(repeated)), 0.01)
})

test_that("the bootstrap, pooling, bands, medians, predictions, tables and figures work", {
  fit <- at_visits()
  resampled <- at_visits(se = "bootstrap", control = aipcw_control(n_boot = 40, seed = 1))
  expect_equal(coef(resampled), coef(fit))
  expect_within(log(tidy(resampled)$std.error / tidy(fit)$std.error), numeric(8), 0.45)
  other <- at_visits(transform(examined(), g = replace(g, 1:10, 0)))
  expect_equal(coef(aipcw_pool(list(fit, other))), (coef(fit) + coef(other)) / 2)
  whole <- at_visits(times = NULL)
  band <- tidy(whole, "CIF1", band = TRUE)
  pointwise <- tidy(whole, "CIF1")
  expect_true(all(band$conf.low <= pointwise$conf.low + 1e-9, na.rm = TRUE))
  reached <- subset(pointwise, estimate >= 0.5)
  expect_equal(median(fit, estimand = "CIF1")$estimate, as.vector(tapply(reached$time, reached$arm, min)))
  states <- tidy(fit, c("CIF1", "CIF2", "event_free"))
  expect_equal(as.vector(tapply(states$estimate, states[c("arm", "time")], sum)), rep(1, 4))
  predicted <- predict(fit, estimand = "CIF1", times = 4)
  expect_equal(nrow(predicted), 800)
  expect_within(tapply(predicted$estimate, predicted$arm, mean), subset(tidy(fit, "CIF1"), time == 4)$estimate, 0.04)
  expect_equal(nrow(aipcw_table(fit)), 4)
  for (type in c("risks", "states", "overlap", "balance")) {
    expect_silent(draw(autoplot(fit, type)))
  }
})

test_that("what needs the time of illness is refused by name", {
  data <- examined()
  fit <- at_visits(data)
  data$outcome <- with(data, Semicomp(X1, delta1, X2, delta2, last_healthy = seen))
  expect_error(at_visits(control = aipcw_control(scheme = "paper")), "`last_healthy`.*the paper's scheme")
  expect_error(at_visits(ill_censor_model = learner_cox()), "`ill_censor_model`.*`last_healthy`")
  expect_error(aipcw_scores(fit), "`last_healthy`.*scores")
  expect_error(aipcw_modifiers(fit, ~g), "`last_healthy`.*scores")
  expect_error(aipcw_sensitivity(fit), "`last_healthy`.*bounds")
  expect_error(nuisance_curves(fit), "`last_healthy`.*curves")
  risk <- function(theta, t1, t2, data) (t1 <= 2) - theta
  expect_error(aipcw_solve(outcome ~ g, data, "A", risk, c(risk = 0.5), 2), "aipcw_solve\\(\\).*`last_healthy`")
  own <- nuisance_curves(aipcw(Semicomp(X1, delta1, X2, delta2) ~ g, data, "A", 2))
  expect_error(aipcw_curves(data$outcome, data$A, own$grid, own$nuisance, 2), "`last_healthy`")
  expect_error(fit_of(onset_model = learner_onset()), "`onset_model`.*without `last_healthy`")
  expect_error(at_visits(onset_model = learner_cox()), "`onset_model` must come from learner_onset")
  expect_error(at_visits(transform(data, seen = seen + 9)), "`last_healthy` is after `X1`")
  expect_error(at_visits(transform(data, seen = replace(seen, 3, NA))), "`last_healthy` is missing in row 3")
  expect_error(Semicomp(1, 1, 2, 1, gap = "healthy", last_healthy = 0), "`gap`.*with `last_healthy`")
})

test_that("`.` leaves out the column of the last healthy visit", {
  data <- examined()[c("seen", "X1", "delta1", "X2", "delta2", "A", "g")]
  fit <- at_visits(data)
  expect_same_fit(aipcw(Semicomp(X1, delta1, X2, delta2, last_healthy = seen) ~ ., data, "A", c(2, 4)), fit)
  expect_error(aipcw(Semicomp(X1, delta1, X2, delta2, last_healthy = seen) ~ seen, data, "A", 2), "`seen`")
  data$outcome <- with(data, Semicomp(X1, delta1, X2, delta2, last_healthy = seen))
  expect_same_fit(suppressMessages(aipcw(outcome ~ ., data, "A", c(2, 4))), fit)
})

test_that("deaths that are rounded to the visits get a caution, and dated ones do not", {
  data <- transform(two_groups(1500, c(8, 8)), seen = pmin(floor(X1), ceiling(X2) - 1))
  data <- transform(data, delta1 = +(delta1 == 1 & seen + 1 <= X2), X1 = seen + 1)
  expect_no_warning(at_visits(data))
  expect_warning(at_visits(transform(data, X2 = ceiling(X2))), class = "aipcw_caution_rounded_deaths")
})

test_that("an arm whose undiagnosed deaths are all taken for illness gets a caution", {
  women <- survival::rotterdam
  women$found <- ceiling(ifelse(women$recur == 1, women$rtime, women$dtime) / 365.25)
  fit <- suppressWarnings(aipcw(
    Semicomp(found, recur, ceiling(dtime / 365.25), death, last_healthy = found - 1) ~ age + log1p(nodes), women,
    "chemo", 5
  ))
  expect_lt(tidy(fit, "CIF2")$estimate[2], 1e-3)
  expect_true("all_died_ill" %in% aipcw_cautions(fit)$kind)
})

test_that("a covariate that the onset model lacks is named", {
  data <- transform(examined(), z = rep(0:1, 200))
  expect_warning(at_visits(data, event_model = learner_cox(~ g + z)), "onset model lacks `z`")
  expect_no_warning(at_visits(data, event_model = learner_cox(~ g + z), onset_model = learner_onset(~g)))
})

test_that("visits on another time scale than entry are refused", {
  expect_error(Semicomp(c(72, NA), 1:0, c(75, 80), 1:0, entry = c(70, 70), last_healthy = c(1, 8)), "before `entry`")
})
