# Spreading folds and replicates over the user's future plan.

has_workers <- function() {
  requireNamespace("future", quietly = TRUE) && !inherits(future::plan(), "sequential")
}

# Calls `work(task, study, settings, ...)` for each task, under the task's own `seed`.
map_tasks <- function(tasks, work, study, settings, ..., label) {
  tick <- if (requireNamespace("progressr", quietly = TRUE)) progressr::progressor(length(tasks), message = label)
  if (length(tasks) < 2 || !has_workers()) {
    return(lapply_with_progress(tasks, label, run_task, work, tick, study, settings, ...))
  }
  settings$threads <- 1
  restore_limit <- lift_size_limit()
  on.exit(restore_limit(), add = TRUE)
  of_learner <- function(learner) c(learner[c("fit", "predict")], learner$arguments)
  needs <- user_function_needs(Filter(is.function, c(do.call(c, lapply(study$learners, of_learner)), settings$fun)))
  # Workers cannot see an interrupt here. A file tells them that their results are no longer wanted.
  stop_file <- tempfile("aipcw-stop")
  results <- list()
  on.exit(if (length(results) < length(tasks)) file.create(stop_file), add = TRUE)
  on_workers <- function(batch) {
    keeping_stream(lapply_on_workers(batch, needs, list(run_on_worker, stop_file, work, tick, study, settings, ...)))
  }
  # Each batch sends the study again, so there are only enough of them to show progress.
  batches <- even_shares(tasks, max(1, min(5, length(tasks) %/% (10 * future::nbrOfWorkers()))))
  results <- do.call(c, lapply_with_progress(batches, paste0(label, ", in parallel batches"), on_workers))
  results
}

# The `tasks` in order, in at most `count` runs of nearly one length.
even_shares <- function(tasks, count) {
  unname(split(tasks, ceiling(seq_along(tasks) * min(count, length(tasks)) / length(tasks))))
}

# The study, and what the user's functions need, have to travel whatever their size. Returns a function that puts the
# user's limit back. From future 1.40, a plan's backend keeps its own copy of the limit.
lift_size_limit <- function() {
  backend <- if (utils::packageVersion("future") >= "1.40.0") future::plan("backend")
  limit <- backend[["maxSizeOfObjects"]]
  old <- options(future.globals.maxSize = Inf)
  if (!is.null(limit)) {
    backend[["maxSizeOfObjects"]] <- Inf
  }
  function() {
    options(old)
    if (!is.null(limit)) {
      backend[["maxSizeOfObjects"]] <- limit
    }
  }
}

# lapply() of the `tasks` and its other `arguments`, in a future for each worker.
lapply_on_workers <- function(tasks, needs, arguments) {
  start <- function(share) {
    future::future(
      quote(do.call(lapply, .aipcw_arguments, quote = TRUE)), substitute = FALSE, envir = baseenv(), seed = NULL,
      globals = c(needs$globals, list(.aipcw_arguments = c(list(share), arguments))),
      packages = c("aipcw", needs$packages)
    )
  }
  running <- NULL
  is_shared <- inherits(future::plan(), "multisession") && future::nbrOfFreeWorkers() < future::nbrOfWorkers()
  # A worker that is interrupted while it is sent its work stays out of step, and would fail every later future.
  on.exit(if (is.null(running)) restart_workers(is_shared))
  running <- lapply(even_shares(tasks, future::nbrOfWorkers()), start)
  while (!all(future::resolved(running))) {
    Sys.sleep(0.01)
  }
  do.call(c, lapply(running, future::value))
}

# A cluster that the user made is not ours to restart. Nor are workers that hold the user's other futures.
restart_workers <- function(is_shared) {
  if (is_shared) {
    warn(
      "The analysis stopped while its work was being sent out. The workers hold other futures, so they were not ",
      "restarted. If later futures fail, run future::plan(\"sequential\") and set your plan again."
    )
  } else if (inherits(future::plan(), "multisession")) {
    plan <- future::plan("list")
    future::plan(future::sequential)
    future::plan(plan)
  }
}

worker <- new.env()

run_on_worker <- function(task, stop_file, ...) {
  worker$stop_file <- stop_file
  on.exit(worker$stop_file <- NULL)
  check_abandoned()
  run_task(task, ...)
}

check_abandoned <- function() {
  if (!is.null(worker$stop_file) && file.exists(worker$stop_file)) {
    abort("The analysis was interrupted.", kind = "abandoned")
  }
}

run_task <- function(task, work, tick, ...) {
  result <- with_seed(task$seed, work(task, ...))
  if (!is.null(tick)) tick()
  result
}

# The global objects and attached packages that the user's functions rely on, which a worker lacks.
user_function_needs <- function(functions) {
  needs <- list(globals = list(), packages = character())
  if (length(functions) > 0) {
    needs$globals <- user_methods()
  }
  for (user_function in c(functions, needs$globals)) {
    found <- future::getGlobalsAndPackages(user_function, envir = environment(user_function) %||% baseenv())
    global <- Filter(function(name) exists(name, globalenv(), inherits = FALSE), names(found$globals))
    needs$globals[global] <- mget(as.character(global), globalenv())
    needs$packages <- union(needs$packages, found$packages)
  }
  needs
}

# The S3 methods in the user's workspace, or registered from it. No search of the code can see a call to one.
user_methods <- function() {
  is_method <- function(name) {
    is.function(globalenv()[[name]]) && isTRUE(try_or(utils::isS3method(name, envir = globalenv()), error = identity))
  }
  registered <- lapply(c("base", "stats"), function(package) {
    table <- asNamespace(package)[[".__S3MethodsTable__."]]
    # Reading a method that a package has yet to load would load it.
    loaded <- Filter(function(name) is.function(eval(call("substitute", as.name(name), table))), names(table))
    Filter(function(method) identical(topenv(environment(method) %||% baseenv()), globalenv()), mget(loaded, table))
  })
  found <- c(
    mget(Filter(is_method, grep(".", ls(globalenv()), fixed = TRUE, value = TRUE)), globalenv()), unlist(registered)
  )
  found[!duplicated(names(found))]
}
