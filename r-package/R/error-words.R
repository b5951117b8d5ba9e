# The crate's errors as R's conditions, with the user's own rows and arms.

raise_crate_error <- function(error, study) {
  cohort <- study$cohort
  row <- if (!is.null(error$subject)) cohort$data_row[error$subject] %||% error$subject
  fields <- error[setdiff(names(error), c("kind", "message", "subject", "arm"))]
  fields <- Filter(Negate(is.null), c(fields, list(rows = row, arm = cohort$arms[error[["arm"]] %||% 0])))
  abort(error_text(error, study, row), kind = error$kind, fields = fields)
}

# A kind that is not listed names no row, arm or number, and keeps the crate's words.
error_text <- function(error, study, row) {
  arm <- in_arm(study$cohort, error[["arm"]])
  input <- function() {
    sentence(
      capitalise(error$input), if (!is.null(row)) paste(" of row", row), arm, if (!is.null(error$time)) " at time ",
      signif(as.numeric(error$time), 7)
    )
  }
  switch(error$kind,
    value = sentence(input(), " is ", error$value, ", which ", error$fault, "."),
    shape = sentence(input(), sprintf(" has %.0f %s, but needs %.0f.", error$found, error$unit, error$expected)),
    empty_arm = sentence("There is no one", arm, "."),
    one_cluster = sentence(
      "There is only one cluster", arm, ", so no variance can be estimated; each arm needs two clusters or more."
    ),
    arm_in_one_fold = sentence("Everyone", arm, " is in fold ", error$fold, ", so no model can be fitted without it."),
    too_large = sentence(
      capitalise(error$what), " would need ", format_number(error$bytes / 1e9, if (error$bytes < 1e9) 2 else 1),
      " GB, more memory than is free; ", error$advice, "."
    ),
    unsupported = shown_text(
      with_point(paste(caution_finding(error$caution, study), caution_advice(error$caution, study)))
    ),
    paste0(capitalise(error$message), ".")
  )
}
