#' Doubly robust risks from your own nuisance curves
#'
#' As [aipcw()], for nuisances that were fitted elsewhere. If they come from flexible models, predict each subject
#' from a model that was not trained on it.
#'
#' @inheritParams aipcw
#' @param outcome A [Semicomp()].
#' @param treatment A vector of arms, or `NULL` for none.
#' @param grid An increasing numeric vector: the times of the curves' columns. It must hold every observed time,
#'   unless `round_up` is true.
#' @param nuisance A list named by arm (with no treatment, of one entry). Each entry is a list of predictions for
#'   every subject as if in that arm:
#'   * `propensity`, a vector: the probability of the arm. With no treatment it is left out.
#'   * `S_c`, a subject-by-time matrix: the chance of being uncensored after each time.
#'   * `Lambda1` and `Lambda2`, matrices: the cumulative hazards of illness and of death without illness, such
#'     that `exp(-Lambda1 - Lambda2)` is the chance of being healthy.
#'   * One of the matrices `S2`, the chance of being alive, and `Lambda3`, the cumulative hazard of death when ill.
#'   * Optionally `Lambda0`, a matrix: `1 - exp(-jump)` is the chance that a healthy subject both falls ill and dies
#'     at that time. It is a part of the chance of illness, and is otherwise 0. Where such deaths are seen, as on
#'     yearly visits, the event model cannot be right without it.
#'   * Optionally `S_c_ill`, a matrix: a censoring curve for the ill, of which only the steps from the illness on are
#'     read. `S_c` is then for the healthy.
#'   * With delayed entry, `Lambda_entry`, a matrix: `1 - exp(-jump)` is the chance of having entered since that time,
#'     among the healthy under observation at the next. `propensity` is then that in the whole population.
#'
#'   The last two need `Lambda3`, not `S2`. The method `"ipw"` needs no curve of the events.
#'
#'   With delayed entry, the rows are either those of every subject, or only of those who are not left out (see
#'   `from`), as [nuisance_curves()] gives them. The other arguments are of every subject in both cases.
#' @param se A string: `"none"`, or `"influence"`, which like `"fixed"` holds these curves fixed.
#' @param weights A numeric vector of case weights.
#' @param cluster A vector that groups dependent subjects.
#' @param by A vector of subgroups.
#' @param round_up Logical: whether to round observed times up to the next point of `grid`. Curves that
#'   [nuisance_curves()] took from a fit on a coarse grid have it by default, and are read as that fit read them.
#' @return A fit, as from [aipcw()]. It holds the curves.
#' @seealso [nuisance_curves()] gives a fit's curves in this form.
#' @examples
#' data <- simulate_paper(200)
#' outcome <- with(data, Semicomp(X1, delta1, X2, delta2))
#' grid <- sort(unique(c(outcome[, "illness_time"], outcome[, "death_time"])))
#' treated <- plogis(1.5 * (data$Z1 - data$Z2))
#' guess <- outer(rep(0.25, 200), grid)
#' as_if <- function(a) {
#'   list(
#'     propensity = if (a == 1) treated else 1 - treated,
#'     S_c = exp(-outer(exp(-2.5 + data$Z1 + data$Z2 + 0.5 * a), grid)),
#'     Lambda1 = guess, Lambda2 = guess, Lambda3 = guess
#'   )
#' }
#' aipcw_curves(outcome, data$A, grid, list("0" = as_if(0), "1" = as_if(1)), times = 3, illness_at = 1)
#' @export
aipcw_curves <- function(outcome, treatment, grid, nuisance, times = NULL, illness_at = NULL, method = "aipcw",
                         markov = TRUE, se = c("influence", "none", "fixed"), weights = NULL, cluster = NULL,
                         round_up = FALSE, control = aipcw_control(), from = NULL, target = "all", focal = NULL,
                         by = NULL, utility = NULL) {
  given <- attr(check_control(control), "given")
  refuse_idle(given, c("folds", "n_boot", "grid_size"), "on curves that are already fitted")
  if (is.null(treatment)) {
    refuse_idle(given, "min_propensity", "with `treatment = NULL`")
  }
  methods <- check_choice(method, "method", all_methods, several = TRUE)
  settings <- new_settings(control, methods, pick_errors(se, c("influence", "none", "fixed")), list())
  cohort <- vector_cohort(outcome, treatment, weights, cluster, from, by, nuisance)
  settings <- with_targets(settings, cohort, times, illness_at, markov, utility)
  if (missing(round_up)) {
    round_up <- isTRUE(attr(nuisance, "refined"))
  }
  cohort <- place_on_own_grid(
    cohort, check_times(grid, "grid", cohort$units), check_flag(round_up, "round_up"), settings
  )
  cohort$refined <- round_up && isTRUE(attr(nuisance, "refined"))
  study <- list(cohort = cohort, treatment = if (!is.null(treatment)) "treatment", by = if (!is.null(by)) "group")
  analysis <- plan_analysis(study, with_population(settings, study, check_choice(target, "target", all_targets), focal))
  analysis$nuisance <- read_own_curves(nuisance, cohort, methods)
  new_fit(with_results(analysis), match.call())
}

vector_cohort <- function(outcome, treatment, weights, cluster, from, by, nuisance) {
  if (!inherits(outcome, "Semicomp") || length(outcome) == 0) {
    abort("`outcome` must be a Semicomp() of one or more subjects.")
  }
  count <- length(outcome)
  fields <- list(
    outcome = outcome,
    treatment = column_or_vector(treatment, "treatment", NULL, count, read_treatment),
    weights = column_or_vector(weights, "weights", NULL, count, read_weights),
    cluster = column_or_vector(cluster, "cluster", NULL, count, read_cluster),
    by = column_or_vector(by, "by", NULL, count, read_subgroups)
  )
  for (name in names(Filter(Negate(is.null), fields))) {
    refuse_rows(is.na(fields[[name]]), name, "is missing", "Leave those subjects out of every argument.")
  }
  # A fit's own curves remember its start.
  from <- check_from(from %||% if (has_entry(outcome)) attr(nuisance, "from"), outcome)
  eligible <- if (!is.null(from)) is_eligible(outcome, from) else TRUE
  # Those who are left out have no weight, if the curves have rows for them.
  fields$weights <- (fields$weights %||% rep(1, count)) * eligible
  rows <- seq_len(count)
  if (!all(eligible) && has_eligible_rows(nuisance, eligible)) {
    rows <- which(eligible)
    fields <- lapply(Filter(Negate(is.null), fields), take_rows, rows)
  }
  new_cohort(fields, if (!is.null(treatment)) "treatment", rows, from, sum(!eligible))
}

# Whether the curves are of the `eligible` alone, as a fit's are, and not of everyone.
has_eligible_rows <- function(nuisance, eligible) {
  rows_of <- function(curves) vapply(Filter(is.numeric, curves), NROW, 1L)
  rows <- unlist(lapply(unname(Filter(is.list, nuisance)), rows_of))
  counts <- c(length(eligible), sum(eligible))
  if (length(unique(rows)) > 1 || !all(rows %in% counts)) {
    shown <- rows[!duplicated(rows)]
    abort(
      "The curves must all have a row for each of the ", counts[1], " subjects, or all for each of the ", counts[2],
      " who are healthy and followed after their entry and `from`, but ",
      paste0("`", names(shown), "` has ", shown, collapse = " and "), "."
    )
  }
  counts[2] %in% rows
}

# Semicomp() merges times that differ by rounding error, so a grid made from the raw times may miss them by as much.
place_on_own_grid <- function(cohort, grid, round_up, settings) {
  if (is.null(grid) || is.unsorted(grid, strictly = TRUE)) {
    abort(
      "`grid` must be strictly increasing",
      if (!is.null(grid)) sprintf(", but is not after %s", number_text(grid[diff(grid) <= 0][1])), "."
    )
  }
  snapped <- snap(grid, key_times(settings))
  grid <- if (anyDuplicated(snapped)) grid else snapped
  c(snap_to_times(cohort, grid), list(grid = grid, coarse = round_up))
}

read_own_curves <- function(nuisance, cohort, methods) {
  arms <- cohort$arms
  alone <- length(arms) == 1
  if (is.list(nuisance)) names(nuisance) <- as_levels(names(nuisance), arms)
  if (!is.list(nuisance) || length(nuisance) != length(arms) || !(alone || setequal(names(nuisance), arms))) {
    abort(
      "`nuisance` must be a list with one entry for each arm", if (!alone) paste0(", named ", toString(quoted(arms))),
      "."
    )
  }
  read <- function(curves, arm) read_arm_curves(curves, in_arm(cohort, arm), length(cohort$arm), alone, methods)
  curves <- unname(Map(read, if (alone) nuisance else nuisance[arms], seq_along(arms)))
  for (name in c("Lambda0", "S_c_ill", "Lambda_entry")) {
    if (length(unique(lapply(curves, function(own) is.null(own[[name]])))) > 1) {
      abort("`", name, "` must be given for every arm, or for none.")
    }
  }
  if (any(methods %in% weighted_methods) && any(cohort$entry > cohort$from) && is.null(curves[[1]]$Lambda_entry)) {
    abort("With delayed entry, the nuisance needs `Lambda_entry` in each arm.")
  }
  propensity <- do.call(cbind, lapply(curves, `[[`, "propensity"))
  off <- which(abs(rowSums(propensity) - 1) > 0.1 & rowSums(propensity < 0 | propensity > 1) == 0)
  if (length(off) > 0 && !alone) {
    warn(
      "The propensities do not sum to 1 in ", in_rows(cohort$data_row[off]),
      ". Each arm's must be the probability of that arm."
    )
  }
  list(curves = curves, propensity = propensity)
}

read_arm_curves <- function(curves, where, count, alone, methods) {
  known <- c("propensity", curve_names)
  if (!is.list(curves) || is.null(names(curves)) || !all(names(curves) %in% known)) {
    abort("The nuisance", where, " must be a list with names among ", toString(known), ".")
  }
  if (alone) {
    curves$propensity <- curves$propensity %||% rep(1, count)
  }
  absent <- setdiff(
    c("propensity", "S_c", if (any(methods %in% modelled_methods)) c("Lambda1", "Lambda2")), names(curves)
  )
  if (length(absent) > 0) {
    abort("The nuisance", where, " lacks `", absent[1], "`.")
  }
  if (any(methods %in% modelled_methods) && sum(c("S2", "Lambda3") %in% names(curves)) != 1) {
    abort("The nuisance", where, " needs exactly one of `S2` and `Lambda3`.")
  }
  Map(read_own_curve, curves, names(curves), list(where), count)
}

read_own_curve <- function(values, name, where, count) {
  is_vector <- name == "propensity"
  if (!is.numeric(values) || (if (is_vector) length(values) != count else !is.matrix(values))) {
    shape <- if (is_vector) paste("vector of length", count) else "matrix, subject by time"
    abort("`", name, "`", where, " must be a numeric ", shape, ".")
  }
  if (!is.double(values)) {
    storage.mode(values) <- "double"
  }
  if (is_vector) as.vector(values) else values
}
