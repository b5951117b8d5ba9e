# The plain cohort, with dropout that illness triples, and with or without delayed entry.

draw_late <- function(n, late) {
  data <- draw_lives(3 * n)
  data$entry <- late * pmax(0, 4 * runif(3 * n)^exp(-0.5 * data$Z - 0.3 * data$A) - 1)
  end <- data$entry + rexp(3 * n, 0.8 * data$dropout_rate)
  end <- ifelse(data$onset < end, data$onset + rexp(3 * n, 2.4 * data$dropout_rate), end)
  data <- observe(data, data$onset, data$death, end)
  utils::head(data[data$entry < data$X1, ], n)
}

part_entry <- function() {
  of_design <- function(design, late) {
    data <- draw_late(1500, late)
    formula <- if (late) Semicomp(X1, delta1, X2, delta2, entry = entry) ~ Z else plain_outcome
    with_right <- function(right) {
      weights <- learner_cox(if (right == "Event model") ~1)
      learners <- c(blind_learners[[right]], list(ill_censor_model = weights), if (late) list(entry_model = weights))
      fit <- do.call(aipcw, c(list(formula, data, "A", 3, 1), learners))
      risks(paste(design, "|", right), fit, plain_truths$continuous, estimand = every_estimand[c(1:3, 8:9)])
    }
    do.call(rbind, lapply(c("Both", names(blind_learners)), with_right))
  }
  rbind(of_design("Dropout after illness", FALSE), of_design("And delayed entry", TRUE))
}
