# Fitting one role's models to one training set.

outcome_labels <- c(
  treatment = "the treatment", censoring = "censoring", illness = "illness", death_healthy = "death without illness",
  death_ill = "death after illness", death = "death", first_event = "the first event",
  fatal_illness = "illness and death at one time", closing = "a closing day", ill_censoring = "dropout once ill",
  entry = "entry", deviation = "deviation", ill_deviation = "deviation once ill"
)

# Whether Cox and logistic models are fitted by the crate, unless their learner says. The paper's scheme gives
# causalDR's numbers, which are survival's.
is_large <- function(study, settings) {
  length(study$cohort$arm) >= 2000 && settings$scheme == "exact" && !isTRUE(settings$is_dropin)
}

# A learner's own settings of R's fitter ask for that fitter.
fits_in_crate <- function(task, learner) {
  has_settings <- any(names(learner$arguments) != "ties")
  if (is.null(learner$fitter)) isTRUE(task$is_large) && !has_settings else learner$fitter == "aipcw"
}

# The task of one outcome: those of the subjects `training` who were at risk.
hazard_task <- function(shared, spells, training) {
  task <- c(shared, if (length(training) < length(spells$exit)) lapply(spells, `[`, training) else spells)
  at_risk <- task$exit > task$entry
  if (all(at_risk)) task else task_rows(task, which(at_risk))
}

task_rows <- function(task, rows) {
  task$x <- gather_rows(task$x, rows)
  for (field in intersect(c("entry", "exit", "event", "weights", "strata", "units"), names(task))) {
    task[[field]] <- task[[field]][rows]
  }
  task
}

# What the learner of `role` sees of `subjects`, which count on through any updates. A hazard model sees each as if in
# its `arm`.
role_features <- function(study, role, subjects, arm = cohort$arm[owners]) {
  design <- study$designs[[study$design_of[[role]]]]
  cohort <- study$cohort
  owners <- c(seq_along(cohort$arm), cohort$updates$subject)[subjects]
  rows <- c(cohort$row, cohort$updates$row)[subjects]
  arm_columns <- if (length(cohort$arms) == 2) study$treatment else sprintf("%s%s", study$treatment, cohort$arms[-1])
  features <- if (role == "treatment") {
    list(x = gather_rows(design$common, rows))
  } else {
    c(hazard_features(design, rows, arm, arm_columns), list(arm_columns = arm_columns))
  }
  if (isTRUE(learner_engine(study$learners[[role]])$names_rows)) {
    rownames(features$x) <- cohort$data_row[owners]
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
  model <- paste0("the model of ", outcome_labels[[key_outcome(outcome)]], ", ", learner$name)
  result <- try_or(collect_warnings(code), error = function(error) {
    abort("In ", model, if (!is.null(fold)) paste0(", fold ", fold), ": ", conditionMessage(error), kind = "learner")
  })
  for (text in result$warnings) {
    warn("In ", model, ": ", text, class = "aipcw_warning_learner")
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

# Fits one of the crate's `listed` tasks to its `hazard`. One with no event to learn from gives an empty list.
fit_listed <- function(listed, hazard, shared, training, learner) {
  if (listed$fitter == "nothing") {
    return(list())
  }
  task <- c(hazard_task(shared, hazard$spells, training), list(grid = hazard$times, closes = listed$closes))
  if (listed$fitter == "baseline_only") {
    task$x <- task$x[, 0, drop = FALSE]
  }
  if (listed$fitter != "learner") {
    learner <- learner_cox(engine = if (learner$engine == "cox") learner$fitter %||% "auto" else "auto")
  }
  outcome <- if (is.null(hazard$step)) listed$outcome else "closing"
  quietly <- if (listed$is_side_model && learner$engine %in% c("cox", "boost")) suppressWarnings else identity
  fitted <- quietly(
    fit_model(if (outcome == "first_event") "fit_causes" else "fit_hazard", task, learner, outcome, listed$fold)
  )
  c(fitted, if (listed$is_side_model) list(by_cox = learner$engine == "cox"))
}

# The models of one role and fold, named by outcome, and by arm if each has its own.
# Those of `closing` each have their `step` and their times.
fit_hazards <- function(study, settings, tasks, training) {
  learner <- study$learners[[tasks[[1]]$role]]
  rows <- study$listed$paths %||% list(weights = study$cohort$weights, units = cohort_units(study$cohort))
  shared <- c(role_features(study, tasks[[1]]$role, rows$subject[training] %||% training), list(
    weights = rows$weights[training], units = rows$units[training], threads = thread_count(settings),
    exact = settings$scheme == "exact", is_large = is_large(study, settings)
  ))
  hazards <- study$listed$hazards[vapply(tasks, `[[`, 1L, "hazard")]
  has_causes <- vapply(tasks, function(task) task$outcome %in% causes && task$fitter == "learner", TRUE)
  if (sum(has_causes) == 2 && !is.null(learner_engine(learner)$fit_causes)) {
    tasks[[1]]$outcome <- "first_event"
    hazards[[1]]$spells$event <- hazards[[1]]$spells$event + 2L * hazards[[2]]$spells$event
    tasks[[2]] <- hazards[[2]] <- NULL
  }
  fitted <- Map(fit_listed, tasks, hazards, MoreArgs = list(shared, training, learner))
  closes <- vapply(hazards, function(hazard) !is.null(hazard$step), TRUE)
  dated <- function(model, day) c(list(step = day$step, time = day$times, since = study$cohort$grid[day$first]), model)
  key <- function(task, hazard) curve_key(task$outcome, hazard$arm)
  models <- stats::setNames(fitted, unlist(Map(key, tasks, hazards)))[!closes]
  c(models, if (any(closes)) list(closing = list(model = Map(dated, fitted[closes], hazards[closes]))))
}

# The model, and its propensities for the subjects `held_out`.
fit_treatment <- function(study, settings, training, held_out, fold) {
  cohort <- study$cohort
  learner <- study$learners$treatment
  learner$threads <- thread_count(settings)
  arm <- structure(cohort$arm[training], levels = cohort$arms, class = "factor")
  task <- c(
    role_features(study, "treatment", training),
    list(
      arm = arm, weights = cohort$weights[training], threads = learner$threads, units = cohort_units(cohort)[training],
      is_large = is_large(study, settings)
    )
  )
  fitted <- fit_model("fit_propensity", task, learner, "treatment", fold)
  x <- if (identical(held_out, training)) task$x else role_features(study, "treatment", held_out)$x
  predict <- learner_engine(learner)$predict_propensity
  propensity <- blaming(learner, "treatment", fold, predict(fitted$model, take_columns(x, fitted$columns), learner))
  list(treatment = fitted, propensity = propensity)
}
