#' Each subject's doubly robust score, and what modifies the effect
#'
#' A score stands in for the outcome that a subject would have had in an arm, with no censoring: given the covariates,
#' its mean is right if either set of models is. Scores may lie outside the outcome's range. Their mean, under any case
#' weights, is the estimate. Those of CIF3 and the hazards are the estimate plus the scaled influence, and have only
#' that mean.
#'
#' `aipcw_modifiers()` regresses the differences of the scores between arms on covariates. That gives the best linear
#' approximation to the effect in those with given covariates, with robust errors that hold the models fixed. The
#' covariates should be among those of the models.
#'
#' A term that rests on under 50 effective subjects, or clusters, has its error corrected for their leverage, and uses
#' Student's t. Under 15, its variance is at least the pooled one. A term that rests on one alone has `NA` for its
#' error, limits and p-value, and a warning names it.
#'
#' @param fit A fit from [aipcw()] or [aipcw_curves()]; for `aipcw_modifiers()`, also from [aipcw_pool()].
#' @inheritParams tidy.aipcw
#' @inheritParams extractors
#' @param times Times, as in [aipcw()]. By default the fit's own or, for whole curves, those that `print()` shows.
#' @param formula A one-sided formula of the modifiers.
#' @param data A data frame with the rows that the fit was given. It is needed only for variables that the fit lacks.
#' @return
#' * `aipcw_scores()`: a data frame with each subject's `row` in the data, `estimand`, `illness_at`, `arm`, `time`,
#'   `score`, its case `weight`, and its `mass`. The mass is 1, unless a `target` or delayed entry makes the subject
#'   stand for more or less of the population. A model of the scores should then predict `mass` times its own mean.
#' * `aipcw_modifiers()`: a data frame with `estimand`, `arm`, `reference`, `time`, `term`, `estimate`, `std.error`,
#'   `conf.low`, `conf.high` and `p.value`.
#' @examples
#' fit <- aipcw(Semicomp(X1, delta1, X2, delta2) ~ Z1 + Z2, simulate_paper(500), A, times = 3)
#' head(aipcw_scores(fit, "CIF1"))
#' aipcw_modifiers(fit, ~Z1, "CIF1")
#' @export
aipcw_scores <- function(fit, estimand = NULL, method = NULL, times = NULL) {
  refuse_pooled(check_fit(fit), "Scores")
  of_subgroup <- function(own) {
    request <- kernel_request(own, estimand, times)
    cohort <- request$cohort
    found <- kernel("scores", cohort, request$source, options = request$options)
    rows <- which(cohort$weights > 0 & cohort$subgroup %||% TRUE)
    keys <- lapply(row_keys(request, NULL, cohort$arms)[-1], rep_len, length(found$values) / nrow(found$values))
    found[c("values", "masses")] <- lapply(found[c("values", "masses")], function(x) replace(x, is.nan(x), NA))
    data.frame(
      row = cohort$data_row[rows], lapply(keys, rep, each = length(rows)), score = as.vector(found$values[rows, , , ]),
      weight = cohort$weights[rows], mass = found$masses[rows]
    )
  }
  over_subgroups(select_method(with_grid_times(fit, times), method), of_subgroup)
}

# What the crate needs to go through a single fit's first method again, for other estimands and times.
kernel_request <- function(fit, estimand, times) {
  cohort <- fit$study$cohort
  times <- check_times(times, "times", cohort$units)
  times <- if (!is.null(times)) snap(times, c(fit$settings$times, if (cohort$coarse) cohort$grid))
  settings <- select_estimands(fit, estimand)$settings
  settings[c("times", "whole_curves")] <- list(sort(unique(times %||% shown_times(fit))), FALSE)
  method <- settings$methods[1]
  list(
    cohort = cohort, source = curve_sources(fit)(method), options = kernel_options(settings, cohort, method),
    settings = settings
  )
}

# The single fits, with only the doubly robust method.
robust_fits <- function(fit, purpose) {
  if (!"aipcw" %in% fit$settings$methods) {
    abort(purpose, " need the doubly robust scores. Refit with `method = \"aipcw\"`.")
  }
  lapply(single_fits(fit), select_method, "aipcw")
}

#' @rdname aipcw_scores
#' @export
aipcw_modifiers <- function(fit, formula, estimand = NULL, times = NULL, reference = NULL,
                            conf.level = 0.95, data = NULL) { # nolint: object_name.
  arms <- check_fit(fit)$study$cohort$arms
  check_contrast("difference", arms)
  if (!inherits(formula, "formula") || length(formula) != 2) {
    refuse_argument("`formula` must be one-sided, such as ~ age + sex.")
  }
  reference <- check_reference(reference, arms)
  estimand <- estimand %||% intersect(c("CIF1", "CIF2"), fit$settings$estimand)
  times <- times %||% shown_times(fit)
  prepare <- function(own) {
    design <- modifier_design(own, formula, data, fit$imputed)
    c(kernel_request(in_subgroup(NULL, own), estimand, times), list(design = design))
  }
  fits <- lapply(robust_fits(with_grid_times(fit, times), "Modifiers"), prepare)
  if (length(unique(lapply(fits, function(own) colnames(own$design)))) > 1) {
    abort("The modifiers' levels differ between the imputations, so their terms cannot be pooled. Merge the rare ones.")
  }
  found <- kernel_on_fits("modifiers", fits, reference = reference, level = check_level(conf.level, "conf.level"))
  terms <- colnames(fits[[1]]$design)
  keys <- lapply(row_keys(fits[[1]], NULL, arms[-reference])[c("estimand", "arm", "time")], rep, each = length(terms))
  warn_of_lone_terms(terms[found$lone], fit$study$cohort)
  tidy_frame(c(keys, list(term = terms)), found$rows, arms[reference])
}

warn_of_lone_terms <- function(terms, cohort) {
  if (length(terms) > 0) {
    warn(
      "There is no error, interval or p-value for ", first_few(paste0("`", terms, "`")), ": ",
      if (length(terms) == 1) "it rests" else "each rests", " on one ",
      if (is.null(cohort[["cluster"]])) "subject" else "cluster", " alone, whose variance nothing shows. ",
      "Merge rare levels, the reference level too, and look for outliers."
    )
  }
}
