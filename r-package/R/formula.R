# The right side of a formula, as a list of terms. Each term is a list of the variables that it multiplies.

unsupported_specials <- c("offset", "cluster", "tt", "frailty", "pspline", "ridge")

join_calls <- function(parts, operator, empty = NULL) {
  if (length(parts) == 0) empty else Reduce(function(left, right) call(operator, left, right), parts)
}

# The name of the function that a variable calls, with no package prefix.
called_name <- function(variable) {
  if (is.call(variable)) sub("^.*::", "", deparse1(variable[[1]])) else ""
}

# `dot` names the columns that `.` stands for.
read_terms <- function(formula, dot) {
  others <- call("(", join_calls(lapply(dot, as.name), "+", empty = 1))
  expanded <- do.call(substitute, list(formula[[length(formula)]], list(. = others)))
  terms <- stats::terms(stats::as.formula(call("~", expanded)))
  variables <- lapply(as.list(attr(terms, "variables"))[-1], function(variable) {
    if (called_name(variable) %in% unsupported_specials) {
      abort(
        "`", deparse1(variable), "` is not supported in a formula. ",
        "Clusters go in the argument `cluster`, and splines::ns() gives splines."
      )
    }
    if (called_name(variable) == "strata") variable[[1]] <- as.name("strata")
    variable
  })
  factors <- attr(terms, "factors")
  lapply(seq_along(attr(terms, "term.labels")), function(term) variables[factors[, term] > 0])
}

terms_formula <- function(terms, env) {
  # Unlike survival's, these levels do not depend on which others occur, so they match between arms.
  env <- list2env(list(strata = function(...) interaction(list(...), drop = TRUE, sep = ", ")), parent = env)
  stats::as.formula(call("~", join_calls(lapply(terms, join_calls, ":"), "+", empty = 1)), env)
}

term_names <- function(terms) {
  unique(unlist(lapply(unlist(terms), all.vars)))
}

mentions <- function(variable, name) {
  !is.null(name) && as.character(as.name(name)) %in% all.vars(variable)
}

# What is left of the terms for a model of the treatment itself.
without_treatment <- function(terms, treatment) {
  terms <- lapply(terms, Filter, f = function(variable) !mentions(variable, treatment))
  unique(terms[lengths(terms) > 0])
}

is_strata_term <- function(term) {
  all(vapply(term, called_name, "") == "strata")
}
