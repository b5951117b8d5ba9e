#' Cautions, warnings and errors as data
#'
#' A caution is a reason to read a fit with care. It is given as a warning when the fit is made, and is kept in the fit.
#' `aipcw_cautions()` lists them, so that a program need not read their text.
#'
#' @param fit A fit from [aipcw()], [aipcw_curves()] or [aipcw_solve()], or a result of [aipcw_hazards()],
#'   [aipcw_wins()], [aipcw_pathways()] or [aipcw_forest()].
#' @returns A data frame with a row for each caution: its `kind`; the `method`, subgroup (`group`), `arm`, `estimand`
#'   and `time` that it is about, or `NA`; and its `finding` and `advice`. A fit that was saved before cautions had
#'   kinds has only their text.
#'
#' @section Classes:
#' Each warning of cautions has the class `aipcw_caution`, and `aipcw_caution_<kind>` for each kind in it. Its element
#' `cautions` has their rows.
#'
#' | About | Kinds |
#' |---|---|
#' | Too few data | `too_early`, `no_event`, `nobody_ill`, `nobody_at_risk`, `ends_at_illness` |
#' | Subgroups | `no_subjects`, `no_target`, `one_cluster`, `not_followed` |
#' | Positivity | `unknown`, `leans_on_model`, `long_ill`, `separated`, `floored` |
#' | Delayed entry | `few_at_start`, `fixes_entry`, `stands_for_many` |
#' | Visits | `onset_unclear`, `all_died_ill`, `rounded_deaths` |
#' | Updates and deviation | `few_to_follow`, `weights_collapse`, `none_stay`, `left_at_visits`, `left_after_visits` |
#' | Assumptions | `ill_dropout`, `markov_model`, `heavy_ties` |
#' | Errors and intervals | `moved`, `erratic`, `no_errors`, `bootstrap_gaps` |
#' | Comparisons | `not_proportional`, `few_events`, `deaths_at_onset`, `extreme_ratios`, `rounded_times` |
#'
#' The first three comparisons' kinds are common in sound analyses, so they come as messages, with the same classes.
#'
#' Every warning of the package has the class `aipcw_warning`. Those of a nuisance model also have
#' `aipcw_warning_learner`, and those of failed replicates `aipcw_warning_bootstrap`.
#'
#' Every error that the package raises has the class `aipcw_error`. These kinds also have `aipcw_error_<kind>`:
#'
#' | Kind | Cause | Elements |
#' |---|---|---|
#' | `argument` | An argument is out of range, or does not go with another | |
#' | `idle_argument` | An argument would have no effect | |
#' | `data` | Some rows hold values that cannot be right | `column`, `rows` |
#' | `value`, `shape` | A curve has a wrong value or size | `rows`, `arm`, `time` |
#' | `empty_arm`, `one_cluster`, `arm_in_one_fold` | An arm has too few subjects or clusters | `arm` |
#' | `learner`, `not_converged`, `bootstrap` | A model, a solver or too many replicates failed | |
#' | `unsupported` | The data cannot bear the request | `caution` |
#' | `limit` | A model has too many covariates or strata | |
#' | `too_large` | The request would not fit in memory | `bytes` |
#' | `missing_package`, `format` | A package, or a later version of this one, is needed | |
#'
#' @examples
#' cohort <- simulate_paper(300)
#' fit <- withCallingHandlers(
#'   aipcw(Semicomp(X1, delta1, X2, delta2) ~ Z1 + Z2, cohort, "A", times = c(3, 100)),
#'   aipcw_caution_nobody_at_risk = function(warning) invokeRestart("muffleWarning")
#' )
#' aipcw_cautions(fit)[c("kind", "arm", "time")]
#' @export
aipcw_cautions <- function(fit) {
  check_fit(fit, c("aipcw", "aipcw_solution", "aipcw_comparison", "aipcw_forest"))
  if (!is.null(fit$imputed)) {
    return(data.frame(unique(do.call(rbind, lapply(fit$imputed, aipcw_cautions))), row.names = NULL))
  }
  fit$caution_rows %||% new_caution_rows(finding = as.character(fit[["cautions"]]))
}

new_caution_rows <- function(finding, kind = NA, method = NA, group = NA, arm = NA, estimand = NA, time = NA,
                             advice = NA) {
  text <- lapply(list(kind = kind, method = method, group = group, arm = arm, estimand = estimand), as.character)
  columns <- c(text, list(time = as.numeric(time), finding = finding, advice = as.character(advice)))
  list2DF(lapply(columns, rep_len, length(finding)))
}

# The crate's `cautions`, worded. What is stored has a decimal point.
caution_rows <- function(cautions, study, method = NA, group = NA) {
  row <- function(caution) {
    new_caution_rows(
      caution_finding(caution, study), caution$kind, method, group,
      arm = if (is.null(caution[["arm"]])) NA else study$cohort$arms[caution[["arm"]]],
      estimand = caution$estimand$estimand %||% NA, time = caution[["time"]] %||% NA,
      advice = caution_advice(caution, study)
    )
  }
  with_point(do.call(rbind, lapply(cautions, row)))
}

# Those of each method in each subgroup.
result_cautions <- function(analysis) {
  of_subgroup <- function(part, group) {
    cautions <- lapply(part$results, `[[`, "cautions")
    do.call(rbind, unname(Map(caution_rows, cautions, list(part$study), names(cautions), group)))
  }
  parts <- each_subgroup(analysis)
  rows <- do.call(rbind, unname(Map(of_subgroup, parts, names(parts) %||% NA)))
  # The remedy for ties is the same for every method and subgroup.
  if (!is.null(rows)) rows[rows$kind != "heavy_ties" | !duplicated(rows$kind), ]
}

# Moves the results' cautions to the fit, and gives them as warnings.
with_cautions <- function(analysis) {
  rows <- result_cautions(analysis)
  without <- function(result) result[names(result) != "cautions"]
  raise_cautions(change_results(analysis, function(results) lapply(results, without)), rows)
}

# Gives `rows` as a few warnings, or by another `signal`. The analysis keeps them as `caution_rows`, and their text as
# `cautions`.
raise_cautions <- function(analysis, rows, signal = warn) {
  most_warnings <- 3
  if (is.null(rows) || nrow(rows) == 0) {
    return(analysis)
  }
  advice <- match(rows$advice, unique(rows$advice))
  texts <- unname(vapply(split(with_subgroup_names(rows, analysis$study), advice), caution_text, "", analysis))
  for (number in seq_len(min(length(texts), most_warnings))) {
    together <- rows[pmin(advice, most_warnings) == number, ]
    signal(
      paste(shown_text(texts[pmin(seq_along(texts), most_warnings) == number]), collapse = "\n"),
      class = c(paste0("aipcw_caution_", unique(together$kind)), "aipcw_caution"), fields = list(cautions = together)
    )
  }
  analysis$cautions <- c(analysis[["cautions"]], texts)
  analysis$caution_rows <- data.frame(rbind(analysis$caution_rows, rows), row.names = NULL)
  analysis
}

# A finding names its subgroup, unless all of them share it.
with_subgroup_names <- function(rows, study) {
  sharing <- tapply(rows$group, rows$finding, function(groups) length(unique(groups)))[rows$finding]
  named <- !is.na(rows$group) & sharing < length(study$cohort$group_names) & rows$kind != "heavy_ties"
  rows$finding[named] <- sprintf("(%s = %s) %s", study$by %||% "group", rows$group, rows$finding)[named]
  rows
}

# One text for the findings that share their advice. A finding names its methods unless all with weights share it.
caution_text <- function(rows, analysis) {
  most_findings <- 4
  methods <- split(rows$method, factor(rows$finding, unique(rows$finding)))
  weighted <- if (rows$kind[1] != "heavy_ties") intersect(names(analysis$results), weighted_methods)
  whose <- function(own) if (all(weighted %in% own)) "" else sprintf("(%s) ", toString(unique(own)))
  findings <- paste0(vapply(methods, whose, ""), names(methods))
  more <- length(findings) - most_findings
  paste(
    c(
      utils::head(findings, most_findings), if (more > 0) sprintf("There are %d more like these.", more), rows$advice[1]
    ),
    collapse = " "
  )
}
