# Boosting in every role: on the paper's design, and on one that no linear model describes.

boosted <- list(event_model = learner_boost(), censor_model = learner_boost(), treatment_model = learner_boost())

# One score, with a square and an interaction, drives the arm, every hazard and dropout. The arm has no effect.
bent_hazards <- function(square, both) {
  score <- 2 * square + both - 11 / 12
  list(score = score, illness = 0.2 * exp(score), death = 0.1 * exp(score / 2), after = 0.35 * exp(0.7 * score))
}

draw_bent <- function(n) {
  data <- data.frame(Z = matrix(runif(5 * n, -1, 1), n))
  rates <- bent_hazards(data$Z.1^2, data$Z.2 > 0 & data$Z.3 > 0)
  data$A <- rbinom(n, 1, plogis(1.2 * rates$score + 0.3 * data$Z.4))
  times <- lapply(rates[-1], rexp, n = n)
  falls_ill <- times$illness < times$death
  death <- ifelse(falls_ill, times$illness + times$after, times$death)
  observe(data, ifelse(falls_ill, times$illness, Inf), death, rexp(n, 0.08 * exp(0.8 * rates$score + 0.3 * data$A)))
}

# The three risks at time 3, with t1 = 1.
bent_truths <- local({
  rates <- bent_hazards(rep(ppoints(300)^2, 4), rep(1:4 == 1, each = 300))
  leaving <- rates$illness + rates$death
  among_ill <- function(time) {
    ill <- rates$illness * (exp(-rates$after * time) - exp(-leaving * time)) / (leaving - rates$after)
    weighted.mean(rates$after, ill)
  }
  first <- vapply(rates[c("illness", "death")], function(rate) mean(rate / leaving * (1 - exp(-3 * leaving))), 1)
  c(CIF1 = first[[1]], CIF2 = first[[2]], CIF3 = 1 - exp(-integrate(Vectorize(among_ill), 1, 3)$value))
})

part_boosting <- function() {
  bent <- list(Semicomp(X1, delta1, X2, delta2) ~ ., draw_bent(4 * sample_size), "A", 3, 1)
  truth <- function(table) unname(bent_truths[table$estimand])
  rbind(
    risks("The paper's design, boosting", do.call(fit_at_three, c(list(simulate_paper(sample_size)), boosted))),
    risks("Bent, boosting", do.call(aipcw, c(bent, boosted)), truth),
    risks("Bent, Cox and logistic", do.call(aipcw, bent), truth)
  )
}
