# What each case's answer must be. A check takes the answer and the number of subjects, and stops if it is wrong.

require_all <- function(holds, fault, table) {
  wrong <- !holds %in% TRUE
  if (length(holds) == 0 || any(wrong)) {
    shown <- utils::capture.output(print(utils::head(table[wrong, , drop = FALSE])))
    stop(paste(c(fault, shown), collapse = "\n"), call. = FALSE)
  }
}

# The margin comes from the known `spread`, so that a wild error cannot excuse a wild estimate. `bias` allows for models
# that are known to be wrong.
check_estimates <- function(table, n, truth = paper_truth(table), bias = 0, spread = spreads[table$estimand]) {
  near <- abs(table$estimate - truth) < 5 * spread / sqrt(n) + bias
  require_all(near, "Estimates are far from the truth:", cbind(table, truth))
}

check_errors <- function(table, n, spread = spreads[table$estimand]) {
  expected <- unname(spread) / sqrt(n)
  require_all(abs(log(table$std.error / expected)) < log(3), "Errors are of the wrong size:", cbind(table, expected))
}

check_table <- function(table, n, truth = paper_truth(table), bias = 0, spread = spreads[table$estimand]) {
  check_estimates(table, n, truth, bias, spread)
  check_errors(table, n, spread)
  inside <- table$conf.low <= table$estimate & table$estimate <= table$conf.high
  narrow <- table$conf.high - table$conf.low < 30 * spread / sqrt(n)
  require_all(inside & narrow, "Limits miss their estimates, or are too wide:", table)
}

every_estimand <- function(fit) aipcw::tidy(fit, unique(fit$settings$estimand))

check_fit <- function(fit, n) check_table(every_estimand(fit), n)

check_flexible_fit <- function(fit, n) check_table(every_estimand(fit), n, bias = 0.02)

# Before time 1 the errors are near 0, and after 6 few are at risk.
check_bands <- function(table, n) {
  check_table(table[table$time >= 1 & table$time <= 6, ], n)
  table <- table[!is.na(table$std.error), ]
  require_all(table$std.error < 1, "Errors of risks are above 1:", table)
}

check_peer <- function(estimate, error, n, bias = 0) {
  table <- data.frame(estimand = "CIF1", illness_at = NA, arm = 0:1, time = 3, estimate, std.error = error)
  check_estimates(table, n, bias = bias)
  check_errors(table, n)
}

check_ate <- function(fit, n) check_peer(fit$meanRisk$estimate, fit$meanRisk$se, n)

# The models of treatment and censoring are right. In the others, Z1 hastens illness, Z2 death, and no later Z acts.
check_five_fits <- function(fits, n, treatment = c(1.5, -1.5)) {
  truths <- list(treatment = c("(Intercept)" = 0, Z1 = treatment[1], Z2 = treatment[2]))
  truths$censoring <- c(A = 0.5, Z1 = 1, Z2 = 1)
  for (model in c("illness", "death", "death_ill", "censoring", "treatment")) {
    table <- data.frame(model, term = names(fits[[model]]$estimate), fits[[model]])
    require_all(table$error * sqrt(n) > 0.5 & table$error * sqrt(n) < 30, "Errors are of the wrong size:", table)
    known <- c(truths[[model]], stats::setNames(rep(0, 8), paste0("Z", 3:10)))[table$term]
    require_all(is.na(known) | abs(table$estimate - known) < 5 * table$error, "Coefficients are far off:", table)
    cause <- table[table$term %in% c(illness = "Z1", death = "Z2", death_ill = "Z2")[model], ]
    if (nrow(cause) > 0) require_all(cause$estimate > 3 * cause$error, "A cause of the event has no effect:", cause)
  }
}

check_dropin <- function(fit, n) {
  table <- expand.grid(
    time = fit$est$time, arm = 0:1, estimand = c("CIF1", "CIF2", "CIF3"), illness_at = 1, stringsAsFactors = FALSE
  )
  table$estimate <- unlist(fit$est[unique(paste0("est_", table$estimand, "_", table$arm))], use.names = FALSE)
  check_estimates(table, n, causaldr_truth(table))
}

# With no hidden confounding the bounds meet at the truth. They then widen, but by no more than gamma lets a risk move.
check_bounds <- function(bounds, n) {
  table <- aipcw::tidy(bounds)
  truth <- paper_truth(table)
  margin <- 5 * spreads[table$estimand] / sqrt(n)
  reach <- function(risk) pmin(table$gamma * risk, 1 - (1 - risk) / table$gamma)
  holds_truth <- table$lower < truth + margin & table$upper > truth - margin
  in_reach <- table$upper < reach(truth + margin) & table$lower > 1 - reach(1 - truth + margin)
  require_all(holds_truth & in_reach, "Bounds are far from the truth:", cbind(table, truth))
  apart <- table$upper - table$lower
  parted <- ifelse(table$gamma == 1, abs(apart) < 1e-8, apart > 0.05 * log(table$gamma))
  require_all(parted, "Bounds do not part:", table)
  beyond <- cbind(table$lower - table$conf.low, table$conf.high - table$upper)
  require_all(rowSums(beyond > margin / 20 & beyond < 2 * margin) == 2, "Limits are of the wrong size:", table)
}

check_joined <- function(wide, n) {
  id <- seq_len(n / 4)
  span <- 1 + id / n
  expected <- cbind(ifelse(id %% 2 == 0, 2, 4) * span, id %% 2 == 0, 4 * span, id %% 3 == 0)
  require_all(wide$id == id & rowSums(abs(unclass(wide$outcome) - expected)) < 1e-6, "Histories are wrong:", wide)
}

# Log hazard ratios for A, Z1 and Z2, by transition. The arm multiplies each hazard by 1.5, and nothing else acts.
check_onset <- function(model, n) {
  table <- data.frame(estimate = model$parameters, error = sqrt(diag(model$covariance)))[-c(1, 5, 9), ]
  require_all(table$error * sqrt(n) > 0.5 & table$error * sqrt(n) < 30, "Errors are of the wrong size:", table)
  require_all(abs(table$estimate - c(log(1.5), 0, 0)) < 5 * table$error, "Coefficients are far off:", table)
}

# It is the same model as ours. msm's optimiser stops a little short of the maximum.
check_msm <- function(fit, n) {
  ours <- aipcw::nuisance_models(constant_onset_fit(n))$onset
  ratios <- t(vapply(msm::hazard.msm(fit), function(by_transition) by_transition[, "HR"], numeric(3)))
  table <- data.frame(
    msm = c(-fit$minus2loglik / 2, log(ratios)), ours = c(stats::logLik(ours), stats::coef(ours)[-c(1, 5, 9)])
  )
  require_all(abs(table$msm - table$ours) < 0.01, "The two fits differ:", table)
}

# Fewer are ill at the landmark than ever fall ill, so this CIF3 strays further than the Markov one.
check_updated <- function(fit, n, each = 10) {
  used <- data.frame(updates = length(fit$study$cohort$updates$time))
  require_all(used$updates == each * n, "Not every update is used:", used)
  table <- every_estimand(fit)
  check_table(table, n, spread = replace(spreads, "CIF3", 2.5)[table$estimand])
}

# The column `key` must have each of `names`.
check_compared <- function(found, n, key, names) {
  table <- aipcw::tidy(found)
  check_table(table[match(names, table[[key]]), ], n, compared_truth()[names], spread = compared_spreads[names])
}

checks <- list(
  long = check_joined,
  aipcw = check_fit,
  fixed = check_fit,
  ate = check_ate,
  ate_fixed = check_ate,
  # Its model of censoring lacks the covariates.
  binregATE = function(fit, n) check_peer(unname(fit$riskDR), unname(fit$se.riskDR), n, bias = 0.02),
  three_risks = check_fit,
  whole_curves = check_bands,
  bootstrap = check_fit,
  five_fits_200 = function(rounds, n) for (fits in rounds) check_five_fits(fits, n),
  causalAIPCW = check_dropin,
  five_fits_causaldr = function(fits, n) check_five_fits(fits, n, treatment = c(1, 1)),
  solve = function(solution, n) {
    table <- aipcw::tidy(solution)
    check_table(table, n, exp(-paper_rate(table$arm)), spread = 1)
  },
  # Those who drop out before their entry are lost too, which no model here allows for.
  entry_ignored = function(fit, n) check_table(aipcw::tidy(fit), n, entrants_truth(aipcw::tidy(fit)), bias = 0.02),
  entry = function(fit, n) {
    table <- every_estimand(fit)
    # Fewer are at risk early on.
    check_table(table, n, bias = 0.02, spread = 1.5 * spreads[table$estimand])
  },
  dated = check_fit,
  visits = check_fit,
  updates = check_updated,
  five_updates = function(fit, n) check_updated(fit, n, 5),
  onset = check_onset,
  msm = check_msm,
  subgroups = function(fit, n) check_fit(fit, n / 10),
  sensitivity = check_bounds,
  hazards = function(found, n) check_compared(found, n, "estimand", c("Lambda1", "Lambda2", "Lambda3", "survival")),
  wins = function(found, n) check_compared(found, n, "measure", c("win_ratio", "net_benefit", "time_in_favour")),
  pathways = function(found, n) check_compared(found, n, "path", c("total", "through_illness", "direct")),
  forests = check_flexible_fit,
  boosting = check_flexible_fit,
  boosting_ten = check_flexible_fit,
  survival_ten = check_fit,
  aipcw_ten = check_fit,
  fixed_ten = check_fit,
  five_fits_ten = check_five_fits,
  refusal = function(refused, n) stopifnot(inherits(refused, "try-error"), grepl("would need", refused))
)
