# causalDR's list of nuisance matrices. They take gigabytes, so each is built when it is read.

lazy_nuisance <- function(analysis) {
  parts <- if ("Lambda3" %in% fitted_curve_names(analysis)) {
    c("S_c", "Lambda1", "Lambda2", "Lambda3", "S_t", "S_T12", "S_T2")
  } else {
    c("S_c", "Lambda1", "Lambda2", "S_T2", "S_t", "S_T12")
  }
  names <- c(paste0(parts, "_0"), paste0(parts, "_1"))
  floor <- analysis$settings$min_propensity
  propensity <- pmin(pmax(analysis$nuisance$propensity[, 2], floor), 1 - floor)
  names(propensity) <- analysis$study$cohort$data_row
  unbuilt <- lapply(stats::setNames(nm = names), structure, class = "causaldr_unbuilt")
  new_lazy_nuisance(c(unbuilt, list(PS = propensity)), analysis[c("format", "study", "settings", "nuisance")])
}

new_lazy_nuisance <- function(entries, analysis) {
  # readRDS() loads a namespace that an object refers to, and with it the methods below.
  structure(entries, analysis = analysis, package = topenv(), class = c("causaldr_nuisance", "list"))
}

build_nuisance_matrix <- function(analysis, name) {
  check_format(analysis)
  cohort <- analysis$study$cohort
  part <- sub("_[01]$", "", name)
  arm <- 1 + endsWith(name, "_1")
  source <- curve_sources(analysis)(if (part == "S_c") "ipw" else "aipcw")
  states <- c(S_t = "healthy", S_T12 = "ill", S_T2 = "alive")
  if (part %in% names(states)) {
    return(kernel("paper_states", cohort, source, arm = arm, state = states[[part]]))
  }
  values <- expand_curves(cohort, source, part, arm)[[1]][[1]]
  if (part == "S_c") pmax(values, analysis$settings$min_uncensored) else values
}

#' @export
`[[.causaldr_nuisance` <- function(x, i, ...) {
  entry <- .subset2(x, i, ...)
  if (inherits(entry, "causaldr_unbuilt")) build_nuisance_matrix(attr(x, "analysis"), unclass(entry)) else entry
}

#' @export
`$.causaldr_nuisance` <- function(x, name) {
  x[[name, exact = FALSE]]
}

#' @export
`[.causaldr_nuisance` <- function(x, i) {
  new_lazy_nuisance(unclass(x)[i], attr(x, "analysis"))
}

#' @export
as.list.causaldr_nuisance <- function(x, ...) {
  stats::setNames(lapply(seq_along(x), function(position) x[[position]]), names(x))
}

#' @export
with.causaldr_nuisance <- function(data, expr, ...) {
  code <- substitute(expr)
  eval(code, as.list(data[intersect(names(data), all.vars(code))]), parent.frame())
}

#' @export
print.causaldr_nuisance <- function(x, ...) {
  cohort <- attr(x, "analysis")$study$cohort
  cat(strwrap(sprintf(
    "Nuisances of %d subjects at %d times, each built when it is read with `$`: %s",
    length(cohort$arm), length(cohort$grid), toString(names(x))
  )), sep = "\n")
  invisible(x)
}

#' @importFrom utils str
#' @export
str.causaldr_nuisance <- function(object, ...) {
  print(object)
  invisible()
}
