# The covariates' balance between the arms, before and after weighting.

# The names of numeric variables that some model takes as categories, as in factor(x) or strata(x).
categorical_variables <- function(models) {
  of_covariate <- function(covariate) {
    value <- covariate$value
    if (is.factor(value)) {
      first <- function() match(unclass(value), unclass(value))
      names(Filter(function(x) is.numeric(x) && is.null(dim(x)) && isTRUE(all(x == x[first()])), covariate$read))
    }
  }
  unique(unlist(lapply(do.call(c, lapply(models, `[[`, "covariates")), of_covariate)))
}

# A list of columns, each with its `variable`, its `level` and its `values`.
variable_columns <- function(x, name, categorical) {
  column <- function(level, values) list(variable = name, level = level, values = as.numeric(values))
  if (is.matrix(x)) {
    vectors <- as_vectors(x, name)
    return(do.call(c, unname(Map(variable_columns, vectors, names(vectors), FALSE))))
  }
  known <- if (categorical || is.factor(x) || is.character(x) || is.logical(x)) {
    x <- as_categories(x)
    lapply(seq_len(nlevels(x)), function(level) column(levels(x)[level], unclass(x) == level))
  } else {
    list(column(NA_character_, replace(unclass(x), is.infinite(x), NA)))
  }
  c(known, if (anyNA(x)) list(column("(missing)", is.na(x))))
}

# The variables that any model reads. Fits of format 1 kept only the columns of their designs.
model_variables <- function(study) {
  if (!is.null(study$variables) || is.null(study$designs)) {
    return(Filter(is.atomic, as.list(study$variables)))
  }
  x <- do.call(cbind, lapply(study$designs[study$design_of[c("main", "treatment")]], `[[`, "common"))
  sapply(unique(colnames(x)), function(name) x[, name], simplify = FALSE)
}

balance_columns <- function(study) {
  variables <- model_variables(study)
  columns <- do.call(c, unname(Map(variable_columns, variables, names(variables), names(variables) %in% study$factors)))
  stats::setNames(as.list(columns), vapply(columns, function(own) paste(own$variable, own$level, sep = "\r"), ""))
}

balancing_weights <- function(fit) {
  fitted_weights(fit)$treatment * fitted_weights(fit)$entry %||% 1
}

# A row for each arm and column, with the crate's fields `before` and, if there are propensities, `after` weighting.
# Imputations are averaged, and `worst` is the largest difference after weighting in any of them.
covariate_summary <- function(fit) {
  fits <- single_fits(fit)
  each <- lapply(fits, function(own) balance_columns(own$study))
  columns <- do.call(c, each)
  if (length(columns) == 0) {
    return(NULL)
  }
  columns <- columns[!duplicated(names(columns))]
  variable <- vapply(columns, `[[`, "", "variable")
  columns <- columns[order(match(variable, variable))]
  of_stage <- function(adjustment) {
    Map(function(own, held) {
      # A level may be absent from an imputation.
      absent <- numeric(length(own$study$cohort$arm))
      x <- vapply(names(columns), function(key) held[[key]]$values %||% absent, absent)
      list2DF(
        crate("covariate_balance", cohort = own$study$cohort, covariates = x, adjustment = absent + adjustment(own))
      )
    }, fits, each)
  }
  keys <- data.frame(
    variable = vapply(columns, `[[`, "", "variable"), level = vapply(columns, `[[`, "", "level"),
    is_share = vapply(columns, function(own) all(own$values %in% c(0, 1, NA)), TRUE), row.names = NULL
  )
  after <- if (has_propensities(fit)) of_stage(balancing_weights)
  list(
    keys = keys, arm = rep(fit$study$cohort$arms, each = nrow(keys)), before = average(of_stage(function(own) 1)),
    after = if (!is.null(after)) average(after),
    worst = if (length(after) > 1) do.call(pmax, lapply(after, function(own) abs(own$difference)))
  )
}

covariate_labels <- function(table) {
  ifelse(is.na(table$level), table$variable, paste0(table$variable, ": ", shown_levels(table$level)))
}

balance_table <- function(fit) {
  found <- covariate_summary(fit)
  if (is.null(found)) {
    return(NULL)
  }
  keys <- found$keys
  others <- found$arm != found$arm[1]
  of_stage <- function(stage) {
    own <- found[[stage]]
    ratio <- replace(own$variance_ratio[others], keys$is_share, NA)
    columns <- data.frame(reference_mean = own$mean[!others], mean = own$mean[others], variance_ratio = ratio)
    stats::setNames(columns, paste0(names(columns), "_", stage))
  }
  table <- data.frame(
    covariate = paste0(keys$variable, ifelse(is.na(keys$level), "", keys$level)), arm = found$arm[others],
    before = found$before$difference[others], after = found$after$difference[others], keys[c("variable", "level")],
    of_stage("before"), of_stage("after"), row.names = NULL
  )
  table$worst <- found$worst[others]
  table
}

# The table of aipcw_table(type = "baseline").
balance_text <- function(fit, naming, digits) {
  found <- covariate_summary(fit)
  if (is.null(found)) {
    abort("The baseline table needs covariates, but this fit has none.")
  }
  keys <- found$keys
  arm <- in_order(found$arm)
  spread <- sqrt(found$before$variance[seq_len(nrow(keys))])
  decimals <- digits %||% pmax(0, 1 - floor(log10(ifelse(spread > 0 & !is.na(spread), spread, 1))), spread < 100,
                               na.rm = TRUE)
  sizes <- list(
    before = function(own) colSums(event_table(own$study$cohort)),
    after = function(own) {
      weights <- split(own$study$cohort$weights * balancing_weights(own), own$study$cohort$arm)
      vapply(weights, function(of_arm) crate("effective_sample_size", weights = of_arm), 1)
    }
  )
  of_stage <- function(stage) {
    own <- found[[stage]]
    described <- ifelse(
      rep_len(keys$is_share, nrow(own)), paste0(format_number(100 * own$mean, digits %||% 1), "%"),
      sprintf("%s (%s)", format_number(own$mean, decimals), format_number(sqrt(own$variance), decimals))
    )
    compared <- function(values, title) {
      cells <- split(ifelse(is.na(values), "", format_number(values, digits %||% 2)), arm)[-1]
      titles <- if (length(cells) == 1) title else sprintf("%s of %s", title, naming$full_arms[-1])
      stats::setNames(lapply(cells, append, "", 0), titles)
    }
    counts <- format_count(round(over_imputations(fit, sizes[[stage]])))
    columns <- c(
      stats::setNames(Map(c, counts, split(described, arm)), naming$full_arms), compared(own$difference, "SMD"),
      compared(replace(own$variance_ratio, keys$is_share, NA), "Variance ratio")
    )
    stats::setNames(columns, paste0(names(columns), if (!is.null(found$after)) paste0(", ", stage)))
  }
  first <- if (is.null(found$after)) "Subjects" else "Subjects (effective, after)"
  labels <- c(first, paste0(covariate_labels(keys), ifelse(keys$is_share, "", ", mean (SD)")))
  text_frame(c(list(Covariate = labels), of_stage("before"), if (!is.null(found$after)) of_stage("after")))
}
