# Designs with little data: few subjects, a rare event, few clusters, or a few heavy subjects. The arm has no effect.

# Hazards are constant, and that of illness is multiplied by each subject's `frailty`.
draw_null <- function(data, death_rate, frailty = 1) {
  n <- nrow(data)
  onset <- rexp(n, 0.2 * frailty)
  death <- rexp(n, death_rate)
  ill <- onset < death
  observe(data, ifelse(ill, onset, Inf), ifelse(ill, onset + rexp(n, 0.4), death), rexp(n, 0.1 * exp(0.5 * data$Z)))
}

null_truth <- function(death_rate, frailty = 1) {
  leaving <- 0.2 * frailty + death_rate
  left <- (1 - exp(-3 * leaving)) / leaving
  c(CIF1 = mean(0.2 * frailty * left), CIF2 = mean(death_rate * left), CIF3 = 1 - exp(-0.8))
}

record_test <- function(row, tests) {
  data.frame(
    row, estimand = tests$estimand, arm = "test", estimate = NA, std.error = NA, truth = NA,
    covered = is.na(tests$p.value) | tests$p.value >= 0.05
  )
}

record_null <- function(row, fit, truth) {
  of_contrast <- function(contrast, null) {
    record(row, replace(tidy(fit, names(truth), contrast), "arm", contrast), null)
  }
  tests <- compare_curves(fit, names(truth))
  rbind(
    risks(row, fit, function(table) unname(truth[table$estimand]), estimand = names(truth)),
    of_contrast("difference", 0), of_contrast("ratio", 1),
    record_test(row, tests)
  )
}

part_sparse <- function() {
  confounded <- function(row, n, death_rate, estimands, ...) {
    data <- data.frame(Z = rnorm(n))
    data <- draw_null(cbind(data, A = rbinom(n, 1, plogis(0.5 * data$Z))), death_rate)
    record_null(row, aipcw(plain_outcome, data, "A", 3, 1, ...), null_truth(death_rate)[estimands])
  }
  clustered <- function(count) {
    site <- rep(seq_len(count), each = 40)
    data <- data.frame(Z = rnorm(length(site)), A = site %% 2, site)
    fit <- aipcw(plain_outcome, draw_null(data, 0.1, exp(rnorm(count, 0, 0.3))[site]), "A", 3, 1, cluster = "site")
    record_null(paste(count, "clusters"), fit, null_truth(0.1, exp(qnorm(ppoints(1000), 0, 0.3))))
  }
  rbind(
    confounded("100 subjects", 100, 0.1, 1:3), confounded("A risk of 1%", 500, 0.0045, 2),
    do.call(rbind, lapply(c(6, 10, 30), clustered)),
    confounded("Very unequal weights", 500, 0.1, 1:3, weights = exp(rnorm(500, 0, 1.5)))
  )
}
