# The plain cohort, with dropout that illness triples, and with or without delayed entry.

draw_late <- function(n, late) {
  data <- draw_lives(3 * n)
  data$entry <- late * pmax(0, 4 * runif(3 * n)^exp(-0.5 * data$Z - 0.3 * data$A) - 1)
  end <- data$entry + rexp(3 * n, 0.8 * data$dropout_rate)
  end <- ifelse(data$onset < end, data$onset + rexp(3 * n, 2.4 * data$dropout_rate), end)
  data <- observe(data, data$onset, data$death, end)
  utils::head(data[data$entry < data$X1, ], n)
}

# The same entry, with no dropout but for the end of a follow-up of two to six years.
draw_spanned <- function(n) {
  data <- draw_lives(3 * n)
  data$entry <- pmax(0, 4 * runif(3 * n)^exp(-0.5 * data$Z - 0.3 * data$A) - 1)
  data <- observe(data, data$onset, data$death, data$entry + runif(3 * n, 2, 6))
  utils::head(data[data$entry < data$X1, ], n)
}

part_entry <- function() {
  of_design <- function(design, data, by_state = TRUE) {
    late <- any(data$entry > 0)
    formula <- if (late) Semicomp(X1, delta1, X2, delta2, entry = entry) ~ Z else plain_outcome
    row <- function(right, ...) {
      fit <- aipcw(formula, data, "A", 3, 1, ...)
      risks(paste(design, "|", right), fit, plain_truths$continuous, fit$settings$methods, every_estimand[c(1:3, 8:9)])
    }
    with_right <- function(right) {
      weights <- learner_cox(if (right == "Event model") ~1)
      further <- list(ill_censor_model = if (by_state) weights, entry_model = if (late) weights)
      do.call(row, c(right, blind_learners[[right]], Filter(Negate(is.null), further)))
    }
    rows <- lapply(c("Both", names(blind_learners)), with_right)
    do.call(rbind, c(rows, if (late && by_state) list(row("G-formula", method = "gcomp"))))
  }
  rbind(
    of_design("Dropout after illness", draw_late(1500, FALSE)), of_design("And delayed entry", draw_late(1500, TRUE)),
    of_design("Entry, with a limited span", draw_spanned(1500), by_state = FALSE)
  )
}
