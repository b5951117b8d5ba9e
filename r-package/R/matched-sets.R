# Terms that split the cohort into sets too small to model, as the identifier of a matched set does.

# One subject with five controls.
largest_tiny_set <- 6
fewest_tiny_sets <- 10
matched_advice <- "Leave it out. If it marks matched sets, give them to aipcw() as `cluster`."

# Refuses tiny strata of a Cox model. Any other model with a level for each set may still be right, so that only warns.
check_matched_sets <- function(models, model_of, learners, cohort) {
  takes_strata <- function(role) role != "treatment" && learners[[role]]$engine == "cox"
  for (model in models[unique(model_of[Filter(takes_strata, names(learners))])]) {
    strata <- Filter(function(term) all(vapply(model$covariates[term], is_strata, TRUE)), model$terms)
    for (finding in describe_tiny_sets(model$covariates[unique(unlist(strata))], cohort)) {
      abort(finding, ", too few for a baseline hazard in each. ", matched_advice)
    }
  }
  of_model <- function(model) {
    is_grouping <- function(covariate) is.factor(covariate$value) && !restates_arm(covariate$value, cohort$arm)
    groupings <- which(vapply(model$covariates, is_grouping, TRUE))
    terms <- unique(lapply(model$terms, intersect, groupings))
    lapply(terms, function(term) describe_tiny_sets(model$covariates[term], cohort))
  }
  for (finding in utils::head(unlist(lapply(models[unique(model_of[names(learners)])], of_model)), 1)) {
    warn(finding, ", too few for an effect of each, so the estimates and their errors may be wrong. ", matched_advice)
  }
}

# `NULL` unless the crossed levels of the `covariates` put most subjects in tiny sets.
describe_tiny_sets <- function(covariates, cohort) {
  values <- unname(lapply(covariates, `[[`, "value"))
  counts <- cohort$weights > 0
  # Few levels cannot, and a large cohort should not wait to have that shown.
  if (length(values) == 0 || 2 * largest_tiny_set * prod(vapply(values, nlevels, 1L)) < sum(counts)) {
    return(NULL)
  }
  tiny <- tiny_sets(do.call(paste, lapply(values, as.integer))[counts])
  if (length(tiny) > 0) {
    paste0(
      paste0("`", vapply(covariates, `[[`, "", "label"), "`", collapse = " with "), " puts ",
      counted(sum(tiny), "subject"), " in ", counted(length(tiny), "set"), " of ", max(tiny),
      if (min(tiny) < max(tiny)) " or fewer"
    )
  }
}

# The sizes of the tiny sets, if they are many and hold most subjects.
tiny_sets <- function(labels) {
  sizes <- tabulate(match(labels, unique(labels)))
  tiny <- sizes[sizes <= largest_tiny_set]
  if (length(tiny) >= fewest_tiny_sets && 2 * sum(tiny) > length(labels)) tiny
}

# Numbers held as text are refused in any case, but the usual advice to convert them is wrong for matched sets.
refuse_numbered_sets <- function(covariate, arm) {
  x <- covariate$value
  if (!is.character(x) || anyNA(suppressWarnings(as.numeric(as_key(unique(x))))) ||
        length(tiny_sets(x)) <= fewest_tiny_sets) {
    return()
  }
  mixes_arms <- tapply(arm, x, function(own) any(own != own[1]))
  if (mean(mixes_arms) > 0.9) {
    abort("`", covariate$label, "` is text that numbers ", length(mixes_arms), " small sets. ", matched_advice)
  }
}
