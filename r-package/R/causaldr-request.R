# causalDR's arguments, in terms of a study and its settings.

check_causaldr_request <- function(request) {
  flags <- c("shuffle", "add_naive_est", "boot_raw", "add_IPW", "CI_raw", "silent", "add_contrast", "parallel")
  Map(check_flag, request[flags], flags)
  sizes <- c("c_nodesize", "c_ntree", "t_nodesize", "t_ntree", "k", if (!is.null(request$n_cores)) "n_cores")
  Map(check_count, request[sizes], sizes, 1)
  check_count(request$n_boot, "n_boot", 0)
  if (request$n_boot == 1 && !request$boot_raw) {
    refuse_argument("`n_boot` must be 0, or at least 2 for a standard error.")
  }
  check_level(request$alpha, "alpha")
  check_number(request$PS_min, "PS_min", 0, 0.5)
  check_number(request$S_min, "S_min", 0, 1)
  estimand <- check_choice(request$estimand, "estimand", c("all", risk_estimands), several = TRUE)
  request$risks <- if ("all" %in% estimand) risk_estimands else intersect(risk_estimands, estimand)
  if ("CIF3" %in% request$risks && is.null(request$time1_interest)) {
    abort("CIF3 needs `time1_interest`. Give it, or ask for `estimand = c(\"CIF1\", \"CIF2\")`.")
  }
  request$methods <- c("aipcw", "ipw", "naive")[c(TRUE, request$add_IPW, request$add_naive_est)]
  name <- request[["name"]]
  if (!is.null(name) && (!is.character(name) || anyNA(name) || !length(name) %in% seq_len(3))) {
    refuse_argument("`name` must hold a label for the doubly robust estimator, and may hold one for IPW.")
  }
  labels <- c(aipcw = "causalAIPCW", ipw = "IPW", naive = "naive")
  request$labels <- replace(labels, seq_along(name), name)[request$methods]
  request
}

causaldr_study <- function(request) {
  columns <- read_data(request$data)
  arguments <- c("X1", "delta1", "X2", "delta2")
  outcome_columns <- Map(data_column, list(columns), request[arguments], arguments)
  names <- unlist(request[arguments], use.names = FALSE)
  outcome <- censor_at(read_outcome(outcome_columns, names), request$tau)
  data_column(columns, request$treatment, "treatment")
  covariates <- lapply(stats::setNames(nm = request$covars), data_column, columns = columns, argument = "covars")
  study <- read_study(
    request$data, outcome, list(outcome = names), covariate_formula(covariates, ""), request$treatment,
    causaldr_learners(request, covariates), request$weights, NULL, stats::na.omit
  )
  if (length(study$cohort$arms) != 2) {
    abort(
      "`", request$treatment, "` has the arms ", first_few(quoted(study$cohort$arms)),
      ". For more than two, use aipcw()."
    )
  }
  if (looks_reversed(study$cohort$arms)) {
    warn(
      "Arm 1 of the results is ", quoted(study$cohort$arms[2]), ", and arm 0 is ", quoted(study$cohort$arms[1]),
      ". To turn them round, code `", request$treatment, "` as 1 for the treated and 0 for the rest."
    )
  }
  dropped <- study$na.action
  if (length(dropped) > 0) {
    warn("Dropped ", counted(length(dropped), "row"), " with missing values: ", in_rows(unclass(dropped)), ".")
  }
  study
}

censor_at <- function(outcome, tau) {
  tau <- check_times(tau, "tau", attr(outcome, "units"))
  if (length(tau) > 1) {
    refuse_argument("`tau` must be one time.")
  }
  for (event in c("illness", "death")[length(tau) == 1]) {
    time <- paste0(event, "_time")
    later <- which(snap(outcome[, time], tau) > tau)
    outcome[later, time] <- tau
    outcome[later, event] <- 0 * outcome[later, event]
  }
  outcome
}

# The formula of a model such as "Cox", "Cox.quad" or "Cox.small". Categories are their own squares.
covariate_formula <- function(covariates, model) {
  term <- function(name) {
    x <- plain_column(covariates[[name]])
    squared <- endsWith(model, ".quad") && is.numeric(x) && !is_fully_labelled(x)
    list(if (squared) bquote(I(.(as.name(name))^2)) else as.name(name))
  }
  names <- if (endsWith(model, ".small")) utils::head(names(covariates), 1) else names(covariates)
  stats::as.formula(call("~", join_calls(unlist(lapply(names, term)), "+", empty = 1)), baseenv())
}

causaldr_forest <- function(nodesize, ntree) {
  forest <- learner_rfsrc(
    ntree = ntree, nodesize = nodesize, mtry = 2, splitrule = "bs.gradient", samptype = "swor", max_times = Inf
  )
  # causalDR predicts each arm straight after a fit, which takes two numbers from the random stream.
  forest$spare_draws <- 2
  forest
}

causaldr_learners <- function(request, covariates) {
  for_hazard <- function(model, nodesize, ntree) {
    switch(model,
      RSF = causaldr_forest(nodesize, ntree),
      Spline = learner_hare(),
      learner_cox(if (model != "Cox") covariate_formula(covariates, model))
    )
  }
  propensity <- check_choice(
    request$PS_model, "PS_model", c("logit", "logit.quad", "logit.small", "RF", "gbm", "twang")
  )
  censoring <- check_choice(request$censor_model, "censor_model", c("Cox", "Cox.quad", "Cox.small", "RSF", "Spline"))
  events <- check_choice(request$time_model, "time_model", c("Cox", "RSF", "Spline"))
  list(
    treatment = switch(propensity,
      RF = learner_ranger(num.trees = 2000, min.node.size = 10, calibrate = FALSE),
      gbm = replace(
        learner_gbm(n.trees = 10000, interaction.depth = 1, shrinkage = 0.01, cv.folds = 5), "as_causaldr", TRUE
      ),
      twang = learner_twang(calibrate = FALSE),
      learner_logit(if (propensity != "logit") covariate_formula(covariates, propensity))
    ),
    censoring = for_hazard(censoring, request$c_nodesize, request$c_ntree),
    events = for_hazard(events, request$t_nodesize, request$t_ntree)
  )
}

crossfitted_roles <- function(crossfit, learners) {
  single <- c(PS = "treatment", censor = "censoring", time = "events")
  check_choice(crossfit, "crossfit", c("auto", "all", "none", "non-param", names(single)), several = TRUE)
  if (all(crossfit %in% names(single))) {
    return(unname(single[crossfit]))
  }
  flexible <- names(Filter(function(learner) learner$nonparametric, learners))
  switch(check_choice(crossfit, "crossfit", c("auto", "all", "none", "non-param")),
    auto = if (length(flexible) > 0) all_roles,
    all = all_roles,
    none = NULL,
    flexible
  )
}

causaldr_settings <- function(request, study) {
  roles <- crossfitted_roles(request$crossfit, study$learners)
  control <- aipcw_control(
    folds = if (length(roles) > 0) request$k else 1, min_propensity = request$PS_min, min_uncensored = request$S_min,
    seed = request$seed, scheme = request$scheme, estimands = c(request$risks, setdiff(paper_estimands, risk_estimands))
  )
  settings <- new_settings(control, request$methods, "none", study$learners)
  settings$crossfit <- roles
  settings$fold_rule <- if (request$shuffle) "shuffled" else "in_order"
  settings$carry_forward <- settings$is_dropin <- TRUE
  # In either scheme it keeps every time, for any cohort that causalDR itself could take.
  settings$grid_size <- analysis_limits(length(study$cohort$arm))$coarse_points
  times <- check_times(request$time_interest, "time_interest", study$cohort$units)
  illness_at <- if ("CIF3" %in% request$risks) check_times(request$time1_interest, "time1_interest", study$cohort$units)
  settings <- with_targets(settings, study$cohort, times, illness_at, markov = TRUE)
  # causalDR repeats a row or a column for a time that is given twice.
  settings$repeated <- list(times = sort(times), illness_at = illness_at)
  settings
}
