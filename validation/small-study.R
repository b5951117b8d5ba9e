# A small, seeded run of the study that a broken estimator fails.

library(aipcw)
source("validation/parts.R")

samples <- 100
# Samples larger than the study's make a bias stand out from fewer of them.
sample_size <- 1000
run <- function(part) summarise_samples(run_samples(part, seq_len(samples)))
rows <- function(summary, ...) summary[summary$row %in% c(...), ]

check <- function(claim, cells, holds) {
  cat("\n", claim, "\n", sep = "")
  print(cells, digits = 2, row.names = FALSE)
  if (nrow(cells) == 0 || !isTRUE(holds)) stop("It does not hold: ", claim)
}

# Each margin is about three Monte Carlo errors.
check_right <- function(claim, cells) {
  unbiased <- abs(cells$bias) < 3.3 * cells$sd / sqrt(samples)
  calibrated <- cells$coverage >= 87 & abs(log(cells$se / cells$sd)) < 0.25
  check(claim, cells, all(unbiased & calibrated))
}

check_biased <- function(claim, cells) {
  check(claim, cells, max(abs(cells$bias) / cells$sd * sqrt(samples)) > 8)
}

parametric <- run("parametric")
check_right("Right weights suffice.", rows(parametric, "AIPCW Cox/(Cox1-logit1)"))
check_biased("The design is confounded.", rows(parametric, "Naive"))

event_model <- run("event_model")
check_right("A right event model suffices.", rows(event_model, "AIPCW, exact scheme"))
check_biased("Its weights are wrong.", rows(event_model, "IPW, exact scheme"))

robustness <- summarise_samples(run_samples("robustness", 1:40))
check(
  "Either set of models suffices, on visits and with a closing day.", robustness,
  all(abs(robustness$bias) < 4 * robustness$sd / sqrt(40))
)

yearly <- run("yearly")
check_right("The exact scheme is right on yearly visits.", rows(yearly, "AIPCW, exact scheme"))
check_biased("The paper's scheme is not.", rows(yearly, "AIPCW, paper scheme"))
