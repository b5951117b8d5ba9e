# The most that an analysis may ask for. The numbers are the crate's, and a refusal comes before the work.

# The learners whose fits have no penalty, or start from such a fit.
unpenalised_engines <- c("cox", "logit", "boost", "onset")

analysis_limits <- function(subjects = 0) {
  crate("limits", subjects = subjects)
}

# `columns` has a count for each role of `learners`. A formula's terms are a first count, before its variables are read.
check_columns <- function(columns, learners, subjects) {
  most <- analysis_limits(subjects)$columns
  for (role in names(learners)) {
    if (learners[[role]]$engine %in% unpenalised_engines && columns[[role]] > most) {
      abort(
        "`", role_arguments[[role]], "` has ", counted(columns[[role]], "covariate column"), " for ",
        counted(subjects, "subject"), ", and the limit of ", learners[[role]]$name, " is ", format_count(most),
        ". Use learner_glmnet() for each model, or give it a formula with fewer.",
        kind = "limit"
      )
    }
  }
}

check_size <- function(study) {
  subjects <- length(study$cohort$arm)
  designs <- lapply(study$design_of[names(study$learners)], function(position) study$designs[[position]])
  columns <- vapply(designs, function(design) ncol(design$common) + (ncol(design$by_arm[[1]]) %||% 0), 1)
  check_columns(columns, study$learners, subjects)
  strata <- max(0, unlist(lapply(designs, `[[`, "stratum_count")))
  most <- analysis_limits()$strata
  if (strata > most) {
    abort(
      "The models have ", format_count(strata), " strata, and the limit is ", format_count(most),
      ". Merge some, or give them to `cluster` instead.",
      kind = "limit"
    )
  }
  # R and the crate each copy the covariates to fit a model, and each subgroup keeps its own weights.
  groups <- length(study$cohort$group_names)
  require_memory(
    subjects * (600 + 24 * max(0, columns) + 40 * groups),
    paste0("an analysis of ", counted(subjects, "subject"), if (groups > 0) paste(" in", groups, "subgroups")),
    paste0("raise the cap on memory, or use fewer ", if (groups > 0) "subgroups, ", "covariates or subjects")
  )
}
