# The simulated populations, and their true values.

sample_size <- 500
outcome <- Semicomp(X1, delta1, X2, delta2) ~ Z1 + Z2
squares <- ~ I(Z1^2) + I(Z2^2)

draw_censoring <- function(data) {
  rexp(nrow(data), exp(-2.5 + data$Z1 + data$Z2 + 0.5 * data$A))
}

observe <- function(data, onset, death, censoring) {
  data[c("X1", "delta1", "X2", "delta2")] <- list(
    pmin(onset, death, censoring), onset <= censoring, pmin(death, censoring), death <= censoring
  )
  data
}

# The paper's design has constant hazards in each arm: rho, 0.9 rho and rho.
paper_truth <- function(table) {
  rho <- 0.2 + 0.1 * as.numeric(table$arm)
  time <- table$time
  area <- function(rate) (1 - exp(-rate * time)) / rate
  healthy <- exp(-1.9 * rho * time)
  ill <- (exp(-rho * time) - healthy) / 0.9
  time_ill <- (area(rho) - area(1.9 * rho)) / 0.9
  values <- cbind(
    CIF1 = (1 - healthy) / 1.9, CIF2 = 0.9 * (1 - healthy) / 1.9,
    CIF3 = 1 - exp(-rho * pmax(0, time - table$illness_at)),
    event_free = healthy, survival = healthy + ill, ill = ill,
    time_healthy = area(1.9 * rho), time_ill = time_ill, time_alive = area(1.9 * rho) + time_ill
  )
  values[cbind(seq_along(time), match(table$estimand, colnames(values)))]
}

# The paper's design, seen only at yearly visits. At whole years its true values are unchanged.
draw_yearly <- function(n) {
  data <- simulate_paper(n, potential = TRUE)
  own <- function(name) ceiling(ifelse(data$A == 1, data[[paste0(name, "_1")]], data[[paste0(name, "_0")]]))
  observe(data, own("T1"), own("T2"), ceiling(draw_censoring(data)))
}

# The paper's treatment and censoring, with three hazards that Cox models describe exactly.
cox_hazards <- function(z1, z2, arm) {
  list(
    illness = 0.2 * exp(1.5 * z1 + 0.4 * arm), death = 0.18 * exp(-1.5 * z2 + 0.4 * arm),
    after = 0.2 * exp(z1 - z2 + 0.4 * arm)
  )
}

draw_cox <- function(n) {
  data <- simulate_paper(n)
  times <- lapply(cox_hazards(data$Z1, data$Z2, data$A), rexp, n = n)
  falls_ill <- times$illness < times$death
  death <- ifelse(falls_ill, times$illness + times$after, times$death)
  observe(data, ifelse(falls_ill, times$illness, Inf), death, draw_censoring(data))
}

# Averaged over the covariates by the midpoint rule. CIF3 is that of the hazard among all who are ill.
cox_truth <- function(table) {
  z <- expand.grid(z1 = (1:100 - 0.5) / 100 - 0.5, z2 = (1:101 - 0.5) / 101 - 0.5)
  one <- function(estimand, arm, time, illness_at) {
    hazards <- cox_hazards(z$z1, z$z2, as.numeric(arm))
    leaving <- hazards$illness + hazards$death
    among_ill <- function(t) {
      ill <- hazards$illness * (exp(-hazards$after * t) - exp(-leaving * t)) / (leaving - hazards$after)
      weighted.mean(hazards$after, ill)
    }
    switch(estimand,
      CIF1 = mean(hazards$illness / leaving * (1 - exp(-leaving * time))),
      CIF2 = mean(hazards$death / leaving * (1 - exp(-leaving * time))),
      CIF3 = 1 - exp(-integrate(Vectorize(among_ill), illness_at, time)$value)
    )
  }
  mapply(one, table$estimand, table$arm, table$time, table$illness_at, USE.NAMES = FALSE)
}

# The paper's design, but death comes at the rate 3 rho in the first year of illness and rho / 3 after it.
draw_not_markov <- function(n) {
  data <- simulate_paper(n, potential = TRUE)
  rho <- 0.2 + 0.1 * data$A
  onset <- ifelse(data$A == 1, data$T1_1, data$T1_0)
  hazard <- -log(data$Z2 + 0.5)
  stay <- ifelse(hazard < 3 * rho, hazard / (3 * rho), 1 + (hazard - 3 * rho) / (rho / 3))
  observe(data, onset, ifelse(is.finite(onset), onset + stay, hazard / (1.9 * rho)), draw_censoring(data))
}

# P(T2 <= t | T1 <= t1 < T2).
not_markov_truth <- function(table) {
  one <- function(arm, time, illness_at) {
    rho <- 0.2 + 0.1 * as.numeric(arm)
    alive_at <- function(t) {
      density <- function(onset) exp(-rho * (1.9 * onset + 3 * pmin(t - onset, 1) + pmax(t - onset - 1, 0) / 3))
      integrate(density, 0, illness_at)$value
    }
    1 - alive_at(time) / alive_at(illness_at)
  }
  mapply(one, table$arm, table$time, table$illness_at, USE.NAMES = FALSE)
}
