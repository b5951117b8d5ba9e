# Warnings about an analysis that ran, but that the user should read with care.

in_arm <- function(cohort, arm) {
  if (length(cohort$arms) > 1) paste0(" in arm ", quoted(cohort$arms[arm]))
}

# Words the crate's cautions, gives them as a few warnings, and keeps their text as `cautions`.
with_cautions <- function(analysis) {
  most_warnings <- 3
  of_subgroup <- function(own) do.call(rbind, Map(caution_table, own$results, names(own$results), list(own$study)))
  found <- with_point(with_subgroup_names(over_subgroups(analysis, of_subgroup), analysis$study))
  analysis <- change_results(analysis, function(results) lapply(results, function(own) own[names(own) != "cautions"]))
  if (!is.null(found)) {
    texts <- unname(vapply(split(found, factor(found$advice, unique(found$advice))), word_cautions, "", analysis))
    analysis$cautions <- c(analysis$cautions, texts)
    for (together in split(texts, pmin(seq_along(texts), most_warnings))) {
      warn(paste(shown_text(together), collapse = "\n"))
    }
  }
  warn_of_absent_errors(analysis)
  analysis
}

# A finding names its subgroup, unless all of them share it.
with_subgroup_names <- function(found, study) {
  if (!is.null(found$group)) {
    sharing <- tapply(found$group, found$finding, function(groups) length(unique(groups)))[found$finding]
    own <- sharing < length(study$cohort$group_names)
    found$finding[own] <- sprintf("(%s = %s) %s", study$by, found$group, found$finding)[own]
  }
  found
}

caution_table <- function(result, method, study) {
  row <- function(caution) {
    data.frame(method, finding = word_finding(caution, study), advice = word_advice(caution, study))
  }
  do.call(rbind, lapply(result$cautions, row))
}

# The crate leaves marks for the names of arms and groups, which only R knows.
word_finding <- function(caution, study) {
  unit <- unit_name(study$cohort$units)
  text <- if (is.null(unit)) caution$finding else gsub("time ([-+.e0-9]+[{]unit)", "\\1", caution$finding)
  text <- gsub("{unit}", if (is.null(unit)) "" else paste0(" ", unit), text, fixed = TRUE)
  for (arm in seq_along(study$cohort$arms)) {
    text <- gsub(sprintf("{arm %d}", arm), in_arm(study$cohort, arm) %||% "", text, fixed = TRUE)
  }
  if (length(caution$subjects) > 0) {
    sub("{group}", describe_group(study, caution$subjects), text, fixed = TRUE)
  } else {
    text
  }
}

word_advice <- function(caution, study) {
  unit <- unit_name(study$cohort$units)
  advice <- sub("unit of the outcome", paste(c("unit of the outcome", unit), collapse = ", which is "), caution$advice)
  way <- if (is.null(study$designs)) "`S_c_ill` in `nuisance`" else "`ill_censor_model = learner_cox()`"
  sub("the bootstrap", "`se = \"bootstrap\"`", sub("`ill_censoring`", way, advice, fixed = TRUE))
}

# One text for the findings that share their advice. A finding names its methods unless all with weights share it.
word_cautions <- function(found, analysis) {
  most_findings <- 4
  methods <- split(found$method, factor(found$finding, unique(found$finding)))
  whose <- function(own) {
    if (all(intersect(names(analysis$results), weighted_methods) %in% own)) "" else sprintf("(%s) ", toString(own))
  }
  findings <- paste0(vapply(methods, whose, ""), names(methods))
  more <- length(findings) - most_findings
  paste(
    c(
      utils::head(findings, most_findings), if (more > 0) sprintf("There are %d more like these.", more),
      found$advice[1]
    ),
    collapse = " "
  )
}

warn_of_absent_errors <- function(analysis) {
  if (analysis$settings$se != "bootstrap" || !isFALSE(analysis$settings$whole_curves)) {
    return()
  }
  lacking_times <- function(own) {
    estimates <- own$results[[1]]$estimates
    lacking <- vapply(seq_along(own$study$cohort$arms), function(arm) {
      gaps <- is.na(estimates$covariance[, , arm, arm]) & !is.na(estimates$values[, , arm])
      gaps <- gaps & (estimates$estimand != "Lambda3" | length(estimates$estimand) == 1)
      colSums(matrix(gaps, ncol = length(estimates$times))) > 0
    }, logical(length(estimates$times)))
    estimates$times[rowSums(matrix(lacking, length(estimates$times))) > 0]
  }
  times <- sort(unique(unlist(lapply(each_subgroup(analysis), lacking_times))))
  if (length(times) > 0) {
    when <- describe_times(times, unit_name(analysis$study$cohort$units))
    warn("Some standard errors at ", when, " are NA: over 10% of the resamples have no data there.")
  }
}

# The results of a method that has inverse probability weights, if there is one.
weighted_results <- function(analysis) {
  analysis$results[[which.max(names(analysis$results) %in% weighted_methods)]]
}

fitted_weights <- function(analysis) {
  weighted_results(analysis)$weights
}

# The schemes also differ by chance in a small cohort, so they are compared only where ties are common.
warn_of_ties <- function(analysis, sources) {
  common_ties <- 0.005
  notable_shift <- 0.01
  settings <- analysis$settings
  cohort <- analysis$study$cohort
  risks <- settings$estimand %in% risk_estimands
  if (settings$scheme != "paper" || !any(risks)) {
    return()
  }
  spells <- crate("spells", cohort = cohort, outcomes = c("illness", "death_healthy", "death_ill"))
  ties <- as.numeric(tabulate(unlist(lapply(spells, function(own) own$exit[own$event & own$exit > own$entry]))))
  if (sum(ties * (ties - 1)) <= common_ties * sum(ties)^2) {
    return()
  }
  method <- settings$methods[1]
  analysis$settings$scheme <- "exact"
  exact <- run_method(analysis, method, sources(method), standard_errors = FALSE)$estimates$values
  shift <- max(0, abs(exact - analysis$results[[method]]$estimates$values)[risks, , ], na.rm = TRUE)
  if (shift >= notable_shift) {
    warn(
      "Times are heavily tied, which biases the paper's scheme: risks are off by up to about ", signif(shift, 1),
      ". Use scheme = \"exact\"."
    )
  }
}
