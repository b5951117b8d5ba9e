# Reading the arguments of aipcw() and aipcw_solve() that say where the data are.

# The `data`, the `outcome`, and each of the `arguments` as a column name or a vector. `frame` is the front end's own,
# and `caller` is where it was called.
read_call <- function(frame, caller, arguments = c("treatment", "weights", "cluster", "by")) {
  is_missing <- function(name) eval(call("missing", as.name(name)), frame)
  if (is_missing("treatment")) {
    refuse_argument("`treatment` is missing. Name its column, or use `treatment = NULL` for risks with no comparison.")
  }
  formula <- frame$formula
  if (!inherits(formula, "formula") || length(formula) != 3) {
    refuse_argument("`formula` must have the form Semicomp(illness_time, illness, death_time, death) ~ covariates.")
  }
  data <- if (is_missing("data") || is.null(frame$data)) data_around(formula, caller) else frame$data
  reading <- list(columns = read_data(data), count = nrow(data))
  env <- with_formula_functions(environment(formula))
  outcome <- withCallingHandlers(evaluate(formula[[2]], env, reading), error = function(error) {
    refuse_absent(formula[[2]], env, reading$columns, "formula", conditionMessage(error))
  })
  if (!inherits(outcome$value, "Semicomp")) {
    abort("The left side of `formula` must be a Semicomp(), not ", class(outcome$value)[1], ".")
  }
  columns <- sapply(arguments, column_argument, frame, caller, data, simplify = FALSE)
  c(list(formula = formula, data = data, reading = reading, outcome = outcome), columns)
}

# With no `data`, as in with(), the columns are the vectors of the outcome's length where the call or its formula is.
data_around <- function(formula, caller) {
  if (has_dot(formula) && identical(caller, topenv(caller))) {
    abort("`.` in a formula needs `data`.")
  }
  objects <- list()
  for (env in unique(c(environment(formula), caller))) {
    objects[names(env)] <- lapply(names(env), function(name) try_or(env[[name]], error = function(error) NULL))
  }
  count <- NROW(eval(formula[[2]], objects, with_formula_functions(environment(formula))))
  columns <- Filter(function(x) is.atomic(x) && NROW(x) == count, objects)
  columns <- columns[match(sorted_values(names(columns)), as_utf8(names(columns)))]
  structure(columns, row.names = c(NA, -count), class = "data.frame")
}

# A bare column name becomes a string. What the argument means where it was written comes first, if that can serve.
column_argument <- function(argument, frame, caller, data) {
  code <- eval(call("substitute", as.name(argument)), frame)
  found <- function(value) {
    value <- withCallingHandlers(value, error = function(error) {
      refuse_absent(code, caller, data, argument, conditionMessage(error))
    })
    if (is.function(value)) refuse_absent(code, caller, data, argument)
    value
  }
  used <- intersect(all.vars(code), names(data))
  if (length(used) == 0) {
    return(found(frame[[argument]]))
  }
  columns <- replace(as.list(data), used, lapply(as.list(data)[used], plain_column))
  from_data <- function() (if (does_arithmetic(code)) without_labels else identity)(eval(code, columns, caller))
  attempt <- function(value) try_or(list(value), error = function(error) NULL)
  outside <- attempt(frame[[argument]])
  inside <- attempt(from_data())
  serves <- function(x) {
    is.null(x) || (is_string(x) && x %in% names(data)) ||
      (!argument %in% c("treatment", "id") && is.atomic(x) && length(x) == nrow(data))
  }
  if (is.null(outside) || !serves(outside[[1]])) {
    return(if (is.name(code)) as.character(code) else found(from_data()))
  }
  if (length(outside[[1]]) > 1 && length(inside) > 0 && !same_values(inside[[1]], outside[[1]])) {
    warn(
      "`", argument, " = ", deparse1(code), "` was read from the workspace, though `data` has other values under that ",
      "name. To use a column, give its name in quotes."
    )
  }
  outside[[1]]
}

formula_study <- function(request, learners, na_action, from) {
  formula <- request$formula
  formulas <- c(list(formula), Filter(Negate(is.null), lapply(learners, `[[`, "formula")))
  parts <- outcome_parts(
    formula[[2]], request$outcome, with_formula_functions(environment(formula)), request$reading, formulas
  )
  named <- unlist(Filter(is_string, list(request[["id"]], request$deviation)))
  parts$out <- c(parts$out, attr(request$data, "subject_column"), named)
  parts$outcome <- c(parts$outcome, if (is_string(request$deviation)) as_utf8(request$deviation))
  study <- read_study(
    request$data, request$outcome$value, parts, formula, request$treatment, learners, request$weights, request$cluster,
    na_action, from, request$by, list(id = request[["id"]], updates = request$updates, deviation = request$deviation)
  )
  # The count outlives a subset of the rows, which it no longer describes.
  earlier <- attr(request$data, "ill_from_start")
  study$ill_from_start <- if (isTRUE(earlier[["kept"]] == nrow(request$data))) earlier[["left_out"]]
  columns <- request$reading$columns
  warn_of_pieces(columns[!names(columns) %in% parts$outcome], study$cohort)
  study
}
