# True values, from a large uncensored population, and the estimates that should be near them.

population_size <- 30000
first_event_estimands <- c("CIF1", "CIF2", "Lambda1", "Lambda2", "event_free", "time_healthy")

target_weights <- function(chances, features) {
  last <- chances[, ncol(chances)]
  switch(features$target,
    all = rep(1, nrow(chances)), treated = last, overlap = 1 / rowSums(1 / chances),
    untreated = if (features$focal == "last") 1 - last else chances[, 1]
  )
}

# A row for each estimand, and a column for each of `times`.
true_values <- function(life, weights, times, features) {
  from <- start_time(features)
  kept <- pmin(life$onset, life$death) > from & weights > 0
  onset <- life$onset[kept]
  death <- life$death[kept]
  weights <- weights[kept] / sum(weights[kept])
  first <- pmin(onset, death)
  steps <- if (features$ties == "none") 200 else steps_a_year[[features$ties]]
  step_of <- function(time) as.integer(pmin(ceiling(time * steps - 1e-9), max(times) * steps + 1))
  by_step <- function(time, among = TRUE) {
    sums <- rowsum(weights * among, step_of(time))
    replace(numeric(max(times) * steps + 1), as.integer(rownames(sums)), sums)
  }
  before <- function(counts) cumsum(counts) - counts
  falls_ill <- by_step(onset, is.finite(onset))
  dies_healthy <- by_step(death, !is.finite(onset))
  lingers <- step_of(onset) < step_of(death)
  dies_ill <- by_step(death, lingers)
  healthy <- 1 - before(falls_ill + dies_healthy)
  ill_hazard <- dies_ill / pmax(before(by_step(onset, lingers) - dies_ill), 1e-12)
  t1 <- from + 1
  utility <- if (features$utility == "none") NA else as.numeric(features$utility)
  at <- function(time) {
    until <- seq_len(time * steps)
    mean_time <- function(end) sum(weights * (pmin(end, time) - from))
    landmark <- weights * (onset <= t1 & death > t1)
    markov <- 1 - prod(1 - ill_hazard[until[until > t1 * steps]])
    c(
      CIF1 = sum(falls_ill[until]), CIF2 = sum(dies_healthy[until]),
      CIF3 = if (features$cif3 == "landmark") sum(landmark[death <= time]) / sum(landmark) else markov,
      Lambda1 = sum((falls_ill / healthy)[until]), Lambda2 = sum((dies_healthy / healthy)[until]),
      Lambda3 = sum(ill_hazard[until]), event_free = sum(weights[first > time]),
      ill = sum(weights[onset <= time & death > time]), survival = sum(weights[death > time]),
      time_healthy = mean_time(first), time_ill = mean_time(death) - mean_time(first), time_alive = mean_time(death),
      time_quality = (1 - utility) * mean_time(first) + utility * mean_time(death)
    )
  }
  vapply(times, at, at(times[1]))
}

# The true value for each row of a tidy table.
true_column <- function(table, draw) {
  features <- draw$features
  seed_for(draw$number, "population")
  population <- draw_population(features, population_size)
  weights <- target_weights(population$chances, features)
  times <- unique(table$time)
  truth <- rep(NA_real_, nrow(table))
  for (rows in split(seq_len(nrow(table)), paste(table$arm, table$group))) {
    member <- if (features$by == "none") 1 else population$people[[draw$arguments$by]] == table$group[rows[1]]
    life <- population$lives[[match(table$arm[rows[1]], arm_names, 1)]]
    values <- true_values(life, weights * member, times, features)
    truth[rows] <- values[cbind(match(table$estimand[rows], rownames(values)), match(table$time[rows], times))]
  }
  truth
}

# Breslow's rule shrinks coefficients on heavy ties, and a flexible learner is never exactly right.
is_right_cox <- function(learner, features) {
  learner %in% c("cox", "strata", "interaction") || (learner == "breslow" && features$ties %in% c("none", "monthly"))
}

# Whether each row's method has a right set of models for its estimand.
has_right_models <- function(table, features) {
  first_event <- table$estimand %in% first_event_estimands
  ignores_illness <- features$ill_dropout %in% c("tripled_unmodelled", "at_once")
  treatment <- features$treatment_model %in% c("logit", "known")
  weights <- treatment & is_right_cox(features$censor_model, features) & !ignores_illness &
    is_right_cox(features$deviation_model, features)
  events <- is_right_cox(features$event_model, features) & features$design != "paper" &
    (first_event | (features$design != "semi_markov" & !ignores_illness)) & (treatment | features$target != "overlap")
  naive <- holds(unconfounded, features)
  right <- cbind(aipcw = weights | events, ipw = weights, gcomp = events, naive = naive)
  # Yearly windows leave every model of a hazard with stale values of irregular measurements.
  right <- right & holds(~ measured == "yearly" || windows == "automatic", features)
  # The paper's scheme is known to be biased on ties.
  right[cbind(seq_len(nrow(table)), match(table$method, colnames(right)))] & holds(right_onset_model, features) &
    (features$scheme == "exact" | (features$ties == "none" & features$same_day == "no" & features$grid == "automatic"))
}

# Every method needs it. Its hazards are proportional and smooth in time, and dropout must not depend on illness.
right_onset_model <- ~ visits == "none" || all(
  design %in% c("cox", "strong"), ties %in% c("none", "monthly"), same_day == "no", rare_group != "ill_at_once",
  ill_dropout %in% c("same", "modelled")
)

unconfounded <- ~ all(
  assignment == "trial" || arms == "1", dropout != "by_covariates", entry == "none", rare_group == "none",
  ill_dropout %in% c("same", "modelled"), closing != "one_group",
  history %in% c("none", "updates") || deviating == "even"
)

# The cautions that can excuse a miss. Those about the weights excuse only the methods that have weights.
weight_cautions <- c("leans_on_model", "separated", "floored", "moved", "stands_for_many", "erratic")

# The long ill count only if the event model speaks for them, which shows in an estimate at the caution's time.
doubts_weights <- function(run) {
  table <- all_estimates(run$value)
  is_modelled <- function(rows, time) !anyNA(table$estimate[rows & table$time == time & table$estimand == "survival"])
  modelled <- Map(is_modelled, long_ill_rows(run, table), cautions_of(run, "long_ill")$time)
  cautioned(run, weight_cautions) || any(unlist(modelled))
}

# Kish's effective number of subjects in each row's arm and subgroup.
effective_subjects <- function(table, draw) {
  data <- draw$data[draw$data$x1 > start_time(draw$features), ]
  group <- if (draw$features$by != "none") data[[draw$arguments$by]]
  sizes <- tapply(data$weight, paste(match(data$arm, arm_names), group), function(w) sum(w)^2 / sum(w^2))
  as.vector(sizes[paste(match(table$arm, arm_names, 1), table$group)])
}

# Whether a caution of the fit's names a cause for which each row may miss.
is_excused <- function(table, draw, run) {
  unseen <- cautioned(run, "long_ill") & !table$estimand %in% first_event_estimands
  thin <- cautioned(run, c("few_at_start", if (draw$features$cif3 == "markov") "nobody_ill"))
  ((doubts_weights(run) | unseen) & table$method != "gcomp") | thin
}

# The limits hold all but one in a million, since a long sweep judges about 100,000 cells. No interval reaches that far
# into its tails on under 40 subjects.
check_truth <- function(draw, run) {
  features <- draw$features
  table <- all_estimates(run$value, conf.level = 1 - 1e-6)
  table[c("low_95", "high_95")] <- all_estimates(run$value)[c("conf.low", "conf.high")]
  table <- table[table$time %in% (start_time(features) + 2:3), ]
  excused <- is_excused(table, draw, run)
  table <- table[which(
    has_right_models(table, features) & !excused & !is.na(table$std.error) & effective_subjects(table, draw) >= 40
  ), ]
  if (nrow(table) == 0) {
    return()
  }
  table$truth <- true_column(table, draw)
  judge_against_truth(table, 0.015 * pmax(1, table$truth), "truth")
}

# The `slack` is for the population's own noise and for Efron's rule on ties.
judge_against_truth <- function(table, slack, check) {
  low <- pmin(table$conf.low, table$estimate - 5 * table$std.error) - slack
  high <- pmax(table$conf.high, table$estimate + 5 * table$std.error) + slack
  expect_none(table$truth < low | table$truth > high, table, check, "far from the truth")
  # Wider limits than these could hardly have failed.
  judged <- sum(high - low < 0.5 * pmax(1, table$truth), na.rm = TRUE)
  list(judged = judged, missed = mean(table$truth < table$low_95 | table$truth > table$high_95, na.rm = TRUE))
}

# One draw shows only a gross bias. A smaller one shows in how often the 95% intervals miss, over the draws that share a
# value of a feature. Returns a line for each value whose rate is surely over 8%.
check_coverage <- function(results) {
  results <- Filter(function(result) isTRUE(result$missed >= 0), results)
  missed <- vapply(results, `[[`, 1, "missed")
  of_feature <- function(name) {
    shares <- split(missed, vapply(results, function(result) result$features[[name]], ""))
    poor <- Filter(function(own) length(own) >= 20 && mean(own) - 3 * sd(own) / sqrt(length(own)) > 0.08, shares)
    sprintf("%s=%s covers %.0f%% in %d draws", name, names(poor), 100 * (1 - vapply(poor, mean, 1)), lengths(poor))
  }
  unlist(lapply(names(feature_table), of_feature))
}
