# The crate's cautions in R's words, with the user's own arms, units, variables and arguments.
# A kind that is not listed here needs none of those, and keeps the crate's words.

caution_findings <- list(
  too_early = function(x, say) {
    verb <- if (x$events == 1) "is" else "are"
    events <- if (x$events == 0) "is no event" else paste(verb, "only", counted(x$events, "event"))
    sprintf(
      "Between the start and %s there %s, and the median follow-up is %s.", say$at(x$time), events,
      say$span(x$follow_up)
    )
  },
  no_event = function(x, say) {
    event <- switch(x$estimand$estimand, CIF1 = "illness", CIF2 = "death without illness", "death after illness")
    sprintf("There is no %s%s.", event, say$arm)
  },
  nobody_ill = function(x, say) {
    fate <- if (x$markov) "rests wholly on those who fell ill later" else "is NA"
    sprintf("Nobody%s is ill and alive at %s, so CIF3 from then %s.", say$arm, say$at(x$illness_at), fate)
  },
  nobody_at_risk = function(x, say) {
    sprintf(
      "Follow-up%s%s %s, so %s at %s %s.",
      switch(x$set, healthy = " of the healthy", ill = " of the ill", ""), say$arm,
      if (is.null(x$last)) "has not begun" else paste("ends at", say$span(x$last)),
      switch(x$set,
        healthy = "the estimates that need them", ill = "the estimates of death after illness", "its estimates"
      ),
      say$span(x$time), if (x$carried) "rest on no data" else "are NA"
    )
  },
  unknown = function(x, say) {
    sprintf(
      paste(
        "After %s, %s could not have been observed%s, and no model speaks for them. That leaves the fate of %s of the",
        "population unknown, so later estimates are NA."
      ),
      say$at(x$last), say$group(x$subjects), say$arm, say$percent(x$share)
    )
  },
  leans_on_model = function(x, say) {
    sprintf(
      paste(
        "At %s, the fate of %s of the population%s comes from the event model alone,",
        "since %s could not have been observed until then."
      ),
      say$at(x$time), say$percent(x$share), say$arm, say$group(x$subjects)
    )
  },
  moved = function(x, say) {
    sprintf(
      "At %s, %s%s was moved by %.2f to keep it in range and in order.", say$at(x$time), say$estimand, say$arm, x$by
    )
  },
  erratic = function(x, say) {
    sprintf(
      "At %s, %s%s has a standard error of %.2f, so its estimate says nothing.", say$at(x$time), say$estimand, say$arm,
      x$std_error
    )
  },
  ill_dropout = function(x, say) {
    sprintf(
      paste(
        "Illness multiplies the hazard of dropout by %s (p < 0.001), which biases the estimates,",
        "and those beyond illness whichever models are right."
      ),
      if (x$hazard_ratio > 1000) "over 1000" else sprintf("%.2f", x$hazard_ratio)
    )
  },
  few_at_start = function(x, say) {
    sprintf(
      paste(
        "The first risk sets are tiny: at one time the healthy under observation%s number %d.",
        "With `from` = %s there are enough."
      ),
      say$arm, x$fewest, caution_number(x$from)
    )
  },
  no_subjects = function(x, say) sprintf("There is no one%s, so its estimates are NA.", say$arm),
  one_cluster = function(x, say) sprintf("There is one cluster alone%s, so it has no standard errors.", say$arm),
  not_followed = function(x, say) sprintf("No one%s is followed to the horizon, so the solution is NA.", say$arm),
  fixes_entry = function(x, say) {
    sprintf(
      "`%s` all but fixes the time of entry, so each of its values is observed over a part of the time alone.",
      x$variable
    )
  },
  long_ill = function(x, say) {
    sprintf(
      "By %s, %s of %s%s are ill for longer than anyone like them was followed, so %s.",
      say$at(x$time), say$percent(x$share), if (x$of == "ill") "the ill" else "the population", say$arm,
      if (x$modelled) "their fate comes from the event model alone" else "the estimates that need their fate are NA"
    )
  },
  heavy_ties = function(x, say) {
    sprintf(
      "Times are heavily tied, which biases the paper's scheme: risks are off by up to about %s.", signif(x$shift, 1)
    )
  },
  all_died_ill = function(x, say) {
    sprintf(
      "The onset model takes all %d deaths with no diagnosis%s to follow an unseen illness.", as.integer(x$undiagnosed),
      say$arm
    )
  },
  few_to_follow = function(x, say) {
    sprintf(
      "At %s, too few of the %s%s are observed (%d) to show how covariates move. %s",
      say$at(x$time), if (x$set == "ill") "ill" else "healthy", say$arm, as.integer(x$observed),
      paste("Those of", say$percent(x$share), "of the population are held as they were.")
    )
  },
  none_stay = function(x, say) {
    sprintf(
      "From %s, %s of the population%s was all but sure to drop out or deviate.", say$at(x$time), say$percent(x$share),
      say$arm
    )
  },
  weights_collapse = function(x, say) {
    sprintf(
      "By %s, the weights%s have collapsed: the %d subjects under observation count for %.0f.", say$at(x$time),
      say$arm, as.integer(x$observed), x$effective
    )
  },
  not_proportional = function(x, say) {
    sprintf(
      "Up to %s, the hazards of %s are clearly not proportional: the ratio%s %s with time.",
      say$at(x$time), compared_event(x$estimand$estimand), say$arm, if (x$rises) "rises" else "falls"
    )
  },
  few_events = function(x, say) {
    events <- if (x$events < 0.5) "no case" else paste("only", counted(round(x$events), "case"))
    verb <- if (x$events < 1.5) "is" else "are"
    sprintf("By %s, there %s %s of %s%s.", say$at(x$time), verb, events, compared_event(x$estimand$estimand), say$arm)
  },
  extreme_ratios = function(x, say) {
    sprintf(
      "The ratios between the arms' hazards make the weights%s extreme: its effective size falls from %.0f to %.0f.",
      say$arm, x$before, x$after
    )
  },
  bootstrap_gaps = function(x, say) {
    sprintf(
      "Some standard errors at %s are NA: over 10%% of the resamples have no data there.",
      describe_times(x$times, say$unit)
    )
  }
)

# The event that a hazard ratio, a measure of wins or a pathway rests on.
compared_event <- function(name) {
  if (grepl("^net_benefit|_direct", name)) {
    return("death")
  }
  title <- c(hazard_titles, win_ratio = "illness or death")[sub("^hazard_ratio_", "", name)]
  if (is.na(title)) "illness" else name_events(title, list(illness = "illness"))
}

caution_number <- function(value) {
  if (value > 0 && value < 1e-4) as_key(signif(value, 7)) else format_time(value)
}

caution_finding <- function(caution, study) {
  word <- caution_findings[[caution$kind]]
  if (is.null(word)) {
    return(caution$finding)
  }
  unit <- unit_name(study$cohort$units)
  at <- function(time) with_unit(caution_number(time), unit)
  word(caution, list(
    unit = unit, at = at, span = if (is.null(unit)) caution_number else at,
    arm = in_arm(study$cohort, caution[["arm"]]) %||% "",
    estimand = if (!is.null(caution$estimand)) estimand_labels(caution$estimand),
    group = function(subjects) describe_group(study, subjects), percent = function(share) sprintf("%.0f%%", 100 * share)
  ))
}

caution_advice <- function(caution, study) {
  unit <- unit_name(study$cohort$units)
  switch(caution$kind,
    too_early = paste0("Check that `times` are in the unit of the outcome", sprintf(", which is %s", unit), "."),
    ill_dropout = sprintf(
      "Give the ill their own censoring model, with %s.",
      if (is.null(study$designs)) "`S_c_ill` in `nuisance`" else "`ill_censor_model = learner_cox()`"
    ),
    no_errors = "Use `se = \"bootstrap\"`.",
    heavy_ties = "Use scheme = \"exact\".",
    not_followed = "Merge that subgroup with another.",
    caution$advice
  )
}

in_arm <- function(cohort, arm) {
  if (length(cohort$arms) > 1 && !is.null(arm)) paste0(" in arm ", quoted(cohort$arms[arm]))
}
