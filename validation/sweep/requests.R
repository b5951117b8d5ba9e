# From a draw's features to its data and its call.

start_time <- function(features) {
  if (features$from == "later") 1 else 0
}

# A constant hazard for each subject, from a Poisson regression.
exponential_learner <- function() {
  new_learner(
    fit = function(x, y, weights) {
      stay <- if (ncol(y) == 3) y[, 2] - y[, 1] else y[, 1]
      model <- suppressWarnings(glm.fit(
        cbind(1, as.matrix(x)), y[, ncol(y)], weights, offset = log(pmax(stay, 1e-6)), family = quasipoisson()
      ))
      replace(model$coefficients, is.na(model$coefficients), 0)
    },
    predict = function(model, x, times) exp(-outer(exp(pmin(drop(cbind(1, as.matrix(x)) %*% model), 5)), times)),
    name = "exponential", nonparametric = FALSE, late_entry = TRUE
  )
}

flexible_learners <- c("boost", "glmnet", "ranger", "gbm", "hare")

make_learner <- function(name, role, features, engine = "auto") {
  terms <- covariate_names(features)
  sum_of <- function(...) reformulate(c(...), env = globalenv())
  cox <- function(...) learner_cox(..., engine = engine)
  logit <- function(...) learner_logit(..., engine = engine)
  switch(name,
    cox = cox(),
    logit = logit(),
    breslow = cox(ties = "breslow"),
    strata = cox(sum_of(setdiff(terms, "group"), "strata(group)")),
    interaction = cox(sum_of(terms, if (features$arms == "1") "z1:z2" else "z1:arm")),
    too_simple = (if (role == "treatment_model") logit else cox)(sum_of("z2")),
    known = learner_known(paste0("chance_", arm_names[seq_len(as.numeric(features$arms))])),
    custom = exponential_learner(),
    boost = learner_boost(rounds = 10),
    glmnet = learner_glmnet(nlambda = 8, nfolds = 3),
    ranger = learner_ranger(num.trees = 10, max_times = 30),
    gbm = learner_gbm(n.trees = 20),
    hare = learner_hare(maxdim = 6)
  )
}

learner_roles <- c("event_model", "censor_model", "treatment_model", "deviation_model")

covariate_names <- function(features) {
  c("z1", "z2", if (features$design != "paper" || features$by == "group" || features$closing == "one_group") "group",
    if (features$rare_group != "none" || features$by == "rare_group") "rare")
}

is_flexible <- function(features) {
  any(features[learner_roles] %in% flexible_learners)
}

make_control <- function(features, number) {
  do.call(aipcw_control, list(
    folds = if (features$folds == "3") 3 else if (is_flexible(features)) 2,
    grid_size = if (features$grid == "coarse") 40 else if (features$size == "12000") 300,
    scheme = features$scheme, seed = number, threads = 1, window_times = if (features$windows == "yearly") 1:6,
    n_boot = 12
  )[c(rep(TRUE, 6), features$se == "bootstrap")])
}

# The arguments of aipcw(), other than the data. One that has its default is left out, since an idle one is refused.
make_arguments <- function(features, number) {
  start <- start_time(features)
  further <- c(if (features$entry != "none") "entry = entry", if (features$visits != "none") "last_healthy = seen")
  outcome <- paste0("Semicomp(", toString(c("x1, d1, x2, d2", further)), ")")
  chosen <- Filter(function(role) !features[[role]] %in% c("cox", "logit"), learner_roles)
  optional <- list(
    times = switch(features$times, two = start + 2:3, too_late = c(start + 2, 20)),
    illness_at = if (features$cif3 != "none") start + 1,
    # With a history, the landmark is the default.
    markov = if (features$cif3 == (if (has_history(features)) "markov" else "landmark")) has_history(features),
    utility = if (features$utility != "none") as.numeric(features$utility),
    id = if (has_updates(features)) "id",
    deviation = if (has_deviation(features)) "left",
    from = if (start > 0) start,
    weights = if (features$weights != "none") "weight",
    cluster = if (features$clusters != "none") "site",
    by = switch(features$by, group = "group", rare_group = "rare"),
    focal = if (holds(~ target %in% c("treated", "untreated") && focal == "last", features)) {
      arm_names[as.numeric(features$arms)]
    },
    onset_model = if (features$onset_model != "spline") learner_onset(baseline = features$onset_model),
    ill_censor_model = if (holds(~ ill_dropout %in% c("modelled", "tripled") && grepl("ipw|aipcw", method), features)) {
      learner_cox()
    }
  )
  c(
    list(
      formula = reformulate(covariate_names(features), str2lang(outcome), env = globalenv()),
      treatment = if (features$arms != "1") "arm", method = strsplit(features$method, "+", fixed = TRUE)[[1]],
      target = features$target, se = features$se, control = make_control(features, number)
    ),
    Filter(Negate(is.null), optional),
    sapply(chosen, function(role) make_learner(features[[role]], role, features), simplify = FALSE)
  )
}

# Draw `number`: its `features`, its `data` and `updates`, and the other `arguments`. `...` overrides features.
make_draw <- function(number, ...) {
  features <- modifyList(draw_features(number), list(...))
  seed_for(number, "cohort")
  cohort <- draw_cohort(features)
  c(list(number = number, features = features, arguments = make_arguments(features, number)), cohort)
}

# The same data under a request with other features.
with_features <- function(draw, ...) {
  draw$features <- modifyList(draw$features, list(...))
  draw$arguments <- make_arguments(draw$features, draw$number)
  draw
}

fit_draw <- function(draw) {
  tables <- c("data", if (has_updates(draw$features)) "updates")
  do.call("aipcw", c(draw$arguments, sapply(tables, as.name)), envir = list2env(draw[tables], parent = globalenv()))
}
