#' Estimates and contrasts as a data frame
#'
#' | Estimand | Meaning, had everyone taken the arm |
#' |---|---|
#' | `CIF1`, `CIF2` | The risk of illness, and of death without illness, by `time` |
#' | `CIF3` | The risk of death by `time` for someone ill and alive at `illness_at` |
#' | `Lambda1`, `Lambda2`, `Lambda3` | The cumulative hazards of those three transitions |
#' | `event_free`, `ill`, `survival` | The chance of being healthy, ill and alive, and alive |
#' | `time_healthy`, `time_ill`, `time_alive` | The mean time spent in those states by `time` |
#' | `time_quality` | `time_healthy` plus `utility` times `time_ill`, if the fit has a `utility` |
#'
#' With 20 events or more, and an estimate well inside its range, intervals are symmetric on the log(-log) scale for
#' probabilities, the log scale for ratios, and the plain scale otherwise. Elsewhere they are Wilson's score intervals
#' on the effective sample size, and contrasts and their p-values combine two of those by Newcombe's method. Under 50
#' clusters in an arm bring Bell and McCaffrey's correction, and Student's t on their effective number, less 1.
#' Very unequal case weights bring a like correction. `Lambda3` has a score interval however many events there are.
#'
#' A band comes from 1,000 draws of a multiplier bootstrap on the influence values, and holds at all of the fit's
#' times at once. Where an arm has had fewer than 10 events, or has under an effective 10 at risk, it is only as
#' narrow as the neighbouring times and monotonicity make it.
#'
#' @param x A fit from [aipcw()], [aipcw_curves()] or [aipcw_pool()].
#' @param estimand A character vector of names from the table. By default the three risks.
#' @param contrast `NULL` for each arm's estimates, or the string `"difference"` or `"ratio"` for each arm against the
#'   reference. `"nnt"` is the number needed to treat: how many must take the arm for one more to be spared, or to be
#'   alive or healthy. A negative one is the number needed to harm. Where `through_infinity` is true, its interval runs
#'   from `conf.low` up to infinity, and from minus infinity up to `conf.high`. `"hazard_ratio"` gives the rows of
#'   [aipcw_hazards()], for `Lambda1`, `Lambda2`, `Lambda3` and `survival`.
#' @param reference A level of the treatment to compare with. By default the first.
#' @param pairwise Logical: whether to compare every pair of arms.
#' @param conf.level A number: the confidence level.
#' @param band Logical: whether limits and p-values are simultaneous over time.
#' @param ... Must be empty.
#' @param conf.int Logical: whether to give the limits.
#' @return A data frame with `method`, `estimand`, `illness_at`, `arm`, `time`, `estimate`, `std.error`, `conf.low`
#'   and `conf.high`. A contrast adds `reference` and `p.value`, and subgroups add `group`.
#' @examples
#' fit <- aipcw(Semicomp(X1, delta1, X2, delta2) ~ Z1 + Z2, simulate_paper(500), "A", times = 1:3)
#' tidy(fit, "CIF1", band = TRUE)
#' tidy(fit, c("survival", "time_alive"), contrast = "difference")
#' @export
tidy.aipcw <- function(x, estimand = NULL, contrast = NULL, conf.level = 0.95, # nolint: object_name.
                       band = FALSE, ..., conf.int = TRUE, reference = NULL, pairwise = FALSE) { # nolint: object_name.
  refuse_mice(...names(), "Use aipcw_pool() on the result of with().")
  refuse_dots(...)
  if (identical(contrast, "hazard_ratio")) {
    refuse_idle(if (check_flag(band, "band")) "band", "band", "on hazard ratios")
    arms <- x$study$cohort$arms
    against <- function(arm) tidy(aipcw_hazards(x, estimand, reference = arms[arm]), conf.level = conf.level)
    return(with_limits(compare_arms(against, arms, check_contrast("ratio", arms), reference, pairwise), conf.int))
  }
  with_limits(results_table(select_estimands(x, estimand), contrast, conf.level, band, reference, pairwise), conf.int)
}

# All of a fit's results as rows.
results_table <- function(x, contrast, level, band = FALSE, reference = NULL, pairwise = FALSE) {
  arms <- x$study$cohort$arms
  contrast <- check_contrast(contrast, arms, x$settings$estimand)
  level <- check_level(level, "conf.level")
  sources <- if (check_flag(band, "band")) band_sources(x)
  of_method <- function(method, own) {
    estimates <- own$results[[method]]$estimates
    cohort <- own$study$cohort
    against <- function(reference) {
      columns <- if (band && !is.null(estimates$covariance)) {
        kernel(
          "bands", cohort, sources(method),
          estimates = estimates, options = kernel_options(x$settings, cohort, method), contrast = contrast,
          reference = reference, level = level, seed = abs(x$settings$seed %||% 1)
        )
      } else {
        crate("table", estimates = estimates, contrast = contrast, reference = reference, level = level)
      }
      tidy_frame(row_keys(x, method, arms[setdiff(seq_along(arms), reference)]), columns, arms[reference])
    }
    compare_arms(against, arms, contrast, reference, pairwise)
  }
  table <- over_subgroups(x, function(own) do.call(rbind, lapply(x$settings$methods, of_method, own)))
  if (identical(contrast, "nnt")) {
    table$through_infinity <- table$conf.low > table$conf.high
  }
  table
}

# mice calls tidy() with these arguments. It pools by `term` alone, and so would average over arms and times.
refuse_mice <- function(given, way_out) {
  if (all(c("effects", "parametric") %in% given)) {
    abort(
      "mice's pool() and summary() cannot tell these estimates apart. ", way_out,
      " For the single fits, use lapply(mice::getfit(fits), tidy)."
    )
  }
}

# Binds the tables that `against(reference)` gives: for no reference, for one, or for each pair of arms once.
compare_arms <- function(against, arms, contrast, reference, pairwise) {
  given <- c(if (!is.null(reference)) "reference", if (check_flag(pairwise, "pairwise")) "pairwise")
  if (is.null(contrast)) {
    refuse_idle(given, given, "without a `contrast`")
    return(against(NULL))
  }
  if (!pairwise) {
    return(against(check_reference(reference, arms)))
  }
  refuse_idle(given, "reference", "with `pairwise = TRUE`")
  table <- do.call(rbind, lapply(seq_len(length(arms) - 1), against))
  data.frame(table[match(table$arm, arms) > match(table$reference, arms), ], row.names = NULL)
}

check_reference <- function(reference, arms) {
  if (is.null(reference)) 1L else check_arm(reference, "reference", arms)
}

with_limits <- function(table, wanted) {
  if (check_flag(wanted, "conf.int")) table else table[setdiff(names(table), c("conf.low", "conf.high"))]
}

check_contrast <- function(contrast, arms, estimands = NULL) {
  if (!is.null(contrast) && length(arms) == 1) {
    refuse_argument("A comparison needs two or more arms, but this fit has no treatment.")
  }
  if (identical(contrast, "nnt") && !all(estimands %in% bounded_estimands)) {
    abort("The number needed to treat is for probabilities, not for ", setdiff(estimands, bounded_estimands)[1], ".")
  }
  choices <- c("difference", "ratio", if (!is.null(estimands)) c("nnt", "hazard_ratio"))
  if (!is.null(contrast)) check_choice(contrast, "contrast", choices)
}

band_sources <- function(fit) {
  refuse_pooled(fit, "Bands")
  if (fit$settings$se == "none") {
    abort("Bands need standard errors, but this fit has `se = \"none\"`.")
  }
  curve_sources(fit)
}

# The fit with only the estimands `names`, in that order. Their positions in the whole fit are kept as `selected`.
select_estimands <- function(fit, names) {
  check_format(fit)
  held <- fit$settings$estimand
  names <- names %||% if (any(held %in% risk_estimands)) intersect(risk_estimands, held) else held
  absent <- setdiff(check_choice(names, "estimand", known_estimands, several = TRUE), held)
  if (length(absent) > 0) {
    abort(
      "This fit has no ", absent[1], ". ",
      if (absent[1] == "CIF3") {
        "Refit it with `illness_at`."
      } else if (absent[1] == "time_quality") {
        "Refit it with `utility`."
      } else if (has_history(fit$study$cohort) && estimand_scale(absent[1]) == "hazard") {
        "Hazards cannot be had with `updates` or `deviation`."
      } else {
        "See `scheme` and `estimands` in ?aipcw_control."
      }
    )
  }
  chosen <- unlist(lapply(unique(names), function(name) which(held == name)))
  keys <- c("estimand", "illness_at")
  fit$settings[keys] <- lapply(fit$settings[keys], `[`, chosen)
  fit$settings$parameter <- fit$settings$parameter[chosen]
  fit$selected <- chosen
  select_cells(fit, chosen, TRUE)
}

# The fit with only `times`, which are among its own.
select_times <- function(fit, times) {
  kept <- fit$settings$times %in% times
  fit$settings[c("times", "whole_curves")] <- list(fit$settings$times[kept], FALSE)
  narrow <- function(values) if (is.list(values)) lapply(values, narrow) else values[, kept, , drop = FALSE]
  if (!is.null(fit$bootstrap)) fit$bootstrap$values <- narrow(fit$bootstrap$values)
  fit$imputed <- if (!is.null(fit$imputed)) lapply(fit$imputed, select_times, times)
  select_cells(fit, TRUE, kept)
}

select_cells <- function(fit, estimands, times) {
  of_result <- function(result) {
    estimates <- result$estimates
    estimates[c("estimand", "illness_at", "times")] <- fit$settings[c("estimand", "illness_at", "times")]
    estimates$parameter <- fit$settings$parameter
    estimates$values <- estimates$values[estimands, times, , drop = FALSE]
    for (field in c("covariance", "support", "between")) {
      estimates[[field]] <- estimates[[field]][estimands, times, , , drop = FALSE]
    }
    replace(result, "estimates", list(estimates))
  }
  change_results(fit, function(results) lapply(results, of_result))
}

# Rows run by estimand, then arm, then time.
row_keys <- function(fit, method, arms) {
  settings <- fit$settings
  each <- length(arms) * length(settings$times)
  list(
    method = method, estimand = rep(settings$estimand, each = each), illness_at = rep(settings$illness_at, each = each),
    arm = rep(arms, each = length(settings$times)), time = settings$times
  )
}

tidy_frame <- function(keys, columns, reference) {
  if (length(reference) == 0) {
    columns$p.value <- NULL
  } else {
    keys <- append(keys, list(reference = reference), after = match("arm", names(keys)))
  }
  list2DF(c(lapply(keys, rep_len, length(columns$estimate)), columns))
}

#' A fit in one row
#'
#' @inheritParams tidy.aipcw
#' @return A data frame of one row: `nobs`, `n_dropped` (for missing values), `n_arms`, `n_illness`, `n_death`,
#'   `n_censored`, `n_clusters`, `method`, `scheme`, `se`, `folds` and `grid_size`.
#' @examples
#' glance(aipcw(Semicomp(X1, delta1, X2, delta2) ~ Z1 + Z2, simulate_paper(200), "A", times = 3))
#' @export
glance.aipcw <- function(x, ...) {
  refuse_dots(...)
  cohort <- x$study$cohort
  count <- function(has) sum(has & cohort$weights > 0)
  data.frame(
    nobs = nobs(x), n_dropped = length(x$study$na.action), n_arms = length(cohort$arms),
    n_illness = count(cohort$illness), n_death = count(cohort$death), n_censored = count(!cohort$death),
    n_clusters = if (is.null(cohort$cluster_names)) NA_integer_ else cluster_count(cohort),
    method = toString(x$settings$methods), scheme = x$settings$scheme, se = x$settings$se, folds = x$settings$folds,
    grid_size = length(cohort$grid)
  )
}
