# Which variables a baseline table describes, under what name and by what statistic.

# For each: its `values` in the fit's subjects, its `label`, its `statistic`, and the `levels` that get a row.
# `given` has the fitted_rows() of any `data`.
baseline_variables <- function(fit, data, given, variables, labels, statistic) {
  held <- model_variables(fit$study)
  available <- c(given, held[setdiff(names(held), names(given))])
  values <- chosen_variables(variables, available, names(held), !is.null(data), length(fit$study$cohort$arm))
  values <- do.call(c, unname(Map(as_vectors, values, names(values))))
  if (length(values) == 0) {
    abort("This fit has no covariates to describe. Give `data` and `variables`.")
  }
  own_labels <- c(if (!is.null(data)) variable_labels(read_data(data)), fit$study$labels)
  titles <- label_variables(names(values), labels, own_labels, c(names(available), fit$study$treatment))
  statistic <- check_statistic(statistic, names(values))
  counted <- fit$study$cohort$weights > 0
  usual <- statistic[!nzchar(names(statistic))]
  describe <- function(x, name, label) {
    found <- read_described(x, name, unname(statistic[name]), usual, name %in% fit$study$factors, counted)
    # Only the user's own label can be trusted to say what a 1 means.
    is_code <- is.numeric(x) && identical(found$levels, "1") && !found$names_level && !name %in% as_utf8(names(labels))
    c(found, label = paste0(label, if (is_code) " = 1"))
  }
  Map(describe, values, names(values), titles)
}

# The columns of `data` at the rows that the fit analysed.
fitted_rows <- function(fit, data) {
  check_own_data(fit, data, needs_outcome = FALSE)
  lapply(Filter(is.atomic, read_data(data)), function(x) take_rows(plain_column(x), fit$study$cohort$data_row))
}

# Each subject's arm, or NA where it was imputed.
observed_arms <- function(fit, given) {
  cohort <- fit$study$cohort
  if (is.null(fit$imputed)) {
    return(cohort$arm)
  }
  if (is.null(given)) {
    refuse_argument("A pooled fit needs `data`: the data frame before imputation, whose missing values are counted.")
  }
  subjects <- function(own) own$study$cohort$data_row[own$study$cohort$weights > 0]
  if (length(unique(lapply(fit$imputed, subjects))) > 1) {
    abort("The imputations differ in who is analysed, so they have no one baseline table. Describe one of them.")
  }
  treatment <- if (!is.null(fit$study$treatment)) given[[fit$study$treatment]]
  arm <- replace(cohort$arm, is.na(blank_as_missing(treatment %||% cohort$arm)), NA)
  if (any(vapply(fit$imputed, function(own) any(own$study$cohort$arm != arm, na.rm = TRUE), TRUE))) {
    refuse_argument("The arms were imputed, so `data` must have `", fit$study$treatment, "` as it was before that.")
  }
  arm
}

chosen_variables <- function(variables, available, in_models, has_data, count) {
  terms <- if (inherits(variables, "formula") && length(variables) == 2) {
    dot <- Reduce(function(left, right) call("+", left, right), lapply(in_models, as_symbol), 1)
    formula <- with_column_symbols(variables, names(available))
    formula[[2]] <- do.call(substitute, list(formula[[2]], list(. = call("(", dot))))
    lapply(attr(stats::terms(formula, keep.order = TRUE), "term.labels"), str2lang)
  } else if (is.null(variables) || (is.character(variables) && !anyNA(variables))) {
    lapply(unique(variables %||% in_models), as_symbol)
  } else {
    refuse_argument("`variables` must be a one-sided formula, such as ~ . + sex, or the names of columns.")
  }
  symbols <- stats::setNames(available, enc2native(as.character(names(available))))
  read <- function(code) {
    # A vector from elsewhere would not have lost the rows that the fit left out.
    absent <- Filter(function(name) is.name(code) || length(get0(name, environment(variables))) != 1, all.vars(code))
    for (name in setdiff(absent, names(symbols))) {
      if (has_data) data_column(available, name, "variables")
      refuse_argument("`", name, "` is in none of the fit's models. Give `data` to describe it.")
    }
    if (called_name(code) == ":") {
      refuse_argument("`variables` cannot hold the interaction `", code_label(code), "`. Use interaction().")
    }
    x <- eval(code, symbols, environment(variables) %||% baseenv())
    if (!is.atomic(x) || NROW(x) != count || inherits(x, "Semicomp")) {
      refuse_argument("`", code_label(code), "` must be a column with one value for each subject.")
    }
    if (does_arithmetic(code)) without_labels(x) else x
  }
  name <- function(code) code_label(if (called_name(code) == "I") code[[2]] else code)
  stats::setNames(lapply(terms, read), vapply(terms, name, ""))
}

as_vectors <- function(x, name) {
  if (!is.matrix(x)) {
    return(stats::setNames(list(x), name))
  }
  names <- if (ncol(x) == 1) name else paste0(name, colnames(x) %||% seq_len(ncol(x)))
  stats::setNames(lapply(seq_len(ncol(x)), function(at) unclass(x)[, at]), names)
}

# `given` outranks the columns' `own` labels, and both the `names` themselves. It may also name `others`.
label_variables <- function(names, given, own, others) {
  if (!is.null(given)) {
    given <- with_utf8_names(as_utf8(unlist(given)))
    check_by_variable(given, names(given) %||% "", union(names, others), "labels")
  }
  label_of(names, list(labels = c(given, own)))
}

check_by_variable <- function(given, keys, names, argument) {
  if (!is.character(given) || anyNA(given) || !all(keys %in% names) || anyDuplicated(keys)) {
    unknown <- setdiff(keys, c(names, ""))
    refuse_argument(
      "`", argument, "` must be strings, each named by one of the variables: ", first_few(names, 20), ".",
      if (length(unknown) > 0) paste0(" `", unknown[1], "` is not one.")
    )
  }
}

check_statistic <- function(statistic, names) {
  if (is.null(statistic)) {
    return(stats::setNames(character(), character()))
  }
  check_choice(statistic, "statistic", c("mean", "median", "count"), several = TRUE)
  keys <- as_utf8(names(statistic) %||% character(length(statistic)))
  check_by_variable(statistic, keys, c(names, if (sum(!nzchar(keys)) == 1) ""), "statistic")
  stats::setNames(statistic, keys)
}

# `asked` is the statistic that was named for it, or NA. `usual` is any that was given for all measurements.
read_described <- function(x, name, asked, usual, is_factor, counted) {
  x <- blank_as_missing(x)
  x[!counted] <- NA
  if (is_date(x)) {
    x <- as.Date(format(x, "%Y-%m-%d"))
  } else if (has_unit(x)) {
    x <- split_unit(x, name)$values
  }
  is_category <- is.factor(x) || is.character(x)
  if ((is_category && asked %in% c("mean", "median")) || (is_date(x) && asked %in% "mean")) {
    refuse_argument("`", name, "` has no ", asked, ", as it is not a number. Change its `statistic`.")
  }
  refuse_rows(is.infinite(x), name, "is infinite", "Make those values missing, or describe another form of it.")
  is_counted <- is_category || is_factor || is_fully_labelled(x) || has_few_values(x)
  statistic <- if (!is.na(asked)) asked else if (is_counted) "count" else measurement_statistic(x, usual)
  if (statistic == "count") counted_levels(x, name) else list(values = x, statistic = statistic)
}

has_few_values <- function(x) {
  values <- unique(x[!is.na(x)])
  !is_date(x) && if (sum(!is.na(x)) >= beyond_chance) length(values) <= 5 else all(values %in% 0:1)
}

measurement_statistic <- function(x, usual) {
  if (is_date(x) || length(usual) > 0) {
    return(if (is_date(x)) "median" else unname(usual))
  }
  centred <- x[!is.na(x)] - mean(x, na.rm = TRUE)
  if (isTRUE(abs(mean(centred^3)) > mean(centred^2)^1.5)) "median" else "mean"
}

counted_levels <- function(x, name) {
  most_levels <- 50
  is_indicator <- (is.logical(x) || is.numeric(x)) && all(x %in% c(0, 1, NA)) && !is_fully_labelled(x)
  x <- if (is_indicator) factor(as.numeric(x), 0:1) else as_categories(x)
  if (nlevels(x) > most_levels) {
    refuse_argument("`", name, "` has ", nlevels(x), " values, too many to count. Group them, or leave it out.")
  }
  answers <- if (is_indicator) c(FALSE, TRUE) else if (nlevels(x) == 2) read_yes_no(levels(x))
  is_yes_no <- setequal(answers, c(FALSE, TRUE))
  shown <- if (is_yes_no) levels(x)[answers] else levels(x)
  list(values = x, statistic = "count", levels = shown, names_level = !is_yes_no)
}
