# A score that moves at each visit, and drives illness, death, dropout and deviation.

update_estimands <- c("CIF1", "CIF2", "ill", "survival")
update_horizon <- 5
# Times are recorded to the end of the month, or of the week.
records_a_year <- c(Yearly = 12, Irregular = 52)
update_schedules <- names(records_a_year)

score_noise <- 0.7
next_score <- function(score, treated) 0.8 * score + 0.2 - 0.3 * treated

score_hazards <- function(score) {
  list(illness = 0.07 * exp(0.8 * score), death = 0.03 * exp(0.5 * score), after = 0.2 * exp(0.4 * score))
}

# Irregular visits are a Poisson process, of one a year. Follow-up ends at time 6. Whoever deviates takes the other arm.
draw_updated <- function(n, schedule, deviates) {
  recorded <- function(time) ceiling(time * records_a_year[[schedule]]) / records_a_year[[schedule]]
  score <- rnorm(n)
  data <- data.frame(id = seq_len(n), score, A = rbinom(n, 1, plogis(0.7 * score)))
  onset <- death <- lost <- left <- rep(Inf, n)
  now <- numeric(n)
  updates <- NULL
  while (any(now < 6)) {
    visit <- now + if (schedule == "Yearly") 1 else rexp(n)
    comes <- function(rate, from = now) {
      time <- from + rexp(n) / rate
      ifelse(time < visit, time, Inf)
    }
    rates <- score_hazards(score)
    first <- lapply(rates[c("illness", "death")], comes)
    onset <- ifelse(is.infinite(pmin(onset, death)) & first$illness < first$death, first$illness, onset)
    death <- pmin(death, ifelse(is.finite(onset), comes(rates$after, pmax(now, onset)), first$death))
    lost <- pmin(lost, comes(0.08 * exp(0.7 * score)))
    left <- pmin(left, comes(deviates * ifelse(data$A == 1, 0.08 * exp(0.5 * score), 0.04 * exp(0.3 * score))))
    score <- rnorm(n, next_score(score, xor(data$A, left < visit)), score_noise)
    now <- visit
    updates <- rbind(updates, cbind(id = data$id, time = recorded(now), score))
  }
  data <- observe(data, recorded(onset), recorded(death), pmin(recorded(lost), 6))
  data$left <- ifelse(recorded(left) < data$X2, recorded(left), NA)
  updates <- as.data.frame(updates[updates[, "time"] < data$X2[updates[, "id"]], ])
  list(data = data, updates = updates[!duplicated(paste(updates$id, updates$time), fromLast = TRUE), ])
}

# By the forward equations, on a grid of scores. Visits come at the ends of short steps.
update_values <- function(schedule, steps_a_year = 500) {
  score <- seq(-7, 7, 0.25)
  rates <- lapply(score_hazards(score), `/`, steps_a_year)
  leaving <- rates$illness + rates$death
  stays_ill <- rates$illness * (exp(-rates$after) - exp(-leaving)) / (leaving - rates$after)
  in_arm <- function(arm) {
    moves <- proportions(outer(score, next_score(score, arm), dnorm, score_noise), 2)
    states <- cbind(proportions(dnorm(score)), 0)
    first <- c(CIF1 = 0, CIF2 = 0)
    for (step in seq_len(update_horizon * steps_a_year)) {
      first <- first + colSums(states[, 1] * -expm1(-leaving) / leaving * cbind(rates$illness, rates$death))
      states <- cbind(states[, 1] * exp(-leaving), states[, 1] * stays_ill + states[, 2] * exp(-rates$after))
      seen <- if (schedule == "Yearly") step %% steps_a_year == 0 else 1 / steps_a_year
      states <- states + seen * (moves %*% states - states)
    }
    c(first, ill = sum(states[, 2]), survival = sum(states))
  }
  values <- cbind("0" = in_arm(0), "1" = in_arm(1))
  function(table) values[cbind(table$estimand, table$arm)]
}

update_truths <- sapply(update_schedules, update_values, simplify = FALSE)

part_updates <- function() {
  control <- aipcw_control(estimands = update_estimands)
  of_design <- function(schedule, deviates) {
    drawn <- draw_updated(4 * sample_size, schedule, deviates)
    with_right <- function(right) {
      protocol <- list(deviation = "left", deviation_model = learner_cox(if (right == "Event model") ~1))
      fit <- do.call(aipcw, c(
        list(Semicomp(X1, delta1, X2, delta2) ~ score, drawn$data, "A", update_horizon, control = control),
        list(id = "id", updates = drawn$updates), blind_learners[[right]], if (deviates) protocol
      ))
      row <- paste(schedule, if (deviates) "Yes" else "No", right, sep = " | ")
      risks(row, fit, update_truths[[schedule]], estimand = update_estimands)
    }
    do.call(rbind, lapply(c("Both", names(blind_learners)), with_right))
  }
  do.call(rbind, unname(Map(of_design, rep(update_schedules, each = 2), c(FALSE, TRUE))))
}
