#' Nuisance models
#'
#' A learner says how to fit a nuisance of [aipcw()], such as `event_model`, `censor_model` or `treatment_model`.
#'
#' | Learner | Package | Event | Censoring | Treatment | Cross-fitted by default |
#' |---|---|---|---|---|---|
#' | [learner_cox()] | survival | yes | yes | | |
#' | [learner_logit()] | stats, nnet | | | yes | |
#' | [learner_known()] | | | | yes | |
#' | [learner_boost()] | aipcw | yes | yes | yes | yes |
#' | [learner_glmnet()] | glmnet | yes | yes | yes | yes |
#' | [learner_rfsrc()] | randomForestSRC | yes | yes | | yes |
#' | [learner_twang()] | twang | | | yes | yes |
#' | [learner_ranger()] | ranger | yes | yes | yes | yes |
#' | [learner_gbm()] | gbm | yes | yes | yes | yes |
#' | [learner_hare()] | polspline | yes | yes | | yes |
#' | [new_learner()] | any | yes | yes | yes | yes |
#'
#' With `updates` or `deviation` every hazard's learner must fit stays that start late, as below.
#'
#' `ill_censor_model` and `entry_model` take a learner that can fit stays that start late: [learner_cox()],
#' [learner_boost()], [learner_glmnet()], or one from [new_learner()] with `late_entry = TRUE`. With the first, so does
#' `event_model`; with delayed entry, every hazard.
#'
#' `onset_model`, for illness that is only found at visits, takes [learner_onset()] alone. It is never cross-fitted.
#'
#' Event and censoring models always see the arm as well as the covariates. Factors reach every learner as
#' indicator columns. In a learner's formula, as in the main one, `.` stands for every column of the data that
#' has no other part in the analysis. A training set with no event of some type gives a hazard of 0.
#'
#' Two side models are added where the data call for them. If anyone falls ill and dies at one time, the event learner
#' is also fitted to that outcome. A day, or a short period, in which follow-up closes for many is kept from the
#' censoring learner, and gets a Cox model of its own on the same covariates. With under five events, or under two for
#' each covariate, a side model has no covariates.
#' @name learners
NULL

# An engine is a list of functions:
#
# - `fit_hazard(task, learner)` and `predict_hazard(model, features, learner)`. A prediction is factored
#   (`risk`, `baselines`, `strata`), or a matrix of `hazard` or `survival` at its own `times`.
# - `fit_causes` and `predict_causes`, if it can fit illness and death without it in one model.
# - `fit_propensity(task, learner)` and `predict_propensity(model, x, learner)`, by subject and arm.
#
# and of the flags `factored`, `late_entry` (it fits Lambda3, not S2), `nelson_aalen` and `any_columns`.
learner_engine <- function(learner) {
  if (!is.null(learner$package)) {
    require_package(learner$package, learner$name)
  }
  switch(learner$engine,
    cox = cox_engine(),
    logit = logit_engine(),
    boost = boost_engine(),
    glmnet = glmnet_engine(),
    known = known_engine(),
    onset = onset_engine(),
    rfsrc = rfsrc_engine(),
    twang = twang_engine(),
    ranger = ranger_engine(),
    gbm = gbm_engine(),
    hare = hare_engine(),
    custom = custom_engine(learner)
  )
}

# A learner is plain data. `allowed` is evaluated only once the engine's package is known to be there.
build_learner <- function(engine, formula, arguments, allowed, package = NULL, nonparametric = TRUE,
                          name = paste0("learner_", engine, "()"), ...) {
  if (!is.null(package)) {
    require_package(package, name)
  }
  if (!is.null(formula) && !(inherits(formula, "formula") && length(formula) == 2)) {
    abort("The first argument of ", name, " must be a one-sided formula, such as ~ age + sex, or NULL.")
  }
  given <- names(arguments) %||% character(length(arguments))
  if (!all(nzchar(given)) || anyDuplicated(given)) {
    abort("Each further argument of ", name, " needs a name of its own.")
  }
  unknown <- if (length(given) > 0) setdiff(given, allowed)
  if (length(unknown) > 0) {
    reason <- if (unknown[1] %in% by_column_arguments) ": it goes by column, and each model has columns of its own"
    abort(name, " cannot pass `", unknown[1], "` to its engine", reason, ". It can pass: ", toString(allowed), ".")
  }
  structure(
    list(
      engine = engine, name = name, package = package, formula = formula, arguments = arguments,
      nonparametric = nonparametric, ...
    ),
    class = "aipcw_learner"
  )
}

# The arguments of an engine's function, less those that the learner sets itself.
open_arguments <- function(engine_function, reserved) {
  setdiff(names(formals(engine_function)), c("...", reserved, by_column_arguments))
}

# Factors are expanded, the arm is added and constant columns are dropped, so a position would miss its covariate.
by_column_arguments <- c(
  "split.select.weights", "xvar.wt", "split.wt", "yvar.wt", "var.monotone", "include", "exclude", "linear",
  "penalty.factor"
)

# Calls an engine with symbols for its arguments, so that a model's stored call holds no data.
call_engine <- function(engine_function, fixed, defaults, learner) {
  arguments <- c(fixed, learner$arguments, defaults[setdiff(names(defaults), names(learner$arguments))])
  arguments <- Filter(Negate(is.null), arguments)
  symbols <- lapply(stats::setNames(nm = names(arguments)), as.name)
  eval(as.call(c(list(quote(engine_function)), symbols)), c(arguments, engine_function = engine_function))
}

check_learner <- function(learner, role) {
  argument <- role_arguments[[role]]
  if (role == "onset") {
    is_onset <- inherits(learner, "aipcw_learner") && learner$engine == "onset"
    return(if (is_onset) learner else refuse_argument("`onset_model` must come from learner_onset()."))
  }
  if (!inherits(learner, "aipcw_learner")) {
    refuse_argument(
      "`", argument, "` must be a learner, such as learner_", if (role == "treatment") "logit" else "cox", "()."
    )
  }
  if (is.null(learner_engine(learner)[[if (role == "treatment") "fit_propensity" else "fit_hazard"]])) {
    abort(learner$name, " cannot be the `", argument, "`. See ?learners for those that can.")
  }
  learner
}

is_deterministic <- function(learners) {
  all(vapply(learners, `[[`, "", "engine") %in% c("cox", "logit", "known", "onset"))
}

# A formula would bring its whole environment into a saved fit.
without_formula <- function(learner) {
  learner$covariates <- if (!is.null(learner$formula)) deparse1(learner$formula)
  learner$formula <- NULL
  learner
}

# Covariates under names that every package's formulas accept.
plain_frame <- function(x) {
  stats::setNames(as.data.frame(x), paste0("x", seq_len(ncol(x))))
}

# twang, glmnet and older gbm fail on a single covariate. A copy of it adds nothing.
two_or_more <- function(x) {
  if (ncol(x) == 1) cbind(x, x) else x
}

# Weights for an engine that takes another path, or none, when it is given any.
unequal_weights <- function(weights) {
  if (any(weights != weights[1])) weights
}

# Propensities from a two-class engine: of the second arm, or of each arm against the rest.
fit_against_rest <- function(arm, fit) {
  lapply(if (nlevels(arm) == 2) 2 else seq_len(nlevels(arm)), function(one) fit(as.numeric(as.integer(arm) == one)))
}

predict_against_rest <- function(models, predict) {
  chances <- do.call(cbind, lapply(models, predict))
  if (ncol(chances) == 1) cbind(1 - chances, chances) else chances / rowSums(chances)
}

#' @export
format.aipcw_learner <- function(x, ...) {
  covariates <- without_formula(x)$covariates %||% x$covariates
  paste(c(x$name, covariates), collapse = " on ")
}

#' @export
print.aipcw_learner <- function(x, ...) {
  refuse_dots(...)
  cat(format(x), "\n", sprintf("  %s = %s\n", names(x$arguments), vapply(x$arguments, deparse1, "")), sep = "")
  invisible(x)
}
