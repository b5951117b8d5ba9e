#' Doubly robust risks of illness and death, by arm
#'
#' Estimates what would be seen if everyone took one arm and no one were censored: the risk of illness (CIF1), of
#' death without illness (CIF2), and of death for someone who is ill and alive at a time t1 (CIF3). The estimates
#' are consistent if the event model is right, or if both the treatment and the censoring model are.
#'
#' The covariates must hold all that confounds the treatment and all that ties dropout to the outcome, and each
#' subject must have had a real chance of each arm. Covariates are those known at the start, and any `updates`. With
#' delayed entry, they must also hold all that ties the time of entry to the outcome.
#'
#' Where illness is only found at visits, give [Semicomp()] the `last_healthy` one. The estimates then also need
#' `onset_model` to be right, whichever other models are; see [learner_onset()].
#'
#' With `updates`, dropout may depend on the latest values. With `deviation`, the risks are those had everyone kept to
#' their arm. Both give the risks, the states, the mean times and the landmark CIF3, and their influence errors hold the
#' models fixed. They cannot be used with delayed entry, `last_healthy` or the g-formula.
#'
#' An estimate is `NA` where its own risk set is empty, or where over 2% of the population has neither observations
#' nor a model. A warning says so, and also where 5% or more rests on the event model alone;
#' [summary()][summary.aipcw()] has the figures. Both shares count those who stay ill for longer than anyone like them
#' was followed. An argument that would have no effect is an error.
#'
#' @param formula A formula: a [Semicomp()] outcome on the left, and the covariates on the right, with anything
#'   that [stats::model.matrix()] allows. `.` stands for every column that has no other part in the analysis. A term
#'   that depends on the treatment changes with the arm, and its other variables stay in the treatment model.
#' @param data A data frame, tibble or data.table. A covariate that is text, or whose every value has a haven
#'   label, is read as a factor. Inside [with()], as on imputations from mice, leave it out.
#' @param treatment A column name, bare or as a string: the arms, whose first level is the reference. `NULL` gives the
#'   risks of the whole population, corrected for censoring alone.
#' @param times Numbers in the outcome's unit, or spans with a unit: the times to report. `NULL` gives whole curves.
#' @param illness_at Times, as for `times`: one or more t1 for CIF3. `NULL` leaves CIF3 out.
#' @param event_model,censor_model,treatment_model The [learners] of the three nuisances.
#' @param method A character vector of one or more of `"aipcw"` (doubly robust), `"ipw"` (weights alone),
#'   `"gcomp"` (the g-formula: the event model alone) and `"naive"` (Aalen-Johansen within each arm, whatever `target`).
#' @param markov Logical. `TRUE` estimates CIF3 from everyone who is ill, and assumes that the hazard of death does
#'   not depend on when illness came. `FALSE` uses only those ill by t1, and needs no such assumption,
#'   except with `"gcomp"`, which always makes it and says so. With `updates` or `deviation`, `FALSE` is the default
#'   and the only choice.
#' @param se A string. `"influence"` counts the fitting of every Cox and logistic model, so that it is right if either
#'   set of those is; other learners, and all in the paper's scheme, are held fixed. `"fixed"` holds every model fixed,
#'   and is right only if all are. `"bootstrap"` refits them on each resample, spread over the
#'   [future::plan()] and with progress through progressr. `"none"` gives no standard errors.
#' @param weights A column name or a numeric vector of case weights. Standard errors treat them as sampling weights,
#'   and allow for very unequal ones.
#' @param cluster A column name or a vector that groups dependent subjects. A cluster stays whole in standard
#'   errors, folds and resamples. Each arm needs two clusters or more. Give matched sets here, not in `strata()`.
#' @param na.action A function, or its name, that deals with missing values, as in [survival::coxph()].
#' @param control A list from [aipcw_control()].
#' @param ill_censor_model A learner for dropout once ill; `censor_model` is then for the healthy alone. With `NULL`,
#'   illness is taken not to change dropout. Every fit tests that, and warns if the estimates are at stake. Under
#'   delayed entry, the ill's dropout is modelled with the time of entry as a further covariate in either case.
#' @param entry_model A learner for the time of entry, if [Semicomp()] has `entry`.
#' @param from One time, for an outcome with `entry`: the estimates are of those who were healthy then, and mean times
#'   count from it. By default the first entry. Subjects who are ill or gone by then, or by their entry, are left out.
#' @param target A string: whose risks under each arm. `"all"`; the `"treated"`; the `"untreated"`; or the `"overlap"`
#'   population, in which each counts by how likely it was to take any arm. The treatment model defines the last, and so
#'   must be right.
#' @param focal A level of the treatment: the treated arm, by default the second of two. The untreated are those in any
#'   other arm or, with no `focal`, in the first. It must be given where the arms' names say otherwise, as when
#'   "placebo" comes second.
#' @param by A column name or a vector of subgroups, which share one fit of the models. See [compare_groups()].
#' @param onset_model With `last_healthy` in [Semicomp()], the model of when illness began: a [learner_onset()].
#'   Standard errors count its fitting even with `se = "fixed"`.
#' @param id A column name, bare or as a string: what names the subjects in `data` and in `updates`.
#' @param updates A data frame of later measurements: the column `id`, `time` since the start, and any of the
#'   covariates. A missing value was not measured, and the last one is carried forward. Every hazard's model uses the
#'   latest values. The treatment model, `target` and `by` use those in `data`. See [semicomp_updates()].
#' @param deviation A column name or a numeric vector: when each subject left its arm's treatment, counted from time 0,
#'   or `NA` if it never did.
#'   What follows that time is not used; an event at that very time counts. If no value is `NA`, a time at or
#'   after the end of follow-up means never.
#' @param deviation_model A learner for the hazard of deviation. Each arm has its own model, for the healthy and for the
#'   ill.
#' @param utility A number from 0 to 1: the value of a day spent ill, where a healthy one has 1. It adds the mean
#'   quality-adjusted time, `time_quality`, to the mean times.
#' @return A list of class `aipcw`. It is plain R data, and [saveRDS()] keeps it whole. Read it with
#'   [tidy()][tidy.aipcw()], [summary()][summary.aipcw()], [autoplot()][autoplot.aipcw()], [compare_curves()] and
#'   the [extractors]. [aipcw_hazards()], [aipcw_wins()] and [aipcw_pathways()] compare its arms in other ways.
#' @references Qin, Wang and Xu. Doubly Robust Estimation under Covariate Dependent Censoring in Semi-Competing
#'   Risks Data.
#' @examples
#' fit <- aipcw(
#'   Semicomp(rtime, recur, dtime, death, gap = "healthy") ~
#'     age + meno + size + grade + nodes + pgr + er,
#'   data = survival::rotterdam, treatment = "hormon", times = 365 * c(3, 5, 8), illness_at = 365 * 2
#' )
#' fit
#' tidy(fit, contrast = "difference")
#' @export
aipcw <- function(formula, data, treatment, times = NULL, illness_at = NULL, event_model = learner_cox(),
                  censor_model = learner_cox(), treatment_model = learner_logit(), method = "aipcw", markov = TRUE,
                  se = c("influence", "bootstrap", "none", "fixed"), weights = NULL, cluster = NULL,
                  na.action = getOption("na.action", "na.omit"), control = aipcw_control(), # nolint: object_name.
                  ill_censor_model = NULL, entry_model = learner_cox(), from = NULL, target = "all",
                  focal = NULL, by = NULL, onset_model = learner_onset(), id = NULL, updates = NULL,
                  deviation = NULL, deviation_model = learner_cox(), utility = NULL) {
  call <- match.call()
  local_progress()
  request <- read_call(environment(), parent.frame(), c("treatment", "weights", "cluster", "by", "id", "deviation"))
  request["updates"] <- list(updates)
  methods <- check_choice(method, "method", all_methods, several = TRUE)
  given <- c(names(call), attr(check_control(control), "given"))
  check_history_request(request, methods, given)
  learners <- needed_learners(environment(), request, methods, given)
  settings <- new_settings(control, methods, pick_errors(se, c("influence", "bootstrap", "none", "fixed")), learners)
  study <- formula_study(request, learners, na.action, from)
  study$cohort$window_times <- check_times(settings$window_times, "window_times", study$cohort$units)
  if (missing(markov) && has_history(study$cohort) && !is.null(illness_at)) {
    markov <- FALSE
  }
  settings <- with_targets(settings, study$cohort, times, illness_at, markov, utility)
  settings <- with_population(settings, study, check_choice(target, "target", all_targets), focal)
  analysis <- plan_analysis(study, settings)
  analysis <- with_nuisances(analysis)
  analysis <- with_results(analysis)
  new_fit(analysis, call)
}

all_methods <- c("aipcw", "ipw", "naive", "gcomp")
weighted_methods <- c("aipcw", "ipw")
modelled_methods <- c("aipcw", "gcomp")
