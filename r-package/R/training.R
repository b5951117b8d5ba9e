# Fitting one role's models to one training set.

outcome_labels <- c(
  treatment = "the treatment", censoring = "censoring", illness = "illness", death_healthy = "death without illness",
  death_ill = "death after illness", death = "death", first_event = "the first event"
)

# Who is at risk of `outcome`: at the grid steps after `entry`, through `exit`.
outcome_spells <- function(cohort, outcome, scheme) {
  spells <- function(exit, event, entry = integer(length(exit))) list(entry = entry, exit = exit, event = event)
  dies_healthy <- cohort$death & !cohort$illness
  switch(outcome,
    # In the exact scheme a death has left this risk set before anyone is censored at its time.
    censoring = spells(cohort$death_step - (cohort$death & scheme == "exact"), !cohort$death),
    illness = spells(cohort$illness_step, cohort$illness),
    death_healthy = spells(cohort$illness_step, dies_healthy),
    first_event = spells(cohort$illness_step, cohort$illness + 2L * dies_healthy),
    death_ill = spells(cohort$death_step, cohort$death, cohort$illness_step),
    death = spells(cohort$death_step, cohort$death)
  )
}

task_rows <- function(task, rows) {
  task$x <- task$x[rows, , drop = FALSE]
  for (field in intersect(c("entry", "exit", "event", "weights", "strata"), names(task))) {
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
    hazard_features(design, cohort$row[subjects], arm, arm_columns)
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

# Models named by outcome. One that had no event to learn from is an empty list.
fit_hazards <- function(study, settings, role, training, fold) {
  learner <- study$learners[[role]]
  engine <- learner_engine(learner)
  cohort <- study$cohort
  shared <- c(
    role_features(study, role, training),
    list(weights = cohort$weights[training], grid = cohort$grid, threads = thread_count(settings))
  )
  fit_outcome <- function(outcome) {
    task <- c(shared, lapply(outcome_spells(cohort, outcome, settings$scheme), `[`, training))
    at_risk <- task$exit > task$entry
    if (!all(at_risk)) task <- task_rows(task, which(at_risk))
    fit <- if (outcome == "first_event") "fit_causes" else "fit_hazard"
    if (any(task$event > 0)) fit_model(fit, task, learner, outcome, fold) else list()
  }
  jointly <- !is.null(engine$fit_causes) && all(1:2 %in% outcome_spells(cohort, "first_event")$event[training])
  events <- c(
    if (jointly) "first_event" else c("illness", "death_healthy"),
    if (isTRUE(engine$late_entry)) "death_ill" else "death"
  )
  sapply(if (role == "censoring") "censoring" else events, fit_outcome, simplify = FALSE)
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
    list(arm = arm, weights = cohort$weights[training], threads = learner$threads)
  )
  fitted <- fit_model("fit_propensity", task, learner, "treatment", fold)
  x <- if (identical(held_out, training)) task$x else role_features(study, "treatment", held_out)$x
  predict <- learner_engine(learner)$predict_propensity
  propensity <- blaming(learner, "treatment", fold, predict(fitted$model, take_columns(x, fitted$columns), learner))
  list(treatment = fitted, propensity = propensity)
}
