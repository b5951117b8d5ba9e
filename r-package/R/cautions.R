# Warnings about an analysis that ran, but that the user should read with care.

in_arm <- function(cohort, arm) {
  if (length(cohort$arms) > 1) paste0(" in arm ", quoted(cohort$arms[arm]))
}

warn_of_data <- function(analysis) {
  cohort <- analysis$study$cohort
  settings <- analysis$settings
  ends <- follow_up(cohort)
  for (arm in seq_along(cohort$arms)) {
    members <- cohort$arm == arm & cohort$weights > 0
    warn_of_absent_events(cohort, members, in_arm(cohort, arm), any(settings$estimand == "CIF3"))
    late <- settings$times[settings$times > ends[arm]]
    if (length(late) > 0 && !settings$whole_curves) {
      warn(
        "Follow-up", in_arm(cohort, arm), " ends at ", format(ends[arm]), ", so its estimates at ", first_few(late),
        if (settings$carry_forward) " rest on no data." else " are NA."
      )
    }
    for (time in settings$illness_at[!is.na(settings$illness_at)]) {
      if (!any(members & cohort$illness & cohort$illness_time <= time & cohort$death_time > time)) {
        warn(
          "Nobody", in_arm(cohort, arm), " is ill and alive at time ", format(time), ", so CIF3 from then ",
          if (settings$markov) "rests wholly on those who fell ill later." else "is NA.",
          " Choose another time of illness."
        )
      }
    }
  }
  warn_of_absent_errors(analysis)
}

# With no illness anywhere, the analysis is one of survival alone.
warn_of_absent_events <- function(cohort, members, where, wants_cif3) {
  ill <- cohort$illness[members]
  dead <- cohort$death[members]
  absent <- c(
    illness = !any(ill) && any(cohort$illness),
    "death without illness" = !any(dead & !ill),
    "death after illness" = wants_cif3 && any(ill) && !any(dead & ill)
  )
  if (any(absent)) {
    warn(
      "There is no ", paste(names(which(absent)), collapse = " and no "), where,
      ". The risk is then estimated as about 0, and its interval is too narrow."
    )
  }
}

warn_of_absent_errors <- function(analysis) {
  if (analysis$settings$se != "bootstrap" || analysis$settings$whole_curves) {
    return()
  }
  estimates <- analysis$results[[1]]$estimates
  lacking <- vapply(seq_along(analysis$study$cohort$arms), function(arm) {
    gaps <- is.na(estimates$covariance[, , arm, arm]) & !is.na(estimates$values[, , arm])
    colSums(matrix(gaps, ncol = length(estimates$times))) > 0
  }, logical(length(estimates$times)))
  times <- estimates$times[rowSums(matrix(lacking, length(estimates$times))) > 0]
  if (length(times) > 0) {
    warn("Some standard errors at time ", first_few(times), " are NA: over 10% of the resamples have no data there.")
  }
}

# The inverse probability weights, which the naive method lacks.
fitted_weights <- function(analysis) {
  analysis$results[[which.max(names(analysis$results) != "naive")]]$weights
}

warn_of_weights <- function(analysis) {
  weights <- fitted_weights(analysis)
  separated_below <- 1e-5
  counts <- analysis$study$cohort$weights > 0
  propensity <- analysis$nuisance$propensity
  if (ncol(propensity) > 1 && min(propensity) < separated_below) {
    warn(
      "The treatment model separates the arms: ", counted(sum(rowSums(propensity < separated_below) > 0), "subject"),
      " had almost no chance of one of them. Positivity fails there, and their part rests on the event model alone."
    )
  }
  floored <- c(sum(weights$treatment_floored & counts), sum(weights$censoring_floored & counts))
  # The drop-in's floors are high by design, and are met all the time.
  if (any(floored > 0) && !analysis$settings$carry_forward) {
    warn(
      "Weights reached their floor for ", counted(floored[1], "subject"), " (`min_propensity`) and ",
      counted(floored[2], "subject"), " (`min_uncensored`). Positivity is in doubt; see summary()."
    )
  }
}

# The schemes also differ by chance in a small cohort, so they are compared only where ties are common.
warn_of_ties <- function(analysis, sources) {
  common_ties <- 0.005
  notable_shift <- 0.01
  settings <- analysis$settings
  cohort <- analysis$study$cohort
  risks <- settings$estimand %in% risk_estimands
  if (settings$scheme != "paper" || !any(risks)) {
    return()
  }
  spells <- crate("spells", cohort = cohort, outcomes = c("illness", "death_healthy", "death_ill"))
  ties <- as.numeric(tabulate(unlist(lapply(spells, function(own) own$exit[own$event & own$exit > own$entry]))))
  if (sum(ties * (ties - 1)) <= common_ties * sum(ties)^2) {
    return()
  }
  method <- settings$methods[1]
  analysis$settings$scheme <- "exact"
  exact <- run_method(analysis, method, sources(method), standard_errors = FALSE)$estimates$values
  shift <- max(0, abs(exact - analysis$results[[method]]$estimates$values)[risks, , ], na.rm = TRUE)
  if (shift >= notable_shift) {
    warn(
      "Times are heavily tied, which biases the paper's scheme: risks are off by up to about ", signif(shift, 1),
      ". Use scheme = \"exact\"."
    )
  }
}
