# Each year a flag is drawn anew, more often raised after a raised one. It speeds illness, death, dropout and stopping.
flagged <- function(n = 600, seed = 1, dropout = 0.1, stopping = 0) {
  withr::with_seed(seed, {
    flags <- matrix(rbinom(n, 1, 0.3), n, 4)
    for (year in 2:4) flags[, year] <- rbinom(n, 1, 0.3 + 0.4 * flags[, year - 1])
    arm <- rbinom(n, 1, 0.4 + 0.2 * flags[, 1])
    comes <- function(rate, ratio, after = 0) {
      times <- sapply(1:4, function(year) pmax(year - 1, after) + rexp(n) / (rate * ratio^flags[, year]))
      apply(ifelse(times < col(times), times, Inf), 1, min)
    }
    onset <- comes(0.05, 6)
    death <- comes(0.05, 2)
    death <- ifelse(onset < death, comes(0.2, 2, onset), death)
    end <- pmin(comes(dropout, 8), death, 4)
    stopped <- comes(stopping * arm, 6)
    data <- data.frame(
      id = seq_len(n), X1 = pmin(onset, end), delta1 = +(onset < end), X2 = end, delta2 = +(death == end), A = arm,
      flag = flags[, 1], stopped = ifelse(stopped < end, stopped, NA)
    )
    updates <- data.frame(id = data$id, time = rep(1:3, each = n), flag = c(flags[, -1]))
    list(data = data, updates = updates[updates$time < end, ], ill_by_3.5 = mean(onset < pmin(death, 3.5)))
  })
}

followed <- function(x = flagged(), updates = x$updates, times = c(2, 3.5), ...) {
  aipcw(Semicomp(X1, delta1, X2, delta2) ~ flag, x$data, "A", times, id = "id", updates = updates, ...)
}

test_that("updates correct dropout and stopping that follow the latest value", {
  x <- flagged(20000, stopping = 0.05)
  expect_no_warning(fit <- followed(x, times = 3.5, deviation = "stopped"))
  expect_lt(max(abs(tidy(fit, "CIF1")$estimate - x$ill_by_3.5)), 0.03)
  plain <- aipcw(Semicomp(X1, delta1, X2, delta2) ~ flag, x$data, "A", 3.5)
  expect_gt(min(x$ill_by_3.5 - tidy(plain, "CIF1")$estimate), 0.03)
})

test_that("the hazards are coxph's on the same spells", {
  x <- flagged(stopping = 0.04)
  x$data$end <- pmin(x$data$X1, x$data$stopped, na.rm = TRUE)
  spells <- survival::tmerge(
    x$data[c("id", "A")], x$data, id, ill = event(end, delta1 & end == X1), left = event(end, end < X1),
    tstop = end
  )
  spells <- survival::tmerge(spells, rbind(data.frame(x$data[c("id", "flag")], time = 0), x$updates), id,
                             flag = tdc(time, flag))
  models <- nuisance_models(followed(x, deviation = "stopped"))
  ill <- survival::coxph(survival::Surv(tstart, tstop, ill) ~ A + flag, spells)
  left <- survival::coxph(survival::Surv(tstart, tstop, left) ~ flag, spells[spells$A == 1, ])
  expect_equal(unname(models$events[[1]]$illness$coefficients), unname(coef(ill)), tolerance = 1e-6)
  expect_equal(unname(models$deviation[[1]][["deviation 2"]]$coefficients), unname(coef(left)), tolerance = 1e-6)
})

test_that("the form of the updates does not matter", {
  x <- flagged()
  expected <- tidy(followed(x))
  same <- function(updates, data = x$data) expect_equal(tidy(followed(list(data = data), updates)), expected)
  same(x$updates[rev(seq_len(nrow(x$updates))), ])
  same(rbind(x$updates, x$updates[1:9, ], data.frame(x$data[c("id", "flag")], time = 0)))
  same(transform(x$updates, id = factor(paste0("p", id))), transform(x$data, id = paste0("p", id)))
  same(transform(x$updates, id = as.character(id * 1e5)), transform(x$data, id = as.character(id * 1e5)))
  words <- c("low", "up")
  same(transform(x$updates, flag = words[flag + 1]), transform(x$data, flag = factor(flag, 0:1, words)))
  earlier <- rbind(data.frame(x$data[c("id", "flag")], time = 0), x$updates)
  before <- earlier$flag[match(paste(x$updates$id, x$updates$time - 1), paste(earlier$id, earlier$time))]
  same(transform(x$updates, flag = ifelse(flag == before, NA, flag)))
})

test_that("a subject who is dropped takes its updates along", {
  x <- flagged()
  gappy <- replace(x, "data", list(transform(x$data, flag = replace(flag, 1:5, NA))))
  without <- list(data = x$data[-(1:5), ], updates = x$updates[x$updates$id > 5, ])
  expect_equal(tidy(followed(gappy)), tidy(followed(without)))
})

test_that("a measurement waits for the next window in the event model alone", {
  x <- flagged()
  early <- transform(x$updates, time = time - 0.3)
  fit <- followed(x, early, control = aipcw_control(window_times = 1:3))
  expect_equal(nuisance_models(fit)$events, nuisance_models(followed(x))$events)
  expect_equal(nuisance_models(fit)$censoring, nuisance_models(followed(x, early))$censoring)
  expect_equal(summary(fit)$windows$median_wait, rep(0.3, 3))
  expect_equal(summary(fit)$windows$measurements, tabulate(x$updates$time))
  expect_error(followed(x, control = aipcw_control(window_times = 365)), "before follow-up ends")
})

# A result at a visit shows who will fall ill sooner. Those in arm 1 with a bad one may stop, `lag` later.
stopping_on_results <- function(spread = 0, lag = 0, chance = 0.6, round = identity, n = 6000) {
  withr::with_seed(1, {
    arm <- rbinom(n, 1, 0.5)
    flag <- rbinom(n, 1, 0.4)
    visit <- 1 + runif(n, -spread, spread)
    onset <- round(visit + rexp(n, ifelse(flag == 1, 0.6, 0.05)))
    death <- round(rexp(n, 0.03))
    end <- pmin(death, 5)
    stops <- runif(n) < ifelse(flag == 1 & arm == 1, chance, 0.05 * (chance < 1)) & visit + lag < end
    data <- data.frame(
      id = seq_len(n), A = arm, flag = 0, X1 = pmin(onset, end), delta1 = onset <= end, X2 = end, delta2 = death <= 5,
      stopped = ifelse(stops, visit + lag, NA)
    )
    updates <- data.frame(id = data$id, time = visit, flag)[visit < end, ]
    list(data = data, updates = updates, truth = mean(onset <= pmin(death, 4)))
  })
}

test_that("stopping on the day of a result is corrected", {
  x <- stopping_on_results()
  expect_no_warning(fit <- followed(x, times = 4, deviation = "stopped"))
  expect_lt(max(abs(tidy(fit, "CIF1")$estimate - x$truth)), 0.035)
})

test_that("stopping soon after irregular visits gets a caution whose advice works", {
  for (lag in c(0, 7 / 365)) {
    x <- stopping_on_results(spread = 0.5, lag = lag)
    found <- aipcw_cautions(suppressWarnings(followed(x, times = 4, deviation = "stopped")))
    expect_true("left_after_visits" %in% found$kind)
  }
  x$data$recent <- 0
  x$updates <- rbind(cbind(x$updates, recent = 1), transform(x$updates, time = time + 10 / 365, recent = 0))
  x$updates <- x$updates[x$updates$time < x$data$X2[x$updates$id], ]
  fit <- suppressWarnings(followed(x, times = 4, deviation = "stopped", deviation_model = learner_cox(~ flag + recent)))
  expect_lt(max(abs(tidy(fit, "CIF1")$estimate - x$truth)), 0.035)
})

test_that("on rounded times, stopping at a visit gets a caution whose advice works", {
  x <- stopping_on_results(round = ceiling)
  x$updates <- do.call(rbind, lapply(1:4, function(year) transform(x$updates, time = year)))
  x$updates <- x$updates[x$updates$time < x$data$X2[x$updates$id], ]
  expect_warning(followed(x, times = 4, deviation = "stopped"), class = "aipcw_caution_left_at_visits")
  expect_no_warning(fit <- followed(x, times = 4, deviation = x$data$stopped + 0.01))
  expect_lt(max(abs(tidy(fit, "CIF1")$estimate - x$truth)), 0.035)
})

test_that("a value at which everyone stops gets a caution", {
  x <- stopping_on_results(lag = 0.1, chance = 1)
  found <- aipcw_cautions(suppressWarnings(followed(x, times = 4, deviation = "stopped")))
  expect_equal(found$arm[found$kind == "none_stay"], "1")
})

test_that("a resample keeps each subject's updates", {
  x <- flagged(stopping = 0.04)
  cohort <- followed(x, deviation = "stopped")$study$cohort
  rows <- c(7L, 3L, 7L, 20L)
  drawn <- cohort_rows(cohort, rows)
  own <- lapply(rows, function(row) cohort$updates$row[cohort$updates$subject == row])
  expect_equal(drawn$updates$row, unlist(own))
  expect_equal(drawn$updates$subject, rep(1:4, lengths(own)))
  errors <- function(...) tidy(followed(x, deviation = "stopped", ...), "CIF1")$std.error
  expect_equal(errors(se = "bootstrap", control = aipcw_control(n_boot = 60, seed = 1)), errors(), tolerance = 0.25)
})

test_that("what follows a deviation is not used, and follow-up may end there", {
  x <- flagged(stopping = 0.04)
  fit <- followed(x, deviation = "stopped")
  left <- !is.na(x$data$stopped)
  cut <- within(x$data, {
    delta1[left & X1 > stopped] <- delta2[left] <- 0
    X2[left] <- stopped[left] # nolint: object_name.
    X1 <- pmin(X1, X2) # nolint: object_name.
  })
  expect_equal(tidy(followed(list(data = cut), x$updates, deviation = "stopped")), tidy(fit))
  expect_equal(tidy(followed(x, deviation = pmin(x$data$stopped, x$data$X2, na.rm = TRUE))), tidy(fit))
  shown <- summary(fit)$deviation
  expect_equal(shown$once_ill, c(0, sum(cut$delta1[left])))
  expect_equal(shown$while_healthy + shown$once_ill, c(0, sum(left)))
  expect_equal(shown$median_time[2], median(x$data$stopped[left]))
  expect_output(print(fit), paste("deviation for", sum(left), "subjects"))
})

test_that("dropout is tested for a tie to illness, given the latest values", {
  x <- flagged(6000)
  expect_equal(summary(followed(x))$ill_dropout$hazard_ratio, 1, tolerance = 0.15)
  leaves <- x$data$X1 + withr::with_seed(2, rexp(6000))
  early <- x$data$delta1 == 1 & leaves < x$data$X2
  x$data[early, c("X2", "delta2")] <- list(leaves[early], 0)
  expect_warning(followed(x), class = "aipcw_caution_ill_dropout")
})

test_that("a fit with updates is saved whole, and its CIF3 is by landmark", {
  fit <- followed(flagged(stopping = 0.04), deviation = "stopped", illness_at = 1.5, times = 2.5)
  expect_false(fit$settings$markov)
  expect_equal(vcov(unserialize(serialize(fit, NULL))), vcov(fit))
  expect_equal(sqrt(unname(diag(vcov(fit, "CIF1")))), tidy(fit, "CIF1")$std.error)
})

test_that("bad updates are refused with the subject's name", {
  x <- flagged()
  with_row <- function(id, time, flag = 1) followed(x, rbind(x$updates, data.frame(id, time, flag)))
  dead <- which(x$data$delta2 == 1)[1]
  first <- x$updates[1, ]
  expect_error(with_row(9999, 1), "not in `data`, for subject 9999")
  expect_error(with_row(dead, 5), paste("after death, for subject", dead))
  expect_error(with_row(first$id, 1, 1 - first$flag), paste("two values of `flag` at one time, for subject", first$id))
  expect_error(with_row(4, 0, 1 - x$data$flag[4]), "at one time, for subject 4")
  expect_error(with_row(4, NA), "missing or negative, for subject 4")
  expect_error(with_row(first$id, 0.5, Inf), "from `updates`.*infinite")
  expect_error(followed(x, transform(x$updates, A = 1)), "another `A` than `data`")
  expect_error(followed(x, transform(x$updates, flag = flag > 0)), "logical in `updates`")
  expect_error(followed(x, transform(x$updates, time = as.Date("2020-01-01"))), "Subtract each")
  expect_error(followed(x, x$updates[1:2]), "no effect")
  expect_error(followed(list(data = x$data[c(1, 1:600), ]), x$updates), "more for subject 1")
  expect_error(followed(x, deviation = x$data$A), "must say when")
  expect_error(followed(x, deviation = replace(x$data$stopped, dead, 9)), paste("row", dead, ".*after the death"))
})

test_that("what cannot be right with updates is refused by name", {
  x <- flagged()
  fit <- followed(x)
  for (use in list(predict, quantile, aipcw_scores, aipcw_sensitivity, nuisance_curves)) {
    expect_error(use(fit), "`updates`")
  }
  expect_error(tidy(fit, "Lambda1"), "`updates`")
  expect_error(followed(x, method = "gcomp"), "`updates`.*g-formula")
  expect_error(followed(x, illness_at = 1, markov = TRUE), "`updates`.*Markov")
  expect_error(followed(x, control = aipcw_control(scheme = "paper")), "`updates`.*paper")
  expect_error(followed(x, event_model = learner_ranger()), "learner_ranger.*`updates`")
  expect_error(followed(x, method = "naive"), "`updates` has no effect")
  expect_error(followed(x, NULL), "`id` has no effect")
  expect_error(followed(x, deviation_model = learner_cox()), "`deviation_model` has no effect")
  late <- Semicomp(X1, delta1, X2, delta2, entry = X1 / 2) ~ flag
  expect_error(aipcw(late, x$data, "A", 2, id = "id", updates = x$updates), "`updates`.*delayed entry")
})

test_that("long data give their updates, each from when it was known", {
  stays <- data.frame(
    id = c("b", "b", "b", "a", "a"), from = c(0, 2, 3, 0, 1), to = c(2, 3, 5, 1, 4),
    state = c("well", "ill", "dead", "well", "well"), score = c(3, 3, 8, 4, 6)
  )
  wide <- function(...) suppressMessages(semicomp_data(stays, id, state = state, ill = "ill", dead = "dead", ...))
  updates <- semicomp_updates(wide(time = to, start = from))
  expect_equal(updates, data.frame(id = c("a", "b"), time = c(1, 3), score = c(6, 8)))
  expect_equal(semicomp_updates(wide(time = to, start = from)[2, ])$id, "b")
  stays$from <- NULL
  expect_warning(updates <- semicomp_updates(wide(time = to)), "2 subjects.*future")
  expect_equal(updates$time, c(4, 5))
  expect_error(semicomp_updates(stays), "semicomp_data")
})
