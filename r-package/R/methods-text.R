#' A paragraph of methods
#'
#' Says in words what a fit estimated, in whom and by which models, from its own settings, and lists the references.
#' It is a draft: add why the covariates were chosen, and how the events were defined. In R Markdown or Quarto, the call
#' alone sets the paragraph as text.
#'
#' @param fit A fit from [aipcw()], [aipcw_curves()] or [aipcw_pool()].
#' @inheritParams aipcw_table
#' @param ... Results of [aipcw_hazards()], [aipcw_wins()], [aipcw_pathways()], [aipcw_forest()] or
#'   [aipcw_sensitivity()] for this fit. Each adds a sentence. For the methods, it must be empty.
#' @param labels A character vector named by variables: what to call the treatment and the covariates. It outranks the
#'   columns' own labels.
#' @param x The result.
#' @return A list of class `aipcw_methods`: the `text`, which cites by number, and the `references` in that order.
#'   `as.character()` gives both as one string.
#' @examples
#' outcome <- Semicomp(X1, delta1, X2, delta2, unit = "years") ~ Z1 + Z2
#' fit <- aipcw(outcome, simulate_paper(500), "A", times = 2:3, illness_at = 1)
#' aipcw_methods(fit, aipcw_hazards(fit), illness = "dementia", labels = c(A = "heavy drinking"))
#' @export
aipcw_methods <- function(fit, ..., estimand = NULL, unit = NULL, illness = "illness", death = "death", arms = NULL,
                          labels = NULL) {
  study <- check_fit(fit)$study
  naming <- new_naming(study, unit, illness, arms, death)
  variables <- unique(c(names(model_variables(study)), study$treatment, study$by, character()))
  # The labels of a baseline table may name columns that no model has.
  unused <- setdiff(as_utf8(names(labels)), c(variables, ""))
  # In a sentence, a label such as "Age, years" goes without its unit.
  naming$labels <- stats::setNames(sub(", .*", "", label_variables(variables, labels, study$labels, unused)), variables)
  if (length(unused) > 0) {
    message("These `labels` name nothing in the fit, and are not used: ", first_few(sprintf("`%s`", unused)), ".")
  }
  others <- Filter(function(x) !inherits(x, c("aipcw_comparison", "aipcw_sensitivity", "aipcw_forest")), list(...))
  do.call(refuse_dots, others[nzchar(names(others))])
  if (length(others) > 0) {
    refuse_argument("`...` takes hazard ratios, wins, pathways, bounds or a forest, not a ", class(others[[1]])[1], ".")
  }
  reported <- select_estimands(fit, estimand)
  sentences <- c(
    subject_sentences(fit, naming), estimand_sentences(reported, naming), estimator_sentences(reported, naming),
    model_sentences(fit, naming), design_sentences(fit, naming), error_sentences(reported),
    unlist(lapply(list(...), further_sentence, fit, naming)), software_sentence(fit)
  )
  structure(with_references(paste(sentences, collapse = " ")), class = "aipcw_methods")
}

#' @rdname aipcw_methods
#' @export
print.aipcw_methods <- function(x, ...) {
  refuse_dots(...)
  print_text(x$text, "")
  print_hanging(format(paste0(seq_along(x$references), ". ")), x$references)
  invisible(x)
}

#' @rdname aipcw_methods
#' @export
as.character.aipcw_methods <- function(x, ...) {
  refuse_dots(...)
  paste(c(x$text, "", paste0(seq_along(x$references), ". ", x$references)), collapse = "\n")
}

#' @exportS3Method knitr::knit_print
knit_print.aipcw_methods <- function(x, ...) { # nolint: object_name.
  # A term such as log1p(x_1) * z is not Markdown.
  knitr::asis_output(gsub("([*_^$<>\\\\`~])", "\\\\\\1", as.character(x)))
}
