#' The event model's estimates for single subjects
#'
#' Predicts from the event model alone, as `method = "gcomp"` does before it takes the mean, in which
#' CIF3 counts each subject by its chance of being ill. These are not doubly
#' robust, and have no intervals. With cross-fitting, a new subject gets the mean of the folds' models. CIF3 rests
#' on the Markov assumption even with `markov = FALSE`, and a message says so.
#'
#' @param object A fit from [aipcw()] that has an event model, or one from [aipcw_pool()], for the mean over
#'   the imputations that hold each row.
#' @param newdata A data frame with the model's covariates, which is read by the fit's own levels, labels, contrasts and
#'   missing codes. By default the fit's own subjects.
#' @inheritParams aipcw_scores
#' @param ... Must be empty.
#' @return A data frame with each subject's `row`, `estimand`, `illness_at`, `arm`, `time` and `estimate`. That is `NA`
#'   where a term of the model is missing, or past the arm's follow-up.
#' @examples
#' fit <- aipcw(Semicomp(X1, delta1, X2, delta2) ~ Z1 + Z2, simulate_paper(500), A, times = 3)
#' predict(fit, data.frame(Z1 = c(-0.3, 0.3), Z2 = 0), estimand = "CIF1")
#' @export
predict.aipcw <- function(object, newdata = NULL, estimand = NULL, times = NULL, ...) {
  refuse_dots(...)
  if (!is.null(check_fit(object)$imputed)) {
    each <- lapply(object$imputed, predict.aipcw, newdata, estimand, times %||% shown_times(object))
    return(pool_predictions(each))
  }
  if (is.null(object$nuisance$models$events)) {
    abort("This fit has no event model. Refit it with `method` \"aipcw\" or \"gcomp\".")
  }
  if (has_history(object$study$cohort)) {
    refuse_argument("predict() cannot be used with `updates` or `deviation`: it needs a model of the covariates.")
  }
  fit <- in_subgroup(NULL, with_grid_times(object, times))
  fit$settings[c("methods", "population")] <- list("gcomp", NULL)
  fit$results <- NULL
  request <- kernel_request(fit, estimand, times)
  if (!fit$settings$markov && "CIF3" %in% request$settings$estimand) {
    message("The event model is a Markov model, so its CIF3 makes that assumption even with `markov = FALSE`.")
  }
  if (is.null(newdata)) {
    rows <- fit$study$cohort$data_row
    values <- predicted_values(request, request$source)
  } else {
    values <- predict_new_subjects(fit, request, newdata)
    rows <- seq_len(nrow(newdata))
  }
  keys <- lapply(row_keys(request, NULL, request$cohort$arms)[-1], rep_len, ncol(values))
  data.frame(
    row = rows, lapply(keys, rep, each = length(rows)), estimate = as.vector(replace(values, is.nan(values), NA))
  )
}

# By subject, and by time, arm and estimand.
predicted_values <- function(request, source, new_subjects = NULL) {
  source$onset <- NULL
  values <- kernel("predict", request$cohort, source, options = request$options, new_subjects = new_subjects)
  matrix(values, nrow(values))
}

predict_new_subjects <- function(fit, request, newdata) {
  found <- extend_design(fit$study, read_data(newdata, "newdata"), nrow(newdata))
  count <- length(found$rows)
  if (count == 0) {
    cells <- prod(lengths(request$settings[c("estimand", "times")]), length(request$cohort$arms))
    return(matrix(NA_real_, nrow(newdata), cells))
  }
  new <- fit
  new$study$designs[[fit$study$design_of[["events"]]]] <- found$design
  new$study$cohort[c("row", "data_row")] <- list(length(fit$study$cohort$arm) + seq_len(count), found$rows)
  values <- predicted_values(request, curve_sources(fit, subjects_of = new)("gcomp"), count)
  values[match(seq_len(nrow(newdata)), found$rows), , drop = FALSE]
}

# The mean of the single fits' predictions. They may have kept different rows, so each row has those that hold it.
pool_predictions <- function(tables) {
  rows <- sort(unique(unlist(lapply(tables, `[[`, "row"))))
  by_row <- function(table) {
    own <- unique(table$row)
    matrix(table$estimate, length(own))[match(rows, own), , drop = FALSE]
  }
  held <- lapply(tables, function(table) rows %in% table$row)
  sums <- Reduce(`+`, Map(function(table, holds) replace(by_row(table), !holds, 0), tables, held))
  keys <- tables[[1]][tables[[1]]$row == tables[[1]]$row[1], setdiff(names(tables[[1]]), c("row", "estimate"))]
  data.frame(row = rows, lapply(keys, rep, each = length(rows)), estimate = as.vector(sums / Reduce(`+`, held)))
}
