# Subgroups share one fit of the nuisances. A fit that has them keeps each one's results in `subgroups`, and in its own
# `results` only what is not an estimate.

read_subgroups <- function(x, name) {
  if (NCOL(x) != 1 || is.list(x)) {
    refuse_argument("`by` must be one column of subgroups. interaction() joins several.")
  }
  blank_as_missing(plain_column(x))
}

with_subgroups <- function(cohort, x) {
  if (is.null(x)) {
    return(cohort)
  }
  groups <- as_categories(x)
  most_subgroups <- analysis_limits()$subgroups
  if (!nlevels(groups) %in% 2:most_subgroups) {
    abort(
      "`by` has ", counted(nlevels(groups), "value"), ", but needs from 2 to ", most_subgroups,
      ". cut() groups numbers."
    )
  }
  if (restates_arm(as.integer(groups), cohort$arm)) {
    abort("`by` is the treatment itself, so no subgroup has two arms. For the effect in the treated, use `target`.")
  }
  c(cohort, list(group_of = as.integer(groups), group_names = levels(groups)))
}

# Within a subgroup, models that do not know it can be wrong though they are right for the whole cohort.
note_unmodelled_subgroups <- function(study) {
  groups <- study$cohort$group_of
  fixes_groups <- function(x) {
    is.null(dim(x)) && sum(diff(groups[order(x, groups)]) != 0) < min(length(unique(x)), 2 * max(groups))
  }
  if (!is.null(groups) && length(study$learners) > 0 && !any(vapply(study$variables, fixes_groups, TRUE))) {
    message("`", study$by, "` is not in the models. If it bears on the treatment, the outcome or dropout, add it.")
  }
}

has_subgroups <- function(fit) {
  !is.null(fit$study$cohort$group_names)
}

# The fit as one of a single subgroup, or of everyone for a `group` of NULL.
in_subgroup <- function(group, fit) {
  cohort <- fit$study$cohort
  cohort$subgroup <- if (!is.null(group)) cohort$group_of == group
  cohort$group_names <- NULL
  fit$study$cohort <- cohort
  if (!is.null(group) && !is.null(fit$subgroups)) {
    fit$results <- fit$subgroups[[group]]
    if (!is.null(fit$bootstrap) && !is.null(fit$settings[["estimand"]])) {
      fit$bootstrap$values <- lapply(fit$bootstrap$values, `[[`, group)
    }
  }
  fit$subgroups <- NULL
  fit$imputed <- if (!is.null(fit$imputed)) lapply(fit$imputed, in_subgroup, group = group)
  fit
}

# A fit for each subgroup, by name, or else the fit alone.
each_subgroup <- function(fit) {
  names <- fit$study$cohort$group_names
  if (is.null(names)) list(fit) else stats::setNames(lapply(seq_along(names), in_subgroup, fit), names)
}

bind_subgroups <- function(tables) {
  if (is.null(names(tables))) {
    return(tables[[1]])
  }
  labelled <- Map(
    function(group, table) if (!is.null(table)) data.frame(group, table, check.names = FALSE), names(tables), tables
  )
  do.call(rbind, unname(labelled))
}

# The table that `make` gives for each subgroup, with a column `group`.
over_subgroups <- function(fit, make, ...) {
  bind_subgroups(lapply(each_subgroup(fit), make, ...))
}

# Puts the `results` of each subgroup, or of the fit alone, in their place.
with_subgroup_results <- function(fit, results) {
  if (!has_subgroups(fit)) {
    return(replace(fit, "results", results))
  }
  # In a forest plot, a subject whose value is missing is in subgroup 0, which has no results.
  groups <- fit$study$cohort$group_of
  shared <- function(method) {
    each <- lapply(results, `[[`, method)
    own <- function(field) {
      parts <- Map(function(x, group) x$weights[[field]][groups == group], each, seq_along(each))
      unsplit(parts, factor(groups, seq_along(each)))
    }
    weighted <- Filter(function(x) !is.null(x$weights), each)
    list(
      weights = if (length(weighted) == length(each)) sapply(names(each[[1]]$weights), own, simplify = FALSE),
      ill_dropout = each[[1]]$ill_dropout
    )
  }
  fit$subgroups <- results
  fit$results <- sapply(names(results[[1]]), shared, simplify = FALSE)
  fit
}

# Applies `change` to the results of the fit, or of each of its subgroups.
change_results <- function(fit, change) {
  if (is.null(fit$subgroups)) {
    replace(fit, "results", list(change(fit$results)))
  } else {
    replace(fit, "subgroups", list(lapply(fit$subgroups, change)))
  }
}

#' Test whether the effect differs between subgroups
#'
#' Wald's test that the differences between arms are the same in every subgroup of `by`. It uses the fit's own
#' covariance, and so allows for shared models, clusters, the bootstrap and imputation. A subgroup that lacks an
#' estimate is left out, and where events are few a variance is at least Agresti and Coull's.
#' Whole curves are tested at the times that `print()` shows.
#'
#' @param fit A fit from [aipcw()], [aipcw_curves()], [aipcw_pool()] or [aipcw_solve()], made with `by`.
#' @inheritParams tidy.aipcw
#' @return A data frame with `method`, `estimand`, `illness_at`, `time`, `statistic`, `df` and `p.value`. That of a
#'   solution has `term` in place of the estimand and time.
#' @examples
#' data <- transform(simulate_paper(600), high = Z1 > 0)
#' fit <- aipcw(Semicomp(X1, delta1, X2, delta2) ~ Z1 + Z2, data, A, times = 3, by = high)
#' compare_groups(fit, "CIF1")
#' autoplot(fit)
#' @export
compare_groups <- function(fit, estimand = NULL) {
  check_fit(fit, c("aipcw", "aipcw_solution"))
  if (!has_subgroups(fit)) {
    abort("This fit has no subgroups. Refit it with `by`.")
  }
  check_contrast("difference", fit$study$cohort$arms)
  if (inherits(fit, "aipcw_solution")) {
    refuse_idle(if (!is.null(estimand)) "estimand", "estimand", "on a solution")
    return(test_subgroups(fit, tidy(fit), vcov(fit), c("method", "term")))
  }
  fit <- shown_fit(fit)
  of_method <- function(method) {
    own <- select_method(fit, method)
    covariance <- vcov(own, estimand)
    least <- function(part) crate("least_variances", estimates = part$results[[method]]$estimates)
    diag(covariance) <- pmax(diag(covariance), unlist(lapply(each_subgroup(select_estimands(own, estimand)), least)))
    test_subgroups(own, tidy(own, estimand), covariance, c("method", "estimand", "illness_at", "time"))
  }
  do.call(rbind, lapply(fit$settings$methods, of_method))
}

test_subgroups <- function(fit, table, covariance, keys) {
  method <- table$method[1]
  degrees <- lapply(fit$subgroups, function(results) results[[method]]$estimates$degrees %||% results[[method]]$degrees)
  key <- do.call(paste, table[keys])
  test <- function(rows) {
    crate(
      "equal_effects",
      values = matrix(table$estimate[rows], ncol = length(fit$study$cohort$arms), byrow = TRUE),
      covariance = covariance[rows, rows], spare = min(Inf, unlist(degrees))
    )
  }
  figures <- unname(vapply(split(seq_along(key), factor(key, unique(key))), test, numeric(3)))
  data.frame(
    table[!duplicated(key), keys], statistic = figures[1, ], df = figures[2, ], p.value = figures[3, ], row.names = NULL
  )
}
