# Everything that an analysis needs to know besides its data, checked and with its defaults filled in.

role_arguments <- c(
  treatment = "treatment_model", censoring = "censor_model", events = "event_model", ill_censoring = "ill_censor_model",
  entry = "entry_model", onset = "onset_model", deviation = "deviation_model"
)
all_roles <- names(role_arguments)
hazard_roles <- setdiff(all_roles, c("treatment", "onset"))

# The learners that `methods` need, by role, from a front end's `frame`. `given` names the arguments that the user set.
needed_learners <- function(frame, request, methods, given) {
  learners <- stats::setNames(mget(role_arguments, frame, ifnotfound = list(NULL)), all_roles)
  has_treatment <- !is.null(request$treatment)
  late <- has_entry(request$outcome$value)
  needed <- all_roles %in% crate(
    "needed_roles",
    methods = methods, target = if (identical(frame$target, "overlap")) "overlap", has_treatment = has_treatment,
    has_entry = late, illness_matters = !is.null(learners$ill_censoring)
  )
  names(needed) <- all_roles
  needed[["deviation"]] <- needed[["deviation"]] && !is.null(request$deviation)
  given <- setdiff(given, if (is.null(learners$ill_censoring)) "ill_censor_model")
  check_visit_request(request$outcome$value, learners, given)
  given <- setdiff(given, "onset_model")
  if (!late) {
    refuse_idle(given, "entry_model", "without `entry` in Semicomp()")
  }
  if (!has_treatment) {
    refuse_idle(given, c("treatment_model", "min_propensity"), "with `treatment = NULL`")
  }
  if (!any(needed)) {
    refuse_idle(given, c(role_arguments, "folds", "min_propensity", "min_uncensored"), "on the naive method")
  }
  if (!needed[["events"]]) {
    refuse_idle(given, "event_model", "unless `method` includes \"aipcw\" or \"gcomp\"")
  }
  if (!needed[["censoring"]]) {
    refuse_idle(given, c(role_arguments[!needed], "min_propensity", if (!late) "min_uncensored"), "on the g-formula")
  }
  needed[["onset"]] <- has_unknown_onset(request$outcome$value)
  Map(check_learner, learners[all_roles[needed]], all_roles[needed])
}

# A wrapper may hand on the choices of a release that had no "fixed".
pick_errors <- function(se, choices) {
  pick_choice(se, "se", if (identical(se, setdiff(choices, "fixed"))) se else choices)
}

new_settings <- function(control, methods, se, learners) {
  if (se != "bootstrap") {
    refuse_idle(attr(control, "given"), "n_boot", "unless `se = \"bootstrap\"`")
  }
  nonparametric <- any(vapply(learners, `[[`, TRUE, "nonparametric"))
  settings <- c(unclass(control)[names(control)], list(
    methods = methods, se = se, markov = TRUE, carry_forward = FALSE, crossfit = names(learners),
    fold_rule = "balanced",
    cluster_correction = TRUE, count_models = se == "influence" && control$scheme == "exact"
  ))
  settings$folds <- control$folds %||% if (nonparametric) 5 else 1
  settings
}

# Adds what is to be reported: `times`, and the parallel vectors `estimand` and `illness_at`. With a `utility` there is
# a third, `parameter`, which holds that and the times of illness.
with_targets <- function(settings, cohort, times, illness_at, markov, utility = NULL) {
  times <- check_times(times, "times", cohort$units)
  illness_at <- check_times(illness_at, "illness_at", cohort$units)
  check_flag(markov, "markov")
  available <- if (settings$scheme == "paper") paper_estimands else known_estimands
  if (has_history(cohort)) {
    available <- available[estimand_scale(available) != "hazard"]
  }
  if (is.null(illness_at)) {
    available <- setdiff(available, "CIF3")
    if ("CIF3" %in% settings$estimands) abort("CIF3 needs `illness_at`, the time by which illness has come.")
    if (!markov) refuse_idle("markov", "markov", "without `illness_at`")
  }
  if (is.null(utility)) {
    available <- setdiff(available, "time_quality")
    if ("time_quality" %in% settings$estimands) abort("`time_quality` needs `utility`, the value of a day spent ill.")
  }
  names <- intersect(known_estimands, settings$estimands %||% available)
  if (!is.null(utility) && !"time_quality" %in% names) {
    refuse_idle("utility", "utility", "unless the scheme is exact and `estimands` includes \"time_quality\"")
  }
  if (!is.null(illness_at) && !"CIF3" %in% names) {
    refuse_idle("illness_at", "illness_at", "unless `estimands` includes \"CIF3\"")
  }
  illness_at <- unique(illness_at)
  settings$estimand <- rep(names, ifelse(names == "CIF3", length(illness_at), 1))
  settings$illness_at <- replace(rep(NA_real_, length(settings$estimand)), settings$estimand == "CIF3", illness_at)
  if (!is.null(utility)) {
    utility <- check_number(utility, "utility", 0, 1)
    settings$parameter <- replace(settings$illness_at, settings$estimand == "time_quality", utility)
  }
  settings$whole_curves <- is.null(times)
  settings$times <- sort(unique(times))
  settings$markov <- markov
  settings
}

# The times that a coarse grid must hold.
key_times <- function(settings) {
  c(if (!isTRUE(settings$whole_curves)) settings$times, settings$illness_at[!is.na(settings$illness_at)])
}

kernel_options <- function(settings, cohort, method, standard_errors = FALSE) {
  shared <- c("estimand", "illness_at", "scheme", "markov", "monotone", "min_propensity", "min_uncensored")
  on_whole_grid <- settings$whole_curves && identical(settings$times, grid_times(cohort))
  c(settings[c(shared, "carry_forward")], target_options(settings, method), list(
    parameter = settings$parameter,
    times = if (!on_whole_grid) settings$times, method = method, standard_errors = standard_errors,
    cluster_correction = settings$cluster_correction, replicate = settings$replicate, threads = thread_count(settings)
  ))
}
