# Data that comes after the fit, read by the fit's own levels, labels, contrasts and rules for missing values.

# What extend_design() needs, as plain data. `columns` are those of the user's data.
design_recipe <- function(model, formula, columns, arm_values) {
  code <- function(covariate) {
    deparse1(covariate$fixed_code %||% covariate$code, backtick = TRUE, control = exact_deparsing)
  }
  variables <- unique(unlist(lapply(model$covariates, function(covariate) names(covariate$read)))) %||% character()
  list(
    formula = store_formula(formula, names(columns)), codes = unname(lapply(model$covariates, code)),
    variables = variables, arm_values = arm_values,
    missing_codes = Filter(length, lapply(columns[intersect(variables, names(columns))], missing_codes))
  )
}

# Evaluates `code` under the contrasts that the study was read with. A fit that did not keep them takes today's.
with_fit_contrasts <- function(study, code) {
  old <- options(contrasts = study$contrasts %||% getOption("contrasts"))
  on.exit(options(old))
  code
}

# The event model's `design` with the complete `rows` of new data beneath its own, so that both have the same columns.
extend_design <- function(study, new, count) {
  recipe <- study$recipe %||% abort(
    "This fit is from an earlier version, and must be refitted to predict for `newdata`."
  )
  cohort <- study$cohort
  own <- seq_along(cohort$arm)
  model <- read_terms(restore_formula(recipe$formula), NULL)
  stack <- function(name) {
    x <- plain_column(data_column(new, name, "formula", "newdata"))
    stack_column(study$variables[[name]], x, name, recipe$missing_codes[[name]])
  }
  columns <- sapply(recipe$variables, stack, simplify = FALSE)
  arm <- c(cohort$arm, rep(1L, count))
  columns[study$treatment] <- list(take_rows(recipe$arm_values, arm))
  reading <- list(columns = columns, count = length(arm), treatment = study$treatment)
  covariates <- lapply(lapply(recipe$codes, str2lang), read_variable, model$env, reading)
  # As in the fit, it is a term that is missing or not: cut() makes missing values, and is.na() takes them away.
  complete <- Reduce(`&`, lapply(covariates, function(x) stats::complete.cases(unclass(x$value))), arm > 0)[-own]
  rows <- c(own, length(own) + which(complete))
  for (covariate in covariates) {
    refuse_unseen_levels(covariate, own, complete, study$treatment)
  }
  reading <- c(reading, list(rows = rows, arm = arm[rows], data_rows = c(cohort$data_row, which(complete))))
  covariates <- suppressMessages(lapply(covariates, settle_covariate, reading))
  fitted <- study$designs[[study$design_of[["events"]]]]
  design <- with_fit_contrasts(
    study, hazard_design(model$terms, covariates, !is.null(fitted$strata), list(arm = arm[rows], arms = cohort$arms))
  )
  features <- function(design) hazard_features(design, own, cohort$arm, cohort$arms[-1])
  if (!same_values(features(design), features(fitted))) {
    abort(
      "`newdata` changes the model's columns. Either it has a level that the fit never saw, or a term depends on ",
      "summaries such as mean(), which should be written as fixed numbers."
    )
  }
  colnames(design$common) <- colnames(fitted$common)
  design$by_arm <- if (!is.null(fitted$by_arm)) lapply(design$by_arm, `colnames<-`, colnames(fitted$by_arm[[1]]))
  list(design = design, rows = which(complete))
}

# `own` are the fit's rows of the covariate, and the rest are new.
refuse_unseen_levels <- function(covariate, own, complete, treatment) {
  x <- covariate$value
  is_category <- is.factor(x) || is.character(x) || is.logical(x) ||
    (is.name(covariate$code) && is_fully_labelled(take_rows(x, own)))
  if (is_category && is.null(dim(x)) && !any(treatment %in% names(covariate$read))) {
    unseen <- complete & !x[-own] %in% x[own]
    fault <- paste0("has a level that the fit never saw, ", quoted(x[-own][unseen][1]), ",")
    refuse_rows(unseen, covariate$label, fault, "Leave those rows out of `newdata`.")
  }
}

# The `new` values beneath the `old`, in the old ones' codes and unit. `missing` are the old ones' missing codes.
stack_column <- function(old, new, name, missing, sources = c("`newdata`", "the fit")) {
  if (is.matrix(old)) {
    if (NCOL(new) != ncol(old)) {
      abort(
        "`", name, "` has ", counted(NCOL(new), "column"), " in ", sources[1], ", but had ", ncol(old), " in ",
        sources[2], "."
      )
    }
    return(rbind(old, new))
  }
  place <- length(old) + seq_along(new)
  if (all(is.na(new))) {
    return(take_rows(old, c(seq_along(old), place)))
  }
  new <- without_codes(in_old_codes(old, new, name, sources), missing)
  if (is.factor(old)) {
    levels(old) <- union(levels(old), new[!is.na(new)])
  }
  old[place] <- new
  old
}

in_old_codes <- function(old, new, name, sources) {
  is_text <- function(x) is.factor(x) || is.character(x)
  labels <- with_utf8_names(attr(old, "labels", exact = TRUE))
  words <- if (is_text(new) || is_fully_labelled(new)) as.character(as_categories(new))
  if (!is.null(words) && !is.null(labels) && (all(words %in% c(names(labels), NA)) || !is_text(old) && is_text(new))) {
    unseen <- quoted(setdiff(words, c(names(labels), NA))[1])
    fault <- paste0("has a label that ", sources[2], " never saw, ", unseen, ",")
    refuse_rows(!words %in% c(names(labels), NA), name, fault, paste0("Leave those rows out of ", sources[1], "."))
    return(unname(labels)[match(words, names(labels))])
  }
  if (is_text(old)) {
    by_label <- !is.null(words) && !anyNA(match_level(words[!is.na(words)], unique(old)))
    return(spelt_as(if (by_label) words else new, old))
  }
  new_labels <- attr(new, "labels", exact = TRUE)
  moved <- names(labels)[(labels != new_labels[names(labels)]) %in% TRUE]
  if (length(moved) > 0) {
    abort(
      "The label ", quoted(moved[1]), " of `", name, "` has another code in ", sources[1], " than it had in ",
      sources[2], "."
    )
  }
  # Plain numbers may stand for spans, in the fit's unit.
  kind <- function(x) {
    c(is_text(x), is.logical(x), inherits(x, "Date"), inherits(x, "POSIXt"), has_unit(x) && has_unit(new))
  }
  if (!identical(kind(new), kind(old))) {
    abort("`", name, "` is ", class(new)[1], " in ", sources[1], ", but was ", class(old)[1], " in ", sources[2], ".")
  }
  new
}

# The model matrix of the modifiers. They are the fit's own variables, or columns of the `data` that it was given.
# A fit that is one of several `pooled` keeps its own values of what was imputed.
modifier_design <- function(fit, formula, data, pooled) {
  cohort <- fit$study$cohort
  columns <- fit$study$variables %||% list()
  if (has_subgroups(fit)) {
    groups <- in_order(cohort$group_names)[cohort$group_of]
    columns[[fit$study$by]] <- columns[[fit$study$by]] %||% groups
  }
  used <- symbol_text(all.vars(formula))
  if (!is.null(data)) {
    check_same_rows(fit, data, pooled)
    differs <- function(name, other) !identical(other$study$variables[[name]], columns[[name]])
    is_imputed <- function(name) any(vapply(pooled, differs, TRUE, name = name))
    given <- setdiff(intersect(names(read_data(data)), used), Filter(is_imputed, names(fit$study$variables)))
    columns[given] <- lapply(read_data(data)[given], function(x) take_rows(plain_column(x), cohort$data_row))
  }
  if (any(used %in% fit$study$treatment)) {
    abort("The treatment `", fit$study$treatment, "` cannot modify its own effect. Leave it out of `formula`.")
  }
  is_constant <- function(name) {
    x <- get0(name, environment(formula), ifnotfound = cohort$arm)
    !is.function(x) && NROW(x) < length(cohort$arm)
  }
  for (name in Filter(Negate(is_constant), setdiff(used, c(names(columns), ".")))) {
    abort("This fit does not hold `", name, "` (`formula`). Give it in `data`.")
  }
  columns <- structure(columns, class = "data.frame", row.names = c(NA, -length(cohort$arm)))
  frame <- stats::model.frame(formula, columns, na.action = stats::na.pass)
  codes <- as.list(attr(attr(frame, "terms"), "variables"))[-1]
  for (own in seq_along(frame)) {
    name <- names(frame)[own]
    refuse_rows(!stats::complete.cases(frame[[own]]), name, "has missing values", "Impute them first.", cohort$data_row)
    frame[[own]] <- suppressMessages(check_covariate(frame[[own]], name, codes[[own]], cohort$data_row))
    if (is.factor(frame[[own]]) && nlevels(frame[[own]]) < 2) {
      abort("`", name, "` (`formula`) has one value only, so it cannot modify the effect.")
    }
  }
  with_fit_contrasts(fit$study, stats::model.matrix(attr(frame, "terms"), frame))
}

# Rows are matched by position, so data that has been sorted since would give each subject another's values. The
# arms show that, unless the fit is one of several that are `pooled`, in which they may be imputed.
check_same_rows <- function(fit, data, pooled) {
  columns <- read_data(data)
  if (nrow(data) != data_row_count(fit)) {
    refuse_argument("`data` must have the ", data_row_count(fit), " rows that the fit was given.")
  }
  cohort <- fit$study$cohort
  arms <- if (is.null(pooled) && !is.null(fit$study$designs)) columns[[fit$study$treatment]][cohort$data_row]
  if (length(arms) > 0 && !restates_arm(arms, cohort$arm)) {
    refuse_argument(
      "`data` must have the fit's rows in their order, but its `", fit$study$treatment, "` differs from the fit's."
    )
  }
}
