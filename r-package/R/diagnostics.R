# Tables that say how far a fit can be trusted.

event_types <- c(
  "Censored before illness or death", "Illness, then censored", "Death without illness", "Illness, then death"
)

name_event_types <- function(naming) {
  sentence_case(name_events(sub("illness", "{illness}", tolower(event_types), fixed = TRUE), naming), naming)
}

event_type <- function(illness, death) {
  1 + illness + 2 * death
}

event_table <- function(cohort) {
  counted <- cohort$weights > 0
  type <- factor(event_type(cohort$illness, cohort$death)[counted], 1:4, event_types)
  unclass(table(type, arm = factor(cohort$arm[counted], seq_along(cohort$arms), cohort$arms)))
}

# Those under observation at each time: healthy, and ill since before it (and by `ill_by`).
at_risk_table <- function(cohort, times, ill_by = Inf) {
  counts <- crate("numbers_at_risk", cohort = cohort, times = as.numeric(times), ill_by = ill_by)
  data.frame(arm = rep(cohort$arms, each = length(times)), time = times, counts)
}

# What each of the default estimates rests on, at the shown times.
support_table <- function(fit) {
  fit <- select_estimands(fit, NULL)
  of_method <- function(method) {
    estimates <- fit$results[[method]]$estimates
    if (!is.null(estimates[["support"]])) {
      values <- matrix(aperm(estimates[["support"]], c(2, 3, 1, 4)), ncol = length(estimates$support_fields))
      colnames(values) <- estimates$support_fields
      keys <- lapply(row_keys(fit, method, fit$study$cohort$arms), rep_len, nrow(values))
      data.frame(keys, values[, !colnames(values) %in% c("size", "missed"), drop = FALSE])
    }
  }
  table <- do.call(rbind, lapply(fit$settings$methods, of_method))
  if (!is.null(table)) shown_rows(table, fit)
}

has_weights <- function(fit) {
  any(fit$settings$methods %in% weighted_methods)
}

has_propensities <- function(fit) {
  has_weights(fit) && length(fit$study$cohort$arms) > 1
}

# The arms whose propensities tell the whole story: the second of two, or else all.
telling_arms <- function(cohort) {
  if (length(cohort$arms) == 2) 2 else seq_along(cohort$arms)
}

overlap_table <- function(fit) {
  cohort <- fit$study$cohort
  pairs <- expand.grid(arm = seq_along(cohort$arms), of = telling_arms(cohort))
  spread <- function(arm, of) {
    chances <- fit$nuisance$propensity[cohort$arm == arm & cohort$weights > 0, of]
    stats::setNames(stats::quantile(chances, c(0, 0.05, 0.5, 0.95, 1)), c("min", "q05", "median", "q95", "max"))
  }
  data.frame(
    propensity_of = cohort$arms[pairs$of], arm = cohort$arms[pairs$arm], t(mapply(spread, pairs$arm, pairs$of))
  )
}

weight_table <- function(fit) {
  cohort <- fit$study$cohort
  weights <- fitted_weights(fit)
  # Those censored before the last time end with no weight.
  complete <- cohort$death | cohort$death_time >= max(shown_times(fit))
  of_arm <- function(arm) {
    members <- cohort$arm == arm & cohort$weights > 0
    size <- function(values) crate("effective_sample_size", weights = (cohort$weights * values)[members])
    data.frame(
      arm = cohort$arms[arm], subjects = sum(members), effective = size(weights$treatment),
      effective_uncensored = size(weights$treatment * weights$censoring * complete),
      largest = max((weights$treatment * weights$censoring)[members]),
      propensity_floored = sum(weights$treatment_floored[members]),
      censoring_floored = sum(weights$censoring_floored[members])
    )
  }
  do.call(rbind, lapply(seq_along(cohort$arms), of_arm))
}

dropout_check <- function(fit) {
  found <- weighted_results(fit)$ill_dropout
  if (!is.null(found)) as.data.frame(found)
}

# Whether the time of illness predicts death after it, within arms and in the weighted cohort.
markov_check <- function(fit) {
  fewest_deaths <- 5
  cohort <- fit$study$cohort
  ill <- data.frame(
    onset = cohort$illness_time, end = cohort$death_time, death = cohort$death, arm = cohort$arm,
    weight = cohort$weights * fitted_weights(fit)$treatment, unit = cohort_units(cohort)
  )[cohort$illness & cohort$illness_time < cohort$death_time & cohort$weights > 0, ]
  if (sum(ill$death) < fewest_deaths || stats::sd(ill$onset) == 0) {
    return(NULL)
  }
  spread <- stats::sd(ill$onset)
  model <- collect_warnings(survival::coxph(
    Surv(onset, end, death) ~ I(onset / spread) + strata(arm), ill,
    weights = ill$weight, cluster = ill$unit, control = survival::coxph.control(timefix = FALSE)
  ))
  if (length(model$warnings) > 0 || !isTRUE(model$value$var > 0)) {
    return(NULL)
  }
  found <- summary(model$value)
  data.frame(
    per = spread, hazard_ratio = found$conf.int[[1]], conf.low = found$conf.int[[3]], conf.high = found$conf.int[[4]],
    p.value = found$coefficients[[1, "Pr(>|z|)"]]
  )
}

# Reasons to doubt that everyone could have taken each arm and stayed under observation.
positivity_doubts <- function(fit, weights) {
  slim <- max(0.01, fit$settings$min_propensity)
  cohort <- fit$study$cohort
  population <- fit$settings$population
  taken <- cohort$arms %in% (population$arms %||% cohort$arms)
  unlikely <- if (has_propensities(fit) && !identical(population$target, "overlap")) {
    needed <- fit$nuisance$propensity[, !taken | sum(taken) > 1, drop = FALSE]
    (rowSums(needed < slim) > 0)[cohort$weights > 0 & taken[cohort$arm]]
  }
  floored <- sum(weights$propensity_floored, weights$censoring_floored)
  thin <- weights$arm[weights$effective < weights$subjects / 10]
  c(
    if (isTRUE(mean(unlikely %||% 0) > 0.01)) {
      paste0(counted(sum(unlikely), "subject"), " had under a ", 100 * slim, "% chance of some arm (see `target`)")
    },
    if (floored > 0) paste(counted(floored, "weight"), "reached a floor"),
    if (length(thin) > 0) paste("weighting leaves under a tenth of the sample size in arm", first_few(quoted(thin)))
  )
}

# The results of a method that has inverse probability weights, if there is one.
weighted_results <- function(analysis) {
  analysis$results[[which.max(names(analysis$results) %in% weighted_methods)]]
}

fitted_weights <- function(analysis) {
  weighted_results(analysis)$weights
}
