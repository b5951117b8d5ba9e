#' Take things out of a fit
#'
#' `coef()`, `confint()`, `vcov()` and `influence()` follow the rows of [tidy.aipcw()], and `as.data.frame()` is that
#' table. `vcov()` of a fit with several methods is for one of them.
#'
#' @param object,model,x,fit A fit from [aipcw()].
#' @inheritParams tidy.aipcw
#' @param parm Positions or names of the estimates, or names of estimands. By default all of the three risks.
#' @param level A number: the confidence level.
#' @param method A string: one of the fit's methods. By default its first.
#' @param type A string: which weight. `"treatment"` is 1 over the propensity of the subject's own arm, and
#'   `"censoring"` 1 over its chance of being uncensored when last at risk, up to the fit's last time; both are after
#'   the floors. Under delayed entry the second is 1 over the chance of being under observation.
#'   `"case"` is the argument `weights`, and `"combined"` the product of the three.
#' @param formula. A formula of changes, as in [stats::update()]. In `formula()`, `.` is spelled out.
#' @param evaluate Logical: whether to run the updated call, or to return it.
#' @param row.names,optional,stringsAsFactors As in [as.data.frame()].
#' @param ... For `coef()`, `confint()` and `as.data.frame()`, arguments of [tidy.aipcw()]; for `update()`, of
#'   [aipcw()]. Otherwise empty.
#' @return
#' * `influence()`: a matrix with a row for each subject, or cluster, and a column for each estimate. The sum of
#'   squares of a column is its variance.
#' * `weights()`: a vector with an entry for each subject.
#' * `nuisance_models()`: a list of `fold`, each subject's fold; `propensity`, by subject and arm; and `treatment`,
#'   `censoring` and `events`, each a list by fold and then by outcome. A Cox or logistic model is a list with
#'   `coefficients`, and a Cox model's has `baselines` at `times` and the score `centre`. Other models hold their
#'   package's object, fitted to columns `x1`, `x2` and so on. An outcome with no event has `NULL`. Where
#'   the data call for them, `events` also has `fatal_illness`, and `censoring` has `closing`, a list of closing days
#'   or periods. `ill_censoring` is there with an `ill_censor_model` or delayed entry, and `entry` with the latter; its
#'   time runs backwards.
#' * `nuisance_curves()`: a list of `grid` and `nuisance`, as [aipcw_curves()] takes them. These are whole
#'   subject-by-time matrices, so they are large.
#' @examples
#' fit <- aipcw(Semicomp(X1, delta1, X2, delta2) ~ Z1 + Z2, simulate_paper(300), "A", times = 3)
#' confint(fit, level = 0.9)
#' vcov(fit, "CIF1")
#' summary(weights(fit))
#' coef(nuisance_models(fit)$censoring[[1]]$censoring)
#' @name extractors
NULL

check_fit <- function(fit, classes = "aipcw") {
  if (!inherits(fit, classes)) {
    refuse_argument("`fit` must come from aipcw(), not be a ", class(fit)[1], ".")
  }
  check_format(fit)
  fit
}

select_method <- function(fit, method) {
  fit$settings$methods <- check_choice(method %||% fit$settings$methods[1], "method", fit$settings$methods)
  fit
}

estimand_labels <- function(table) {
  paste0(table$estimand, ifelse(is.na(table$illness_at), "", paste0(" | ", as_key(signif(table$illness_at, 7)))))
}

estimate_labels <- function(table) {
  arm <- if (is.null(table$reference)) table$arm else paste(table$arm, "vs", table$reference)
  labels <- sprintf("%s, arm %s, time %s", estimand_labels(table), arm, as_key(signif(table$time, 7)))
  labels <- with_group_labels(labels, table)
  if (length(unique(table$method)) > 1) paste0(table$method, ": ", labels) else labels
}

with_group_labels <- function(labels, table) {
  if (is.null(table$group)) labels else paste0(labels, ", group ", table$group)
}

limits_matrix <- function(table, labels, parm, level, groups) {
  percents <- paste(format(50 + c(-50, 50) * level, trim = TRUE, digits = 3, decimal.mark = "."), "%")
  limits <- matrix(c(table$conf.low, table$conf.high), ncol = 2, dimnames = list(labels, percents))
  if (is.character(parm) && all(parm %in% groups)) {
    parm <- which(groups %in% parm)
  }
  if (!all(parm %in% if (is.character(parm)) labels else seq_along(labels))) {
    refuse_argument("`parm` must hold positions or names of estimates, such as 1 or ", quoted(labels[1]), ".")
  }
  limits[parm %||% TRUE, , drop = FALSE]
}

#' @rdname extractors
#' @export
coef.aipcw <- function(object, ...) {
  table <- tidy(object, ...)
  stats::setNames(table$estimate, estimate_labels(table))
}

#' @rdname extractors
#' @export
confint.aipcw <- function(object, parm, level = 0.95, ...) {
  parm <- if (!missing(parm)) parm
  by_estimand <- is.character(parm) && all(parm %in% known_estimands) && !"estimand" %in% ...names()
  table <- if (by_estimand) tidy(object, parm, conf.level = level, ...) else tidy(object, conf.level = level, ...)
  limits_matrix(table, estimate_labels(table), parm, level, table$estimand)
}

#' @rdname extractors
#' @export
vcov.aipcw <- function(object, estimand = NULL, method = NULL, ...) {
  refuse_dots(...)
  object <- select_method(object, method)
  estimates <- coef(object, estimand)
  errors <- tidy(object, estimand)$std.error
  covariance <- if (all(is.na(errors)) && object$settings$se != "none") {
    diag(length(errors))
  } else if (!is.null(object$imputed)) {
    fits <- lapply(object$imputed, select_method, object$settings$methods)
    each <- do.call(rbind, lapply(fits, coef, estimand))
    crate("pooled_covariance", estimates = each, within = lapply(fits, vcov, estimand))
  } else {
    switch(object$settings$se,
      fixed = ,
      influence = crate("covariance_matrix", influence = influence(object, estimand)),
      bootstrap = bootstrap_covariance(select_estimands(object, estimand)),
      none = abort("This fit has no standard errors. Refit it with `se = \"influence\"`.")
    )
  }
  # The table's errors also allow for a bootstrap of few clusters.
  scale <- errors / pmax(sqrt(diag(covariance)), .Machine$double.xmin)
  covariance <- covariance * outer(scale, scale)
  covariance[is.na(errors), ] <- covariance[, is.na(errors)] <- NA
  structure(covariance, dimnames = list(names(estimates), names(estimates)))
}

bootstrap_covariance <- function(fit) {
  method <- fit$settings$methods
  in_row_order <- function(values) as.vector(aperm(values[[method]][fit$selected, , , drop = FALSE], c(2, 3, 1)))
  of_subgroup <- function(own) do.call(rbind, lapply(own$bootstrap$values, in_row_order))
  crate("bootstrap_covariance", replicates = do.call(cbind, lapply(each_subgroup(fit), of_subgroup)))
}

#' @rdname extractors
#' @export
influence.aipcw <- function(model, estimand = NULL, method = NULL, ...) {
  refuse_dots(...)
  refuse_pooled(model, "Influence values")
  model <- select_method(model, method)
  estimates <- coef(model, estimand)
  cohort <- model$study$cohort
  method <- model$settings$methods
  options <- kernel_options(select_estimands(model, estimand)$settings, cohort, method)
  source <- curve_sources(model)(method)
  of_subgroup <- function(own) kernel("influence", own$study$cohort, source, options = options)
  values <- unlist(lapply(each_subgroup(model), of_subgroup), use.names = FALSE)
  dim(values) <- c(length(values) / length(estimates), length(estimates))
  values[, is.na(estimates)] <- NA
  dimnames(values) <- list(cohort$cluster_names %||% cohort$data_row, names(estimates))
  values
}

#' @rdname extractors
#' @export
weights.aipcw <- function(object, type = c("combined", "treatment", "censoring", "case"), ...) {
  refuse_dots(...)
  refuse_pooled(check_fit(object), "Weights")
  parts <- c(fitted_weights(object)[c("treatment", "censoring")], list(case = object$study$cohort$weights))
  parts$combined <- parts$case * parts$treatment * parts$censoring
  type <- pick_choice(type, "type", c("combined", "treatment", "censoring", "case"))
  values <- parts[[type]]
  if (inherits(object$study$na.action, "exclude")) {
    values <- values[match(seq_len(data_row_count(object)), object$study$cohort$data_row)]
  }
  values
}

#' @rdname extractors
#' @export
nobs.aipcw <- function(object, ...) {
  check_format(object)
  sum(object$study$cohort$weights > 0)
}

#' @rdname extractors
#' @export
as.data.frame.aipcw <- function(x, row.names = NULL, optional = FALSE, ..., # nolint: object_name.
                                stringsAsFactors = FALSE) { # nolint: object_name.
  as.data.frame(as.list(tidy(x, ...)), row.names, optional, stringsAsFactors = stringsAsFactors)
}

#' @rdname extractors
#' @export
nuisance_models <- function(fit) {
  refuse_pooled(check_fit(fit, c("aipcw", "aipcw_solution")), "Models")
  nuisance <- fit$nuisance
  if (length(nuisance$models) == 0 && is.null(nuisance$onset)) {
    abort("This fit has no nuisance models: it is naive, or was made from curves.")
  }
  colnames(nuisance$propensity) <- fit$study$cohort$arms
  onset <- if (!is.null(nuisance$onset)) list(onset = new_onset_model(nuisance$onset, fit$study))
  c(nuisance[c("fold", "propensity")], lapply(nuisance$models, lapply, lapply, `[[`, "model"), onset)
}

#' @rdname extractors
#' @export
nuisance_curves <- function(fit) {
  refuse_pooled(check_fit(fit, c("aipcw", "aipcw_solution")), "Curves")
  cohort <- fit$study$cohort
  curves <- fit$nuisance$curves
  if (is.null(curves)) {
    propensity <- nuisance_models(fit)$propensity
    source <- curve_sources(fit)(if (is.null(fit$nuisance$models$events)) "ipw" else "aipcw")
    matrices <- expand_curves(cohort, source, fitted_curve_names(fit), seq_along(cohort$arms))
    curves <- Map(function(own, arm) c(list(propensity = propensity[, arm]), own), matrices, seq_along(matrices))
  }
  nuisance <- structure(curves, names = cohort$arms, refined = if (isTRUE(cohort$refined)) TRUE, from = cohort$from)
  list(grid = cohort$grid, nuisance = nuisance)
}

fitted_curve_names <- function(analysis) {
  events <- analysis$nuisance$models$events[[1]]
  later <- intersect(c("death_ill", "death", "fatal_illness"), names(events))
  others <- intersect(c("ill_censoring", "entry"), names(analysis$nuisance$models))
  unname(curve_names[c("censoring", if (!is.null(events)) c("illness", "death_healthy", later), others)])
}
