#' Bounds under unmeasured confounding
#'
#' Suppose that a hidden variable changes the odds of each arm by a factor of up to `gamma`, among subjects with the
#' same covariates (Tan's marginal sensitivity model). This gives the range of estimates that the data then allow, from
#' the scores of Dorn, Guo and Kallus. The bounds are sharp if the event model is right, and wider if only the weights
#' are. Their errors hold the models fixed.
#'
#' The mean times, the hazards and the Markov CIF3 have no bounds. The target must be everyone, or one of two arms.
#'
#' @param fit A doubly robust fit from [aipcw()], [aipcw_curves()] or [aipcw_pool()].
#' @param gamma A numeric vector, none below 1.
#' @param estimand A character vector among `"CIF1"`, `"CIF2"`, `"CIF3"` (if `markov = FALSE`), `"event_free"`, `"ill"`
#'   and `"survival"`. By default all that the fit has; for `tidy()` and `autoplot()`, the risks among them.
#' @inheritParams aipcw_scores
#' @inheritParams autoplot.aipcw
#' @param x,object The result of `aipcw_sensitivity()`.
#' @param contrast `NULL` for each arm's bounds, or the string `"difference"`.
#' @param conf.int Logical: whether to give the limits.
#' @param digits A whole number of decimal places.
#' @param ... Must be empty.
#' @return A list of class `aipcw_sensitivity`. `tidy()` gives `gamma`, the bounds `lower` and `upper`, and their limits
#'   `conf.low` and `conf.high`. `autoplot()` draws them against `gamma`. The list has two tables:
#' * `tipping`: for each `difference`, the gamma at which its bounds reach 0 (`gamma_bound`), and at which their limits
#'   do (`gamma_interval`); `Inf` stands for over 100. Beside them are the `ratio` and VanderWeele and Ding's `e_value`,
#'   of the estimate and of its interval.
#' * `benchmarks`: for scale, how far leaving each covariate out of a logistic model of the treatment changes the odds
#'   of an arm: the `median` over subjects, the 95th percentile and the largest. Here too, `Inf` is over 100.
#' @examples
#' fit <- aipcw(Semicomp(X1, delta1, X2, delta2) ~ Z1 + Z2, simulate_paper(1000), A, times = 3)
#' bounds <- aipcw_sensitivity(fit, gamma = c(1, 1.25, 1.5, 2))
#' bounds
#' tidy(bounds, "CIF1", contrast = "difference")
#' autoplot(bounds)
#' @export
aipcw_sensitivity <- function(fit, gamma = c(1, 1.25, 1.5, 2, 3), estimand = NULL, times = NULL, reference = NULL,
                              conf.level = 0.95) { # nolint: object_name.
  arms <- check_fit(fit)$study$cohort$arms
  check_contrast("difference", arms)
  if (!is.numeric(gamma) || length(gamma) == 0 || !all(is.finite(gamma) & gamma >= 1)) {
    refuse_argument("`gamma` must be finite numbers, none below 1. It covers a change of the odds in either direction.")
  }
  settings <- fit$settings
  available <- intersect(setdiff(bounded_estimands, if (settings$markov) "CIF3"), settings$estimand)
  found <- list(
    gamma = sort(unique(as.numeric(gamma))), arms = arms, reference = check_reference(reference, arms),
    level = check_level(conf.level, "conf.level"), markov = settings$markov, treatment = fit$study$treatment,
    description = describe_analysis(fit), units = fit$study$cohort$units, made_from = fit_fingerprint(fit)
  )
  found$time_scale <- fit$study$cohort$time_scale
  estimand <- check_bounded(estimand %||% if (length(available) > 0) available else unique(settings$estimand), found)
  times <- times %||% shown_times(fit)
  groups <- lapply(each_subgroup(with_grid_times(fit, times)), bound_subgroup, estimand, times, found)
  found$tipping <- bind_subgroups(lapply(groups, `[[`, "tipping"))
  found$ends <- lapply(groups, `[[`, "ends")
  found$benchmarks <- benchmark_table(single_fits(fit)[[1]])
  structure(found, class = "aipcw_sensitivity")
}

check_bounded <- function(estimand, found) {
  estimand <- check_choice(estimand, "estimand", known_estimands, several = TRUE)
  if ("CIF3" %in% estimand && found$markov) {
    abort("The Markov CIF3 has no bound. Refit with `markov = FALSE` for the landmark CIF3, which has.")
  }
  for (name in setdiff(estimand, bounded_estimands)) {
    abort(name, " has no bound. Take one of ", toString(bounded_estimands), ".")
  }
  estimand
}

bound_subgroup <- function(fit, estimand, times, found) {
  fits <- lapply(robust_fits(fit, "Bounds"), kernel_request, estimand, times)
  bounds <- kernel_on_fits("sensitivity", fits, gamma = found$gamma, reference = found$reference, level = found$level)
  keys <- row_keys(fits[[1]], NULL, found$arms[-found$reference])[-1]
  keys <- append(keys, list(reference = found$arms[found$reference]), after = 3)
  tipping <- list2DF(lapply(keys, rep_len, length(bounds$gamma_bound)))
  contrasted <- function(contrast) {
    table <- crate(
      "table", estimates = bounds$estimates, contrast = contrast, reference = found$reference, level = found$level
    )
    cbind(table$estimate, table$conf.low, table$conf.high)
  }
  ratios <- contrasted("ratio")
  list(ends = bounds$ends, tipping = data.frame(
    tipping, difference = contrasted("difference")[, 1], bounds[c("gamma_bound", "gamma_interval")],
    ratio = ratios[, 1],
    crate("e_values", ratios = ratios)
  ))
}

benchmark_table <- function(fit) {
  cohort <- fit$study$cohort
  design <- if (!is.null(fit$study$designs)) fit$study$designs[[fit$study$design_of[["treatment"]]]]
  if (length(design$common) == 0) {
    return(NULL)
  }
  rows <- cohort$weights > 0
  weights <- (cohort$weights * fitted_weights(fit)$entry %||% 1)[rows]
  propensities <- function(columns) {
    task <- list(x = design$common[rows, columns, drop = FALSE], arm = factor(cohort$arm[rows]), weights = weights)
    predict_logit(suppressWarnings(fit_logit(task, learner_logit())), task$x)
  }
  reads <- design$reads %||% as.list(colnames(design$common))
  with <- propensities(TRUE)
  shifts <- function(name) {
    crate("odds_shifts", with = with, without = propensities(!vapply(reads, function(read) name %in% read, TRUE)))
  }
  names <- unique(unlist(reads))
  found <- t(vapply(names, shifts, numeric(3)))
  table <- data.frame(names, replace(found, found > 100, Inf), row.names = NULL)
  stats::setNames(table[order(-table[[3]]), ], c("covariate", "median", "q95", "max"))
}

#' @rdname aipcw_sensitivity
#' @export
tidy.aipcw_sensitivity <- function(x, estimand = NULL, contrast = NULL,
                                   conf.level = x$level, ..., conf.int = TRUE) { # nolint: object_name.
  refuse_dots(...)
  held <- unique(x$tipping$estimand)
  estimand <- check_bounded(
    estimand %||% if (any(held %in% risk_estimands)) intersect(risk_estimands, held) else held, x
  )
  check_choice(estimand, "estimand", held, several = TRUE)
  reference <- if (!is.null(contrast) && nzchar(check_choice(contrast, "contrast", "difference"))) x$reference
  at_gamma <- function(ends, gamma) {
    columns <- crate(
      "bound_rows", ends = ends, gamma = gamma, reference = reference, level = check_level(conf.level, "conf.level")
    )
    keys <- row_keys(list(settings = ends), NULL, x$arms[setdiff(seq_along(x$arms), reference)])[-1]
    keys <- append(keys, if (!is.null(reference)) list(reference = x$arms[reference]), after = 3)
    list2DF(c(lapply(c(keys, gamma = gamma), rep_len, length(columns$lower)), columns))
  }
  of_subgroup <- function(ends) {
    table <- do.call(rbind, Map(at_gamma, ends, x$gamma))
    table <- table[order(match(table$estimand, estimand), rep_len(seq_len(nrow(table) / length(ends)), nrow(table))), ]
    data.frame(table[table$estimand %in% estimand, ], row.names = NULL)
  }
  with_limits(bind_subgroups(lapply(x$ends, of_subgroup)), conf.int)
}

#' @rdname aipcw_sensitivity
#' @export
print.aipcw_sensitivity <- function(x, digits = 2, ...) {
  refuse_dots(...)
  print_description("Sensitivity to unmeasured confounding", x$description[!startsWith(x$description, "Standard err")])
  print_text("The bounds' errors hold the models fixed.")
  tipping <- x$tipping
  tipping$estimand <- estimand_labels(tipping)
  tipping$difference <- format_number(tipping$difference, digits + 1)
  tipping <- tipping[setdiff(names(tipping), c("illness_at", if (length(x$arms) == 2) c("arm", "reference")))]
  print_section(
    sprintf(
      "The gamma at which each difference, and its %s%% interval, could be 0; and the ratios' E-values",
      number_text(100 * x$level)
    ),
    tipping, digits, unit_name(x$units), keys = match("time", names(tipping))
  )
  print_section("For scale, the gamma of leaving out each measured covariate", x$benchmarks, digits)
  invisible(x)
}

#' @rdname aipcw_sensitivity
#' @export
autoplot.aipcw_sensitivity <- function(object, estimand = NULL, contrast = "difference", ..., unit = NULL,
                                       illness = "illness", death = "death", arms = NULL, panels = NULL,
                                       black_white = FALSE) {
  refuse_dots(...)
  study <- list(cohort = object[names(object) %in% c("arms", "units", "time_scale")], treatment = object$treatment)
  look <- new_look(study, unit, illness, arms, panels, black_white, death)
  if (length(object$gamma) < 2) {
    abort("The plot needs two or more values of `gamma`.")
  }
  bounds <- tidy(object, estimand, contrast)
  bounds <- bounds[!is.na(bounds$lower) & (is.na(bounds$illness_at) | bounds$time > bounds$illness_at), ]
  bounds <- in_shown_unit(bounds, look)
  bounds$panel <- panel_of(bounds, look)
  when <- name_times(bounds$time, look)
  when <- if (is.null(bounds$group)) capitalise(when) else paste0(shown_levels(bounds$group), ", ", when)
  bounds$row <- in_order(when)
  bounds$arm <- name_arms(bounds$arm, look)
  title <- if (is.null(contrast)) "Bounds" else paste("Bounds of the difference from", look$full_arms[object$reference])
  plot <- ggplot2::ggplot(bounds, ggplot2::aes(.data$gamma, fill = .data$arm)) +
    ggplot2::geom_ribbon(ggplot2::aes(ymin = .data$conf.low, ymax = .data$conf.high), alpha = 0.2) +
    ggplot2::geom_ribbon(ggplot2::aes(ymin = .data$lower, ymax = .data$upper, colour = .data$arm), alpha = 0.4) +
    (if (!is.null(contrast)) ggplot2::geom_hline(yintercept = 0, colour = "grey30", linetype = 2)) +
    facet_panels(row ~ panel, nlevels(bounds$panel)) +
    plot_style(look$arms, look$title, c("colour", "fill"), look$black_white) +
    ggplot2::labs(
      x = axis_title("Gamma: the most by which a hidden variable changes the odds of an arm"), y = axis_title(title)
    )
  as_figure(plot)
}
