# The right side of a formula: its `variables`, and its `terms`, each the positions of the variables that it multiplies.

spline_advice <- "Use splines::ns() for a spline, as in splines::ns(age, 3)."
cluster_advice <- paste(
  "Name the groups in the argument `cluster`.", "If they are large and confound, add them as a factor or in strata()."
)
unsupported_specials <- c(
  offset = "Make it an ordinary covariate.", cluster = cluster_advice, frailty = cluster_advice,
  tt = "Give values that change as `updates`; learner_hare() lets their effects change over time.",
  pspline = spline_advice, ridge = "Give the covariates as they are."
)
smoothers <- c("s", "te", "ti", "t2", "lo")

refuse_term <- function(variable, way_out) {
  abort("`", deparse1(variable), "` is not supported in a formula. ", way_out)
}

join_calls <- function(parts, operator, empty = NULL) {
  if (length(parts) == 0) empty else Reduce(function(left, right) call(operator, left, right), parts)
}

# The name of the function that a variable calls, with no package prefix.
called_name <- function(variable) {
  if (is.call(variable)) sub("^.*::", "", deparse1(variable[[1]])) else ""
}

has_dot <- function(formula) {
  "." %in% all.vars(formula[[length(formula)]])
}

# `dot` names the columns that `.` stands for.
expand_dot <- function(formula, dot) {
  others <- call("(", join_calls(lapply(dot, as_symbol), "+", empty = 1))
  do.call(substitute, list(formula[[length(formula)]], list(. = others)))
}

# At least how many terms a formula has. R's own reading of thousands takes seconds, or runs out of stack.
count_terms <- function(formula, dot) {
  code <- formula[[length(formula)]]
  operators <- all.names(code)
  if (has_dot(formula)) {
    length(dot) - if ("-" %in% operators) length(all.vars(code)) else 0
  } else {
    if (all(setdiff(operators, all.vars(code)) == "+")) length(all.vars(code)) else 0
  }
}

read_terms <- function(formula, dot) {
  terms <- stats::terms(stats::as.formula(call("~", expand_dot(formula, dot))))
  variables <- lapply(as.list(attr(terms, "variables"))[-1], function(variable) {
    special <- sub("^frailty[.].*", "frailty", called_name(variable))
    if (special %in% names(unsupported_specials)) {
      refuse_term(variable, unsupported_specials[[special]])
    }
    if (special == "strata") variable[[1]] <- as.name("strata")
    variable
  })
  factors <- attr(terms, "factors")
  terms <- lapply(seq_along(attr(terms, "term.labels")), function(term) unname(which(factors[, term] > 0)))
  used <- sort(unique(unlist(terms)))
  list(variables = variables[used], terms = lapply(terms, match, used), env = environment(formula))
}

# Unlike survival's, these levels do not depend on which others occur, so they match between arms.
formula_strata <- function(..., na.group = FALSE, shortlabel = NULL, sep = ", ") { # nolint: object_name.
  parts <- do.call(c, lapply(list(...), function(x) if (is.list(x)) as.list(x) else list(x)))
  if (length(unique(lengths(parts))) != 1) {
    abort("its variables must have one length")
  }
  if (na.group) {
    parts <- lapply(parts, function(x) replace(as.character(x), is.na(x), "NA"))
  }
  parts <- lapply(parts, function(x) if (is.character(x)) factor(as_utf8(x), sorted_values(x)) else x)
  interaction(unname(parts), drop = TRUE, sep = sep)
}

with_formula_functions <- function(env) {
  list2env(list(strata = formula_strata, Semicomp = Semicomp), parent = env)
}

#' @rdname extractors
#' @export
formula.aipcw <- function(x, ...) {
  refuse_dots(...)
  fit_formula(x)
}

# A fit of format 1 has its formula in its call alone.
fit_formula <- function(fit, around = NULL) {
  if (!is.null(fit$study$formula)) {
    return(restore_formula(fit$study$formula, around))
  }
  eval(fit$call$formula, around %||% globalenv()) %||% abort("This fit holds no formula.")
}

#' @rdname extractors
#' @export
update.aipcw <- function(object, formula., ..., evaluate = TRUE) { # nolint: object_name.
  if (!is.null(object$imputed)) {
    abort("A pooled fit cannot be updated. Update each single fit, and pool them again.")
  }
  call <- stats::getCall(object)
  if (!missing(formula.)) {
    call$formula <- stats::update.formula(fit_formula(object, environment(formula.) %||% parent.frame()), formula.)
  }
  changes <- match.call(expand.dots = FALSE)$...
  if (!all(nzchar(names(changes) %||% character(length(changes))))) {
    abort("Each change in update() needs the name of an argument.")
  }
  call <- as.list(call)
  call[names(changes)] <- changes
  # As in update.default(), NULL takes an argument out; `treatment` has no default to fall back on.
  call <- as.call(call[!names(call) %in% setdiff(names(Filter(is.null, changes)), "treatment")])
  if (evaluate) eval(call, parent.frame()) else call
}

#' @export
formula.aipcw_solution <- formula.aipcw

#' @export
update.aipcw_solution <- update.aipcw
