#' Settings of an analysis
#'
#' A setting that would have no effect on the analysis it is given to is an error there.
#'
#' @param folds A whole number of folds for cross-fitting; 1 is none. By default 5 when any learner is
#'   nonparametric, and otherwise 1.
#' @param n_boot A whole number of bootstrap replicates, for `se = "bootstrap"`.
#' @param min_propensity A number: propensities are kept at least this far from 0 and 1.
#' @param min_uncensored A number: the floor of the chance of being uncensored.
#' @param monotone Logical: whether to make risks monotone in time, by a running maximum.
#' @param grid_size A whole number: the nuisance models step at about this many quantiles of the times, and at
#'   the requested ones. Observed events keep their own times, except in the paper's scheme.
#'   `Inf` keeps every time. By default a cohort of up to 2,000 keeps every time, and a larger one gets 500 points.
#'   The paper's scheme keeps every time for up to 10,000 subjects, and has max(1000, 1.5e8 / n) points for n beyond
#'   that.
#' @param threads A whole number of threads for the kernel, large Cox and logistic fits, boosting and forests. By
#'   default the option `mc.cores`, or else every core. Parallel workers use one each. Results do not depend on it.
#' @param seed A whole number that fixes folds, learners, resamples and bands, and leaves R's random stream as
#'   it was. By default an analysis that needs one draws it from that stream, so [set.seed()] works too.
#' @param scheme A string. `"exact"` solves the estimating equations in discrete time, and stays right when
#'   times are tied. `"paper"` gives causalDR's numbers; it has the risks, the hazards and `"event_free"`.
#' @param estimands A character vector: the estimands to compute, as named in [tidy.aipcw()]. By default all
#'   that the scheme has. Fewer save time on whole curves.
#' @param window_times Times, in the outcome's unit: when `updates` come into force in the event model. Each waits for
#'   the first of these that is not before it. By default they are chosen from the measurements' own times, to keep
#'   the waits short.
#' @return A list of class `aipcw_control`.
#' @examples
#' aipcw_control(folds = 10, min_propensity = 0.05, seed = 1)
#' @export
aipcw_control <- function(folds = NULL, n_boot = 200, min_propensity = 0.01, min_uncensored = 0.01, monotone = TRUE,
                          grid_size = NULL, threads = NULL, seed = NULL, scheme = "exact", estimands = NULL,
                          window_times = NULL) {
  check_times(window_times, "window_times", "days")
  control <- list(
    folds = if (!is.null(folds)) check_count(folds, "folds", 1),
    n_boot = check_count(n_boot, "n_boot", 2),
    min_propensity = check_number(min_propensity, "min_propensity", 0, 0.5),
    min_uncensored = check_number(min_uncensored, "min_uncensored", 0, 1),
    monotone = check_flag(monotone, "monotone"),
    grid_size = if (!is.null(grid_size)) check_count(grid_size, "grid_size", 2, Inf),
    threads = if (!is.null(threads)) check_count(threads, "threads", 1),
    seed = if (!is.null(seed)) check_count(seed, "seed", -.Machine$integer.max),
    scheme = check_choice(scheme, "scheme", c("exact", "paper")),
    estimands = if (!is.null(estimands)) check_choice(estimands, "estimands", known_estimands, several = TRUE),
    window_times = window_times
  )
  given <- intersect(names(match.call()), names(Filter(Negate(is.null), control)))
  structure(control, given = given, class = "aipcw_control")
}

#' @export
print.aipcw_control <- function(x, ...) {
  refuse_dots(...)
  shown <- vapply(x, function(value) if (is.null(value)) "automatic" else first_few(value, Inf), "")
  cat(paste(format(names(x)), shown), sep = "\n")
  invisible(x)
}

check_control <- function(control) {
  if (!inherits(control, "aipcw_control")) {
    refuse_argument("`control` must come from aipcw_control().")
  }
  control
}

thread_count <- function(settings) {
  # R CMD check allows two.
  limited <- !tolower(Sys.getenv("_R_CHECK_LIMIT_CORES_")) %in% c("", "false")
  threads <- settings$threads %||% getOption("mc.cores") %||% if (limited) 2
  if (!is.null(threads)) max(1, as.numeric(threads))
}
