# From a data frame to a study: the cohort, and a design for each learner.

read_data <- function(data) {
  if (!is.data.frame(data)) {
    abort("`data` must be a data frame, not ", class(data)[1], ".")
  }
  if (nrow(data) == 0) {
    abort("`data` has no rows.")
  }
  as.list(data)
}

data_column <- function(columns, name, argument) {
  if (!is_string(name)) {
    abort("`", argument, "` must be the name of a column, in quotes.")
  }
  found <- which(names(columns) == name)
  if (length(found) != 1) {
    abort("`data` has ", if (length(found) == 0) "no" else "more than one", " column `", name, "` (`", argument, "`).")
  }
  columns[[found]]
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
    abort(
      "`", argument, "` must be a vector with one value for each of the ", count, " rows, but has ", length(value), "."
    )
  }
  read(value, argument)
}

formula_outcome <- function(formula, columns) {
  if (!inherits(formula, "formula") || length(formula) != 3) {
    abort("`formula` must have the form Semicomp(illness_time, illness, death_time, death) ~ covariates.")
  }
  env <- list2env(list(Semicomp = Semicomp), parent = environment(formula))
  outcome <- eval(formula[[2]], columns, env)
  if (!inherits(outcome, "Semicomp")) {
    abort("The left side of `formula` must be a Semicomp(), not ", class(outcome)[1], ".")
  }
  outcome
}

# `outcome_names` are the columns that the outcome was made from. `learners` is named by role.
read_study <- function(data, outcome, outcome_names, formula, treatment, learners, weights, cluster, na_action) {
  columns <- read_data(data)
  count <- nrow(data)
  if (length(outcome) != count) {
    abort("The outcome has ", length(outcome), " rows, but `data` has ", count, ".")
  }
  fields <- Filter(Negate(is.null), list(
    outcome = outcome,
    treatment = if (!is.null(treatment)) read_treatment(data_column(columns, treatment, "treatment"), treatment),
    weights = column_or_vector(weights, "weights", columns, count, read_weights),
    cluster = column_or_vector(cluster, "cluster", columns, count, read_cluster)
  ))
  taken <- c(outcome_names, treatment, unlist(Filter(is_string, list(weights, cluster))))
  dot <- setdiff(names(Filter(function(x) !inherits(x, "Semicomp"), columns)), taken)
  specs <- design_specs(formula, learners, dot, treatment, outcome_names)
  distinct <- unique(specs)
  variables <- lapply(distinct, gather_variables, columns, count, treatment, fields$treatment)
  frames <- Map(covariate_frame, distinct, variables, count)

  kept <- complete_rows(c(fields, unlist(lapply(frames, as.list), recursive = FALSE)), count, na_action)
  if (length(kept$rows) < count) {
    fields <- lapply(fields, take_rows, kept$rows)
    variables <- lapply(variables, lapply, take_rows, kept$rows)
    # Knots and levels are then those of the rows that are analysed.
    frames <- Map(covariate_frame, distinct, variables, length(kept$rows))
  }
  cohort <- new_cohort(fields, treatment, kept$rows)
  values <- lapply(match(seq_along(cohort$arms), cohort$arm), take_rows, x = fields$treatment)
  arms <- if (!is.null(treatment)) list(name = treatment, values = values, arm = cohort$arm)
  list(
    cohort = cohort,
    designs = Map(build_design, distinct, frames, variables, list(arms), list(kept$rows)),
    design_of = vapply(specs, function(spec) Position(function(other) identical(other, spec), distinct), 1L),
    variables = covariate_variables(variables, treatment),
    learners = lapply(learners, without_formula),
    treatment = treatment,
    na.action = kept$dropped
  )
}

# Each variable that any design reads, once.
covariate_variables <- function(by_design, treatment) {
  variables <- do.call(c, unname(by_design))
  variables[!duplicated(names(variables)) & !names(variables) %in% treatment]
}

# What each design is built from: one for each learner, and `main` for checking balance.
design_specs <- function(formula, learners, dot, treatment, outcome_names) {
  spec <- function(formula, for_treatment, stratifies) {
    terms <- read_terms(formula, dot)
    leaked <- intersect(term_names(terms), outcome_names)
    if (length(leaked) > 0) {
      abort("`", leaked[1], "` is part of the outcome, so it cannot be a covariate.")
    }
    terms <- if (for_treatment) without_treatment(terms, treatment) else terms
    list(terms = terms, env = environment(formula), stratified = stratifies && any(vapply(terms, is_strata_term, TRUE)))
  }
  if (mentions(learners$treatment$formula, treatment)) {
    abort("The formula of `treatment_model` cannot hold the treatment `", treatment, "` itself.")
  }
  for_learner <- function(learner, role) {
    spec(learner$formula %||% formula, role == "treatment", learner$engine == "cox")
  }
  c(list(main = spec(formula, TRUE, FALSE)), Map(for_learner, learners, names(learners)))
}

# The variables of a design that have a value for each row, from the data or else from around the formula.
gather_variables <- function(spec, columns, count, treatment, treatment_column) {
  # Symbols are in the native encoding, which column names need not be.
  symbols <- enc2native(names(columns))
  gather <- function(name) {
    if (!name %in% symbols) {
      value <- get0(name, spec$env)
      return(if (!is.function(value) && NROW(value) == count) plain_column(value))
    }
    name <- names(columns)[match(name, symbols)]
    if (identical(name, treatment)) treatment_column else plain_column(data_column(columns, name, "formula"))
  }
  Filter(Negate(is.null), sapply(term_names(spec$terms), gather, simplify = FALSE))
}

take_rows <- function(x, rows) {
  if (length(dim(x)) == 2) {
    return(x[rows, , drop = FALSE])
  }
  taken <- x[rows]
  attr(taken, "labels") <- attr(x, "labels", exact = TRUE)
  taken
}

complete_rows <- function(fields, count, na_action) {
  na_action <- tryCatch(
    match.fun(na_action), error = function(error) abort("`na.action` must be a function or its name.")
  )
  gappy <- Filter(function(x) anyNA(unclass(x)), fields)
  if (length(gappy) == 0) {
    return(list(rows = seq_len(count)))
  }
  gaps <- lapply(gappy, function(x) ifelse(stats::complete.cases(unclass(x)), 0, NA))
  where <- paste0("`", names(gaps), "` (", vapply(gaps, function(gap) in_rows(which(is.na(gap))), ""), ")")
  frame <- list2DF(c(list(seq_len(count)), unname(gaps)))
  kept <- tryCatch(na_action(frame), error = function(error) frame)
  if (anyNA(kept)) {
    abort("There are missing values in ", first_few(unique(where)), ". Impute them, or use `na.action = na.omit`.")
  }
  if (nrow(kept) == 0) {
    abort("Every row has a missing value, in ", first_few(unique(where)), ".")
  }
  list(rows = kept[[1]], dropped = attr(kept, "na.action"))
}

# The study of aipcw() and aipcw_solve().
formula_study <- function(formula, data, treatment, learners, weights, cluster, na_action) {
  outcome <- formula_outcome(formula, read_data(data))
  outcome_names <- intersect(all.vars(formula[[2]]), names(data))
  read_study(data, outcome, outcome_names, formula, treatment, learners, weights, cluster, na_action)
}
