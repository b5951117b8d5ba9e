# The crate lists the models to fit. R tells it of the learners, and later of what they have fitted.

# The `tasks`, their `hazards` and their `training` subjects. A hazard's spells are at risk at the grid steps after
# `entry`, through `exit`.
list_tasks <- function(study, settings, nuisance) {
  describe <- function(learner, role) {
    c(learner_engine(learner)[c("late_entry", "nelson_aalen")], list(
      role = role, columns = design_width(study, role), shared = learner$shared,
      cross_fitted = (if (isTRUE(learner$shared)) "censoring" else role) %in% settings$crossfit
    ))
  }
  roles <- setdiff(names(study$learners), "onset")
  crate(
    "list_tasks",
    cohort = study$cohort, scheme = settings$scheme,
    learners = unname(Map(describe, study$learners[roles], roles)), fold = nuisance$fold,
    onset = onset_source(study, nuisance)
  )
}

# How many columns a hazard model in `role` is given.
design_width <- function(study, role) {
  design <- study$designs[[study$design_of[[role]]]]
  length(study$cohort$arms) - 1 + ncol(design$common) + (ncol(design$by_arm[[1]]) %||% 0)
}

# A fit's models as the crate reads them. Each has the `key` of its curve among the predictions of its `role`.
fitted_tasks <- function(analysis) {
  study <- analysis$study
  counted <- counted_roles(analysis)
  of_role <- function(by_fold, role) {
    describe <- function(fitted, outcome, fold) {
      step <- fitted[["step"]]
      list(
        role = role, outcome = key_outcome(outcome), arm = if (role == "deviation") as.integer(sub(".* ", "", outcome)),
        step = step, key = curve_key(outcome, step), is_empty = is.null(fitted$model),
        fold = if (length(by_fold) > 1) fold, design = study$design_of[[role]],
        coefficients = if (role %in% counted && !is.null(fitted$model)) all_coefficients(fitted, study, role),
        breslow = is.null(step) && identical(study$learners[[role]]$arguments$ties, "breslow")
      )
    }
    of_fold <- function(models, fold) {
      joint <- rep(models["first_event"], if (is.null(models$first_event)) 0 else 2)
      main <- c(
        stats::setNames(joint, causes[seq_along(joint)]), models[!names(models) %in% c("first_event", "closing")]
      )
      c(Map(describe, main, names(main), fold), lapply(models$closing$model, describe, role, fold))
    }
    do.call(c, Map(of_fold, by_fold, seq_along(by_fold)))
  }
  models <- analysis$nuisance$models
  as.list(unname(do.call(c, Map(of_role, models, names(models)))))
}

# The two ways out of health, which some learners fit in one model of the `first_event`.
causes <- c("illness", "death_healthy")

curve_key <- function(outcome, step = NULL) {
  paste(c(outcome, step), collapse = " ")
}

key_outcome <- function(key) {
  sub(" .*", "", key)
}
