# What the crate needs to count the fitting of the Cox and logistic models in standard errors.

# The roles whose models the errors count. Stored fits of format 1 have no `count_models`, and hold them all fixed.
# So do those of format 2 under delayed entry.
counted_roles <- function(fit) {
  cohort <- fit$study$cohort
  counts <- isTRUE(fit$settings$count_models) && !is.null(fit$settings[["estimand"]]) &&
    !(isTRUE(fit$format < 3) && any(cohort$entry > cohort$from))
  is_parametric <- function(learner) counts && learner$engine %in% c("cox", "logit")
  names(Filter(is_parametric, fit$study$learners))
}

describe_fitting <- function(analysis) {
  roles <- intersect(counted_roles(analysis), names(analysis$nuisance$models))
  if (length(roles) == 0) {
    return(NULL)
  }
  study <- analysis$study
  outcomes <- c(role_outcomes(study$learners, "exact"), list(treatment = c(treatment = "treatment")))
  of_role <- function(role) {
    by_fold <- analysis$nuisance$models[[role]]
    describe <- function(fitted, outcome, fold, breslow = identical(study$learners[[role]]$arguments$ties, "breslow")) {
      list(
        outcome = outcome, step = fitted[["step"]], design = study$design_of[[role]],
        fold = if (length(by_fold) > 1) fold,
        coefficients = all_coefficients(fitted, study, role), breslow = breslow
      )
    }
    of_fold <- function(models, fold) {
      is_fitted <- function(fitted) !is.null(fitted$model)
      main <- Filter(is_fitted, models[names(models) != "closing"])
      days <- Filter(is_fitted, models$closing$model)
      c(Map(describe, main, outcomes[[role]][names(main)], fold), lapply(days, describe, outcomes[[role]], fold, FALSE))
    }
    do.call(c, Map(of_fold, by_fold, seq_along(by_fold)))
  }
  list(designs = study$designs, models = do.call(c, lapply(roles, of_role)), folds = analysis$nuisance$fold)
}

# A coefficient for each of the design's columns, and NA for those that the model left out.
all_coefficients <- function(fitted, study, role) {
  design <- study$designs[[study$design_of[[role]]]]
  others <- length(study$cohort$arms) - 1
  if (role != "treatment") {
    width <- others + ncol(design$common) + (ncol(design$by_arm[[1]]) %||% 0)
    return(replace(rep(NA_real_, width), fitted$columns, fitted$model$coefficients))
  }
  coefficients <- matrix(NA_real_, 1 + ncol(design$common), others)
  coefficients[c(1, 1 + fitted$columns), ] <- fitted$model$coefficients
  as.vector(coefficients)
}

# For print().
describe_counting <- function(fit) {
  names <- c(
    events = "event", censoring = "censoring", ill_censoring = "censoring", entry = "entry", treatment = "treatment"
  )
  counted <- unique(names[names(names) %in% counted_roles(fit)])
  fixed <- unique(names[names(names) %in% setdiff(names(fit$study$learners), counted_roles(fit))])
  models <- function(names) {
    paste0(sub(", ([^,]*)$", " and \\1", toString(names)), " model", if (length(names) > 1) "s")
  }
  if (length(counted) == 0) {
    return(if (any(fit$settings$methods != "naive")) ", with every model held fixed")
  }
  paste0(", counting the ", models(counted), if (length(fixed) > 0) paste0("; the ", models(fixed), " held fixed"))
}
