#' A fitted onset model
#'
#' `nuisance_models(fit)$onset` is the model that [learner_onset()] fitted. It prints each transition's hazard ratios.
#'
#' @param x,object A fitted onset model.
#' @param digits A whole number: the decimals to show.
#' @param ... Not used.
#' @returns `coef()` gives, for each transition, the baseline's parameters at covariates of 0, and then the log hazard
#'   ratios; an aliased column has `NA`. `vcov()` gives their covariance: the inverse of the information or, with
#'   weights or clusters, the sandwich. `logLik()` gives the log-likelihood under the case weights.
#' @name onset_model
NULL

transition_names <- c("illness", "death without illness", "death after illness")

# A treatment of two arms has one column under its own name. Its label says which arm the hazard ratio is of.
new_onset_model <- function(model, study) {
  arms <- study$cohort$arms
  is_treatment <- model$columns %in% study$treatment & length(arms) == 2
  model$labels <- replace(model$columns, is_treatment, paste(study$treatment, "=", arms[2]))
  structure(model, class = "aipcw_onset")
}

# By parameter: its `transition` and `term`, and whether it is a baseline's and `shifts` with the covariates.
onset_terms <- function(model) {
  of_transition <- function(knots, transition) {
    at <- as_key(signif(knots, 4))
    baseline <- switch(model$baseline,
      weibull = c(paste("log cumulative hazard at", at), "log shape"),
      if (length(knots) == 1) "log hazard" else paste("log hazard at", make.unique(at))
    )
    term <- c(baseline, model$columns)
    is_baseline <- seq_along(term) <= length(baseline)
    data.frame(transition, term, is_baseline, shifts = is_baseline & term != "log shape")
  }
  do.call(rbind, Map(of_transition, model$knots, transition_names))
}

# The crate's baselines hold at the covariates' means. This matrix moves them to 0.
uncentring <- function(model) {
  terms <- onset_terms(model)
  map <- diag(nrow(terms))
  for (transition in transition_names) {
    rows <- which(terms$transition == transition & terms$shifts)
    map[rows, terms$transition == transition & !terms$is_baseline] <- -rep(model$centres, each = length(rows))
  }
  `rownames<-`(map, paste0(terms$transition, ": ", terms$term))
}

#' @rdname onset_model
#' @export
coef.aipcw_onset <- function(object, ...) {
  refuse_dots(...)
  aliased <- is.na(object$parameters)
  replace(drop(uncentring(object) %*% replace(object$parameters, aliased, 0)), aliased, NA)
}

#' @rdname onset_model
#' @export
vcov.aipcw_onset <- function(object, ...) {
  refuse_dots(...)
  map <- uncentring(object)
  covariance <- map %*% object$covariance %*% t(map)
  covariance[is.na(object$parameters), ] <- covariance[, is.na(object$parameters)] <- NA
  covariance
}

#' @rdname onset_model
#' @importFrom stats logLik
#' @export
logLik.aipcw_onset <- function(object, ...) {
  refuse_dots(...)
  structure(object$log_likelihood, df = sum(!is.na(object$parameters)), nobs = object$subjects, class = "logLik")
}

#' @rdname onset_model
#' @export
print.aipcw_onset <- function(x, digits = 2, ...) {
  refuse_dots(...)
  print_text(paste0(
    "Onset model with ", describe_baseline(x), ": ", counted(x$subjects, "subject"), ", log-likelihood ",
    format_number(x$log_likelihood, 3)
  ))
  if (length(x$columns) > 0) {
    is_ratio <- !onset_terms(x)$is_baseline
    limits <- exp(stats::confint.default(x))[is_ratio, , drop = FALSE]
    ratios <- data.frame(estimate = exp(coef(x))[is_ratio], conf.low = limits[, 1], conf.high = limits[, 2])
    # A covariate that separates has limits of any size.
    ratios[] <- lapply(ratios, function(values) replace(values, values > 1e4, Inf))
    cat("\nHazard ratios with 95% intervals\n")
    cells <- asplit(matrix(format_interval(ratios, digits), ncol = 3), 2)
    print_columns(stats::setNames(c(list(x$labels), cells), c("", transition_names)), left = 1)
  }
  invisible(x)
}

describe_baseline <- function(model) {
  odds <- if (model$unseen_odds != 1) paste(", and the odds of an unseen illness times", number_text(model$unseen_odds))
  paste0(switch(model$baseline, weibull = "Weibull", model$baseline), " hazards", odds)
}
