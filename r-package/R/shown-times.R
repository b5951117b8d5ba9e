# The few times at which printouts and tables show whole curves.

# A fit's own times or, for whole curves, round ones in the unit shown.
shown_times <- function(fit, naming = new_naming(fit$study)) {
  times <- fit$settings$times
  if (!fit$settings$whole_curves) {
    return(times)
  }
  cohort <- fit$study$cohort
  span <- shown_span(cohort)
  round <- snap(round_times(span, observed_times(cohort), naming), times)
  if (length(round) > 0 && (all(round %in% times) || can_read_between(fit, naming$per != 1))) {
    return(round)
  }
  unique(times[pmax(1, findInterval(span[1] + diff(span) * (1:4) / 4, times))])
}

# From the start to where most of the follow-up has ended.
shown_span <- function(cohort) {
  c(cohort$from %||% 0, min(follow_up(cohort), stats::quantile(cohort$death_time[cohort$weights > 0], 0.9)))
}

observed_times <- function(cohort) {
  counted <- cohort$weights > 0
  c(cohort$illness_time[counted], cohort$death_time[counted])
}

# Up to five multiples of a round step, within `span` and from the first of the `observed` times on.
round_times <- function(span, observed, naming) {
  span <- span / naming$per
  observed <- observed / naming$per
  if (diff(span) <= 0) {
    return(numeric())
  }
  steps <- if (identical(naming$unit, "months") && diff(span) > 6 && diff(span) < 700) {
    c(2, 3, 6, 12, 24, 36, 60, 120)
  } else {
    c(outer(c(1, 2, if (span[1] == 0) 3, 5), 10^(floor(log10(diff(span))) + -1:0)))
  }
  # Nothing happens between whole numbers if every time is one.
  steps <- pmax(steps, all(observed == round(observed)))
  multiples <- function(step) {
    ends <- floor(span / step + 1e-9)
    signif(step * (ends[1] + seq_len(diff(ends))), 12)
  }
  times <- Find(function(own) length(own) <= 5, lapply(steps, multiples))
  times[times >= min(observed) * (1 - 1e-9)] * naming$per
}

# The round times that an automatic coarse grid holds for whole curves.
kept_round_times <- function(study, settings) {
  if (isTRUE(settings$whole_curves) && is.null(settings$grid_size) && settings$scheme == "exact") {
    round_times(shown_span(study$cohort), observed_times(study$cohort), new_naming(study))
  }
}

# Whether the fit can give estimates between its own times. On a coarse grid that takes a `refit` of the models.
can_read_between <- function(fit, refit) {
  installed <- function(learner) is.null(learner$package) || nzchar(system.file(package = learner$package))
  can_refit <- refit && is.null(fit$settings$grid_size) && !is.null(fit$study$designs) && fit$settings$se != "bootstrap"
  # A fit of format 1 has other limits than a new estimate from its models would.
  fit$format > 1 && all(vapply(fit$study$learners, installed, TRUE)) && (!fit$study$cohort$coarse || can_refit)
}

# The fit with its results at the shown times alone.
shown_fit <- function(fit, naming = new_naming(fit$study)) {
  if (fit$settings$whole_curves) fit_at_times(fit, shown_times(fit, naming)) else fit
}

# The fit as if it had been asked for `times`. A bootstrap is not run again, but read from its whole curves.
fit_at_times <- function(fit, times) {
  own <- fit$settings$times
  if (all(times %in% own)) {
    return(select_times(fit, times))
  }
  if (!is.null(fit$imputed)) {
    return(aipcw_pool(lapply(fit$imputed, fit_at_times, times)))
  }
  if (fit$settings$se == "bootstrap") {
    if (!fit$settings$whole_curves || fit$study$cohort$coarse || any(times < own[1] | times > max(own))) {
      abort("This fit's bootstrap has no replicates at those `times`. Refit it with them.")
    }
    fit$bootstrap$values <- read_replicates(fit$bootstrap$values, own, times, fit$settings$estimand)
  }
  fit <- with_grid_times(fit, times)
  fit$settings[c("times", "whole_curves")] <- list(times, FALSE)
  fit$subgroups <- NULL
  with_bootstrap_errors(with_estimates(fit))
}

# Between two of its `own` times a curve is flat, and a mean time, which is the area under one, is straight.
read_replicates <- function(values, own, times, estimand) {
  before <- findInterval(times, own)
  after <- pmin(before + 1, length(own))
  share <- ifelse(after > before, (times - own[before]) / (own[after] - own[before]), 0)
  rises <- c(outer(estimand_scale(estimand) == "time", share))
  read <- function(values) {
    if (is.list(values)) {
      return(lapply(values, read))
    }
    held <- values[, before, , drop = FALSE]
    gain <- rises * (values[, after, , drop = FALSE] - held)
    held + replace(gain, rises == 0, 0)
  }
  read(values)
}

# CIF3 is 0 by definition until t1, and is left out there.
shown_rows <- function(table, fit) {
  table[table$time %in% shown_times(fit) & (is.na(table$illness_at) | table$time > table$illness_at), ]
}
