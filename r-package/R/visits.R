# Illness that is only found at visits: what a cohort keeps of them, and what a summary says.

has_visits <- function(outcome) {
  "last_healthy" %in% colnames(outcome)
}

# Whether any onset is unknown. If none is, the outcome is dated, and needs no onset model.
has_unknown_onset <- function(outcome) {
  has_visits(outcome) && any(outcome[, "last_healthy"] < outcome[, "illness_time"], na.rm = TRUE)
}

# Adds the visits. Those who were ill or gone by `from` keep a weight in the onset model alone: others may have been ill
# by then unseen, and leaving out only the diagnosed would bias it.
with_visits <- function(cohort, outcome) {
  if (!has_unknown_onset(outcome)) {
    return(cohort)
  }
  cohort[c("last_healthy", "onset_weights")] <- list(outcome[, "last_healthy"], cohort$weights)
  if (!is.null(cohort$from)) {
    cohort$weights <- cohort$weights * is_healthy_after(outcome, cohort$from)
  }
  cohort
}

# By arm and kind of record: how long before its end the last healthy visit was, and how many illnesses that hides.
visit_table <- function(fit) {
  cohort <- fit$study$cohort
  kinds <- c("diagnosed", "died, undiagnosed", "alive, undiagnosed")
  kind <- ifelse(cohort$illness, 1, ifelse(cohort$death, 2, 3))
  gap <- cohort$illness_time - pmax(cohort$last_healthy, cohort$entry %||% 0)
  unseen <- fit$nuisance$onset$unseen
  row <- function(own_kind, arm) {
    members <- cohort$weights > 0 & cohort$arm == arm & kind == own_kind
    spread <- stats::quantile(gap[members], c(0.5, 0.9, 1), names = FALSE)
    data.frame(
      arm = cohort$arms[arm], record = kinds[own_kind], subjects = sum(members), median_gap = spread[1],
      q90_gap = spread[2], longest_gap = spread[3], unseen = sum(unseen[members])
    )
  }
  do.call(rbind, do.call(Map, c(row, unname(expand.grid(seq_along(kinds), seq_along(cohort$arms))))))
}

print_visits <- function(visits, unit) {
  if (!is.null(visits)) {
    title <- "Time%s from the last healthy visit to diagnosis or the end of follow-up, and illnesses thought unseen"
    print_section(sprintf(title, if (is.null(unit)) "" else paste0(" (", unit, ")")), visits, 1)
    diagnosed <- sum(visits$subjects[visits$record == "diagnosed"])
    cat(strwrap(sprintf(
      "About %s illnesses went unseen, beside the %s that were found. %s",
      format_count(round(sum(visits$unseen))), format_count(diagnosed),
      "Every estimate needs the onset model. To check how much, vary `unseen_odds` in learner_onset()."
    )), sep = "\n")
  }
}

check_visit_request <- function(outcome, learners, given) {
  if (!has_visits(outcome)) {
    refuse_idle(given, "onset_model", "without `last_healthy` in Semicomp()")
  } else if (has_unknown_onset(outcome) && !"onset_model" %in% given && is.null(learners$onset)) {
    refuse_argument("aipcw_solve() cannot be used with `last_healthy`: its errors would not count the onset model.")
  } else if (has_unknown_onset(outcome) && !is.null(learners$ill_censoring)) {
    refuse_argument(
      "`ill_censor_model` cannot be used with `last_healthy`: the onset model needs dropout not to depend on an ",
      "unseen illness."
    )
  }
}

# The onset model must be right, and by default it has only the main formula's covariates.
check_onset_covariates <- function(models, model_of, learners, cohort) {
  if (is.null(cohort$last_healthy) || !is.null(learners$onset$formula)) {
    return()
  }
  variables <- function(roles) names(covariate_variables(models[model_of[intersect(roles, names(model_of))]]))
  lacking <- setdiff(variables(c("events", "treatment")), variables("onset"))
  if (length(lacking) > 0) {
    warn(
      "The onset model lacks ", first_few(sprintf("`%s`", lacking)), ", though another model has it. Every estimate ",
      "needs the onset model to be right: add it to `formula`, or give learner_onset() a formula of its own."
    )
  }
}
