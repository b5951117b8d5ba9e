# Delayed entry: who counts, and how many people each subject stands for.

has_entry <- function(outcome) {
  "entry" %in% colnames(outcome)
}

# The time at which the population is healthy, or NULL with no entry times.
check_from <- function(from, outcome) {
  if (!has_entry(outcome)) {
    return(if (!is.null(from)) refuse_idle("from", "from", "without `entry` in Semicomp()"))
  }
  from <- check_times(from, "from", attr(outcome, "units")) %||% min(outcome[!is.na(outcome), "entry"])
  if (length(from) != 1) {
    refuse_argument("`from` must be one time.")
  }
  from
}

# Whether each subject was healthy and under observation after its entry, and after `from`.
is_eligible <- function(outcome, from) {
  eligible <- is_healthy_after(outcome, from)
  if (!any(eligible)) {
    abort("Everyone is ill or gone by their entry, or by `from`, which is ", format(from), ".")
  }
  if (!all(eligible)) {
    message("Left out: ", describe_left_out(sum(!eligible), from, attr(outcome, "units")), ".")
  }
  eligible
}

is_healthy_after <- function(outcome, from) {
  outcome[, "illness_time"] > pmax(outcome[, "entry"], from) * (1 + sqrt(.Machine$double.eps))
}

describe_left_out <- function(count, from, units) {
  paste0(counted(count, "subject"), " ill or gone by their entry, or by ", describe_times(from, unit_name(units)))
}

# A learner must fit stays that start late: everyone's under delayed entry, and otherwise those of the ill.
check_late_entry <- function(learners, cohort) {
  cause <- c(
    if (!is.null(cohort$entry)) "delayed entry", if (has_updates(cohort)) "`updates`",
    if (!is.null(cohort$deviated)) "`deviation`"
  )
  late <- if (length(cause) > 0) {
    hazard_roles
  } else if (!is.null(learners$ill_censoring)) {
    c("events", "ill_censoring")
  }
  for (role in intersect(late, names(learners))) {
    if (!isTRUE(learner_engine(learners[[role]])$late_entry)) {
      abort(
        learners[[role]]$name, " cannot fit stays that start late, which the `", role_arguments[[role]], "` must with ",
        c(cause, "`ill_censor_model`")[1], ". See ?learners for those that can."
      )
    }
  }
}

# Under delayed entry the ill's dropout has a model with the time of entry as a covariate: at any one age, the ill are
# nearer than the healthy to the end of a follow-up of limited span. Unless the user gave its learner, it is `shared`:
# the censoring learner's, fitted to everyone.
with_entry_in_dropout <- function(study) {
  cohort <- study$cohort
  if (is.null(study$learners$censoring) || is.null(cohort$entry) || !crate("has_late_entry", cohort = cohort)) {
    return(study)
  }
  role <- if (is.null(study$learners$ill_censoring)) "censoring" else "ill_censoring"
  design <- study$designs[[study$design_of[[role]]]]
  names <- make.unique(c(colnames(design$common), "entry"))
  design$common <- `colnames<-`(cbind(design$common, pmax(cohort$entry, cohort$from)), names)
  study$designs <- c(study$designs, list(design))
  study$design_of[["ill_censoring"]] <- length(study$designs)
  study$learners$ill_censoring <- replace(study$learners[[role]], "shared", role == "censoring")
  study
}

# The crate's cautions about covariates that fix the time of entry, by name. They come before any model can fail.
fixed_entry_cautions <- function(study) {
  variables <- Filter(function(x) is.atomic(x) && is.null(dim(x)), study$variables)
  if (is.null(study$cohort$entry) || length(variables) == 0 || length(study$learners) == 0) {
    return(NULL)
  }
  as_numbers <- function(x) as.numeric(if (is.character(x)) as_categories(x) else x)
  covariates <- matrix(vapply(variables, as_numbers, study$cohort$weights), ncol = length(variables))
  found <- crate("entry_cautions", cohort = study$cohort, covariates = covariates)
  caution_rows(lapply(found, function(caution) c(caution, variable = names(variables)[caution$column])), study)
}

# By arm, how many people the subjects stand for.
entry_table <- function(fit) {
  cohort <- fit$study$cohort
  people <- cohort$weights * fitted_weights(fit)$entry
  of_arm <- function(arm) {
    members <- cohort$arm == arm & cohort$weights > 0
    data.frame(
      arm = cohort$arms[arm], subjects = sum(members), late = sum(cohort$entry[members] > cohort$from),
      stand_for = sum(people[members]), effective = crate("effective_sample_size", weights = people[members])
    )
  }
  do.call(rbind, lapply(seq_along(cohort$arms), of_arm))
}
