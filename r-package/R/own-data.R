# Whether a data frame, or a result, belongs with a fit.

# Rows are matched by position, so `data` must show that it has the fit's rows in their order. A pooled fit's data
# lacks what was imputed, or is one of the imputations.
check_own_data <- function(fit, data, needs_outcome = TRUE) {
  columns <- read_data(data)
  if (nrow(data) != data_row_count(fit)) {
    refuse_argument("`data` must have the fit's ", data_row_count(fit), " rows, but has ", nrow(data), ".")
  }
  outcome <- outcome_in(fit, columns, nrow(data))
  faults <- lapply(single_fits(fit), differing_columns, columns, outcome, !is.null(fit$imputed))
  if (all(lengths(faults) > 0)) {
    refuse_argument(
      "`data` must have the fit's rows in their order, but its ", faults[[1]][1], " differs from the fit's. ",
      "If you have changed a column, give the new one another name."
    )
  }
  if (is.null(outcome) && needs_outcome) {
    refuse_argument(
      "`data` must hold the fit's outcome, which shows that its rows are the fit's. Give it the outcome's columns, ",
      "or the Semicomp() itself as a column."
    )
  }
}

# The outcome as `columns` have it, or NULL.
outcome_in <- function(fit, columns, count) {
  formula <- formula_if_held(fit)
  read <- function() {
    code <- with_column_symbols(formula[[2]], names(columns))
    evaluate(code, with_formula_functions(environment(formula)), list(columns = columns, count = count))$value
  }
  # An outcome that is read from elsewhere, as by `$`, says nothing of these rows.
  from_columns <- length(formula) == 3 && any(symbol_text(all.vars(formula[[2]])) %in% names(columns)) &&
    !any(c("$", "[[") %in% all.names(formula[[2]]))
  found <- if (from_columns) try_or(suppressMessages(suppressWarnings(read())), error = function(error) NULL)
  Find(function(x) inherits(x, "Semicomp") && length(x) == count, c(list(found), columns))
}

# The words for what `columns` and `outcome` have otherwise than a single fit.
differing_columns <- function(fit, columns, outcome, imputed) {
  cohort <- fit$study$cohort
  held <- fit$study$variables %||% list()
  held[fit$study$treatment] <- list(in_order(cohort$arms)[cohort$arm])
  column_of <- function(argument) if (is.name(argument) || is_string(argument)) symbol_text(as.character(argument))
  held[column_of(fit$call$weights)] <- list(cohort$onset_weights %||% cohort$weights)
  held[column_of(fit$call$cluster)] <- list(as.character(cohort[["cluster"]]))
  # A fit from curves was given vectors, whose names need not be those of columns.
  held <- if (!is.null(fit$study$designs)) Filter(length, held)
  differs <- function(name) {
    given <- take_rows(plain_column(columns[[name]]), cohort$data_row)
    !same_column(held[[name]], given, if (imputed) !is.na(given) else TRUE)
  }
  faults <- sprintf("`%s`", Filter(differs, intersect(names(held), names(columns))))
  if (is.null(outcome)) {
    return(faults)
  }
  # The fit's follow-up ends at a deviation, and its times are moved by rounding error.
  own <- unclass(outcome)[cohort$data_row, , drop = FALSE]
  whole <- !cohort$deviated %||% FALSE
  fields <- intersect(colnames(own), names(cohort))
  is_off <- function(field) {
    any(whole & abs(own[, field] - cohort[[field]]) > 1e-6 * pmax(1, cohort[[field]]), na.rm = imputed)
  }
  c(faults, if (!all(vapply(fields, is_off, TRUE) %in% FALSE)) "outcome")
}

# Numbers must be equal at `rows`. Categories may have been given other names.
same_column <- function(held, given, rows) {
  values <- function(x) as.vector(unclass(x))[rows]
  if (is.numeric(held) && is.numeric(given)) {
    return(isTRUE(all.equal(values(held), values(given))))
  }
  identical(match(values(held), values(held)), match(values(given), values(given)))
}

# A fit made from curves has none.
formula_if_held <- function(fit) {
  if (!is.null(fit$study$formula)) restore_formula(fit$study$formula)
}

# What a result keeps of its fit, by which it is later known to be from that one and not from a near relative.
fit_fingerprint <- function(fit) {
  study <- fit$study
  cohort <- study$cohort
  list(
    formula = study$formula$text, learners = lapply(study$learners, function(own) list(format(own), own$arguments)),
    settings = fit$settings[c("methods", "folds", "se", "min_propensity", "min_uncensored")],
    target = fit$settings$population,
    cohort = c(sum(cohort$weights * cohort$death_time * cohort$arm), cohort$from, max(cohort_units(cohort))),
    imputations = length(fit$imputed)
  )
}
