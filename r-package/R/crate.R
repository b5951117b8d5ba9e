# The one way into the Rust crate.

# Runs an operation. `cohort`, where there is one, also puts an error in terms of the user's rows and arms.
crate <- function(operation, ..., cohort = NULL, trap = NULL, study = list(cohort = cohort)) {
  result <- .Call("wrap__call_crate", operation, list(..., cohort = cohort), PACKAGE = "aipcw")
  for (condition in trap$passing) {
    if (inherits(condition, "warning")) warning(condition) else message(condition)
  }
  if (inherits(trap$fatal, "error")) {
    stop(trap$fatal)
  }
  if (!is.null(trap$fatal) || isTRUE(result$error$interrupted)) {
    signalCondition(structure(list(), class = c("interrupt", "condition")))
    invokeRestart("abort")
  }
  if (!is.null(result$error$caution)) {
    abort(shown_text(with_point(paste(word_finding(result$error$caution, study), result$error$caution$advice))))
  }
  if (!is.null(result$error)) {
    abort(shown_text(with_point(word_error(result$error, cohort))))
  }
  result$value
}

# Runs an operation that calls back into R, for blocks of curves from `source` and for any other `callbacks`.
kernel <- function(operation, cohort, source, ..., callbacks = list()) {
  trap <- new.env()
  source <- trapped_source(source, trap)
  callbacks <- lapply(callbacks, trapped, trap)
  do.call(crate, c(list(operation, source = source, ..., cohort = cohort, trap = trap), callbacks), quote = TRUE)
}

# The same for several `fits`, each a list with its own `cohort`, `source` and `options`.
kernel_on_fits <- function(operation, fits, ...) {
  trap <- new.env()
  fits <- lapply(fits, function(fit) replace(fit, "source", list(trapped_source(fit$source, trap))))
  crate(operation, fits = fits, ..., cohort = fits[[1]]$cohort, trap = trap)
}

trapped_source <- function(source, trap) {
  list(count = source$count, block = trapped(source$block, trap), poll = trapped(poll, trap), fitting = source$fitting)
}

# The caller's handlers cannot see through Rust, so conditions wait in `trap` until it has returned.
trapped <- function(callback, trap) {
  force(callback)
  hold <- function(condition) {
    trap$passing[[paste0("text: ", conditionMessage(condition))]] <- condition
    tryInvokeRestart(if (inherits(condition, "warning")) "muffleWarning" else "muffleMessage")
  }
  halt <- function(condition) {
    trap$fatal <- condition
    NULL
  }
  trap$passing <- list()
  function(...) {
    tryCatch(withCallingHandlers(callback(...), warning = hold, message = hold), error = halt, interrupt = halt)
  }
}

# R looks for Ctrl-C and for time limits once in about a thousand turns of a loop.
poll <- function() {
  for (turn in seq_len(5000)) NULL
  TRUE
}

word_error <- function(error, cohort) {
  text <- paste0(
    error$input,
    if (!is.na(error$subject)) paste0(" of row ", cohort$data_row[error$subject] %||% error$subject),
    if (!is.na(error$arm) && length(cohort$arms) > 1) paste0(" in arm ", quoted(cohort$arms[error$arm])),
    if (!is.na(error$time)) paste0(" at time ", format(error$time)),
    error$fault
  )
  paste0(toupper(substring(text, 1, 1)), substring(text, 2), ".")
}

require_memory <- function(bytes, what, advice) {
  crate("require_memory", bytes = bytes, what = what, advice = advice)
}
