# Illness that is only found at visits, under hazards of two shapes.

visit_estimands <- c("CIF1", "CIF2", "ill", "survival")
visit_horizon <- 5

# Each is a cumulative baseline hazard, with its inverse.
constant_hazard <- function(rate) list(at = function(time) rate * time, inverse = function(hazard) hazard / rate)

gompertz_hazard <- function(rate, growth) {
  list(
    at = function(time) rate / growth * expm1(growth * time),
    inverse = function(hazard) log1p(hazard * growth / rate) / growth
  )
}

# It rises from 0 to a peak near time 3, and has halved by time 8.
hump_hazard <- list(
  at = function(time) 0.25 * log1p((time / 2.5)^3), inverse = function(hazard) 2.5 * expm1(hazard / 0.25)^(1 / 3)
)

visit_shapes <- list(
  Constant = list(illness = constant_hazard(0.12), death = constant_hazard(0.05), after = constant_hazard(0.25)),
  "A hump, and Gompertz" = list(
    illness = hump_hazard, death = gompertz_hazard(0.025, 0.25), after = gompertz_hazard(0.15, 0.15)
  )
)

visit_risks <- function(z, arm) {
  list(illness = exp(0.8 * z - 0.3 * arm), death = exp(0.6 * z), after = exp(0.5 * z + 0.5 * arm))
}

# Visits are due every 18 months, come up to two months early or late, and one in seven is missed.
draw_visited <- function(n, shape) {
  data <- data.frame(Z = runif(n, -1, 1))
  data$A <- rbinom(n, 1, plogis(1.2 * data$Z))
  needed <- lapply(visit_risks(data$Z, data$A), rexp, n = n)
  onset <- shape$illness$inverse(needed$illness)
  death <- shape$death$inverse(needed$death)
  onset[onset > death] <- Inf
  death <- ifelse(is.finite(onset), shape$after$inverse(shape$after$at(onset) + needed$after), death)
  end <- pmin(rexp(n, 0.05 * exp(0.9 * data$Z + 0.4 * data$A)), 8)
  data$seen <- 0
  found <- rep(Inf, n)
  for (due in 1.5 * 1:5) {
    visit <- due + runif(n, -1, 1) / 6
    comes <- runif(n) > 1 / 7 & visit < pmin(death, end, found)
    data$seen <- ifelse(comes & visit < onset, visit, data$seen)
    found <- ifelse(comes & visit >= onset, visit, found)
  }
  observe(data, found, death, end)
}

# By the midpoint rule, over Z and the time of the first event.
visit_values <- function(shape) {
  edges <- seq(0, visit_horizon, length.out = 1001)
  middles <- (edges[-1] + edges[-length(edges)]) / 2
  in_arm <- function(arm) {
    risk <- visit_risks(2 * ppoints(200) - 1, arm)
    healthy <- exp(-outer(risk$illness, shape$illness$at(middles)) - outer(risk$death, shape$death$at(middles)))
    first <- function(cause) healthy * outer(risk[[cause]], diff(shape[[cause]]$at(edges)))
    lives_on <- exp(-outer(risk$after, shape$after$at(visit_horizon) - shape$after$at(middles)))
    chances <- list(CIF1 = first("illness"), CIF2 = first("death"), ill = first("illness") * lives_on)
    values <- vapply(chances, function(by_time) mean(rowSums(by_time)), 1)
    c(values, survival = 1 - values[["CIF1"]] - values[["CIF2"]] + values[["ill"]])
  }
  values <- cbind("0" = in_arm(0), "1" = in_arm(1))
  function(table) values[cbind(table$estimand, table$arm)]
}

visit_truths <- lapply(visit_shapes, visit_values)

part_visits <- function() {
  formula <- Semicomp(X1, delta1, X2, delta2, last_healthy = seen) ~ Z
  control <- aipcw_control(estimands = visit_estimands)
  of_shape <- function(shape) {
    data <- draw_visited(2 * sample_size, visit_shapes[[shape]])
    with_right <- function(right) {
      fit <- do.call(aipcw, c(list(formula, data, "A", visit_horizon, control = control), blind_learners[[right]]))
      risks(paste(shape, right, sep = " | "), fit, visit_truths[[shape]], estimand = visit_estimands)
    }
    do.call(rbind, lapply(names(blind_learners), with_right))
  }
  do.call(rbind, lapply(names(visit_shapes), of_shape))
}
