#' The tables of a paper, and how far to trust them
#'
#' Gives the flow of subjects, their follow-up and the event types by arm, then the risks, survival and mean times with
#' their differences, then diagnostics. [aipcw_table()] formats the same for a manuscript. It warns that
#' positivity is in doubt if a weight reached its floor, if over 1% of subjects had under a 1% chance of some arm (or
#' under `min_propensity`, if that is higher), or if weighting leaves an arm with under a tenth of its sample size.
#'
#' @param object A fit from [aipcw()] or [aipcw_curves()]. For one from [aipcw_pool()], the counts are those of the
#'   first imputation, and the only diagnostic is the balance, averaged over the imputations.
#' @param ... Must be empty.
#' @inheritParams aipcw_table
#' @return A list of class `summary.aipcw`. A part that does not apply is `NULL`.
#' * `flow`: a matrix of the rows given, those left out for each reason and those analysed, by arm and in `all`.
#' * `follow_up`: by arm, and for all in a last row, the `person_time`, the `longest` time, and the `median` and
#'   quartiles by reverse Kaplan-Meier. See [aipcw_table()] for both.
#' * `events`: counts by event type and arm.
#' * `risks`, `differences`: as from [tidy.aipcw()].
#' * `survival`, `survival_differences`: the same for survival and the mean times.
#' * `at_risk`: the numbers healthy and ill under observation, by arm and time.
#' * `support`: for each risk, the effective number `at_risk`; the `events` so far; the shares of the population that
#'   could not be observed and are `modelled` by the event model alone, or are `unknown`; how far the running maximum
#'   and the bounds `moved` the estimate; and how much was `clipped` from increments out of range.
#' * `cautions`: the warnings that the data gave when the fit was made.
#' * `overlap`: quantiles of the propensities within each arm.
#' * `balance`: each covariate's standardised mean difference from the first arm, `before` and `after` weighting.
#'   Values within 0.1 are commonly taken as balanced. There is a row for each `variable` that a model reads, and for
#'   each `level` of a factor. The two arms' means and the ratio of their variances follow, before and after. A pooled
#'   fit adds the `worst` difference after weighting in any imputation.
#' * `weights`: by arm, Kish's `effective` sample size under the treatment weights, and among the uncensored under both
#'   weights; the `largest` weight; and how many reached each floor.
#' * `markov`: the hazard ratio of death after illness `per` standard deviation of the time of illness, from a Cox
#'   model weighted for the treatment and stratified by arm. A ratio away from 1 speaks against the Markov assumption.
#' * `ill_dropout`: the hazard ratio of dropout of the ill to the healthy, given the censoring model. A ratio away from
#'   1 calls for `ill_censor_model`.
#' * `entry`: by arm, how many subjects entered `late`, how many people they all `stand_for`, and their `effective`
#'   number.
#' * `visits`: with `last_healthy`, by arm and kind of `record`, the gaps from the last healthy visit to the diagnosis
#'   or the end of follow-up, and how many illnesses are thought `unseen`. `events` and `at_risk` go by diagnosis.
#' * `doubts`: the reasons to doubt positivity.
#' @examples
#' outcome <- Semicomp(X1, delta1, X2, delta2) ~ Z1 + Z2
#' summary(aipcw(outcome, simulate_paper(500), "A", 3, illness_at = 1))
#' @export
summary.aipcw <- function(object, ..., illness = "illness", death = "death") {
  refuse_dots(...)
  naming <- new_naming(check_fit(object)$study, illness = illness, death = death)
  object <- shown_fit(object)
  cohort <- object$study$cohort
  at_risk <- function(own) at_risk_table(own$study$cohort, shown_times(object))
  study <- object$study
  tables <- shown_tables(object)
  further <- setdiff(intersect(survival_estimands, object$settings$estimand), tables$risks$estimand)
  parts <- c(
    list(description = describe_analysis(object), treatment = study$treatment, by = study$by),
    list(events = event_table(cohort), naming = naming),
    list(flow = with_point(flow_counts(object, naming)), follow_up = follow_up_table(object)),
    tables,
    if (length(further) > 0) stats::setNames(shown_tables(object, further), c("survival", "survival_differences")),
    list(at_risk = over_subgroups(object, at_risk), assumes_markov = object$settings$markov),
    list(support = over_subgroups(object, support_table), cautions = object$cautions)
  )
  if (has_propensities(object)) {
    parts$balance <- balance_table(object)
  }
  parts$windows <- if (has_updates(cohort)) window_table(cohort)
  parts$deviation <- if (!is.null(cohort$deviated)) deviation_table(object)
  if (is.null(object$imputed)) {
    if (has_propensities(object)) {
      parts$overlap <- overlap_table(object)
    }
    if (has_weights(object)) {
      parts$weights <- weight_table(object)
      parts$doubts <- with_point(positivity_doubts(object, parts$weights))
    }
    if (has_weights(object) && !is.null(cohort$entry)) {
      parts$entry <- entry_table(object)
    }
    if (is.null(cohort$last_healthy)) {
      parts$markov <- markov_check(object)
      parts$ill_dropout <- dropout_check(object)
    } else {
      parts$visits <- visit_table(object)
    }
  }
  if (length(parts$doubts) > 0) {
    warn("Positivity is in doubt: ", paste(shown_text(parts$doubts), collapse = "; "), ".")
  }
  structure(parts, class = "summary.aipcw")
}

#' @export
print.summary.aipcw <- function(x, digits = 3, ...) {
  refuse_dots(...)
  section <- function(title, table, decimals = digits, ...) print_section(title, table, decimals, x$naming$unit, ...)
  basis <- if (!is.null(x$visits)) ", by diagnosis" else if (!is.null(x$deviation)) ", on protocol"
  # The arms are written anew, since the decimal mark may have changed.
  naming <- new_naming(list(cohort = list(arms = colnames(x$events)), treatment = x$treatment))
  kept <- intersect(names(x$naming), c("unit", "illness", "death", "is_age"))
  naming[kept] <- x$naming[kept]
  print_description(risks_heading(naming), x$description)
  print_cohort(x, naming, basis)
  print_visits(x$visits, x$naming$unit)
  section("Deviation: who and when, and the weights for it and for dropout of those who stayed", x$deviation, 2)
  section("Windows: the measurements that come into force at each time", x$windows, 2)
  tables <- list(risks = rbind(x$risks, x[["survival"]]), differences = rbind(x$differences, x$survival_differences))
  print_risks(tables, x, naming, digits)
  section(paste0("Numbers at risk", basis), x$at_risk)
  section("Support: effective number at risk, events, and shares that are not observed", format_support(x$support))
  section("Propensity overlap", x$overlap)
  section(
    "Covariate balance, before > after weighting: means, standardised differences and variance ratios",
    format_balance(x$balance, colnames(x$events)[1], digits), keys = 1 + (ncol(x$events) > 2)
  )
  section("Weights: effective sample size, and how many reached a floor", x$weights, 1)
  section("Delayed entry: how many people the subjects stand for, and their effective number", x$entry, 1)
  assumed <- x$assumes_markov && "CIF3" %in% x$risks$estimand
  # Neither check can be made where the time of illness is not seen.
  if (is.null(x$visits)) {
    checks <- c(describe_dropout(x$ill_dropout), describe_markov(x[["markov"]], assumed, naming$unit))
    print_text(rbind("", name_events(gsub("illness", "{illness}", checks, fixed = TRUE), naming)))
  }
  print_cautions(x$cautions)
  if (length(x$doubts) > 0) {
    print_text("", "Positivity is in doubt:")
    print_hanging("- ", shown_text(x$doubts))
  }
  invisible(x)
}

print_cohort <- function(x, naming, basis) {
  section <- function(title, table) {
    print_text("", title)
    print_columns(stats::setNames(table, c("", names(table)[-1])), left = 1)
  }
  if (NROW(x[["flow"]]) > 2) {
    section("Flow of subjects", flow_text(`rownames<-`(x$flow, shown_text(rownames(x$flow))), naming))
  }
  if (!is.null(x$follow_up)) {
    title <- paste0("Follow-up", if (!is.null(x$deviation)) " on protocol", ", by reverse Kaplan-Meier")
    section(title, follow_up_text(x$follow_up, naming, FALSE))
  }
  section(paste0("Event types by arm", basis), events_text(x$events, naming, 0))
}

survival_estimands <- c("survival", "time_healthy", "time_ill", "time_alive")

format_balance <- function(balance, reference, digits) {
  if (is.null(balance$variable)) {
    return(balance)
  }
  change <- function(field, format) {
    before <- balance[[paste0(field, "before")]]
    ifelse(is.na(before), "", paste(format(before), ">", format(balance[[paste0(field, "after")]])))
  }
  mean <- function(values) format_number(values, mean_decimals(balance$mean_before, digits))
  table <- data.frame(
    covariate = covariate_labels(balance), arm = balance$arm, reference = change("reference_mean_", mean),
    mean = change("mean_", mean), difference = change("", function(values) format_number(values, digits)),
    variances = change("variance_ratio_", function(values) format_number(values, 2))
  )
  table$worst <- balance$worst
  if (all(table$arm == table$arm[1])) {
    names(table)[3:4] <- c(reference, table$arm[1])
    table <- table[-2]
  }
  table
}

# Enough decimals for `digits` significant ones in each of `sizes`.
mean_decimals <- function(sizes, digits) {
  pmax(0, digits - 1 - floor(log10(pmax(abs(sizes), 0.1, na.rm = TRUE))))
}

format_support <- function(support) {
  if (!is.null(support)) {
    support$estimand <- estimand_labels(support)
    support$at_risk <- round(support$at_risk, 1)
    support$events <- round(support$events, 1)
    support[setdiff(names(support), c("illness_at", if (length(unique(support$method)) == 1) "method"))]
  }
}

describe_ratio <- function(check) {
  p <- if (check$p.value < 0.001) "< 0.001" else sprintf("= %.3f", check$p.value)
  shown_text(sprintf("%.2f (%.2f, %.2f), p %s.", check$hazard_ratio, check$conf.low, check$conf.high, p))
}

describe_dropout <- function(check) {
  if (is.null(check)) {
    return("Dropout check: not available. It needs a single fit with dropouts among the healthy and the ill.")
  }
  paste("Dropout check: illness multiplies the hazard of dropout by", describe_ratio(check))
}

describe_markov <- function(check, assumed, unit) {
  if (is.null(check)) {
    return("Markov check: not available. It needs a single fit with enough deaths after illness.")
  }
  paste0(
    "Markov check: illness that comes ", paste(c(number_text(signif(check$per, 3)), unit), collapse = " "),
    " later multiplies the hazard of death by ",
    describe_ratio(check),
    if (assumed && check$p.value < 0.05) " CIF3 assumes no such effect; consider markov = FALSE."
  )
}
