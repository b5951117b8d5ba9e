# The sentences of a methods paragraph that describe the nuisance models.

learner_titles <- c(
  cox = "Cox regression", logit = "logistic regression", glmnet = "penalised regression", boost = "gradient boosting",
  gbm = "gradient boosting", twang = "gradient boosting tuned for balance", ranger = "random forests",
  rfsrc = "random forests", hare = "hazard regression with adaptive splines"
)

model_sentences <- function(fit, naming) {
  study <- fit$study
  settings <- fit$settings
  subjects <- c(
    events = "the hazards of {illness} and death",
    censoring = if (is.null(study$learners$ill_censoring)) "censoring" else "censoring before {illness}",
    ill_censoring = "censoring after {illness}", entry = "the time of entry", deviation = "deviation",
    treatment = "the treatment"
  )
  roles <- intersect(names(subjects), names(study$learners))
  is_known <- identical(study$learners$treatment$engine, "known")
  learners <- study$learners[setdiff(roles, if (is_known) "treatment")]
  terms <- vapply(as.character(names(learners)), learner_terms, "", fit, naming)
  of_terms <- function(own, covariates) {
    titles <- vapply(own, learner_title, "", length(naming$arms))
    modelled <- split(name_events(subjects[names(own)], naming), in_order(titles))
    parts <- paste(names(modelled), vapply(modelled, function(own) listed(paste("for", own)), ""))
    each <- if (length(own) > 1) "each "
    paste0("We used ", paste(parts, collapse = ", and "), ", ", each, "with ", covariates, ".")
  }
  floors <- c(
    propensities = if (has_propensities(fit)) settings$min_propensity,
    "the chances of being under observation" = if (has_weights(fit)) settings$min_uncensored
  )
  floors <- floors[floors > 0]
  c(
    if (!is.null(fit$nuisance$curves)) "The nuisance curves were fitted beforehand.",
    unlist(Map(of_terms, split(learners, in_order(terms)), unique(terms)), use.names = FALSE),
    if (length(naming$arms) > 1 && any(names(learners) %in% c("events", "censoring"))) {
      "The models of hazards included the treatment."
    },
    if (is_known) "The chances of treatment were known.",
    if (isTRUE(settings$folds > 1)) paste0("The models were cross-fitted in ", settings$folds, " folds [@crossfit]."),
    if (length(floors) > 0) paste0("We floored ", listed(paste(names(floors), "at", number_text(floors))), ".")
  )
}

learner_title <- function(learner, arm_count) {
  title <- if (learner$engine == "custom") learner$name else learner_titles[[learner$engine]]
  if (learner$engine == "logit" && arm_count > 2) {
    title <- paste("multinomial", title)
  }
  settings <- sprintf("%s = %s", names(learner$arguments), vapply(learner$arguments, deparse1, ""))
  details <- c(learner$package, settings)
  paste0(
    title, if (length(details) > 0) paste0(" (", toString(details), ")"),
    if (isTRUE(nzchar(system.file(package = learner$package %||% "?")))) sprintf(" [@package_%s]", learner$package)
  )
}

# A learner's terms as they were written, with the user's labels for their variables.
learner_terms <- function(role, fit, naming) {
  study <- fit$study
  # A fit of format 1 kept only the columns of its designs.
  if (is.null(study$formula)) {
    return(name_covariates(colnames(study$designs[[study$design_of[[role]]]]$common)))
  }
  learner <- study$learners[[role]]
  formula <- stats::as.formula(str2lang(learner$covariates %||% study$formula$text))
  formula <- formula[c(1, length(formula))]
  if (has_dot(formula)) {
    return(paste("the terms", code_label(formula[[2]])))
  }
  terms <- lapply(attr(stats::terms(formula), "term.labels"), str2lang)
  if (role == "treatment") {
    terms <- unique(do.call(c, lapply(terms, without_treatment, study$treatment)))
  }
  terms <- terms[!vapply(terms, code_label, "") %in% study$treatment]
  labels <- naming$labels[naming$labels != names(naming$labels)]
  symbols <- stats::setNames(lapply(labels, as_symbol), enc2native(as.character(names(labels))))
  name_covariates(c(
    vapply(terms, function(term) code_label(do.call(substitute, list(term, symbols))), ""),
    if (role == "ill_censoring" && any(study$cohort$entry > study$cohort$from)) "the time of entry"
  ))
}

# What the treatment's own model keeps of a `term`: all of it, or else its parts that are not the treatment.
without_treatment <- function(term, treatment) {
  if (!treatment %in% symbol_text(all.vars(term))) {
    return(list(term))
  }
  if (called_name(term) == ":") {
    return(do.call(c, lapply(as.list(term)[-1], without_treatment, treatment)))
  }
  lapply(all.vars(term), as.name)
}

name_covariates <- function(terms) {
  if (length(terms) == 0) "no covariates" else paste0("the covariate", if (length(terms) > 1) "s", " ", listed(terms))
}
