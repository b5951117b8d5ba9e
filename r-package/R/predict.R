#' The event model's estimates for single subjects
#'
#' Predicts from the event model alone, as `method = "gcomp"` does before it takes the mean. These are not doubly
#' robust, and have no intervals. With cross-fitting, a new subject gets the mean of the folds' models. CIF3 rests
#' on the Markov assumption even with `markov = FALSE`, and a message says so.
#'
#' @param object A fit from [aipcw()] that has an event model, or one from [aipcw_pool()], for the mean over
#'   imputations.
#' @param newdata A data frame with the model's covariates. By default the fit's own subjects.
#' @inheritParams aipcw_scores
#' @param ... Must be empty.
#' @return A data frame with each subject's `row`, `estimand`, `illness_at`, `arm`, `time` and `estimate`. That is `NA`
#'   where a covariate is missing, or past the arm's follow-up.
#' @examples
#' fit <- aipcw(Semicomp(X1, delta1, X2, delta2) ~ Z1 + Z2, simulate_paper(500), A, times = 3)
#' predict(fit, data.frame(Z1 = c(-0.3, 0.3), Z2 = 0), estimand = "CIF1")
#' @export
predict.aipcw <- function(object, newdata = NULL, estimand = NULL, times = NULL, ...) {
  refuse_dots(...)
  if (!is.null(check_fit(object)$imputed)) {
    each <- lapply(object$imputed, predict.aipcw, newdata, estimand, times %||% shown_times(object))
    return(replace(each[[1]], "estimate", average(lapply(each, `[[`, "estimate"))))
  }
  if (is.null(object$nuisance$models$events)) {
    abort("This fit has no event model. Refit it with `method` \"aipcw\" or \"gcomp\".")
  }
  fit <- in_subgroup(NULL, object)
  fit$settings[c("methods", "population")] <- list("gcomp", NULL)
  fit$results <- NULL
  request <- kernel_request(fit, estimand, times)
  if (!fit$settings$markov && "CIF3" %in% request$settings$estimand) {
    message("The event model is a Markov model, so its CIF3 makes that assumption even with `markov = FALSE`.")
  }
  if (is.null(newdata)) {
    rows <- fit$study$cohort$data_row
    values <- predicted_values(fit, request)
  } else {
    values <- predict_new_subjects(fit, request, newdata)
    rows <- seq_len(nrow(newdata))
  }
  keys <- lapply(row_keys(request, NULL, request$cohort$arms)[-1], rep_len, ncol(values))
  data.frame(
    row = rows, lapply(keys, rep, each = length(rows)), estimate = as.vector(replace(values, is.nan(values), NA))
  )
}

# By the analysis's subjects, and by time, arm and estimand.
predicted_values <- function(analysis, request) {
  blocks <- kernel("predict", request$cohort, curve_sources(analysis)("gcomp"), options = request$options)
  values <- do.call(rbind, lapply(blocks, function(block) matrix(block, nrow(block))))
  values[order(unlist(divide_into_blocks(analysis))), , drop = FALSE]
}

predict_new_subjects <- function(fit, request, newdata) {
  found <- extend_design(fit$study, read_data(newdata), nrow(newdata))
  count <- length(found$rows)
  folds <- seq_along(fit$nuisance$models$events)
  fit$study$designs[[fit$study$design_of[["events"]]]] <- found$design
  fit$study$cohort[c("arm", "row", "data_row", "cluster")] <- list(
    rep(1L, count), length(fit$study$cohort$arm) + seq_len(count), found$rows, NULL
  )
  fit$nuisance$propensity <- matrix(1, count, length(request$cohort$arms))
  of_fold <- function(fold) {
    fit$nuisance$fold <- rep(fold, count)
    predicted_values(fit, request)
  }
  values <- Reduce(`+`, lapply(folds, of_fold)) / length(folds)
  values[match(seq_len(nrow(newdata)), found$rows), , drop = FALSE]
}

# The event model's `design` with the complete `rows` of new data beneath its own, so that both have the same columns.
extend_design <- function(study, new, count) {
  recipe <- study$recipe %||% abort(
    "This fit is from an earlier version, and must be refitted to predict for `newdata`."
  )
  cohort <- study$cohort
  model <- read_terms(restore_formula(recipe$formula), NULL)
  for (name in setdiff(recipe$variables, names(new))) {
    abort("`newdata` has no column `", name, "`.")
  }
  complete <- Reduce(`&`, lapply(new[recipe$variables], stats::complete.cases), rep(TRUE, count))
  if (!any(complete)) {
    abort("Every row of `newdata` has a missing value.")
  }
  columns <- Map(
    stack_column, study$variables[recipe$variables], lapply(new[recipe$variables], take_rows, complete),
    recipe$variables
  )
  arm <- c(cohort$arm, rep(1L, sum(complete)))
  columns[study$treatment] <- list(take_rows(recipe$arm_values, arm))
  reading <- list(columns = columns, count = length(arm), treatment = study$treatment)
  covariates <- lapply(lapply(recipe$codes, str2lang), function(code) {
    settle_covariate(read_variable(code, model$env, reading), c(reading, list(rows = seq_along(arm), arm = arm)))
  })
  fitted <- study$designs[[study$design_of[["events"]]]]
  design <- hazard_design(model$terms, covariates, !is.null(fitted$strata), list(arm = arm, arms = cohort$arms))
  features <- function(design) hazard_features(design, seq_along(cohort$arm), cohort$arm, cohort$arms[-1])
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

stack_column <- function(old, new, name) {
  new <- plain_column(new)
  if (is.matrix(old)) {
    return(rbind(old, new))
  }
  if (is.factor(old) || is.character(old)) {
    unseen <- setdiff(as.character(new), as.character(old))
    refuse_rows(as.character(new) %in% unseen, name, "has a level that the fit never saw", "Leave those rows out.")
  } else if (is.factor(new) || is.character(new) || is.logical(new) != is.logical(old)) {
    abort("`", name, "` is ", class(new)[1], " in `newdata`, but was ", class(old)[1], " in the fit.")
  }
  old[length(old) + seq_along(new)] <- if (is.factor(new)) as.character(new) else new
  old
}

# What extend_design() needs, as plain data.
design_recipe <- function(model, formula, columns, arm_values) {
  code <- function(covariate) deparse1(covariate$fixed_code %||% covariate$code, control = exact_deparsing)
  list(
    formula = store_formula(formula, columns), codes = unname(lapply(model$covariates, code)),
    variables = unique(unlist(lapply(model$covariates, function(covariate) names(covariate$read)))) %||% character(),
    arm_values = arm_values
  )
}
