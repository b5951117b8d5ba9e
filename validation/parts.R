# The parts of the study. Each draws one sample, and returns its estimates beside the truth.

source("validation/designs.R")
source("validation/robustness.R")
source("validation/sparse.R")
source("validation/entry.R")
source("validation/populations.R")
source("validation/boosting.R")
source("validation/visits.R")
source("validation/updates.R")
source("validation/comparisons.R")

forest_trees <- 50
boosting_trees <- 1000

record <- function(row, table, truth) {
  data.frame(
    row, table[c("estimand", "arm", "estimate", "std.error")],
    truth = truth, covered = table$conf.low <= truth & truth <= table$conf.high
  )
}

risks <- function(row, fit, truth = paper_truth, method = "aipcw", estimand = NULL) {
  table <- tidy(fit, estimand)
  table <- table[table$method == method, ]
  record(row, table, truth(table))
}

fit_at_three <- function(data, ..., illness_at = 0.5) {
  aipcw(outcome, data, "A", times = 3, illness_at = illness_at, ...)
}

fit_wrong_weights <- function(data, ...) {
  fit_at_three(data, censor_model = learner_cox(squares), treatment_model = learner_logit(squares), ...)
}

# Plain proportions, from everyone's uncensored times in both arms.
full_data <- function(data) {
  in_arm <- function(arm) {
    onset <- data[[paste0("T1_", arm)]]
    death <- data[[paste0("T2_", arm)]]
    events <- list(
      CIF1 = onset <= 3, CIF2 = death <= 3 & onset > death, CIF3 = (death <= 3)[onset <= 0.5 & death > 0.5]
    )
    risk <- vapply(events, mean, 1)
    error <- sqrt(risk * (1 - risk) / lengths(events))
    data.frame(
      estimand = names(events), arm, time = 3, illness_at = 0.5, estimate = risk, std.error = error,
      conf.low = risk - qnorm(0.975) * error, conf.high = risk + qnorm(0.975) * error, row.names = NULL
    )
  }
  table <- rbind(in_arm("0"), in_arm("1"))
  record("Full data", table, paper_truth(table))
}

part_parametric <- function() {
  data <- simulate_paper(sample_size, potential = TRUE)
  right <- fit_at_three(data, method = c("aipcw", "ipw", "naive"))
  wrong <- fit_wrong_weights(data, method = c("aipcw", "ipw"))
  rbind(
    risks("AIPCW Cox/(Cox1-logit1)", right), risks("IPW (Cox1-logit1)", right, method = "ipw"),
    risks("AIPCW Cox/(Cox2-logit2)", wrong), risks("IPW (Cox2-logit2)", wrong, method = "ipw"),
    risks("Naive", right, method = "naive"), full_data(data)
  )
}

part_bootstrap <- function() {
  control <- aipcw_control(n_boot = 200, estimands = c("CIF1", "CIF2", "CIF3"))
  fit <- fit_at_three(simulate_paper(sample_size), se = "bootstrap", control = control)
  risks("AIPCW Cox/(Cox1-logit1), bootstrap", fit)
}

# Each nuisance is fitted once, on the same five folds, and the rows combine their curves.
part_forests <- function() {
  data <- simulate_paper(sample_size)
  control <- aipcw_control(folds = 5, seed = sample.int(1e9, 1))
  forest <- learner_rfsrc(ntree = forest_trees, nodesize = 15, mtry = 2)
  flexible <- nuisance_curves(fit_at_three(
    data, event_model = forest, censor_model = forest, treatment_model = learner_twang(n.trees = boosting_trees),
    se = "none", control = control
  ))
  plain <- nuisance_curves(fit_at_three(data, se = "none", control = control))
  sets <- list(RSF = flexible, gbm = flexible, Cox = plain, Cox1 = plain, logit1 = plain)
  combine <- function(events, censoring, treatment, with_ipw = FALSE) {
    in_arm <- function(events, censoring, treatment) {
      replace(events, c("S_c", "propensity"), list(censoring$S_c, treatment$propensity))
    }
    nuisance <- Map(in_arm, sets[[events]]$nuisance, sets[[censoring]]$nuisance, sets[[treatment]]$nuisance)
    fit <- aipcw_curves(eval(outcome[[2]], data), data$A, plain$grid, nuisance, 3, 0.5, method = c("aipcw", "ipw"))
    weights <- sprintf("(%s-%s)", censoring, treatment)
    rbind(
      risks(paste0("AIPCW ", events, "/", weights), fit),
      if (with_ipw) risks(paste("IPW", weights), fit, method = "ipw")
    )
  }
  rbind(
    combine("RSF", "Cox1", "gbm"), combine("RSF", "Cox1", "logit1"), combine("RSF", "RSF", "gbm"),
    combine("Cox", "RSF", "gbm", with_ipw = TRUE), combine("Cox", "RSF", "logit1", with_ipw = TRUE)
  )
}

part_event_model <- function() {
  data <- draw_cox(sample_size)
  exact <- fit_wrong_weights(data, method = c("aipcw", "ipw"))
  truth <- cox_truth(tidy(exact)[1:6, ])
  known <- function(table) truth
  rbind(
    risks("AIPCW, exact scheme", exact, known),
    risks("AIPCW, paper scheme", fit_wrong_weights(data, control = aipcw_control(scheme = "paper")), known),
    risks("IPW, exact scheme", exact, known, method = "ipw")
  )
}

part_event_bootstrap <- function() {
  control <- aipcw_control(n_boot = 100, estimands = c("CIF1", "CIF2", "CIF3"))
  fit <- fit_wrong_weights(draw_cox(sample_size), se = "bootstrap", control = control)
  risks("AIPCW, exact scheme, bootstrap", fit, cox_truth)
}

part_yearly <- function() {
  data <- draw_yearly(sample_size)
  under <- function(scheme) {
    risks(
      paste0("AIPCW, ", scheme, " scheme"), fit_at_three(data, illness_at = 1, control = aipcw_control(scheme = scheme))
    )
  }
  rbind(under("exact"), under("paper"))
}

part_estimands <- function() {
  data <- simulate_paper(sample_size)
  closed <- c("event_free", "survival", "ill", "time_healthy", "time_ill", "time_alive")
  lives_on <- function(theta, t1, t2, data) (t1 <= 3) * ((t2 > t1 + 1) - theta)
  solved <- tidy(aipcw_solve(outcome, data, "A", lives_on, 0.5, horizon = 4))
  solved$estimand <- "a year beyond illness"
  not_markov <- draw_not_markov(sample_size)
  after_illness <- function(row, markov) {
    risks(row, fit_at_three(not_markov, illness_at = 1, markov = markov), not_markov_truth, estimand = "CIF3")
  }
  rbind(
    risks("Closed form", fit_at_three(data), estimand = closed),
    record("aipcw_solve()", solved, exp(-c(0.2, 0.3))),
    risks("Landmark", fit_at_three(data, illness_at = 1, markov = FALSE), estimand = "CIF3"),
    after_illness("Landmark, where Markov fails", FALSE), after_illness("Markov, where it fails", TRUE)
  )
}

# A band covers if it holds the truth at every observed time at which there is an estimate.
part_bands <- function() {
  fit <- aipcw(
    outcome, simulate_paper(sample_size), "A", illness_at = 0.5, control = aipcw_control(seed = sample.int(1e9, 1))
  )
  covers <- function(row, table, truth) {
    table$covered <- is.na(table$estimate) | (table$conf.low <= truth + 1e-12 & truth <= table$conf.high + 1e-12)
    data.frame(row, aggregate(covered ~ estimand + arm, table, all), estimate = NA, std.error = NA, truth = NA)
  }
  by_arm <- tidy(fit, band = TRUE)
  differences <- tidy(fit, contrast = "difference", band = TRUE)
  rbind(
    covers("Each arm", by_arm, paper_truth(by_arm)),
    covers("Difference", differences, paper_truth(differences) - paper_truth(replace(differences, "arm", "0")))
  )
}

parts <- list(
  parametric = list(run = part_parametric, samples = 1000),
  event_model = list(run = part_event_model, samples = 1000),
  yearly = list(run = part_yearly, samples = 1000),
  estimands = list(run = part_estimands, samples = 1000),
  bands = list(run = part_bands, samples = 500),
  forests = list(run = part_forests, samples = 200),
  bootstrap = list(run = part_bootstrap, samples = 1000),
  event_bootstrap = list(run = part_event_bootstrap, samples = 300),
  robustness = list(run = part_robustness, samples = 1000),
  sparse = list(run = part_sparse, samples = 1000),
  entry = list(run = part_entry, samples = 1000),
  populations = list(run = part_populations, samples = 2000),
  boosting = list(run = part_boosting, samples = 500),
  visits = list(run = part_visits, samples = 400),
  updates = list(run = part_updates, samples = 400),
  comparisons = list(run = part_comparisons, samples = 1000)
)

# Sample j of a part has the same seed however the work is divided.
run_samples <- function(part, numbers) {
  one <- function(number) {
    set.seed(1e6 * match(part, names(parts)) + number, kind = "Mersenne-Twister")
    cbind(sample = number, suppressWarnings(parts[[part]]$run()))
  }
  do.call(rbind, lapply(numbers, one))
}

summarise_samples <- function(results) {
  key <- paste(results$row, results$estimand, results$arm)
  of_cell <- function(cell) {
    error <- cell$estimate - cell$truth
    data.frame(
      cell[1, c("row", "estimand", "arm", "truth")],
      samples = sum(!is.na(cell$covered)), bias = mean(error, na.rm = TRUE), sd = sd(error, na.rm = TRUE),
      se = mean(cell$std.error, na.rm = TRUE), coverage = 100 * mean(cell$covered, na.rm = TRUE)
    )
  }
  do.call(rbind, unname(lapply(split(results, factor(key, unique(key))), of_cell)))
}
