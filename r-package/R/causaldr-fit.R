#' causalDR's estimator, with its arguments and results
#'
#' A script written for causalDR runs after `library(causalDR)` becomes `library(aipcw)`. New work is better served by
#' [aipcw()].
#'
#' The numbers are causalDR's, except where it has these faults:
#'
#' * Factor treatments, factor covariates and missing values work. Rows with missing values are dropped, with a warning.
#' * `tau` censors later events, and does not move them to `tau`.
#' * `add_naive_est` works with a bootstrap and with `estimand = "CIF3"`, and keeps a jump at the first time.
#' * `time_model = "Spline"` and `parallel = TRUE` work.
#' * The bootstrap keeps `weights`, and keeps a subject's copies in one fold.
#' * Before the first observed time, the risk is 0.
#' * `silent = TRUE` prints nothing.
#' * Heavily tied times give a warning that points to `scheme = "exact"`.
#'
#' @param data A data frame.
#' @param X1,X2,delta1,delta2 Strings: the columns of the illness and death times, and of their indicators.
#' @param treatment A string: the column of two arms. The first level has the suffix `_0`.
#' @param covars A character vector of covariate columns.
#' @param estimand A character vector: `"all"`, or any of `"CIF1"`, `"CIF2"` and `"CIF3"`.
#' @param tau A number: the time at which to censor everyone still followed.
#' @param time_interest Numeric: the times to report. `NULL` gives every observed time.
#' @param time1_interest Numeric: the times t1 for CIF3.
#' @param PS_model A string: `"logit"`; `"logit.quad"`, on the covariates' squares; `"logit.small"`, on the first
#'   covariate; `"RF"`, 2,000 ranger trees; `"gbm"`, up to 10,000 stumps; or `"twang"`.
#' @param censor_model A string: `"Cox"`, `"Cox.quad"`, `"Cox.small"`, `"RSF"` (randomForestSRC) or `"Spline"` (hare).
#' @param time_model A string: `"Cox"`, `"RSF"` or `"Spline"`.
#' @param c_nodesize,c_ntree,t_nodesize,t_ntree Whole numbers: the leaf size and the number of trees of the
#'   censoring and the event forests.
#' @param k A whole number of folds.
#' @param crossfit A character vector: which models to cross-fit. `"auto"` is all three if any is nonparametric.
#'   Otherwise `"all"`, `"none"`, `"non-param"`, or any of `"PS"`, `"censor"` and `"time"`.
#' @param weights A numeric vector of case weights.
#' @param shuffle Logical: whether folds are drawn at random, or are runs of rows.
#' @param PS_min,S_min Numbers: the floors of the propensities and of the chance of being uncensored.
#' @param add_naive_est,add_IPW Logical: whether to add those estimators.
#' @param n_boot A whole number of bootstrap replicates; 0 for none.
#' @param boot_raw Logical: whether `est_se` holds the replicates, and not their summary.
#' @param alpha A number: one minus the confidence level.
#' @param seed A whole number for [set.seed()].
#' @param name A character vector: labels for the doubly robust and then the IPW estimator.
#' @param CI_raw Logical: whether to add limits on the plain scale.
#' @param silent Logical: whether to keep quiet about progress.
#' @param add_contrast Logical: whether to add differences and ratios.
#' @param parallel Logical: whether to start workers for the bootstrap. Otherwise the current [future::plan()] applies.
#' @param n_cores A whole number of those workers. By default every available core.
#' @param scheme A string. `"paper"` gives causalDR's numbers, and `"exact"` stays right when times are tied.
#' @return A list.
#' * `est`: the estimates, by method and time.
#' * `est_se`: their bootstrap standard errors and limits, or the replicates; `NULL` with no bootstrap.
#' * `nuisance`: `PS`, and the subject-by-time matrices `S_c`, `Lambda1`, `Lambda2`, `Lambda3` (Cox only), `S_t`,
#'   `S_T12` and `S_T2`, each with the suffixes `_0` and `_1`. A matrix is built each time that it is read.
#' * `runtime`, of the point estimates, and `call`.
#' @family causalDR drop-in
#' @examples
#' set.seed(1)
#' fit <- causalAIPCW(
#'   sim_data(200), covars = c("Z1", "Z2"), time_interest = 2:3, time1_interest = 1, n_boot = 20
#' )
#' fit$est
#' fit$est_se
#' @export
# nolint start: object_name.
causalAIPCW <- function(data, X1 = "X1", X2 = "X2", delta1 = "delta1", delta2 = "delta2", treatment = "A", covars = "Z",
                        estimand = "all", tau = NULL, time_interest = NULL, time1_interest = NULL, PS_model = "logit",
                        censor_model = "Cox", time_model = "Cox", c_nodesize = 15, c_ntree = 500, t_nodesize = 15,
                        t_ntree = 500, k = 5, crossfit = "auto", weights = NULL, shuffle = TRUE, PS_min = 0.1,
                        S_min = 0.05, add_naive_est = FALSE, n_boot = 100, boot_raw = FALSE, alpha = 0.05, seed = NULL,
                        add_IPW = FALSE, name = NULL, CI_raw = FALSE, silent = TRUE, add_contrast = FALSE,
                        parallel = FALSE, n_cores = NULL, scheme = "paper") {
  # nolint end
  started <- Sys.time()
  call <- match.call()
  defaults <- formals(causalAIPCW)
  call <- as.call(c(as.list(call), defaults[setdiff(names(defaults), names(call))]))
  request <- check_causaldr_request(mget(names(defaults)))
  study <- causaldr_study(request)
  settings <- causaldr_settings(request, study)
  if (!is.null(seed)) {
    set.seed(seed)
  }
  if (!silent) {
    message("Fitting the nuisance models: ", PS_model, " (PS), ", censor_model, " (censor), ", time_model, " (time).")
  }
  analysis <- plan_analysis(study, settings)
  analysis$nuisance <- fit_nuisances(analysis$study, analysis$settings, spread = FALSE)
  analysis <- with_cautions(with_results(analysis))
  values <- lapply(analysis$results, function(result) result$estimates$values)
  est <- causaldr_table(values, analysis, request)
  runtime <- Sys.time() - started
  est_se <- if (n_boot > 0) causaldr_errors(est, causaldr_bootstrap(analysis, request), analysis, request)
  list(est = est, est_se = est_se, nuisance = lazy_nuisance(analysis), runtime = runtime, call = call)
}

causaldr_bootstrap <- function(analysis, request) {
  if (!request$silent) {
    message("Running ", counted(request$n_boot, "bootstrap replicate"), ".")
  }
  count <- length(analysis$study$cohort$arm)
  require_memory(4 * count * request$n_boot, "the resamples", "lower `n_boot`")
  # The rows come from the user's stream, as in causalDR. The seeds of folds and learners leave no mark on it.
  draws <- lapply(seq_len(request$n_boot), function(replicate) list(drawn = sample.int(count, replace = TRUE)))
  tasks <- Map(c, draws, keeping_stream(seeded_tasks(request$n_boot)))
  if (request$parallel) {
    require_package("future", "`parallel = TRUE`")
    workers <- request$n_cores %||% future::availableCores()
    before <- keeping_stream(future::plan(future::multisession, workers = workers))
    on.exit(keeping_stream(future::plan(before)))
  }
  bootstrap(analysis$study, analysis$settings, tasks, replicate_estimates)
}
