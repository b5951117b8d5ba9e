#' The model of when illness began
#'
#' Where illness is only found at visits, its onset is known only to lie between two of them, and those who die in
#' between may have fallen ill unseen. Give [Semicomp()] the `last_healthy` visit, and this model shares each subject
#' out over the histories that its record allows.
#'
#' It is an illness-death model whose three hazards are smooth, and proportional in the treatment and the covariates.
#' The estimates stay doubly robust for treatment and dropout, but **they always need this model to be right**, and the
#' visits not to be timed by the unseen state. Standard errors always count its fitting.
#'
#' Counts are of subjects, and the numbers at risk go by diagnosis. What needs the time of illness is refused: the
#' paper's scheme, `ill_censor_model`, [aipcw_scores()], [aipcw_modifiers()], [aipcw_sensitivity()], [aipcw_solve()],
#' [nuisance_curves()] and [aipcw_curves()].
#'
#' @param formula A one-sided formula, or `NULL` for the main formula's covariates. The treatment is always included.
#'   `by` is not: name it here or in the main formula.
#' @param baseline A string: the form of the baseline hazards. `"spline"` makes the log hazard linear between one to six
#'   knots, by the number of events. `"weibull"` is a power of time, and `"constant"` does not change. A Weibull
#'   hazard with fewer than three events is held constant, and its shape is `NA`.
#' @param unseen_odds A number that multiplies the odds of an unseen illness, in those who died or left with no
#'   diagnosis. The data cannot show it, so refit with values such as 0.5 and 2 to see how much it matters.
#' @returns A learner for `onset_model` in [aipcw()]. `nuisance_models(fit)$onset` is the fitted model, which prints its
#'   hazard ratios.
#' @examples
#' cohort <- simulate_paper(600)
#' # Visits are every two years. An illness is found at the next one, if the subject is still there.
#' cohort$seen <- 2 * floor(cohort$X1 / 2)
#' cohort$found <- cohort$delta1 == 1 & cohort$seen + 2 <= cohort$X2
#' outcome <- Semicomp(seen + 2, found, X2, delta2, last_healthy = seen) ~ Z1 + Z2
#' fit <- aipcw(outcome, cohort, "A", times = 3)
#' nuisance_models(fit)$onset
#' @export
learner_onset <- function(formula = NULL, baseline = c("spline", "weibull", "constant"), unseen_odds = 1) {
  arguments <- list(
    baseline = pick_choice(baseline, "baseline", c("spline", "weibull", "constant")),
    unseen_odds = as.numeric(check_number(unseen_odds, "unseen_odds", 0, 1e6))
  )
  build_learner("onset", formula, arguments, names(arguments), nonparametric = FALSE)
}

onset_engine <- function() {
  list(factored = TRUE)
}

onset_features <- function(study) {
  role_features(study, "onset", seq_along(study$cohort$arm))$x
}

# The fitted model as plain data, with the crate's `cautions` about it.
fit_onset <- function(study, settings, replicate) {
  x <- onset_features(study)
  arguments <- study$learners$onset$arguments
  found <- crate(
    "fit_onset",
    cohort = study$cohort, x = x, baseline = arguments$baseline, unseen_odds = arguments$unseen_odds,
    threads = thread_count(settings), replicate = replicate
  )
  counts <- list(columns = colnames(x), subjects = sum(study$cohort$onset_weights > 0))
  c(arguments, found$model, found$summary, counts, found["cautions"][!replicate])
}

# What the crate needs to make the subjects' paths again, or NULL if illness is dated.
onset_source <- function(study, nuisance) {
  if (!is.null(nuisance$onset)) c(nuisance$onset, list(x = onset_features(study)))
}
