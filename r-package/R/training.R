# Fitting one role's models to one training set.

outcome_labels <- c(
  treatment = "the treatment", censoring = "censoring", illness = "illness", death_healthy = "death without illness",
  death_ill = "death after illness", death = "death", first_event = "the first event",
  fatal_illness = "illness and death at one time", closing = "a closing day", ill_censoring = "dropout once ill",
  entry = "entry"
)

# Whether a learner's death without illness is fitted among those whom illness spared. Nelson-Aalen curves need
# no such care, since their jumps are already the shares of everyone at risk.
puts_illness_first <- function(learner, scheme) {
  !is.null(learner) && scheme == "exact" && !isTRUE(learner_engine(learner)$nelson_aalen)
}

# By role and then by outcome, who is at risk: at the grid steps after `entry`, through `exit`.
role_spells <- function(study, scheme) {
  by_role <- role_outcomes(study$learners, scheme)
  found <- crate("spells", cohort = study$cohort, outcomes = unlist(by_role, use.names = FALSE))
  spells <- lapply(by_role, function(outcomes) stats::setNames(found[outcomes], names(outcomes)))
  if (!any(spells$events$fatal_illness$event)) {
    spells$events$fatal_illness <- NULL
  }
  spells$closing <- lapply(
    by_role[c("censoring", "ill_censoring")], function(own) if (!is.null(own)) found$closing[[own]]
  )
  spells$reversed_times <- found$reversed_times
  spells
}

shares_dropout <- function(learners) {
  isTRUE(learners$ill_censoring$shared)
}

# The crate's name for each outcome of each role.
role_outcomes <- function(learners, scheme) {
  by_state <- !is.null(learners$ill_censoring)
  list(
    censoring = c(censoring = if (scheme != "exact") "censoring" else if (by_state) "dropout_healthy" else "dropout"),
    ill_censoring = if (by_state) c(ill_censoring = if (shares_dropout(learners)) "dropout" else "dropout_ill"),
    entry = if (!is.null(learners$entry)) c(entry = "entry"),
    events = if (!is.null(learners$events)) event_outcomes(learners$events, scheme)
  )
}

event_outcomes <- function(learner, scheme) {
  third <- if (isTRUE(learner_engine(learner)$late_entry)) "death_ill" else "death"
  c(
    illness = "illness",
    death_healthy = if (puts_illness_first(learner, scheme)) "death_if_spared" else "death_healthy",
    stats::setNames(nm = c(third, if (scheme == "exact") "fatal_illness"))
  )
}

# The task of one outcome: those of the subjects `training` who were at risk.
hazard_task <- function(shared, spells, training) {
  task <- c(shared, if (length(training) < length(spells$exit)) lapply(spells, `[`, training) else spells)
  at_risk <- task$exit > task$entry
  if (all(at_risk)) task else task_rows(task, which(at_risk))
}

task_rows <- function(task, rows) {
  task$x <- task$x[rows, , drop = FALSE]
  for (field in intersect(c("entry", "exit", "event", "weights", "strata", "units"), names(task))) {
    task[[field]] <- task[[field]][rows]
  }
  task
}

# What the learner of `role` sees of `subjects`. A hazard model sees each as if in its `arm`.
role_features <- function(study, role, subjects, arm = study$cohort$arm[subjects]) {
  design <- study$designs[[study$design_of[[role]]]]
  cohort <- study$cohort
  arm_columns <- if (length(cohort$arms) == 2) study$treatment else sprintf("%s%s", study$treatment, cohort$arms[-1])
  features <- if (role == "treatment") {
    list(x = design$common[cohort$row[subjects], , drop = FALSE])
  } else {
    c(hazard_features(design, cohort$row[subjects], arm, arm_columns), list(arm_columns = arm_columns))
  }
  if (isTRUE(learner_engine(study$learners[[role]])$names_rows)) {
    rownames(features$x) <- cohort$data_row[subjects]
  }
  features
}

varying_columns <- function(x) {
  # The first rows nearly always settle it.
  varies <- function(rows, column) any(x[rows, column] != x[1, column])
  first <- seq_len(min(nrow(x), 100))
  Filter(function(column) varies(first, column) || varies(TRUE, column), seq_len(ncol(x)))
}

take_columns <- function(x, columns) {
  if (length(columns) == ncol(x)) x else x[, columns, drop = FALSE]
}

# Runs `code` for a learner, and says in each error and warning which model it came from.
blaming <- function(learner, outcome, fold, code) {
  model <- paste0("the model of ", outcome_labels[[outcome]], ", ", learner$name)
  result <- tryCatch(collect_warnings(code), error = function(error) {
    abort("In ", model, if (!is.null(fold)) paste0(", fold ", fold), ": ", conditionMessage(error))
  })
  for (text in result$warnings) {
    warn("In ", model, ": ", text)
  }
  result$value
}

# A fitted model, with the columns that it was given.
fit_model <- function(fit, task, learner, outcome, fold) {
  engine <- learner_engine(learner)
  columns <- if (learner$engine == "custom") seq_len(ncol(task$x)) else varying_columns(task$x)
  task$x <- take_columns(task$x, columns)
  model <- blaming(learner, outcome, fold, {
    if (length(columns) == 0 && !isTRUE(engine$any_columns)) {
      abort("it needs a covariate that varies.")
    }
    engine[[fit]](task, learner)
  })
  list(model = model, columns = columns)
}

# A side model, of fatal illness or of a closing day. Unless it can afford covariates it is a Cox model with none.
fit_aside <- function(task, learner, outcome, fold) {
  if (!any(task$event)) {
    return(list())
  }
  if (!crate("affords_covariates", events = sum(task$event), stays = nrow(task$x), columns = ncol(task$x))) {
    task$x <- task$x[, 0, drop = FALSE]
    learner <- learner_cox()
  }
  # Covariates all but decide these outcomes quite often, and a Cox fit that stops short of infinity does no harm.
  quietly <- if (learner$engine %in% c("cox", "boost")) suppressWarnings else identity
  c(quietly(fit_model("fit_hazard", task, learner, outcome, fold)), list(by_cox = learner$engine == "cox"))
}

# Models named by outcome. One that had no event to learn from is an empty list.
fit_hazards <- function(study, settings, role, training, fold) {
  learner <- study$learners[[role]]
  grid <- if (role == "entry") study$spells$reversed_times else study$cohort$grid
  shared <- c(role_features(study, role, training), list(
    weights = study$cohort$weights[training], grid = grid, threads = thread_count(settings),
    exact = settings$scheme == "exact", units = cohort_units(study$cohort)[training]
  ))
  spells <- study$spells[[role]]
  both <- function() any(spells$illness$event[training]) && any(spells$death_healthy$event[training])
  if (role == "events" && !is.null(learner_engine(learner)$fit_causes) && both()) {
    first_event <- replace(spells$illness, "event", list(spells$illness$event + 2L * spells$death_healthy$event))
    spells <- c(list(first_event = first_event), spells[-(1:2)])
  }
  fit_outcome <- function(spells, outcome) {
    task <- hazard_task(shared, spells, training)
    if (outcome == "fatal_illness") {
      return(fit_aside(task, learner, outcome, fold))
    }
    fit <- if (outcome == "first_event") "fit_causes" else "fit_hazard"
    task$closes <- length(study$spells$closing[[role]]) > 0
    if (any(task$event > 0)) fit_model(fit, task, learner, outcome, fold) else list()
  }
  models <- Map(fit_outcome, spells, names(spells))
  if (length(study$spells$closing[[role]]) > 0) {
    models$closing <- fit_closing_days(study$spells$closing[[role]], shared, training, fold)
  }
  models
}

# The model, and its propensities for the subjects `held_out`.
fit_treatment <- function(study, settings, training, held_out, fold) {
  cohort <- study$cohort
  learner <- study$learners$treatment
  learner$threads <- thread_count(settings)
  arm <- structure(cohort$arm[training], levels = cohort$arms, class = "factor")
  absent <- cohort$arms[tabulate(arm, nlevels(arm)) == 0]
  if (length(absent) > 0) {
    abort("Everyone in arm ", quoted(absent[1]), " is in fold ", fold, ", so no model can be fitted without it.")
  }
  task <- c(
    role_features(study, "treatment", training),
    list(
      arm = arm, weights = cohort$weights[training], threads = learner$threads, units = cohort_units(cohort)[training]
    )
  )
  fitted <- fit_model("fit_propensity", task, learner, "treatment", fold)
  x <- if (identical(held_out, training)) task$x else role_features(study, "treatment", held_out)$x
  predict <- learner_engine(learner)$predict_propensity
  propensity <- blaming(learner, "treatment", fold, predict(fitted$model, take_columns(x, fitted$columns), learner))
  list(treatment = fitted, propensity = propensity)
}
