#' The effect in the subgroups of several variables
#'
#' Gives the forest plot of a paper, and its table: the overall effect, the effect at each level of each variable, and
#' each variable's test of heterogeneity. All come from the models that the fit has already, and are those that
#' [aipcw()] with each `by` in turn gives through [tidy.aipcw()] and [compare_groups()]. So are the cautions, each of
#' which names its subgroup; that one has no event of another kind than the risk shown is only a message. A variable
#' that bears on the treatment, the outcome or dropout should be in the models.
#'
#' The test is always that the *differences* between arms are equal, even where ratios are shown, and the output says
#' so. With three or more arms it is one test of them all. A level that lacks a difference is left out of it. No
#' p-value is adjusted for the number of variables.
#'
#' A subject whose value is missing stays in the models and in the overall row. It is counted in a row "Missing", which
#' has no estimate and no part in the test. `aipcw(by = )` would drop it from the models too, and so differ a little.
#'
#' @section With other features:
#' The estimates are for the fit's target, with its weights, clusters and kind of errors. `n` counts the subjects of
#' all arms, whatever the target, and is that of the average imputation in a pooled fit. A bootstrap fit runs its
#' replicates again, once overall and once for each variable. With `updates`, subgroups go by the values at the start.
#' Whole curves are estimated afresh at `times`, so their errors are not interpolated. A fit from [aipcw_curves()] holds
#' no variables, so it needs `data` with its outcome as a [Semicomp()] column. A fit saved by an early version, whose
#' intervals cannot be repeated, is refused.
#'
#' @param fit A fit from [aipcw()], [aipcw_curves()] or [aipcw_pool()], with two or more arms. Or a list of fits to one
#'   data set, each with its own `by`; the overall row is then from the first of those with the most subjects.
#' @param by A one-sided formula such as `~ sex + cut(age, c(0, 65, Inf))`, or a character vector of column names.
#'   Terms are computed on the subjects of the fit. By default the fit's own `by`.
#' @param data A data frame: the one that the fit was given, with any further columns. It is needed only for variables
#'   that the fit lacks. Its outcome, arms and covariates must agree with the fit's, row for row.
#' @param estimand A character vector of the fit's estimands, as in [tidy.aipcw()].
#' @param times Times, as in [aipcw()]. By default the last that `print()` shows of the fit. On a large cohort's coarse
#'   grid, times other than the fit's own take a new fit of the models.
#' @param contrast A string: `"difference"` or `"ratio"`.
#' @param reference A level of the treatment to compare with. By default the first.
#' @param method A string: one of the fit's methods. By default its first.
#' @param labels A character vector of the variables' headings, in their order or named by their terms. By default
#'   the names of a list of fits, or the columns' `label` attributes, or the terms.
#' @param x,object A result of this function.
#' @inheritParams tidy.aipcw
#' @inheritParams autoplot.aipcw
#' @inheritParams aipcw_table
#' @param ... For `plot()`, arguments of `autoplot()`. Otherwise empty.
#' @return A list of class `aipcw_forest`. Its `tidy()` has `variable` and `group`, which are `NA` in the overall row;
#'   `n`; the columns of a contrast in [tidy.aipcw()]; and the variable's test, as `statistic`, `df` and
#'   `p.heterogeneity`. The row of a variable's missing values has `NA` for its `group` and its estimate. `autoplot()`
#'   gives a ggplot, which needs about 0.4 cm of height for each row, and 2 cm more.
#' @examples
#' patients <- subset(survival::rotterdam, nodes > 0)
#' fit <- aipcw(
#'   Semicomp(rtime, recur, dtime, death, gap = "healthy", unit = "days") ~
#'     age + meno + size + grade + log(nodes),
#'   patients, treatment = hormon, target = "treated", times = 5 * 365.25
#' )
#' forest <- aipcw_forest(fit, ~ meno + size + grade, labels = c("Menopause", "Size (mm)", "Grade"))
#' print(forest, unit = "years", illness = "recurrence")
#' autoplot(forest, unit = "years", illness = "recurrence", percent = TRUE)
#' @export
aipcw_forest <- function(fit, by = NULL, data = NULL, estimand = "CIF1", times = NULL,
                         contrast = c("difference", "ratio"), reference = NULL, method = NULL, labels = NULL) {
  is_list <- is.list(fit) && !is.object(fit)
  refuse_idle(c(if (!is.null(by)) "by", if (!is.null(data)) "data"), if (is_list) c("by", "data"), "on a list of fits")
  whole <- if (is_list) fullest_fit(fit) else check_fit(fit)
  arms <- whole$study$cohort$arms
  check_contrast("difference", arms)
  if (isTRUE(contrast %in% c("hazard_ratio", "nnt"))) {
    refuse_argument(
      "The forest plot has no test for `contrast = \"", contrast, "\"`. Fit with `by`, and use tidy() for its rows."
    )
  }
  found <- list(
    format = fit_format, contrast = pick_choice(contrast, "contrast", c("difference", "ratio")),
    reference = check_reference(reference, arms)
  )
  found$made_from <- fit_fingerprint(whole)
  times <- compared_times(whole, times %||% max(shown_times(whole)))
  method <- select_method(whole, method)$settings$methods
  check_forest_times(select_estimands(whole, estimand)$settings, times)
  prepare <- function(own) with_grid_times(check_repeatable(own), times)
  whole <- prepare(whole)
  parts <- if (is_list) lapply(fit, prepare) else split_by_each(whole, by, data)
  names(parts) <- vapply(parts, function(part) part$study$by %||% "group", "")
  found$labels <- rename(usual_headings(parts, if (is_list) names(fit), data), names(parts), labels, "labels")
  sizes <- lapply(parts, forest_sizes, if (is_list) fit else list(whole))
  overall <- estimate_for_forest(in_subgroup(NULL, whole), estimand, times, method)
  parts <- lapply(parts, estimate_for_forest, estimand, times, method)
  structure(c(found, forest_cautions(whole, overall, parts), list(
    overall = forest_part(overall, mean_size(whole)), variables = Map(forest_part, parts, sizes),
    analysis = describe_analysis(overall), target = whole$settings$population$name,
    overall_from = if (is_list) whole$study$by %||% "group",
    study = list(
      treatment = whole$study$treatment,
      cohort = whole$study$cohort[names(whole$study$cohort) %in% c("arms", "units", "time_scale")]
    )
  )), class = "aipcw_forest")
}

# The fit with only `estimand` at `times`, with any `tests`, and with the cautions about those as `caution_rows`.
estimate_for_forest <- function(fit, estimand, times, method) {
  asked <- select_estimands(select_method(fit, method), estimand)$settings
  at <- function(own, times) {
    reestimate(own, asked$estimand, asked$parameter %||% asked$illness_at, times, method, asked$illness_at)
  }
  cautions_of <- function(fits) do.call(rbind, lapply(fits, result_cautions))
  # An error depends in its fourth digit on the other times, so a fit's own are kept, to agree with its tables.
  own <- shown_times(fit)
  found <- at(fit, if (all(times %in% own)) own else times)
  rows <- cautions_of(single_fits(found))
  found$tests <- if (has_subgroups(found) && asked$se != "none") compare_groups(found, estimand)
  if (length(found$settings$times) > length(times)) {
    without_errors <- function(one) at(replace(one, "settings", list(replace(one$settings, "se", "none"))), times)
    about_errors <- rows$kind %in% c("erratic", "no_errors", "bootstrap_gaps", "one_cluster")
    rows <- rbind(cautions_of(lapply(single_fits(fit), without_errors)), rows[about_errors, ])
    found <- select_times(found, times)
  }
  found$caution_rows <- unique(rows)
  found
}

# Format 1 had other intervals, and bootstraps before format 4 kept no seeds.
check_repeatable <- function(fit) {
  is_stale <- function(own) own$format < 2 || (own$settings$se == "bootstrap" && is.null(own$bootstrap$seeds))
  if (any(vapply(single_fits(fit), is_stale, TRUE))) {
    abort("This fit is from an earlier version, whose intervals a forest plot cannot repeat. Refit it.")
  }
  fit
}

check_forest_times <- function(settings, times) {
  if (any(settings$illness_at >= min(times), na.rm = TRUE)) {
    latest <- max(settings$illness_at, na.rm = TRUE)
    refuse_argument("Death after illness starts at `illness_at`, so `times` must be after ", latest, ".")
  }
}

# The names that a list of fits was `given`, or else the variables' labels, or else their names.
usual_headings <- function(parts, given, data) {
  held <- do.call(c, lapply(unname(parts), function(part) part$study$labels))
  headings <- label_of(names(parts), list(labels = c(if (!is.null(data)) variable_labels(read_data(data)), held)))
  if (is.null(given)) headings else ifelse(nzchar(given), as_utf8(given), headings)
}

mean_size <- function(fit) {
  over_imputations(fit, nobs)
}

# The number of subjects at each level, and last the number that some one of `fits` has and no level does.
forest_sizes <- function(part, fits) {
  sizes <- over_imputations(part, function(own) {
    cohort <- own$study$cohort
    tabulate(cohort$group_of[cohort$weights > 0], length(cohort$group_names))
  })
  rows_of <- function(own) own$study$cohort$data_row[own$study$cohort$weights > 0]
  everyone <- if (length(fits) == 1) mean_size(fits[[1]]) else length(unique(unlist(lapply(fits, rows_of))))
  c(sizes, max(0, round(everyone - sum(sizes), 8)))
}

# What is kept of a fit: the `estimates` of each subgroup, from which limits at any level follow, and the `tests`.
forest_part <- function(fit, sizes) {
  settings <- fit$settings
  list(
    estimates = lapply(each_subgroup(fit), function(own) own$results[[settings$methods]]$estimates), sizes = sizes,
    settings = settings[c("methods", "estimand", "illness_at", "times")], tests = fit[["tests"]]
  )
}

# The `cautions` and `caution_rows` of the overall row and of every subgroup. Those that `fit` gave are not given again.
forest_cautions <- function(fit, overall, parts) {
  given <- aipcw_cautions(fit)
  # Those with no method are about the models.
  shared <- rbind(given[!is.na(given$kind) & is.na(given$method), ], overall[["caution_rows"]])
  of_variable <- function(part, name) {
    rows <- part[["caution_rows"]]
    rows <- rows[!rows$finding %in% shared$finding, ]
    if (NROW(rows) > 0) {
      was_given <- paste(rows$group, rows$finding) %in% paste(given$group, given$finding)
      link <- if (grepl("[=<>]", name)) "is" else "="
      rows$finding <- sprintf("(%s %s %s) %s", name, link, rows$group, rows$finding)
      data.frame(rows, is_known = was_given & identical(name, fit$study$by))
    }
  }
  shared$is_known <- shared$finding %in% given$finding
  rows <- do.call(rbind, c(list(shared), unname(Map(of_variable, parts, names(parts)))))
  known <- rows$is_known
  rows$is_known <- NULL
  # That a subgroup lacks another kind of event is common, and no fault of the risk that is shown.
  asked <- sub("Lambda", "CIF", overall$settings$estimand)
  mild <- rows$kind == "no_event" & all(asked %in% c("CIF1", "CIF2")) & !rows$estimand %in% asked
  overall$cautions <- overall$caution_rows <- NULL
  overall <- raise_cautions(overall, rows[known, ], function(...) NULL)
  overall <- raise_cautions(raise_cautions(overall, rows[!known & !mild, ]), rows[!known & mild, ], inform)
  list(cautions = overall[["cautions"]], caution_rows = overall$caution_rows)
}

#' @rdname aipcw_forest
#' @export
tidy.aipcw_forest <- function(x, ..., conf.level = 0.95, conf.int = TRUE) { # nolint: object_name.
  refuse_dots(...)
  check_format(x)
  level <- check_level(conf.level, "conf.level")
  arms <- x$study$cohort$arms
  of_part <- function(part, variable) {
    of_group <- function(estimates, group, n) {
      columns <- crate("table", estimates = estimates, contrast = x$contrast, reference = x$reference, level = level)
      keys <- row_keys(part, part$settings$methods, arms[-x$reference])
      tidy_frame(c(list(variable = variable, group = group, n = n), keys), columns, arms[x$reference])
    }
    count <- length(part$estimates)
    tables <- Map(of_group, part$estimates, names(part$estimates) %||% NA_character_, part$sizes[seq_len(count)])
    if (isTRUE(part$sizes[count + 1] > 0)) {
      absent <- of_group(part$estimates[[1]], NA_character_, part$sizes[count + 1])
      absent[c("estimate", "std.error", "conf.low", "conf.high", "p.value")] <- NA_real_
      tables <- c(tables, list(absent))
    }
    rows <- do.call(rbind, unname(tables))
    test <- function(name) (part$tests[[name]] %||% NA_real_)[match(forest_block(rows), forest_block(part$tests))]
    data.frame(rows, statistic = test("statistic"), df = test("df"), p.heterogeneity = test("p.value"))
  }
  rows <- do.call(rbind, unname(Map(of_part, c(list(x$overall), x$variables), c(NA, names(x$variables)))))
  with_limits(data.frame(rows[order(in_order(forest_block(rows))), ], row.names = NULL), conf.int)
}

# Each estimand at each time is a block of the figure.
forest_block <- function(rows) {
  paste(rows$estimand, rows$illness_at, rows$time)
}

#' @export
as.data.frame.aipcw_forest <- function(x, ...) {
  tidy(x)
}

#' @export
summary.aipcw_forest <- function(object, ...) {
  summary.aipcw_comparison(object, ...)
}

#' @export
coef.aipcw_forest <- function(object, ...) {
  coef.aipcw_comparison(object)
}

#' @export
confint.aipcw_forest <- function(object, parm, level, ...) {
  coef.aipcw_comparison(object)
}
