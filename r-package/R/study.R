# From a data frame to a study: the cohort, and a design for each learner.

read_data <- function(data, argument = "data") {
  if (!is.data.frame(data)) {
    refuse_argument("`", argument, "` must be a data frame, not ", class(data)[1], ".")
  }
  if (nrow(data) == 0) {
    abort("`", argument, "` has no rows.")
  }
  with_utf8_names(as.list(data))
}

data_column <- function(columns, name, argument, source = "data") {
  if (!is_string(name)) {
    refuse_argument("`", argument, "` must be the name of a column.")
  }
  found <- which(names(columns) == as_utf8(name))
  if (length(found) != 1) {
    count <- if (length(found) == 0) "no" else "more than one"
    refuse_argument("`", source, "` has ", count, " column `", name, "` (`", argument, "`).")
  }
  columns[[found]]
}

# Refuses a variable of `code` that is neither a column nor a value in `env`, if `text` about the failure names it.
# A name such as `time` finds a function, whose error names nothing.
refuse_absent <- function(code, env, columns, argument, text = "") {
  for (name in setdiff(all.vars(code), names(columns))) {
    is_named <- !exists(name, env) && grepl(name, text, fixed = TRUE)
    is_misused <- is.function(get0(name, env)) && (identical(code, as.name(name)) || grepl("closure", text))
    if (is_named || is_misused) {
      data_column(columns, name, argument)
    }
  }
}

# An argument that is a column name or a vector, read by `read`.
column_or_vector <- function(value, argument, columns, count, read) {
  if (is.null(value)) {
    return(NULL)
  }
  if (is_string(value) && !is.null(columns)) {
    return(read(data_column(columns, value, argument), value))
  }
  if (length(value) != count || !is.atomic(value)) {
    refuse_argument(
      "`", argument, "` must be a vector with one value for each of the ", count, " rows, but has ", length(value), "."
    )
  }
  read(value, argument)
}

# `parts` names the columns that are of the `outcome`, and those that `.` leaves `out` besides. `learners` is by role.
# `history` has any `id`, `updates` and `deviation`.
read_study <- function(data, outcome, parts, formula, treatment, learners, weights, cluster, na_action, from = NULL,
                       by = NULL, history = NULL) {
  columns <- read_data(data)
  treatment <- as_utf8(treatment)
  count <- nrow(data)
  if (length(outcome) != count) {
    abort("The outcome has ", length(outcome), " rows, but `data` has ", count, ".")
  }
  fields <- Filter(Negate(is.null), list(
    outcome = outcome,
    treatment = if (!is.null(treatment)) read_treatment(data_column(columns, treatment, "treatment"), treatment),
    weights = column_or_vector(weights, "weights", columns, count, read_weights),
    cluster = column_or_vector(cluster, "cluster", columns, count, read_cluster),
    by = column_or_vector(by, "by", columns, count, read_subgroups)
  ))
  labels <- variable_labels(columns)
  columns[treatment] <- list(fields$treatment)
  taken <- c(unlist(parts), treatment, unlist(Filter(is_string, list(weights, cluster))))
  dot <- setdiff(names(Filter(function(x) !inherits(x, "Semicomp"), columns)), as_utf8(taken))
  formulas <- c(list(main = formula), lapply(learners, function(learner) learner$formula %||% formula))
  formulas <- lapply(formulas, with_column_symbols, names(columns))
  check_columns(vapply(formulas, count_terms, 1, dot), learners, count)
  reading <- list(columns = columns, count = count, treatment = treatment)
  arguments <- c(main = "formula", role_arguments)[names(formulas)[!duplicated(formulas)]]
  models <- Map(function(own, name) read_model(own, dot, c(reading, argument = name)), unique(formulas), arguments)

  covariates <- do.call(c, lapply(models, `[[`, "covariates"))
  kept <- complete_rows(c(fields, lapply(covariates, `[[`, "value")), count, na_action)
  from <- check_from(from, outcome)
  eligible <- if (!is.null(from)) is_eligible(outcome[kept$rows], from) else TRUE
  exclusions <- count_exclusions(fields, kept$rows, lacking_columns(kept$lacks, covariates), eligible)
  in_onset_model <- !is.null(from) && has_unknown_onset(outcome[kept$rows])
  kept$rows <- kept$rows[if (in_onset_model) is_healthy_after(outcome[kept$rows], 0) else eligible]
  if (length(kept$rows) < count) {
    fields <- lapply(fields, take_rows, kept$rows)
  }
  cohort <- new_cohort(fields, treatment, kept$rows, from, sum(!eligible))
  if (!is.null(history$deviation)) {
    read <- function(x, name) read_deviation(x, name, cohort$units)
    cohort <- with_deviation(cohort, column_or_vector(history$deviation, "deviation", columns, count, read)[kept$rows])
  }
  if (identical(learners$treatment$engine, "known")) {
    learners$treatment$chances <- read_known(learners$treatment$chances, columns, count, cohort)
  }
  models <- lapply(models, settle_model, c(reading, list(rows = kept$rows, arm = cohort$arm)), parts$outcome)
  model_of <- vapply(formulas, position_in, 1L, unique(formulas))
  check_matched_sets(models, model_of, learners, cohort)
  updated <- NULL
  if (!is.null(history$updates)) {
    of_hazards <- unique(model_of[intersect(hazard_roles, names(model_of))])
    wanted <- names(covariate_variables(models[of_hazards]))
    updates <- read_updates(history$updates, history$id, columns, outcome, wanted, treatment)
    updated <- with_updates(cohort, updates, reading)
    cohort <- updated$cohort
    reread <- function(model) updated_model(unique(formulas)[[model]], dot, updated$reading, models[[model]])
    updated$models <- replace(models, of_hazards, lapply(of_hazards, reread))
  }
  check_late_entry(learners, cohort)
  check_onset_covariates(models, model_of, learners, cohort)
  formulas <- lapply(formulas, function(formula) `[[<-`(formula, length(formula), expand_dot(formula, dot)))
  arm_values <- if (!is.null(treatment)) take_rows(fields$treatment, match(seq_along(cohort$arms), cohort$arm))
  c(list(cohort = cohort), build_designs(models, model_of, learners, cohort, treatment, updated), list(
    variables = covariate_variables(models), factors = categorical_variables(models),
    learners = lapply(learners[names(learners) != "onset" | !is.null(cohort$last_healthy)], without_formula),
    treatment = treatment,
    exclusions = exclusions, labels = labels[names(labels) %in% c(names(covariate_variables(models)), treatment)],
    na.action = kept$dropped, formula = store_formula(formulas$main, names(columns)),
    contrasts = getOption("contrasts"),
    by = if (!is.null(by)) if (is_string(by)) as_utf8(by) else "group",
    recipe = if (!is.null(learners$events)) {
      design_recipe(models[[model_of[["events"]]]], formulas$events, columns, arm_values)
    }
  ))
}

data_row_count <- function(fit) {
  cohort <- fit$study$cohort
  absent <- length(fit$study$na.action) + if (!holds_left_out(cohort)) cohort$left_out %||% 0 else 0
  max(cohort$data_row, length(cohort$arm) + absent)
}

# Those who are ill or gone at the start stay in a cohort, with no weight, if its curves have rows for them.
holds_left_out <- function(cohort) {
  weightless <- cohort$weights == 0
  start <- pmax(cohort$entry[weightless], cohort$from %||% 0)
  any(cohort$illness_time[weightless] <= start * (1 + sqrt(.Machine$double.eps)))
}

position_in <- function(value, values) {
  Position(function(other) identical(other, value), values)
}

# A formula's `terms`, and the `covariates` that they multiply.
read_model <- function(formula, dot, reading) {
  parsed <- read_terms(formula, dot)
  covariates <- lapply(parsed$variables, read_variable, parsed$env, reading)
  list(terms = parsed$terms, covariates = stats::setNames(covariates, vapply(covariates, `[[`, "", "label")))
}

settle_model <- function(model, reading, outcome_names) {
  model$covariates <- lapply(model$covariates, settle_covariate, reading)
  for (name in intersect(names(covariate_variables(list(model))), outcome_names)) {
    abort(
      "`", name, "` is part of the outcome, so it cannot be a covariate. ",
      "If it is known at the start, give a copy of it another name."
    )
  }
  model
}

# The `designs`, and the `design_of` each learner and of `main`, which is for checking balance.
# With updates, the hazards have the `updated` models.
build_designs <- function(models, model_of, learners, cohort, treatment, updated = NULL) {
  any_covariate <- function(role, test) any(vapply(models[[model_of[[role]]]]$covariates, test, TRUE))
  if (!is.null(learners$treatment$formula) && any_covariate("treatment", moves_with_arm)) {
    abort("The formula of `treatment_model` cannot hold the treatment `", treatment, "` itself.")
  }
  kinds <- lapply(stats::setNames(nm = names(model_of)), function(role) {
    of_treatment <- role %in% c("main", "treatment")
    list(
      model = model_of[[role]], apart = of_treatment && any_covariate(role, moves_with_arm),
      updated = !of_treatment && !is.null(updated),
      stratified = !of_treatment && learners[[role]]$engine == "cox" && any_covariate(role, is_strata)
    )
  })
  build <- function(kind) {
    model <- (if (kind$updated) updated$models else models)[[kind$model]]
    cohort$arm <- if (kind$updated) updated$reading$arm else cohort$arm
    if (kind$apart) {
      treatment_design(model$terms, model$covariates, cohort, treatment)
    } else {
      hazard_design(model$terms, model$covariates, kind$stratified, cohort)
    }
  }
  list(designs = lapply(unique(kinds), build), design_of = vapply(kinds, position_in, 1L, unique(kinds)))
}

# Each variable that any model reads, once. A term that reads none by name stands for itself.
covariate_variables <- function(models) {
  of_covariate <- function(covariate) {
    if (length(covariate$read) > 0) covariate$read else apart_from_treatment(covariate, seq_along(covariate$as_if))
  }
  variables <- do.call(c, lapply(unname(do.call(c, lapply(models, `[[`, "covariates"))), of_covariate))
  as.list(variables[!duplicated(names(variables))])
}

take_rows <- function(x, rows) {
  if (length(dim(x)) == 2) {
    return(x[rows, , drop = FALSE])
  }
  taken <- x[rows]
  attr(taken, "labels") <- attr(x, "labels", exact = TRUE)
  taken
}
