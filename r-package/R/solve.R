#' Solve your own estimating equation
#'
#' The paper's general recipe. Give a function U of a subject's full path whose mean is 0 at the true `theta`.
#' `aipcw_solve()` finds, for each arm, the `theta` that would solve it if everyone took that arm and no one were
#' censored. It is doubly robust, as [aipcw()] is.
#'
#' `fun` is called on many paths at once: those observed, and those that the event model deems possible. It must be
#' smooth in `theta`. If Newton's method does not converge, the error gives the last residual.
#'
#' @inheritParams aipcw
#' @param fun A vectorised function of `theta`, `t1` (the time of illness), `t2` (the time of death) and `data`
#'   (each path's row of the data, with the treatment set to the arm). A time is `Inf` if it is beyond the horizon,
#'   or if illness never came. It returns a column for each parameter.
#' @param start A numeric vector: the first guess at `theta`. Its names name the terms.
#' @param horizon A number or `difftime`: the time up to which paths are followed.
#' @param resolved_at A string: when U is known. `"first_event"` is faster, and is for a U that does not depend on
#'   what follows an illness; `t2` is then `Inf` for the ill.
#' @param se A string: `"influence"` or `"fixed"` for sandwich standard errors that hold the models fixed, or
#'   `"bootstrap"`.
#' @param path_times A whole number: time is cut into this many cells, and the event model's paths of a subject take
#'   one time in each, drawn from that model. More cells add less noise, and no number adds bias.
#' @param max_iterations A whole number: the most Newton steps.
#' @return A list of class `aipcw_solution`, with methods for [tidy()][tidy.aipcw_solution()], `print()`, `coef()`,
#'   `vcov()`, `confint()` and `nobs()`.
#' @examples
#' data <- simulate_paper(500)
#' outcome <- Semicomp(X1, delta1, X2, delta2) ~ Z1 + Z2
#'
#' # Among those who fall ill by time 3, the chance of living a year beyond the illness.
#' lives_on <- function(theta, t1, t2, data) (t1 <= 3) * ((t2 > t1 + 1) - theta)
#' aipcw_solve(outcome, data, "A", lives_on, start = c(lives_on = 0.5), horizon = 4)
#'
#' # A regression of the time alive and healthy, up to time 3, on a covariate.
#' line <- function(theta, t1, t2, data) {
#'   x <- cbind(1, data$Z1)
#'   x * drop(pmin(t1, t2, 3) - x %*% theta)
#' }
#' fit <- aipcw_solve(
#'   outcome, data, "A", line, c(intercept = 0, slope = 0), 3, resolved_at = "first_event"
#' )
#' tidy(fit, contrast = "difference")
#' @export
aipcw_solve <- function(formula, data, treatment, fun, start, horizon, resolved_at = c("death", "first_event"),
                        event_model = learner_cox(), censor_model = learner_cox(), treatment_model = learner_logit(),
                        se = c("influence", "bootstrap", "fixed"), weights = NULL, cluster = NULL,
                        na.action = getOption("na.action", "na.omit"), # nolint: object_name.
                        path_times = 50, max_iterations = 50, control = aipcw_control(), ill_censor_model = NULL,
                        entry_model = learner_cox(), from = NULL, target = "all", focal = NULL, by = NULL) {
  call <- match.call()
  local_progress()
  request <- read_call(environment(), parent.frame())
  given <- c(names(call), attr(check_control(control), "given"))
  refuse_idle(given, c("monotone", "estimands", if (control$scheme == "paper") "scheme"), "in aipcw_solve()")
  if (!is.function(fun)) {
    refuse_argument("`fun` must be a function of theta, t1, t2 and data.")
  }
  if (!is.numeric(start) || length(start) == 0 || !all(is.finite(start))) {
    refuse_argument("`start` must hold one finite number for each parameter.")
  }
  learners <- needed_learners(environment(), request, "aipcw", given)
  settings <- c(new_settings(control, "aipcw", pick_errors(se, c("influence", "bootstrap", "fixed")), learners), list(
    fun = fun, start = start + 0, resolved_at = pick_choice(resolved_at, "resolved_at", c("death", "first_event")),
    path_times = check_count(path_times, "path_times", 1),
    max_iterations = check_count(max_iterations, "max_iterations", 1)
  ))
  study <- formula_study(request, learners, na.action, from)
  study$columns <- lapply(read_data(request$data), plain_column)
  settings$times <- check_horizon(horizon, study$cohort)
  settings <- with_population(settings, study, check_choice(target, "target", all_targets), focal)
  new_solution(with_nuisances(plan_analysis(study, settings)), call)
}

check_horizon <- function(horizon, cohort) {
  horizon <- check_times(horizon, "horizon", cohort$units)
  end <- min(follow_up(cohort))
  if (length(horizon) != 1 || horizon > end) {
    refuse_argument("`horizon` must be one time, no later than ", format(end), ", where an arm's follow-up ends.")
  }
  horizon
}

new_solution <- function(analysis, call) {
  solutions <- lapply_with_progress(each_subgroup(analysis), "Solving", solve_subgroup)
  if (analysis$settings$se == "bootstrap") {
    solved <- !vapply(solutions, function(solution) anyNA(solution$theta), TRUE)
    starts <- lapply(solutions, function(solution) colMeans(solution$theta))
    statistic <- function(resampled) Map(replicate_theta, each_subgroup(resampled)[solved], starts[solved])
    analysis$bootstrap <- bootstrap(analysis$study, analysis$settings, analysis$replicate_tasks, statistic)
    solutions[solved] <- Map(with_replicates, solutions[solved], do.call(Map, c(rbind, analysis$bootstrap$values)))
    analysis$bootstrap$values <- lapply(analysis$bootstrap$values, unlist, use.names = FALSE)
  }
  analysis <- with_subgroup_results(analysis, lapply(solutions, function(solution) list(aipcw = solution)))
  analysis <- with_cautions(analysis)
  analysis$replicate_tasks <- analysis$study$columns <- analysis$settings$fun <- NULL
  structure(c(analysis, list(call = call)), class = "aipcw_solution")
}

with_replicates <- function(solution, replicates) {
  replace(
    solution, "covariance", crate("solution_with_bootstrap", solution = solution, replicates = replicates)["covariance"]
  )
}

# A subgroup that is not followed to the horizon in every arm has no solution.
solve_subgroup <- function(analysis) {
  cohort <- analysis$study$cohort
  followed <- cohort$weights > 0 & cohort$death_time >= analysis$settings$times & cohort$subgroup %||% TRUE
  lacking <- setdiff(seq_along(cohort$arms), cohort$arm[followed])
  if (length(lacking) == 0) {
    return(solve_analysis(analysis))
  }
  list(
    theta = matrix(NA_real_, length(cohort$arms), length(analysis$settings$start)),
    cautions = list(list(kind = "not_followed", arm = lacking[1]))
  )
}

replicate_theta <- function(analysis, start) {
  analysis$settings$start[] <- start
  analysis$settings$cluster_correction <- FALSE
  as.vector(t(solve_analysis(analysis)$theta))
}

solve_analysis <- function(analysis) {
  settings <- analysis$settings
  options <- c(
    settings[c("start", "resolved_at", "path_times", "max_iterations", "min_propensity", "min_uncensored")],
    target_options(settings, "aipcw"),
    list(cluster_correction = settings$cluster_correction, horizon = settings$times, threads = thread_count(settings))
  )
  values <- function(thetas, subjects, arm, t1, t2) {
    delayedAssign("data", path_data(analysis$study, subjects, arm))
    at <- function(row) {
      theta <- stats::setNames(thetas[row, ], names(settings$start))
      check_equation(settings$fun(theta, t1, t2, data), length(t1), length(theta))
    }
    array(unlist(lapply(seq_len(nrow(thetas)), at)), c(length(t1), rev(dim(thetas))))
  }
  source <- curve_sources(analysis)("aipcw")
  study <- analysis$study
  solved <- kernel("solve", study$cohort, source, options = options, study = study, callbacks = list(values = values))
  c(solved$solution, solved[c("weights", "cautions")])
}

path_data <- function(study, subjects, arm) {
  cohort <- study$cohort
  columns <- lapply(study$columns, take_rows, cohort$data_row[subjects])
  if (!is.null(study$treatment)) {
    in_arm <- rep(cohort$data_row[match(arm, cohort$arm)], length(subjects))
    columns[[study$treatment]] <- take_rows(study$columns[[study$treatment]], in_arm)
  }
  structure(columns, row.names = c(NA, -length(subjects)), class = "data.frame")
}

check_equation <- function(values, paths, parameters) {
  if (is.data.frame(values)) {
    values <- as.matrix(values)
  }
  if (!is.numeric(values) || NROW(values) != paths || length(values) != paths * parameters) {
    refuse_argument(
      "`fun` must return numbers, with a row for each value of `t1` and ", counted(parameters, "column"), ". For ",
      paths, " values it returned ", NROW(values), " by ", NCOL(values), "."
    )
  }
  as.numeric(values)
}
