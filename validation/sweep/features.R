# What a draw can vary. A value's number is how often it is drawn, against the others of its feature.

# `usual` values are those of an ordinary analysis, and `awkward` ones may earn a warning. A feature is drawn only
# `when` that holds of the features above it, and is otherwise its first value.
feature <- function(usual, awkward = NULL, when = ~TRUE) {
  list(usual = usual, awkward = awkward, when = when)
}

feature_table <- list(
  # The cohort; see cohorts.R.
  size = feature(c("500" = 24, "800" = 14, "1500" = 6), c("50" = 8, "100" = 12, "250" = 24, "3000" = 2, "12000" = 0.3)),
  design = feature(c(cox = 4, paper = 3, semi_markov = 1), c(strong = 2)),
  arms = feature(c("2" = 6, "1" = 1, "3" = 2), when = ~ design != "paper"),
  assignment = feature(c(confounded = 6, trial = 2), c(strong = 1), when = ~ design != "paper" && arms != "1"),
  ties = feature(c(none = 4, monthly = 2, quarterly = 2, yearly = 1)),
  same_day = feature(c(no = 4, yes = 1), when = ~ design != "paper"),
  rare_group = feature(
    c(none = 16), c(ill_at_once = 2, no_event = 1, never_treated = 1, never_lost = 1), when = ~ design != "paper"
  ),
  entry = feature(c(none = 14), c(open = 3, fixed_span = 1.5, short_span = 1.5)),
  from = feature(c(first = 1, later = 1), when = ~ entry != "none"),
  dropout = feature(c(even = 2, by_covariates = 7, none = 1), when = ~ entry == "none"),
  ill_dropout = feature(c(same = 14, modelled = 2), c(tripled = 2, tripled_unmodelled = 1, at_once = 0.5)),
  closing = feature(c(none = 10, last_time = 1), c(one_day = 1.5, over_weeks = 1.5, one_group = 1)),
  weights = feature(c(none = 10, whole = 3), c(unequal = 1.5, some_zero = 1.5)),
  clusters = feature(c(none = 8, many = 2), c(few = 1)),
  visits = feature(c(none = 17, regular = 1, irregular = 1, mixed = 1)),

  # The request; see requests.R.
  method = feature(c(aipcw = 8, "aipcw+ipw" = 2, "aipcw+ipw+gcomp+naive" = 3, ipw = 2, gcomp = 2, naive = 1)),
  target = feature(c(all = 6, treated = 2, untreated = 1, overlap = 1), when = ~ arms != "1" && method != "naive"),
  focal = feature(c(last = 3), c(unnamed = 2), when = ~ target %in% c("treated", "untreated")),
  by = feature(c(none = 10), c(group = 2, rare_group = 0.5)),
  cif3 = feature(c(markov = 5, landmark = 3, none = 1)),
  times = feature(c(two = 12), c(whole_curves = 1, too_late = 1), when = ~ as.numeric(size) <= 800),
  scheme = feature(c(exact = 14), c(paper = 1)),
  grid = feature(c(automatic = 8, coarse = 1)),
  event_model = feature(
    c(cox = 30, strata = 4, interaction = 4, breslow = 4, too_simple = 4),
    c(custom = 1.5, boost = 1.5, glmnet = 0.3, ranger = 0.7, gbm = 0.5, hare = 0.5),
    when = ~ grepl("aipcw|gcomp", method) && as.numeric(size) <= 1500
  ),
  censor_model = feature(
    c(cox = 30, strata = 3, breslow = 3),
    c(too_simple = 3, custom = 1, boost = 1, glmnet = 0.3, ranger = 0.5, gbm = 0.3, hare = 0.3),
    when = ~ grepl("ipw|aipcw", method) && as.numeric(size) <= 1500
  ),
  treatment_model = feature(
    c(logit = 30, known = 4, too_simple = 3), c(boost = 1, glmnet = 0.3, ranger = 0.5, gbm = 0.3),
    when = ~ grepl("ipw|aipcw", method) && arms != "1" && as.numeric(size) <= 1500
  ),
  onset_model = feature(c(spline = 2, weibull = 1, constant = 1), when = ~ visits != "none"),
  folds = feature(c(automatic = 12), c("3" = 1), when = ~ method != "naive"),
  se = feature(c(influence = 12, fixed = 2, none = 1), c(bootstrap = 0.8)),
  utility = feature(c(none = 15, "0.6" = 3, "0" = 1, "1" = 1)),

  # Covariates that change, and deviation; see histories.R. Only a `clash` mixes them with most that they refuse.
  clash = feature(c(no = 6, yes = 1)),
  history = feature(
    c(none = 8, updates = 1.5, deviation = 1, both = 1.5),
    when = ~ clash == "yes" || (entry == "none" && visits == "none" && scheme == "exact" && method != "gcomp")
  ),
  measured = feature(c(yearly = 1, irregular = 1), when = ~ history %in% c("updates", "both")),
  windows = feature(c(automatic = 3, yearly = 1), when = ~ history %in% c("updates", "both")),
  deviating = feature(
    c(by_covariates = 4, even = 1, one_arm = 2), c(most = 1), when = ~ history %in% c("deviation", "both")
  ),
  deviation_model = feature(
    c(cox = 12, strata = 1, breslow = 1), c(too_simple = 2, custom = 1, boost = 1, glmnet = 0.5, ranger = 0.3),
    when = ~ history %in% c("deviation", "both") && grepl("ipw|aipcw", method) && as.numeric(size) <= 1500
  ),

  # What is done with the fit; see invariance.R and follow-ups.R.
  change = feature(c(row_order = 1, time_unit = 1, arm_labels = 1, long_form = 0.5, value_labels = 0.25)),
  engines = feature(c(default = 2, both = 1), when = ~ scheme == "exact"),
  follow_up = feature(c(
    predict = 1, scores = 1, modifiers = 1, sensitivity = 1, compare_groups = 0.5, compare_curves = 0.5, bands = 1,
    table = 1, summary = 1, vcov = 1, pool = 0.5, solve = 0.5, own_curves = 1, quantile = 1
  )),

  # A comparison of the fit's arms, beside its follow-up; see comparisons.R.
  comparison = feature(c(none = 4.5, hazards = 1, wins = 1, pathways = 1)),
  reference = feature(c(first = 2, last = 1), when = ~ comparison != "none" && arms != "1"),
  endpoint = feature(
    c(survival = 2, death = 1, CIF2 = 1, time_alive = 1, time_healthy = 1, time_ill = 1),
    when = ~ comparison == "pathways"
  ),
  order = feature(c(direct_first = 1, illness_first = 1), when = ~ comparison == "pathways"),
  imputed = feature(c(no = 7, yes = 1), when = ~ comparison != "none"),
  shown = feature(c(text = 5, table = 2, figure = 1), when = ~ comparison != "none"),

  # What a paper takes from the fit; see manuscript.R.
  manuscript = feature(c(none = 4, cohort = 1, words = 1)),

  # A forest plot of its subgroups; see forests.R.
  forest = feature(c(none = 10, difference = 1, ratio = 0.5))
)

holds <- function(condition, features) {
  eval(condition[[2]], features, environment(condition))
}

# Each purpose has its own stream, so that a new feature leaves the rest of every draw as it was.
seed_for <- function(number, purpose) {
  hash <- Reduce(function(sum, code) (sum * 131 + code) %% 2147483647, utf8ToInt(paste(purpose, number, purpose)), 0)
  set.seed(hash)
}

# These show a Cox model that orders every event, and one late entrant who swamps the rest. A history would hide that.
rare_draws <- c(424, 926, 1120)

draw_features <- function(number) {
  seed_for(number, "ordinary")
  # Without this hardly any draw would be free of all that is awkward.
  ordinary <- runif(1) < 0.15
  features <- list()
  for (name in names(feature_table)) {
    row <- feature_table[[name]]
    odds <- c(row$usual, if (!ordinary) row$awkward)
    seed_for(number, name)
    is_drawn <- holds(row$when, features) && !(name == "history" && number %in% rare_draws)
    features[[name]] <- if (is_drawn) sample(names(odds), 1, prob = odds) else names(odds)[1]
  }
  if (has_history(features) && features$clash == "no") {
    features$method <- sub("+gcomp", "", features$method, fixed = TRUE)
    if (features$cif3 == "markov") features$cif3 <- "landmark"
  }
  features
}

is_ordinary <- function(features) {
  !any(mapply(function(value, row) value %in% names(row$awkward), features, feature_table))
}

# Leaves out the features that have their first value.
describe_features <- function(features) {
  plain <- mapply(function(value, row) value == names(row$usual)[1], features, feature_table)
  shown <- !plain | names(features) %in% c("size", "change", "follow_up")
  paste0(names(features)[shown], "=", features[shown], collapse = " ")
}
