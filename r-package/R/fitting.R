# What the crate needs to count the fitting of the Cox and logistic models in standard errors.

# The roles whose models the errors count. Stored fits of format 1 have no `count_models`, and hold them all fixed.
# So do those of format 2 under delayed entry, and every fit with updates or a protocol.
counted_roles <- function(fit) {
  cohort <- fit$study$cohort
  counts <- isTRUE(fit$settings$count_models) && !is.null(fit$settings[["estimand"]]) &&
    !has_history(cohort) && !(isTRUE(fit$format < 3) && any(cohort$entry > cohort$from))
  is_parametric <- function(learner) counts && learner$engine %in% c("cox", "logit")
  names(Filter(is_parametric, fit$study$learners))
}

# A coefficient for each of the design's columns, and NA for those that the model left out.
all_coefficients <- function(fitted, study, role) {
  design <- study$designs[[study$design_of[[role]]]]
  others <- length(study$cohort$arms) - 1
  if (role != "treatment") {
    return(replace(rep(NA_real_, design_width(study, role)), fitted$columns, fitted$model$coefficients))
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
  counted <- c(if (!is.null(fit$study$learners$onset)) "onset", unique(names[names(names) %in% counted_roles(fit)]))
  fixed <- unique(names[names(names) %in% setdiff(names(fit$study$learners), counted_roles(fit))])
  models <- function(names) {
    paste0(listed(names), " model", if (length(names) > 1) "s")
  }
  if (length(counted) == 0) {
    return(if (any(fit$settings$methods != "naive")) ", with every model held fixed")
  }
  paste0(", counting the ", models(counted), if (length(fixed) > 0) paste0("; the ", models(fixed), " held fixed"))
}
