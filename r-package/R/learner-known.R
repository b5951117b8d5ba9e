#' Known propensities, for a trial
#'
#' Takes the chances of each arm from the design, and fits nothing. With them, the estimates are right if either the
#' event model or the censoring model is.
#'
#' @param p Numbers: a chance for each arm, named or in the arms' order; or, with two arms, the chance of the second,
#'   once or for each row of the data. A matrix has a row for each row of the data, and a column for each arm. Strings
#'   name columns of the data that hold such chances.
#' @return A learner, for `treatment_model`.
#' @family learners
#' @examples
#' trial <- transform(simulate_paper(300), A = rbinom(300, 1, 2 / 3))
#' outcome <- Semicomp(X1, delta1, X2, delta2) ~ Z1 + Z2
#' aipcw(outcome, trial, A, times = 3, treatment_model = learner_known(2 / 3))
#' @export
learner_known <- function(p) {
  if (!(is.numeric(p) || is.character(p)) || length(p) == 0) {
    refuse_argument("`p` must be chances, or the names of columns that hold them.")
  }
  build_learner("known", NULL, list(), character(), nonparametric = FALSE, chances = p)
}

known_engine <- function() {
  list(
    fit_propensity = function(task, learner) list(), any_columns = TRUE, names_rows = TRUE,
    predict_propensity = function(model, x, learner) learner$chances[as.integer(rownames(x)), , drop = FALSE]
  )
}

# The chances by row of the data, and by arm.
read_known <- function(p, columns, count, cohort) {
  arms <- cohort$arms
  if (is.character(p)) {
    p <- do.call(cbind, lapply(p, function(name) plain_column(data_column(columns, name, "p"))))
  } else if (is.null(dim(p)) && length(p) %in% c(1, length(arms))) {
    p <- matrix(p, count, length(p), byrow = TRUE, dimnames = list(NULL, names(p)))
  }
  p <- as.matrix(p)
  colnames(p) <- as_levels(colnames(p), arms)
  warn_of_unnamed_chance(p, arms)
  if (ncol(p) == 1 && length(arms) == 2) {
    named <- if (!is.null(colnames(p))) c(setdiff(arms, colnames(p))[1], colnames(p))
    p <- structure(cbind(1 - p, p), dimnames = list(NULL, named))
  }
  if (!is.numeric(p) || nrow(p) != count || ncol(p) != length(arms)) {
    abort(
      "`p` of learner_known() must give each of the ", length(arms), " arms a chance, once or for all ", count, " rows."
    )
  }
  if (!is.null(colnames(p)) && !setequal(colnames(p), arms)) {
    abort("The names in `p` of learner_known() must be those of the arms: ", toString(quoted(arms)), ".")
  }
  p <- unname(if (is.null(colnames(p))) p else p[, arms, drop = FALSE])
  used <- p[cohort$data_row, , drop = FALSE]
  wrong <- cohort$data_row[!(rowSums(used > 0 & used < 1) == length(arms) & abs(rowSums(used) - 1) < 1e-6) %in% TRUE]
  if (length(wrong) > 0) {
    abort(
      "`p` of learner_known() must be between 0 and 1, and sum to 1 over the arms. It fails in ", in_rows(wrong), "."
    )
  }
  p
}

warn_of_unnamed_chance <- function(p, arms) {
  if (is.null(colnames(p)) && ncol(p) == 1 && looks_reversed(arms) && any(p != 0.5, na.rm = TRUE)) {
    warn(
      "`p` of learner_known() is read as the chance of ", quoted(arms[2]), ", the second arm. ",
      "Name its arm, as in c(", quoted(arms[1]), " = p)."
    )
  }
}
