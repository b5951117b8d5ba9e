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

# Arm 1 against arm 0 in dated_data(), up to time 3: hazard ratios, wins, and pathways of survival.
compared_truth <- function() {
  area <- function(f) integrate(f, 0, 3)$value
  # The hazard of illness is that of one arm, and those of death of another.
  world <- function(illness, death = illness) {
    healthy <- function(t) exp(-(illness + 0.9 * death) * t)
    ill <- function(t) illness * (exp(-death * t) - healthy(t)) / (illness - 0.1 * death)
    list(
      healthy = healthy, ill = ill, alive = function(t) healthy(t) + ill(t),
      dies = function(t) death * (0.9 * healthy(t) + ill(t)),
      ill_survivor = function(t) illness * healthy(t) * exp(-death * (3 - t)),
      ill_by = function(t) ill(t) * exp(-death * (3 - t))
    )
  }
  treated <- world(0.3)
  control <- world(0.2)
  crossed <- world(0.2, 0.3)
  score <- function(ratio) {
    share <- function(t) 1 / (1 + control$alive(t) / treated$alive(t) / ratio)
    area(function(t) treated$dies(t) - (treated$dies(t) + control$dies(t)) * share(t))
  }
  beats <- function(own, other) {
    area(function(t) own$alive(t) * other$dies(t) + (own$alive(3) - own$ill_by(t)) * other$ill_survivor(t))
  }
  ahead <- function(own, other) area(function(t) own$alive(t) * (1 - other$alive(t)) + own$healthy(t) * other$ill(t))
  c(
    Lambda1 = 1.5, Lambda2 = 1.5, Lambda3 = 1.5, survival = uniroot(score, c(1, 2), tol = 1e-8)$root,
    win_ratio = beats(treated, control) / beats(control, treated),
    net_benefit = beats(treated, control) - beats(control, treated),
    time_in_favour = ahead(treated, control) - ahead(control, treated),
    total = treated$alive(3) - control$alive(3), through_illness = treated$alive(3) - crossed$alive(3),
    direct = crossed$alive(3) - control$alive(3)
  )
}

# As `spreads`, for compared_truth().
compared_spreads <- c(
  Lambda1 = 5, Lambda2 = 5.5, Lambda3 = 9, survival = 4.7, win_ratio = 1.7, net_benefit = 1.2, time_in_favour = 2.5,
  total = 1.05, through_illness = 0.15, direct = 1.05
)
