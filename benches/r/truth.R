# The right answers on the simulated data, and how far an estimate strays from them.

# The hazard of illness, and of death once ill, in simulate_paper(). That of death without illness is 0.9 times it.
paper_rate <- function(arm) c("0" = 0.2, "1" = 0.3)[as.character(arm)]

paper_truth <- function(table) {
  one <- function(estimand, rate, time, illness_at) {
    healthy <- exp(-1.9 * rate * time)
    time_healthy <- (1 - healthy) / (1.9 * rate)
    ill <- (exp(-rate * time) - healthy) / 0.9
    time_ill <- ((1 - exp(-rate * time)) / rate - time_healthy) / 0.9
    c(
      CIF1 = rate * time_healthy, CIF2 = 0.9 * rate * time_healthy, CIF3 = 1 - exp(-rate * (time - illness_at)),
      Lambda1 = rate * time, Lambda2 = 0.9 * rate * time, Lambda3 = rate * time,
      event_free = healthy, survival = healthy + ill, ill = ill,
      time_healthy = time_healthy, time_ill = time_ill, time_alive = time_healthy + time_ill
    )[[estimand]]
  }
  unlist(Map(one, table$estimand, unname(paper_rate(table$arm)), table$time, table$illness_at), use.names = FALSE)
}

# The three risks of those in late_data(), who had to stay healthy until an entry that is uniform on (-1, 2).
entrants_truth <- function(table) {
  leaves_by <- function(time, rate) {
    integrate(function(t) dexp(t, 1.9 * rate) * pmin(1, (t + 1) / 3), 0, time)$value
  }
  rate <- paper_rate(table$arm)
  left <- mapply(leaves_by, table$time, rate) / mapply(leaves_by, Inf, rate)
  ifelse(table$estimand == "CIF3", paper_truth(table), left / 1.9 * ifelse(table$estimand == "CIF1", 1, 0.9))
}

# The three risks in sim_data(), where all three hazards are one.
causaldr_truth <- function(table) {
  hazard <- function(time) ifelse(table$arm == 0, 0.2 * time, 0.1 * time^2)
  since_illness <- hazard(table$time) - hazard(table$illness_at)
  ifelse(table$estimand == "CIF3", 1 - exp(-since_illness), (1 - exp(-2 * hazard(table$time))) / 2)
}

# An estimate's standard deviation times the root of n, roughly: at time 3, and for the three risks from 1 to 6.
spreads <- c(
  CIF1 = 0.75, CIF2 = 0.75, CIF3 = 1.3, Lambda1 = 2, Lambda2 = 2, Lambda3 = 3.6, event_free = 0.65, survival = 0.7,
  ill = 0.7, time_healthy = 1.5, time_ill = 1.3, time_alive = 1.4
)
