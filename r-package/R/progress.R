# Saying how far a long analysis has come. It is silent for its first seconds, so most analyses say nothing.

progress <- new.env()

quiet_seconds <- 3

# Reports on the work of the function whose `frame` this is, until it returns.
local_progress <- function(frame = parent.frame()) {
  if (is.null(progress$started) && isTRUE(getOption("aipcw.progress", !isTRUE(getOption("knitr.in.progress"))))) {
    list2env(list(started = seconds_now(), due = getOption("aipcw.quiet_seconds", quiet_seconds)), progress)
    do.call(on.exit, list(quote(end_progress()), add = TRUE), envir = frame)
  }
}

end_progress <- function() {
  if (!is.null(progress$width)) {
    cat("\r", strrep(" ", progress$width), "\r", sep = "", file = stderr())
  }
  rm(list = ls(progress), envir = progress)
}

seconds_now <- function() {
  proc.time()[["elapsed"]]
}

# lapply(), which says how many `items` are done. The work within an item, such as a replicate's, says nothing.
lapply_with_progress <- function(items, label, work, ...) {
  if (is.null(progress$started) || !is.null(progress$stage)) {
    return(lapply(items, work, ...))
  }
  on.exit(progress$stage <- NULL)
  done <- 0
  lapply(items, function(item, ...) {
    progress$stage <- if (length(items) > 1) sprintf("%s: %d of %d done", label, done, length(items)) else label
    done <<- done + 1
    show_progress()
    work(item, ...)
  }, ...)
}

# A console gets one line that is written over, and a log gets a message now and then. Inside the crate, a message
# would have to wait until it returns.
show_progress <- function(in_crate = FALSE) {
  elapsed <- seconds_now() - progress$started
  if (is.null(progress$stage) || elapsed < progress$due) {
    return(invisible())
  }
  text <- sprintf("%s (%.0f s)", progress$stage, elapsed)
  if (interactive()) {
    progress$width <- max(progress$width, nchar(text))
    progress$due <- elapsed + 0.5
    cat("\r", format(text, width = progress$width), sep = "", file = stderr())
  } else if (!in_crate) {
    progress$due <- elapsed + max(5, elapsed / 4)
    inform(text, class = "aipcw_progress")
  }
}
