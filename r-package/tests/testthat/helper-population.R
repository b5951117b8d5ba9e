# A whole population on four yearly visits, listed with each history's probability as its weight `w`.

listed_chances <- function(g, a, time) {
  list(
    illness = 0.1 + 0.2 * g + 0.05 * a + 0.02 * time, death = 0.15 - 0.05 * g + 0.01 * time * a,
    fatal = 0.1 + 0.3 * g + 0.05 * time, after = 0.2 + 0.25 * g * a + 0.03 * time,
    dropout = 0.05 + 0.15 * g + 0.1 * a * (time %% 2)
  )
}

# Every life that could be led, with its chance `p` given g and a.
listed_lives <- function() {
  lives <- expand.grid(g = 0:1, a = 0:1, t1 = c(1:4, Inf), t2 = c(1:4, Inf))
  lives <- lives[lives$t1 <= lives$t2 | lives$t1 == Inf, ]
  lives$p <- 1
  for (time in 1:4) {
    h <- listed_chances(lives$g, lives$a, time)
    dies <- lives$t2 == time
    healthy <- ifelse(dies, h$death, 1 - h$illness - h$death)
    falls_ill <- h$illness * ifelse(dies, h$fatal, 1 - h$fatal)
    chance <- ifelse(lives$t1 > time, healthy, ifelse(lives$t1 == time, falls_ill, ifelse(dies, h$after, 1 - h$after)))
    lives$p <- lives$p * ifelse(lives$t2 < time, 1, chance)
  }
  lives
}

listed_share <- function(g) 0.4 + 0.2 * g
listed_propensity <- function(g, a) ifelse(a == 1, 0.25 + 0.45 * g, 0.75 - 0.45 * g)

listed_population <- function() {
  rows <- merge(listed_lives(), data.frame(end = 1:5))
  rows$w <- rows$p * listed_share(rows$g) * listed_propensity(rows$g, rows$a)
  for (time in 1:4) {
    dropout <- listed_chances(rows$g, rows$a, time)$dropout
    rows$w <- rows$w * ifelse(rows$end > time, 1 - dropout, ifelse(rows$end == time, dropout, 1))
  }
  data.frame(observe(list(T1 = rows$t1, T2 = rows$t2), rows$end), A = rows$a, g = rows$g, w = rows$w)
}

listed_estimands <- c("CIF1", "CIF2", "CIF3", "survival", "ill", "time_alive")

# Those estimands at time 4 in each arm, with the landmark CIF3 from time 1. `tilt` weighs g = 0 and g = 1.
listed_truth <- function(tilt = c(1, 1)) {
  lives <- listed_lives()
  p <- lives$p * listed_share(lives$g) * tilt[lives$g + 1]
  mean_of <- function(x, among = TRUE) tapply(p * x * among, lives$a, sum) / tapply(p * among, lives$a, sum)
  t1 <- lives$t1
  t2 <- lives$t2
  unname(c(
    mean_of(t1 <= 4), mean_of(t1 > 4 & t2 <= 4), mean_of(t2 <= 4, t1 == 1 & t2 > 1), mean_of(t2 > 4),
    mean_of(t1 <= 4 & t2 > 4), mean_of(pmin(t2, 4))
  ))
}

listed_fit <- function(..., data = listed_population(), formula = Semicomp(X1, delta1, X2, delta2) ~ g) {
  suppressWarnings(aipcw(formula, data, "A", 4, 1, markov = FALSE, weights = "w", ...))
}

listed_estimates <- function(...) {
  tidy(listed_fit(...), listed_estimands)$estimate
}

# The same lives, seen only if healthy at an entry at time 0, 1 or 2. Dropout depends on that entry, and on illness.
late_population <- function() {
  rows <- merge(listed_lives(), expand.grid(end = 1:5, entry = 0:2))
  rows <- rows[rows$entry < pmin(rows$t1, rows$t2, rows$end), ]
  entering <- stats::dbinom(rows$entry, 2, 0.2 + 0.25 * rows$g + 0.1 * rows$a)
  rows$w <- rows$p * listed_share(rows$g) * listed_propensity(rows$g, rows$a) * entering
  for (time in 1:4) {
    usual <- listed_chances(rows$g, rows$a, time)$dropout
    dropout <- ifelse(rows$t1 <= time, 0.4 - usual, usual + 0.05 * rows$entry) * (rows$entry < time)
    rows$w <- rows$w * ifelse(rows$end > time, 1 - dropout, ifelse(rows$end == time, dropout, 1))
  }
  data.frame(observe(list(T1 = rows$t1, T2 = rows$t2), rows$end), A = rows$a, rows[c("g", "w", "entry")])
}

saturated <- learner_cox(~ strata(A, g))
blind <- learner_cox(~1)
late_formula <- Semicomp(X1, delta1, X2, delta2, entry = entry) ~ g

# A fit to that population with one set of models right.
late_fit <- function(events_right, ..., fit = listed_fit) {
  weights <- if (events_right) blind else saturated
  fit(
    data = late_population(), formula = late_formula, event_model = if (events_right) saturated else blind,
    censor_model = weights, ill_censor_model = weights, entry_model = weights,
    treatment_model = learner_logit(if (events_right) ~1 else ~g, epsilon = 1e-14), ...
  )
}
