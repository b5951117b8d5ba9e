# What hazard ratios, wins and pathways share. Each asks a fit for estimands that compare its arms with a reference.

most_compared_times <- 100

# Cautions that a sound analysis often has, and that are given as messages.
mild_cautions <- c("not_proportional", "few_events", "deaths_at_onset")

# The crate's `estimands` for the fit, with what is needed to show them. `family` names them in a refusal.
new_comparison <- function(fit, family, estimands, times, reference, methods) {
  cohort <- fit$study$cohort
  check_contrast("difference", cohort$arms)
  if (fit$settings$scheme == "paper") {
    refuse_argument("`scheme` must be exact for ", family, ".")
  }
  reference <- check_reference(reference, cohort$arms)
  times <- compared_times(fit, times)
  found <- reestimate(with_grid_times(fit, times), estimands, rep(reference - 1, length(estimands)), times, methods)
  estimates <- lapply(each_subgroup(found), function(part) lapply(part$results[methods], `[[`, "estimates"))
  found <- with_comparison_cautions(found, fit)
  shown <- c("arms", "units", "time_scale")
  list(
    format = fit_format, estimates = estimates, reference = reference, analysis = describe_analysis(found),
    study = list(treatment = fit$study$treatment, by = fit$study$by, cohort = cohort[names(cohort) %in% shown]),
    target = fit$settings$population$name, cautions = found[["cautions"]], caution_rows = found$caution_rows,
    made_from = fit_fingerprint(fit)
  )
}

# The `method`s that were asked for, which by default are all those of the fit that are `usable`.
compared_methods <- function(fit, method, usable = all_methods) {
  held <- check_fit(fit)$settings$methods
  if (!is.null(method)) {
    return(check_choice(method, "method", held, several = TRUE))
  }
  # If none is, the crate says why.
  if (any(held %in% usable)) intersect(held, usable) else held
}

compared_times <- function(fit, times) {
  cohort <- fit$study$cohort
  times <- check_times(times, "times", cohort$units) %||% shown_times(fit)
  times <- sort(unique(snap(times, c(fit$settings$times, cohort$grid))))
  if (length(times) > most_compared_times) {
    refuse_argument("Arms can be compared at up to ", most_compared_times, " times. Give fewer `times`.")
  }
  times
}

# Wins and pathways follow the ill, so an event model of overall survival cannot serve them.
require_ill_hazard <- function(fit, methods, family) {
  learner <- fit$study$learners$events
  if (any(methods %in% modelled_methods) && !is.null(learner) && !isTRUE(learner_engine(learner)$late_entry)) {
    refuse_argument(
      capitalise(family), " need an `event_model` that fits the hazard of death after illness, such as learner_cox(), ",
      "learner_boost() or learner_glmnet(). This one fits overall survival."
    )
  }
}

# Raises the cautions of `found` that `fit` did not give already, and keeps those of both.
with_comparison_cautions <- function(found, fit) {
  given <- aipcw_cautions(fit)
  rows <- unique(do.call(rbind, lapply(single_fits(found), result_cautions)))
  # Proportional hazards are tested on the final errors, which may be pooled or come from the bootstrap.
  test <- function(result) list(cautions = crate("non_proportional_hazards", estimates = result$estimates))
  rows <- rbind(
    rows[rows$kind != "not_proportional", ], result_cautions(change_results(found, function(all) lapply(all, test)))
  )
  found$caution_rows <- given
  if (is.null(rows)) {
    return(found)
  }
  is_known <- rows$finding %in% given$finding |
    (rows$kind %in% given$kind & all(found$settings$times %in% fit$settings$times))
  is_mild <- rows$kind %in% mild_cautions
  raise_cautions(raise_cautions(found, rows[!is_known & !is_mild, ]), rows[is_mild, ], inform)
}

# The rows of the crate's table, or of another `operation`, with each estimand's `labels` in the column `key`.
comparison_rows <- function(x, key, labels, level, operation = "table") {
  level <- check_level(level, "conf.level")
  arms <- x$study$cohort$arms
  of_method <- function(estimates, method) {
    keys <- list(
      method = method, label = rep(labels, each = (length(arms) - 1) * length(estimates$times)),
      arm = rep(arms[-x$reference], each = length(estimates$times)), time = estimates$times
    )
    names(keys)[2] <- key
    tidy_frame(keys, crate(operation, estimates = estimates, level = level), arms[x$reference])
  }
  of_subgroup <- function(by_method) do.call(rbind, unname(Map(of_method, by_method, names(by_method))))
  bind_subgroups(lapply(x$estimates, of_subgroup))
}

insert_column <- function(table, after, ...) {
  list2DF(append(table, lapply(list(...), rep_len, nrow(table)), match(after, names(table))))
}

# `rows` come from tidy(), with a `title` for each and its `cell` of text. `more` is a named list of further columns.
print_comparison <- function(x, heading, rows, naming, level, notes, more = NULL, when = "up to") {
  print_description(heading, grep("^(Difference|CIF3|Utility|Unit)", x$analysis, value = TRUE, invert = TRUE))
  interval <- sprintf(" %s", interval_title(rows, level))
  columns <- c(stats::setNames(list(rows$cell), paste0("estimate", interval)), list(p = format_p(rows$p.value)), more)
  blocks <- in_order(paste0(
    compared_series(rows, x, naming, always = TRUE), ", ", when, " ",
    name_times(rows$time / naming$per, naming)
  ))
  for (method in unique(rows$method)) {
    cat("\n", method_titles[[method]], " estimates\n", sep = "")
    for (block in levels(blocks)) {
      own <- rows$method == method & blocks == block
      print_text("", block)
      print_columns(c(stats::setNames(list(rows$title[own]), ""), lapply(columns, `[`, own)), left = 1)
    }
  }
  print_text("", notes)
  print_cautions(x$cautions)
  invisible(x)
}

# Such as "sex = F: A = 1 vs A = 0". With two arms, they are named only if `always`.
compared_series <- function(rows, x, naming, always = FALSE) {
  name <- function(arm) name_arms(arm, naming, naming$full_arms)
  pair <- paste(name(rows$arm), "vs", name(rows$reference))
  if (is.null(rows[["group"]])) {
    return(pair)
  }
  group <- paste(x$study$by %||% "group", "=", shown_levels(rows$group))
  if (always || length(naming$arms) > 2) paste0(group, ": ", pair) else group
}

# Divides the rows that `are_times` into the unit shown.
times_in_unit <- function(rows, are_times, naming) {
  values <- c("estimate", "conf.low", "conf.high")
  rows[values] <- rows[values] / ifelse(are_times, naming$per, 1)
  rows
}

#' @export
as.data.frame.aipcw_comparison <- function(x, ...) {
  tidy(x)
}

#' @export
summary.aipcw_comparison <- function(object, ...) {
  refuse_dots(...)
  object
}

# The default would give NULL.
#' @export
coef.aipcw_comparison <- function(object, ...) {
  abort("Use tidy() for these estimates and their limits.")
}

#' @export
confint.aipcw_comparison <- function(object, parm, level, ...) {
  coef.aipcw_comparison(object)
}
