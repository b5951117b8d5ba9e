# Spreading folds and replicates over the user's future plan.

has_workers <- function() {
  requireNamespace("future", quietly = TRUE) && !inherits(future::plan(), "sequential")
}

# Calls `work(task, study, settings, ...)` for each task, under the task's own `seed`.
map_tasks <- function(tasks, work, study, settings, ..., label) {
  tick <- if (requireNamespace("progressr", quietly = TRUE)) progressr::progressor(length(tasks), message = label)
  if (length(tasks) < 2 || !has_workers()) {
    return(lapply(tasks, run_task, work, tick, study, settings, ...))
  }
  require_package("future.apply", "A parallel plan")
  settings$threads <- 1
  needs <- user_function_needs(c(unlist(lapply(study$learners, `[`, c("fit", "predict"))), settings$fun))
  # The study has to travel, whatever its size.
  old <- options(future.globals.maxSize = Inf)
  on.exit(options(old), add = TRUE)
  keeping_stream(future.apply::future_lapply(
    tasks, run_task, work, tick, study, settings, ...,
    future.globals = needs$globals, future.packages = c("aipcw", needs$packages), future.seed = NULL
  ))
}

run_task <- function(task, work, tick, ...) {
  result <- with_seed(task$seed, work(task, ...))
  if (!is.null(tick)) tick()
  result
}

# The global objects and attached packages that the user's functions rely on, which a worker lacks.
user_function_needs <- function(functions) {
  needs <- list(globals = list(), packages = character())
  for (user_function in Filter(is.function, functions)) {
    found <- future::getGlobalsAndPackages(user_function, envir = environment(user_function) %||% baseenv())
    global <- Filter(function(name) exists(name, globalenv(), inherits = FALSE), names(found$globals))
    needs$globals[global] <- mget(as.character(global), globalenv())
    needs$packages <- union(needs$packages, found$packages)
  }
  needs
}
