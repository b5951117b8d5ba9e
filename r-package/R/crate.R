# The one way into the Rust crate.

# Runs an operation. `cohort`, where there is one, also puts an error in terms of the user's rows and arms.
crate <- function(operation, ..., cohort = NULL, trap = new.env(), study = list(cohort = cohort)) {
  arguments <- list(..., cohort = cohort, poll = trapped(poll, trap))
  result <- .Call("wrap__call_crate", operation, arguments, PACKAGE = "aipcw")
  # What R has yet to collect counts as used.
  if (identical(result$error$kind, "too_large")) {
    gc()
    result <- .Call("wrap__call_crate", operation, arguments, PACKAGE = "aipcw")
  }
  for (condition in trap$passing) {
    if (inherits(condition, "warning")) warning(condition) else message(condition)
  }
  if (inherits(trap$fatal, "error")) {
    stop(trap$fatal)
  }
  if (!is.null(trap$fatal) || identical(result$error$kind, "interrupted")) {
    signalCondition(structure(list(), class = c("interrupt", "condition")))
    invokeRestart("abort")
  }
  if (!is.null(result$error)) {
    raise_crate_error(result$error, study)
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
  source$predict <- if (!is.null(source$predict)) trapped(source$predict, trap)
  source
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
  check_abandoned()
  show_progress(in_crate = TRUE)
  TRUE
}

require_memory <- function(bytes, what, advice) {
  crate("require_memory", bytes = bytes, what = what, advice = advice)
}
