# Hazard ratios, wins and pathways. Z1 drives illness and Z2 death, so that either model can be wrong alone.

compared_horizon <- 3
# What the arm multiplies the hazard of illness by, and both hazards of death.
arm_effects <- list(some = c(illness = 0.6, death = 0.75), none = c(illness = 1, death = 1))

compared_hazards <- function(z1, z2, on_illness, on_death) {
  list(
    illness = 0.25 * exp(0.9 * z1) * on_illness, death = 0.08 * exp(0.8 * z2) * on_death,
    after = 0.4 * exp(0.7 * z2) * on_death
  )
}

draw_compared <- function(n, effect) {
  data <- data.frame(Z1 = runif(n, -1, 1), Z2 = runif(n, -1, 1))
  data$A <- rbinom(n, 1, plogis(0.9 * (data$Z1 + data$Z2)))
  hazards <- compared_hazards(data$Z1, data$Z2, effect[["illness"]]^data$A, effect[["death"]]^data$A)
  times <- lapply(hazards, rexp, n = n)
  onset <- ifelse(times$illness < times$death, times$illness, Inf)
  death <- ifelse(is.finite(onset), onset + times$after, times$death)
  observe(data, onset, death, rexp(n, 0.08 * exp(0.6 * (data$Z1 + data$Z2) + 0.3 * data$A)))
}

# A population's states, and its flows between them, at the middles of short steps. `ill_survivors` is the flow into
# illness of those who will be alive at the horizon.
compared_world <- function(on_illness, on_death, steps = 300) {
  z <- expand.grid(z1 = 2 * ppoints(40, 0.5) - 1, z2 = 2 * ppoints(41, 0.5) - 1)
  hazards <- compared_hazards(z$z1, z$z2, on_illness, on_death)
  width <- compared_horizon / steps
  middles <- width * (seq_len(steps) - 0.5)
  stays <- function(rate, times = middles) exp(-outer(rate, times))
  leaving <- hazards$illness + hazards$death
  healthy <- stays(leaving)
  ill <- hazards$illness * (stays(hazards$after) - healthy) / (leaving - hazards$after)
  flow <- function(rate, state) width * colMeans(rate * state)
  world <- list(
    healthy = colMeans(healthy), ill = colMeans(ill), alive = colMeans(healthy + ill), width = width,
    Lambda1 = flow(hazards$illness, healthy), Lambda2 = flow(hazards$death, healthy),
    Lambda3 = flow(hazards$after, ill),
    ill_survivors = flow(hazards$illness, healthy * stays(hazards$after, compared_horizon - middles))
  )
  world$survival <- world$Lambda2 + world$Lambda3
  c(world, last_alive = 1 - sum(world$survival))
}

compared_values <- function(effect) {
  treated <- compared_world(effect[["illness"]], effect[["death"]])
  control <- compared_world(1, 1)
  crossed <- compared_world(1, effect[["death"]])
  hazard_ratio <- function(flow, state) {
    score <- function(ratio) {
      share <- ratio * treated[[state]] / (control[[state]] + ratio * treated[[state]])
      sum(treated[[flow]] - (treated[[flow]] + control[[flow]]) * share)
    }
    uniroot(score, c(0.1, 10), tol = 1e-12)$root
  }
  beats <- function(own, other) {
    ill_later <- own$last_alive - cumsum(own$ill_survivors) + own$ill_survivors / 2
    sum(own$alive * other$survival + ill_later * other$ill_survivors)
  }
  time_ahead <- function(own, other) own$width * sum(own$alive * (1 - other$alive) + own$healthy * other$ill)
  at_risk <- c(Lambda1 = "healthy", Lambda2 = "healthy", Lambda3 = "ill", survival = "alive")
  c(
    mapply(hazard_ratio, names(at_risk), at_risk),
    win_ratio = beats(treated, control) / beats(control, treated),
    net_benefit = beats(treated, control) - beats(control, treated),
    time_in_favour = time_ahead(treated, control) - time_ahead(control, treated),
    through_illness = treated$last_alive - crossed$last_alive, direct = crossed$last_alive - control$last_alive
  )
}

compared_truths <- lapply(arm_effects, compared_values)

# Ratios are recorded on the log scale.
record_compared <- function(row, table, key, truths) {
  table$estimand <- table[[key]]
  table <- table[table$estimand %in% names(truths), ]
  found <- record(row, table, unname(truths[table$estimand]))
  is_ratio <- key == "estimand" | found$estimand == "win_ratio"
  found$std.error[is_ratio] <- (found$std.error / found$estimate)[is_ratio]
  found[is_ratio, c("estimate", "truth")] <- log(found[is_ratio, c("estimate", "truth")])
  found
}

part_comparisons <- function() {
  control <- aipcw_control(estimands = "survival")
  fit_with <- function(data, learners = NULL) {
    do.call(aipcw, c(list(outcome, data, "A", compared_horizon, control = control), learners))
  }
  hazards <- function(fit) tidy(suppressMessages(aipcw_hazards(fit)))
  ratios_and_wins <- function(row, fit) {
    rbind(
      record_compared(row, hazards(fit), "estimand", compared_truths$some),
      record_compared(row, tidy(aipcw_wins(fit)), "measure", compared_truths$some)
    )
  }
  pathways <- function(row, fit) record_compared(row, tidy(aipcw_pathways(fit)), "path", compared_truths$some)
  all_three <- function(row, fit) rbind(ratios_and_wins(row, fit), pathways(row, fit))
  tests <- function(row, estimand, p) record_test(row, list(estimand = estimand, p.value = p))
  data <- draw_compared(2 * sample_size, arm_effects$some)
  idle <- fit_with(draw_compared(2 * sample_size, arm_effects$none))
  ratios <- hazards(idle)
  wins <- tidy(aipcw_wins(idle))
  paths <- tidy(aipcw_pathways(idle))
  p_values <- setNames(c(ratios$p.value, wins$p.value, paths$p.value), c(ratios$estimand, wins$measure, paths$path))
  rbind(
    all_three("None", fit_with(data)),
    all_three("Weights", fit_with(data, blind_learners[["Event model"]])),
    ratios_and_wins("Event model", fit_with(data, blind_learners[["Weights"]])),
    pathways("Illness model", fit_with(data, list(event_model = learner_cox(~Z2)))),
    pathways("Death models", fit_with(data, list(event_model = learner_cox(~Z1)))),
    tests("No effect", names(compared_truths$none), unname(p_values[names(compared_truths$none)])),
    tests("Proportional", ratios$estimand, ratios$p.proportional)
  )
}
