# Numeric covariates for the learners, built once so that every fold and resample has the same columns.
#
# A design has the matrix `common` and, for each arm, the columns and strata that depend on the treatment.

covariate_frame <- function(spec, columns, count) {
  if (length(spec$terms) == 0) {
    return(list2DF(nrow = count))
  }
  frame <- tryCatch(
    stats::model.frame(terms_formula(spec$terms, spec$env), columns, na.action = stats::na.pass),
    error = function(error) abort("The covariates could not be read: ", conditionMessage(error), ".")
  )
  if (nrow(frame) != count) {
    abort("`", names(frame)[1], "` has ", counted(nrow(frame), "value"), ", but `data` has ", count, " rows.")
  }
  frame
}

# `treatment` has the column's `name`, its `values` in each arm, and each subject's `arm`.
build_design <- function(spec, frame, columns, treatment, data_rows) {
  arms <- seq_len(max(1, length(treatment$values)))
  if (length(spec$terms) == 0) {
    return(list(common = matrix(0, nrow(frame), 0)))
  }
  terms <- attr(frame, "terms")
  variables <- as.list(attr(terms, "variables"))[-1]
  for (position in seq_along(frame)) {
    frame[[position]] <- check_covariate(frame[[position]], names(frame)[position], variables[[position]], data_rows)
  }
  in_term <- attr(terms, "factors") > 0
  of_terms <- function(test, summary) apply(in_term, 2, function(used) summary(vapply(variables[used], test, TRUE)))
  is_stratum <- spec$stratified & of_terms(function(variable) called_name(variable) == "strata", all)
  is_arm <- of_terms(function(variable) is.name(variable) && mentions(variable, treatment$name), all)
  uses_arm <- of_terms(function(variable) mentions(variable, treatment$name), any)
  stratifying <- rowSums(in_term[, is_stratum, drop = FALSE]) > 0

  # Stratum dummies are never used, and could be many.
  unused <- stratifying & rowSums(in_term[, !is_stratum, drop = FALSE]) == 0
  observed <- numeric_columns(frame, unused)
  pick <- function(x, wanted) x[, attr(observed, "assign") %in% which(wanted), drop = FALSE]
  design <- list(common = pick(observed, !is_stratum & !uses_arm))
  frames <- if (any(uses_arm)) lapply(treatment$values, frame_in_arm, frame, columns, treatment$name)
  varying <- uses_arm & !is_stratum & !is_arm
  if (any(varying)) {
    design$by_arm <- lapply(frames, function(frame) pick(numeric_columns(frame, unused), varying))
    check_arm_columns(design$by_arm, pick(observed, varying), treatment)
  }
  if (any(is_stratum)) {
    keys <- lapply(frames %||% list(frame), function(frame) do.call(paste, lapply(frame[stratifying], as.integer)))
    known <- unique(unlist(keys))
    design$strata <- vapply(rep_len(keys, length(arms)), match, integer(nrow(frame)), known)
    design$stratum_count <- length(known)
  }
  design
}

check_covariate <- function(x, name, variable, data_rows) {
  x <- read_covariate(x, name, is.name(variable))
  if (is.numeric(x) && !is.finite(sum(as.numeric(x)))) {
    infinite <- rowSums(!is.finite(as.matrix(x))) > 0
    refuse_rows(infinite, name, "is infinite", "Transform it another way, or leave those rows out.", data_rows)
  }
  if (is.factor(x) && called_name(variable) != "strata" && nlevels(x) > max(100, length(x) / 2)) {
    abort("`", name, "` has ", nlevels(x), " levels in ", length(x), " rows, like an identifier. Leave it out.")
  }
  x
}

numeric_columns <- function(frame, unused) {
  flat <- unused | vapply(frame, function(x) is.factor(x) && nlevels(x) < 2, TRUE)
  frame[flat] <- 1
  width <- sum(vapply(frame, function(x) max(nlevels(x), NCOL(x)), 1))
  require_memory(3 * 8 * width * nrow(frame), paste("about", width, "covariate columns"), "use fewer factor levels")
  x <- stats::model.matrix(attr(frame, "terms"), frame)
  dimnames(x) <- list(NULL, gsub("`", "", colnames(x), fixed = TRUE))
  # A combination with the treatment that no subject has gets no column.
  if (anyNA(x)) x[is.na(x)] <- 0
  x
}

# The model frame had everyone taken the treatment `value`.
frame_in_arm <- function(value, frame, columns, name) {
  terms <- attr(frame, "terms")
  columns[[name]][] <- value
  variables <- as.list(attr(terms, "predvars"))[-1]
  for (position in which(vapply(variables, mentions, TRUE, name))) {
    seen <- frame[[position]]
    x <- read_covariate(eval(variables[[position]], columns, environment(terms)), name, is.name(variables[[position]]))
    frame[[position]] <- if (is.factor(seen)) replace(seen, TRUE, levels(seen)[match(x, levels(seen))]) else x
  }
  frame
}

check_arm_columns <- function(by_arm, observed, treatment) {
  for (arm in seq_along(by_arm)) {
    rows <- treatment$arm == arm
    if (!isTRUE(all.equal(by_arm[[arm]][rows, ], observed[rows, ]))) {
      abort(
        "A term in `", treatment$name, "` depends on other subjects' treatments, so it cannot be set to one arm. ",
        "Write it with fixed numbers in place of summaries such as mean()."
      )
    }
  }
}

# What a hazard model sees of the design's `rows`, each as if in its `arm`.
hazard_features <- function(design, rows, arm, arm_columns) {
  indicators <- outer(arm, seq_along(arm_columns) + 1L, "==") + 0
  colnames(indicators) <- arm_columns
  varying <- design$by_arm[[1]][rows, , drop = FALSE]
  for (other in seq_along(design$by_arm)[-1]) {
    varying[arm == other, ] <- design$by_arm[[other]][rows[arm == other], ]
  }
  list(
    x = cbind(indicators, design$common[rows, , drop = FALSE], varying),
    strata = design$strata[cbind(rows, arm)],
    stratum_count = design$stratum_count %||% 1L
  )
}
