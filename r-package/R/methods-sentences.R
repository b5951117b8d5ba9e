# The sentences of a methods paragraph. Each states only what the fit did, and cites as [@key].

# Such as "a, b and c".
listed <- function(words, last = "and") {
  if (length(words) < 2) {
    return(words)
  }
  comma <- if (any(grepl(",", gsub("[(][^()]*[)]", "", words), fixed = TRUE))) "; " else ", "
  paste0(paste(words[-length(words)], collapse = comma), if (comma == "; ") ";", " ", last, " ", words[length(words)])
}

# Such as "3, 5 and 8 years", for `times` in the outcome's unit.
listed_times <- function(times, naming) {
  text <- format_time(times / naming$per, naming$per)
  if (length(times) == 1) {
    return(name_times(times / naming$per, naming))
  }
  text <- if (length(text) > 6) paste(text[1], "to", text[length(text)]) else listed(text)
  if (naming$is_age) {
    return(paste(c("ages", text, setdiff(naming$unit, "years")), collapse = " "))
  }
  if (is.null(naming$unit)) paste("times", text) else paste(text, naming$unit)
}

subject_sentences <- function(fit, naming) {
  cohort <- fit$study$cohort
  flow <- flow_counts(fit, naming)
  flow <- flow[, ncol(flow)]
  left <- flow[startsWith(names(flow), "Left out")]
  reasons <- paste0(sub("^Left out: ", "", names(left)), if (length(left) > 1) paste0(" (", format_count(left), ")"))
  follow_up <- utils::tail(follow_up_table(fit), 1)
  cells <- follow_up_cells(follow_up, naming)
  c(
    paste0(
      "We analysed ", counted(nobs(fit), "subject"),
      if (!is.null(cohort$cluster_names)) paste(" in", counted(cluster_count(cohort), "cluster")),
      if (length(left) > 0) paste0(", after leaving out ", format_count(sum(left)), " for ", listed(reasons)), "."
    ),
    paste0(
      "They were followed", if (!is.null(cohort$deviated)) " on protocol", " for ", cells$person_time,
      if (is.null(naming$unit)) " units of " else " ", person_time_title(naming),
      if (!is.na(follow_up$median)) {
        paste0(
          ", with a median follow-up of ", paste(c(cells$median, naming$unit), collapse = " "),
          " by the reverse Kaplan-Meier method [@follow_up]"
        )
      },
      "."
    )
  )
}

estimand_sentences <- function(fit, naming) {
  settings <- fit$settings
  cohort <- fit$study$cohort
  titles <- name_events(estimand_titles[unique(settings$estimand)], naming)
  starts <- settings$illness_at[!is.na(settings$illness_at)]
  is_cif3 <- unique(settings$estimand) == "CIF3"
  titles[is_cif3] <- paste(titles[is_cif3], "at", if (any(is_cif3)) listed_times(starts, naming))
  kind <- estimand_scale(unique(settings$estimand))
  what <- if (all(settings$estimand %in% risk_estimands)) {
    paste0("the risk", if (length(titles) > 1) "s", " ", listed(paste("of", titles)))
  } else {
    openings <- ifelse(kind == "probability", "the chance of being ", "the ")
    listed(paste0(replace(openings, unique(settings$estimand) %in% risk_estimands, "the risk of "), titles))
  }
  when <- if (settings$whole_curves) "over time" else paste("at", listed_times(settings$times, naming))
  c(
    paste0("We estimated, ", when, ", ", what, "."),
    if (!is.null(fit$study$treatment)) arm_sentence(fit, naming),
    if (!is.null(cohort$from)) {
      paste0(
        name_events("Subjects were at risk from entry. Estimates are of those alive without {illness} at ", naming),
        name_times(cohort$from / naming$per, naming), if (any(kind == "time")) ", from which mean times count", "."
      )
    },
    if ("time_quality" %in% settings$estimand) {
      utility <- number_text(settings$parameter[settings$estimand == "time_quality"])
      paste0("Time spent with ", naming$illness, " had a utility of ", utility, ".")
    }
  )
}

arm_sentence <- function(fit, naming) {
  arms <- replace(naming$arms, 1, paste0(naming$arms[1], ", the reference"))
  levels <- sprintf("each level of %s (%s)", label_of(fit$study$treatment, naming), paste(arms, collapse = "; "))
  if (all(fit$settings$methods == "naive")) {
    return(paste0("These describe the subjects at ", levels, "."))
  }
  population <- fit$settings$population
  whom <- if (is.null(population)) {
    "everyone"
  } else if (population$target == "overlap") {
    "the overlap population [@overlap]"
  } else {
    paste("the subjects who had", listed(naming$full_arms[match(population$arms, naming$levels)], "or"))
  }
  kept <- if (!is.null(fit$study$cohort$deviated)) ", had it been kept to throughout"
  paste0("These are what would have been seen under ", levels, kept, ", in ", whom, ".")
}

estimator_sentences <- function(fit, naming) {
  settings <- fit$settings
  has_arms <- !is.null(fit$study$treatment)
  weighting <- paste0("inverse probability of ", if (has_arms) "treatment and ", "censoring weighting")
  names <- c(
    aipcw = paste("augmented", weighting, "[@paper]"), ipw = weighting, gcomp = "the g-formula",
    naive = "the unadjusted Aalen-Johansen estimator [@aalen_johansen]"
  )[settings$methods[order(settings$methods == "naive")]]
  has_cif3 <- "CIF3" %in% settings$estimand
  cohort <- fit$study$cohort
  selection <- paste(
    "informative", c("censoring", if (!is.null(cohort$entry)) "entry", if (!is.null(cohort$deviated)) "deviation")
  )
  c(
    paste0("The estimator was ", names[1], "."),
    if (length(names) > 1) paste0("We compared it with ", listed(names[-1]), "."),
    if ("aipcw" %in% settings$methods) {
      paste0(
        "The augmented estimator is doubly robust: if the covariates explain all ",
        listed(c(if (has_arms) "confounding", selection)), ", it is consistent when either the event model or the ",
        "models of the weights are right."
      )
    },
    if (has_cif3 && (settings$markov || all(settings$methods == "gcomp"))) {
      name_events("The risk of death after {illness} was taken not to depend on when {illness} came (Markov).", naming)
    } else if (has_cif3) {
      name_events(paste0(
        "The risk of death after {illness} was estimated by landmark, with no Markov assumption",
        if ("gcomp" %in% settings$methods) " except in the g-formula", "."
      ), naming)
    }
  )
}

design_sentences <- function(fit, naming) {
  cohort <- fit$study$cohort
  onset <- fit$study$learners$onset
  has_models <- length(fit$study$learners) > 0
  c(
    if (!is.null(onset)) {
      paste0(
        "As ", naming$illness, " was only found at visits, its onset was taken from an illness-death ",
        "model for interval-censored times, with ", describe_baseline(onset$arguments), " and ",
        learner_terms("onset", fit, naming), "; every estimate needs this model to be right."
      )
    },
    if (has_updates(cohort) && has_models) {
      paste0(
        "The models of hazards used the latest values of ", listed(label_of(cohort$changing, naming)), ", in ",
        counted(length(crate("window_times", cohort = cohort)) + 1, "window"), " of time."
      )
    },
    if (!is.null(cohort$deviated)) "Follow-up was censored at deviation from the first treatment.",
    if (has_case_weights(cohort)) "Subjects carried sampling weights.",
    if (fit$settings$scheme == "paper") "The estimating equations were read in continuous time, as in causalDR.",
    if (cohort$coarse && (has_models || !isTRUE(cohort$refined))) {
      paste0(
        if (isTRUE(cohort$refined)) "The models stepped at " else "Times were rounded up to ",
        counted(length(cohort$grid), "point"), " in time."
      )
    },
    if (has_subgroups(fit) && has_models) {
      variable <- if (!is.null(fit$study$by) && fit$study$by != "group") paste(" of", label_of(fit$study$by, naming))
      paste0("Estimates in the subgroups", variable, " share one fit of the models.")
    }
  )
}

error_sentences <- function(fit) {
  settings <- fit$settings
  clustered <- !is.null(fit$study$cohort$cluster_names)
  failures <- length(fit$bootstrap$failures)
  # With its model held fixed, the g-formula has no error.
  lacks_errors <- settings$methods == "gcomp" & settings$se != "bootstrap" & !"events" %in% counted_roles(fit)
  se <- if (all(lacks_errors)) "none" else settings$se
  c(
    switch(se,
      fixed = ,
      influence = paste0(
        "Standard errors came from the influence function", if (clustered) " summed within clusters",
        sub("; the (.*) held fixed$", " and holding the \\1 fixed", describe_counting(fit)), "."
      ),
      bootstrap = paste0(
        "Standard errors came from ", counted(settings$n_boot, "bootstrap resample"), " of ",
        if (clustered) "clusters" else "subjects",
        if (length(fit$study$learners) > 0) ", with the models refitted in each",
        if (failures > 0) sprintf(" (%d failed)", failures), "."
      )
    ),
    if (se != "none" && any(lacks_errors)) "The g-formula has none.",
    if (se != "none") {
      paste(
        "Intervals and tests are Wald's, on the log(-log) scale for probabilities and the log scale for ratios, or",
        "where events are few are built from Wilson's score intervals."
      )
    },
    if (!is.null(fit$imputed)) {
      paste("Results were pooled over", length(fit$imputed), "imputations by Rubin's rules [@rubin].")
    }
  )
}

further_sentence <- function(result, fit, naming) {
  if (!isTRUE(all.equal(result[["made_from"]], fit_fingerprint(fit), tolerance = 1e-7))) {
    refuse_argument("Each result in `...` must come from `fit`, but one has other subjects, models or settings.")
  }
  if (inherits(result, "aipcw_forest")) {
    return(paste0(
      "We estimated the effects in subgroups of ", listed(result$labels), " from the same models",
      if (any(!is.na(tidy(result)$p.heterogeneity))) {
        ", and tested by Wald's test whether the differences between arms were equal across each"
      },
      "."
    ))
  }
  name_events(switch(class(result)[1],
    aipcw_hazards = paste0(
      "Marginal hazard ratios solve Cox's score equation on the estimated events and risk sets of each arm",
      if (any(!is.na(tidy(result)$p.proportional))) {
        ", and proportional hazards were tested by a trend over time [@proportional]"
      },
      "."
    ),
    aipcw_wins = "The win ratio [@wins] and the time in favour [@favour] rank death before {illness}.",
    aipcw_pathways = paste0(
      "The effect on ", endpoint_titles[[result$estimand]], " was split into a part through {illness} and a direct ",
      "part, with ", if (result$order == "direct_first") "the hazard of {illness}" else "the hazards of death",
      " first held as in the reference arm, assuming that nothing unmeasured causes both {illness} and death."
    ),
    aipcw_sensitivity = paste0(
      "We bounded the effects on the probabilities under unmeasured confounding that changes the odds of an arm by a ",
      "factor of up to ", number_text(max(result$gamma)), "."
    )
  ), naming)
}

# A fit of an earlier release does not know the versions that made it.
software_sentence <- function(fit) {
  named <- function(name) paste(c(name, fit$software[[name]]), collapse = " ")
  paste0("The analysis used the package ", named("aipcw"), " in ", named("R"), " [@software].")
}
