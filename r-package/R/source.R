# Handing curves to the kernel a block of subjects at a time. An analysis has a `study`, `settings` and `nuisance`.

dense_block_cells <- 2^21
factored_block_rows <- 2^17
# Predictions are kept for the kernel's second pass until they take this many bytes.
cache_bytes <- 2.5e8

# Runs of subjects, each in one fold and with its clusters whole.
divide_into_blocks <- function(analysis) {
  cohort <- analysis$study$cohort
  learners <- analysis$study$learners
  factored <- vapply(learners[names(learners) != "treatment"], function(x) isTRUE(learner_engine(x)$factored), TRUE)
  size <- if (all(factored)) factored_block_rows else 8 * ceiling(dense_block_cells / 8 / length(cohort$grid))
  units <- cohort_units(cohort)
  divide <- function(number) {
    subjects <- which(analysis$nuisance$fold == number)
    if (length(subjects) <= size) {
      return(list(subjects)[length(subjects) > 0])
    }
    subjects <- subjects[order(units[subjects])]
    unit_starts <- which(c(TRUE, diff(units[subjects]) != 0))
    starts <- unit_starts[!duplicated((unit_starts - 1) %/% size)]
    Map(function(first, last) subjects[first:last], starts, c(starts[-1] - 1, length(subjects)))
  }
  blocks <- unlist(lapply(seq_len(max(analysis$nuisance$fold)), divide), recursive = FALSE)
  if (!all(factored)) {
    largest <- max(lengths(blocks))
    bytes <- 3 * 8 * 4 * length(cohort$arms) * as.numeric(largest) * length(cohort$grid)
    require_memory(bytes, paste("the curves of a block of", largest, "subjects"), "lower `grid_size`")
  }
  blocks
}

# Returns a function that gives the source for a method, so that methods share their predictions.
curve_sources <- function(analysis) {
  cohort <- analysis$study$cohort
  nuisance <- analysis$nuisance
  if (!is.null(nuisance$curves)) {
    block <- function(number) list(subjects = seq_along(cohort$arm), arms = nuisance$curves)
    return(function(method) list(count = 1, block = block))
  }
  blocks <- divide_into_blocks(analysis)
  events <- analysis$study$learners$events
  traits <- list(
    illness_first = nuisance$illness_first, forest = isTRUE(events$engine %in% c("ranger", "rfsrc")),
    shared_dropout = shares_dropout(analysis$study$learners)
  )
  # Under delayed entry the overlap population comes from a treatment model that the other hazards weight.
  tilted <- !is.null(cohort$entry) && identical(analysis$settings$population$target, "overlap")
  fitting <- describe_fitting(analysis)
  cache <- list()
  cached_bytes <- 0
  predictions <- function(role, number) {
    key <- paste(role, number)
    predicted <- cache[[key]] %||% predict_role(analysis, role, blocks[[number]])
    if (is.null(cache[[key]]) && cached_bytes < cache_bytes) {
      cache[[key]] <<- predicted
      cached_bytes <<- cached_bytes + 8 * sum(lengths(unlist(predicted, recursive = FALSE)))
    }
    predicted
  }
  function(method) {
    block <- function(number) {
      subjects <- blocks[[number]]
      roles <- switch(method,
        aipcw = hazard_roles,
        gcomp = if (tilted) hazard_roles else "events",
        setdiff(hazard_roles, "events")
      )
      curves <- do.call(c, lapply(intersect(roles, names(nuisance$models)), predictions, number))
      curves$S_c <- curves[["S_c"]] %||% no_hazard(length(subjects) * length(cohort$arms), cohort$grid)
      in_arm <- function(arm) {
        rows <- (arm - 1) * length(subjects) + seq_along(subjects)
        own <- Map(curve_rows, curves, names(curves), list(rows), list(cohort$grid))
        c(list(propensity = nuisance$propensity[subjects, arm]), own)
      }
      c(list(subjects = subjects, arms = lapply(seq_along(cohort$arms), in_arm)), traits)
    }
    list(count = length(blocks), block = block, fitting = fitting)
  }
}

# Whole subject-by-time matrices of the curves `names` in the `arms`, from a source.
expand_curves <- function(cohort, source, names, arms) {
  count <- length(cohort$arm)
  bytes <- 8 * (length(names) * length(arms) + 2) * as.numeric(count) * length(cohort$grid)
  require_memory(bytes, "the subject-by-time curves", "lower `grid_size`")
  empty <- function(name) matrix(0, count, length(cohort$grid))
  expanded <- lapply(arms, function(arm) sapply(names, empty, simplify = FALSE))
  for (number in seq_len(source$count)) {
    block <- source$block(number)
    for (index in seq_along(arms)) {
      own <- expand_arm(block$arms[[arms[index]]], names, isTRUE(block$illness_first))
      for (name in names) {
        expanded[[index]][[name]][block$subjects, ] <- own[[name]]
      }
    }
  }
  expanded
}

# The matrices have the meaning that aipcw_curves() gives them.
expand_arm <- function(curves, names, illness_first) {
  causes <- if (illness_first && any(c("Lambda1", "Lambda2") %in% names)) c("Lambda1", "Lambda2")
  expanded <- sapply(union(names, causes), function(name) expand_curve(curves[[name]], name), simplify = FALSE)
  if (!is.null(causes)) {
    expanded[causes] <- crate("convert_illness_first", curves = expanded[causes])
  }
  for (name in intersect(names(closing_names), names)) {
    for (day in curves[[closing_names[[name]]]]) {
      later <- day$step:ncol(expanded[[name]])
      expanded[[name]][, later] <- expanded[[name]][, later] * day$staying
    }
  }
  expanded
}

expand_curve <- function(curve, name) {
  if (is.matrix(curve)) {
    return(curve)
  }
  hazard <- if (is.null(curve$starts)) {
    curve$risk * t(curve$baselines)[curve$strata %||% rep(1, length(curve$risk)), , drop = FALSE]
  } else {
    levels <- c(0, curve$baselines)[c(1, curve$starts, length(curve$baselines) + 1)]
    passed <- pmin(pmax(outer(-utils::head(levels, -1), drop(curve$baselines), "+"), 0), diff(levels))
    curve$risk %*% passed
  }
  if (name %in% c("S_c", "S_c_ill", "S2")) exp(-hazard) else hazard
}
