# Numeric covariates for the learners, built once so that every fold and resample has the same columns.
#
# A design has the matrix `common` and, for each arm, the columns and strata that depend on the treatment.

moves_with_arm <- function(covariate) {
  !is.null(covariate$as_if)
}

is_strata <- function(covariate) {
  called_name(covariate$code) == "strata"
}

# The design of a hazard model. It is `stratified` if its learner takes strata.
hazard_design <- function(terms, covariates, stratified, cohort) {
  count <- length(cohort$arm)
  of_terms <- function(test, summary) vapply(terms, function(term) summary(vapply(covariates[term], test, TRUE)), TRUE)
  is_stratum <- stratified & of_terms(is_strata, all)
  uses_arm <- of_terms(moves_with_arm, any)
  # Every hazard model has the arms' own columns already.
  is_arm <- of_terms(function(covariate) length(apart_from_treatment(covariate, cohort$arms)) == 0, all)
  stratifying <- unique(unlist(terms[is_stratum]))

  in_arm <- function(arm) stats::setNames(lapply(covariates, value_in_arm, arm), vapply(covariates, `[[`, "", "label"))
  columns <- function(values, wanted) {
    # Stratum dummies are never used, and could be many.
    values[setdiff(stratifying, unlist(terms[!is_stratum]))] <- list(rep(1, count))
    x <- term_columns(terms, values, count)
    kept_columns(x, attr(x, "assign") %in% which(wanted), terms, lapply(covariates, covariate_names))
  }
  design <- columns(in_arm(NULL), !is_stratum & !uses_arm)
  arms <- lapply(if (any(uses_arm)) seq_along(cohort$arms) else list(NULL), in_arm)
  if (any(uses_arm & !is_stratum & !is_arm)) {
    design$by_arm <- lapply(arms, function(values) columns(values, uses_arm & !is_stratum & !is_arm)$common)
  }
  if (any(is_stratum)) {
    keys <- lapply(arms, function(values) do.call(paste, lapply(unname(values[stratifying]), as.integer)))
    known <- unique(unlist(keys))
    design$strata <- matrix(vapply(rep_len(keys, length(cohort$arms)), match, integer(count), known), count)
    design$stratum_count <- length(known)
  }
  design
}

# As observed, if `arm` is NULL. A level that no subject has is NA.
value_in_arm <- function(covariate, arm) {
  seen <- covariate$value
  if (is.null(arm) || !moves_with_arm(covariate)) {
    return(seen)
  }
  x <- covariate$as_if[[arm]]
  if (!is.factor(seen)) {
    return(x)
  }
  # Value labels name the levels of a variable whose codes are numbers.
  own <- if (is.character(x)) match(as_utf8(x), levels(seen)) else match(x, sort(unique(unlist(covariate$as_if))))
  replace(seen, TRUE, levels(seen)[own])
}

# The design of the treatment model: all that the terms say apart from the treatment.
treatment_design <- function(terms, covariates, cohort, treatment) {
  parts <- lapply(covariates, apart_from_treatment, paste(treatment, "=", cohort$arms))
  values <- do.call(c, unname(parts))
  first_alike <- vapply(values, function(x) Position(function(other) identical(other, x), values), 1L)
  positions <- split(unname(first_alike), factor(rep(seq_along(parts), lengths(parts)), seq_along(parts)))
  expand <- function(term) asplit(as.matrix(expand.grid(Filter(length, positions[term]))), 1)
  terms <- lapply(do.call(c, lapply(terms, expand)), function(term) sort(unique(as.vector(term))))
  terms <- unique(terms)[order(lengths(unique(terms)))]
  x <- term_columns(terms, values, length(cohort$arm))
  names <- rep(lapply(covariates, covariate_names), lengths(parts))
  kept_columns(x, attr(x, "assign") > 0 & !duplicated(as.list(as.data.frame(x))), terms, names)
}

covariate_names <- function(covariate) {
  if (length(covariate$read) > 0) names(covariate$read) else covariate$label
}

# The `common` matrix of the columns that are `kept`, and the variables that each `reads`.
kept_columns <- function(x, kept, terms, names) {
  reads <- lapply(terms[attr(x, "assign")[kept]], function(term) unique(unlist(names[term], use.names = FALSE)))
  attr(x, "assign") <- NULL
  list(common = take_columns(x, which(kept)), reads = reads)
}

# The model matrix of `terms` in the named `values`, with each column's term as its attribute "assign".
term_columns <- function(terms, values, count) {
  is_plain <- function(x) is.numeric(x) && is.null(dim(x)) && !is.object(x)
  if (all(lengths(terms) == 1) && all(vapply(values, is_plain, TRUE))) {
    values <- values[unlist(terms)]
    x <- matrix(as.numeric(unlist(values, use.names = FALSE)), count, dimnames = list(NULL, names(values)))
    return(structure(x, assign = seq_along(terms)))
  }
  names(values) <- make.unique(enc2native(names(values)))
  values[vapply(values, function(x) is.factor(x) && nlevels(x) < 2, TRUE)] <- list(rep(1, count))
  width <- sum(vapply(values, function(x) max(nlevels(x), NCOL(x)), 1))
  require_memory(3 * 8 * width * count, paste("about", width, "covariate columns"), "use fewer factor levels")
  products <- lapply(terms, function(term) join_calls(lapply(names(values)[term], as.name), ":"))
  terms <- stats::terms(stats::as.formula(call("~", join_calls(products, "+", empty = 1))))
  frame <- structure(values, class = "data.frame", row.names = c(NA, -count), terms = terms)
  x <- stats::model.matrix(terms, frame)
  dimnames(x) <- list(NULL, gsub("`", "", colnames(x), fixed = TRUE))
  attr(x, "contrasts") <- NULL
  # A combination with the treatment that no subject has gets no column.
  if (anyNA(x)) x[is.na(x)] <- 0
  x
}

# cbind(before, x[rows, ], after), in one quick copy.
gather_rows <- function(x, rows, before = NULL, after = NULL) {
  if (is.null(before) && is.null(after) && identical(rows, seq_len(nrow(x)))) {
    return(x)
  }
  if (!is.double(x)) storage.mode(x) <- "double"
  columns <- sum(ncol(before), ncol(x), ncol(after))
  gathered <- crate("gather", x = x, rows = as.integer(rows), before = before, after = after, columns = columns)
  dimnames(gathered) <- list(rownames(x)[rows], c(colnames(before), colnames(x), colnames(after)))
  gathered
}

# What `hazard_features()` times the `coefficients` would give for the design's `rows` in each arm in turn.
hazard_scores <- function(design, rows, arms, coefficients) {
  of_columns <- function(x, first) {
    crate("linear_scores", x = x, rows = rows, coefficients = coefficients[first + seq_len(ncol(x))])
  }
  common <- of_columns(design$common, arms - 1)
  in_arm <- function(arm) {
    varying <- if (!is.null(design$by_arm)) of_columns(design$by_arm[[arm]], arms - 1 + ncol(design$common))
    common + (c(0, coefficients)[arm] + varying %||% 0)
  }
  unlist(lapply(seq_len(arms), in_arm))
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
    x = gather_rows(design$common, rows, indicators, varying),
    strata = design$strata[cbind(rows, arm)],
    stratum_count = design$stratum_count %||% 1L
  )
}
