# The only errors that a draw may meet. Each applies only `when` the draw has the features that it names.

refusal <- function(pattern, when) {
  list(pattern = pattern, when = when)
}

fit_refusals <- list(
  focal = refusal("`focal` must name the treated one", ~ arms == "3" && target == "treated" && focal == "unnamed"),
  late_stays = refusal(
    "cannot fit stays that start late",
    ~ (entry != "none" && censor_model %in% c("ranger", "gbm", "hare")) ||
      ((entry != "none" || ill_dropout %in% c("modelled", "tripled")) && event_model %in% c("ranger", "gbm", "hare"))
  ),
  paper_scheme = refusal(
    "`scheme` must be exact for",
    ~ scheme == "paper" &&
      any(grepl("gcomp", method), cif3 == "landmark", entry != "none", ill_dropout %in% c("modelled", "tripled"))
  ),
  visits_paper_scheme = refusal("cannot be used with the paper's scheme", ~ visits != "none" && scheme == "paper"),
  visits_ill_dropout = refusal(
    "`ill_censor_model` cannot be used with `last_healthy`",
    ~ visits != "none" && ill_dropout %in% c("modelled", "tripled")
  ),
  # A short span ends at the first yearly visit.
  onset_unknown = refusal(
    "No one is followed after a diagnosis",
    ~ (visits != "none" && ill_dropout == "at_once") || (visits == "regular" && entry == "short_span")
  ),
  # A death at the very time of a dated illness has no time at risk, so with few others the likelihood has no maximum.
  onset_unbounded = refusal(
    "The onset model did not converge", ~ visits == "mixed" && ties != "none" && entry == "short_span"
  ),
  chance_of_zero = refusal("must be between 0 and 1", ~ treatment_model == "known" && rare_group == "never_treated"),
  one_subgroup = refusal(
    "`by` has 1 value", ~ by == "rare_group" && (size == "50" || (rare_group == "ill_at_once" && from == "later"))
  ),
  too_few_for_gbm = refusal("learner_gbm.*(data set is too small|no column that leaves)", ~ as.numeric(size) <= 100),
  too_few_for_glmnet = refusal(
    "learner_glmnet.*(cannot correct step size|too few to choose)",
    ~ as.numeric(size) <= 100 || clusters == "few"
  ),
  too_few_for_cox = refusal("learner_cox.*too few to estimate them", ~ as.numeric(size) <= 100),
  too_few_for_hare = refusal("learner_hare.*not enough data", ~ as.numeric(size) <= 100)
)

follow_up_refusals <- list(
  needs_exact_scheme = refusal(
    "`scheme` must be exact for", ~ scheme == "paper" && follow_up %in% c("predict", "sensitivity", "quantile")
  ),
  visits_scores = refusal(
    "cannot be used with scores", ~ visits != "none" && follow_up %in% c("scores", "modifiers")
  ),
  visits_bounds = refusal("cannot be used with bounds", ~ visits != "none" && follow_up == "sensitivity"),
  visits_solve = refusal("aipcw_solve.. cannot be used with", ~ visits != "none" && follow_up == "solve"),
  visits_curves = refusal("used with subject-by-time curves", ~ visits != "none" && follow_up == "own_curves"),
  no_scores = refusal("need the doubly robust scores", ~ !grepl("aipcw", method)),
  no_bounds = refusal(
    "a hidden variable would change who is in", ~ target == "overlap" || (target != "all" && arms == "3")
  ),
  one_arm = refusal("A comparison needs two or more arms", ~ arms == "1"),
  no_subgroups = refusal("This fit has no subgroups", ~ by == "none" && follow_up == "compare_groups"),
  no_event_model = refusal("This fit has no event model", ~ method %in% c("ipw", "naive") && follow_up == "predict"),
  no_models = refusal("This fit has no nuisance models", ~ method == "naive" && follow_up == "own_curves"),
  no_errors = refusal("Bands need standard errors|This fit has no standard errors", ~ se == "none"),
  no_errors_to_pool = refusal(
    "must all have standard errors",
    ~ se == "none" || (grepl("gcomp", method) && (se == "fixed" || event_model %in% c("custom", flexible_learners)))
  )
)

# For hazard ratios, wins, pathways and the quality-adjusted time.
estimand_refusals <- list(
  utility_paper_scheme = refusal("`utility` has no effect unless the scheme", ~ utility != "none" && scheme == "paper"),
  compared_paper_scheme = refusal(
    "`scheme` must be exact for (hazard ratios|wins|pathways)", ~ scheme == "paper" && comparison != "none"
  ),
  pathways_method = refusal(
    "must be doubly robust or the g-formula for pathways", ~ comparison == "pathways" && method %in% c("ipw", "naive")
  ),
  overall_survival = refusal(
    "need an `event_model` that fits the hazard of death after illness",
    ~ comparison %in% c("wins", "pathways") && event_model %in% c("ranger", "gbm", "hare")
  ),
  naive_wins = refusal(
    "cannot be naive for wins under delayed entry", ~ comparison == "wins" && method == "naive" && entry != "none"
  )
)

# These apply only to a draw with updates or deviation.
history_refusals <- list(
  history_entry = refusal("cannot be used with delayed entry", ~ entry != "none"),
  history_visits = refusal("` cannot be used with `last_healthy`", ~ visits != "none"),
  history_paper_scheme = refusal("cannot be used with the paper's scheme", ~ scheme == "paper"),
  history_gcomp = refusal("cannot be used with the g-formula", ~ grepl("gcomp", method)),
  history_markov = refusal("cannot be used with the Markov CIF3", ~ cif3 == "markov"),
  history_late_stays = refusal(
    "cannot fit stays that start late",
    ~ any(c(event_model, censor_model, deviation_model) %in% c("ranger", "gbm", "hare"))
  ),
  naive_updates = refusal("`updates` has no effect on the naive", ~ method == "naive"),
  # Yearly measurements are of z1 alone.
  unread_updates = refusal(
    "no model of a hazard reads any of its columns",
    ~ measured == "yearly" && censor_model == "too_simple" && (method == "ipw" || event_model == "too_simple")
  ),
  history_predict = refusal("predict.. cannot be used with `updates`", ~ follow_up == "predict"),
  history_scores = refusal("cannot be used with scores", ~ follow_up %in% c("scores", "modifiers")),
  history_bounds = refusal("cannot be used with bounds", ~ follow_up == "sensitivity"),
  history_quantiles = refusal("cannot be used with quantiles", ~ follow_up == "quantile"),
  history_comparisons = refusal("cannot be used with (hazard ratios|wins|pathways)", ~ comparison != "none"),
  history_curves = refusal("used with subject-by-time curves", ~ follow_up == "own_curves")
)

only_with_history <- function(row) {
  row$when[[2]] <- bquote(history != "none" && .(row$when[[2]]))
  row
}

refusal_table <- c(fit_refusals, follow_up_refusals, estimand_refusals, lapply(history_refusals, only_with_history))

# The name of the refusal that `error` is, or NULL.
known_refusal <- function(error, features) {
  applies <- function(row) grepl(row$pattern, conditionMessage(error)) && holds(row$when, features)
  if (inherits(error, "aipcw_error")) Find(function(name) applies(refusal_table[[name]]), names(refusal_table))
}
