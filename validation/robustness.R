# A cohort that Cox and logistic models describe, seen in several ways, and its true values.

every_estimand <- c(
  "CIF1", "CIF2", "CIF3", "Lambda1", "Lambda2", "Lambda3", "event_free", "survival", "ill", "time_healthy", "time_ill",
  "time_alive"
)
plain_outcome <- Semicomp(X1, delta1, X2, delta2) ~ Z

plain_hazards <- function(z, arm) {
  list(
    illness = 0.2 * exp(0.8 * z + 0.2 * arm), death = 0.1 * exp(0.6 * z - 0.2 * arm),
    after = 0.4 * exp(0.7 * z + 0.2 * arm)
  )
}

# Covariates, arms and whole lives, before any censoring.
draw_lives <- function(n) {
  data <- data.frame(Z = runif(n, -1, 1))
  data$A <- rbinom(n, 1, plogis(1.2 * data$Z))
  times <- lapply(plain_hazards(data$Z, data$A), rexp, n = n)
  data$onset <- ifelse(times$illness < times$death, times$illness, Inf)
  data$death <- ifelse(times$illness < times$death, times$illness + times$after, times$death)
  data$dropout_rate <- 0.1 * exp(0.9 * data$Z + 0.4 * data$A)
  data
}

# With `closes`, follow-up ends at time 4, or over the `spread` of time before it, for all but one in fifty.
draw_plain <- function(n, visits = FALSE, closes = FALSE, spread = 0) {
  data <- draw_lives(n)
  end <- pmin(rexp(n, data$dropout_rate), ifelse(closes & runif(n) > 0.02, 4 - spread * seq_len(n) / n, Inf))
  seen <- if (visits) ceiling else identity
  observe(data, seen(data$onset), seen(data$death), seen(end))
}

# Every estimand at time 3, with t1 = 1, by arm. `tilt` weighs the values of Z.
plain_values <- function(visits = FALSE, tilt = function(z) 1 + 0 * z) {
  z <- 2 * ppoints(400) - 1
  step <- if (visits) 1 else 0.002
  times <- seq(0, 3, step)
  last <- length(times)
  in_arm <- function(arm) {
    rates <- plain_hazards(z, arm)
    leaving <- rates$illness + rates$death
    mean_of <- function(values) colSums(values * tilt(z)) / sum(tilt(z))
    healthy <- exp(-outer(leaving, times))
    ill <- rates$illness * (exp(-outer(rates$after, times)) - healthy) / (leaving - rates$after)
    first <- lapply(rates[1:2], function(rate) mean_of(rate / leaving * (1 - healthy)))
    dying <- (mean_of(ill * (1 - exp(-rates$after * step))) / mean_of(ill))[-c(1, last)]
    states <- list(healthy = mean_of(healthy), ill = mean_of(ill))
    areas <- vapply(states, function(x) step * sum(if (visits) x[-last] else (x[-1] + x[-last]) / 2), 1)
    hazards <- vapply(first, function(risk) sum(diff(risk) / states$healthy[-last]), 1)
    stats::setNames(c(
      first[[1]][last], first[[2]][last], 1 - prod(1 - dying[times[-(1:2)] > 1 + step / 2]), hazards, sum(dying),
      states$healthy[last], states$healthy[last] + states$ill[last], states$ill[last], areas, sum(areas)
    ), every_estimand)
  }
  values <- cbind("0" = in_arm(0), "1" = in_arm(1))
  function(table) values[cbind(table$estimand, table$arm)]
}

plain_truths <- list(continuous = plain_values(), visits = plain_values(visits = TRUE))

# Learners that ignore Z, for all but the set that is to be right.
blind_learners <- list(
  "Event model" = list(censor_model = learner_cox(~1), treatment_model = learner_logit(~1)),
  "Weights" = list(event_model = learner_cox(~1))
)

part_robustness <- function() {
  of_design <- function(times, censoring) {
    data <- draw_plain(2 * sample_size, times == "visits", censoring != "dropout", 0.15 * grepl("weeks", censoring))
    with_right <- function(right) {
      fit <- do.call(aipcw, c(list(plain_outcome, data, "A", 3, 1), blind_learners[[right]]))
      risks(paste(times, censoring, right, sep = " | "), fit, plain_truths[[times]], estimand = every_estimand)
    }
    do.call(rbind, lapply(names(blind_learners), with_right))
  }
  designs <- expand.grid(c("dropout", "and a closing day"), names(plain_truths), stringsAsFactors = FALSE)
  designs <- rbind(designs, c("and a closing over 8 weeks", "continuous"))
  do.call(rbind, unname(Map(of_design, designs[[2]], designs[[1]])))
}
