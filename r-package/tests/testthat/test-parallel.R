skip_if_not_installed("future")
skip_if_not_installed("ranger")

with_plan <- function(code, ...) {
  before <- future::plan(...)
  on.exit(future::plan(before))
  code
}

test_that("every plan gives identical results, and leaves the stream alone", {
  # Large enough that the kernel starts threads, in the parent first.
  data <- simulated(1500)
  run <- function() {
    withr::local_seed(5)
    before <- .Random.seed
    control <- aipcw_control(folds = 2, n_boot = 4, seed = 1)
    fit <- suppressWarnings(
      fit_of(data, treatment_model = learner_ranger(num.trees = 10), se = "bootstrap", control = control)
    )
    expect_identical(.Random.seed, before)
    tidy(fit)
  }
  expected <- run()
  expect_identical(with_plan(run(), future::multisession, workers = 2), expected)
  cluster <- parallel::makePSOCKcluster(2)
  withr::defer(parallel::stopCluster(cluster))
  parallel::clusterCall(cluster, eval, call(".libPaths", .libPaths()))
  expect_identical(with_plan(run(), future::cluster, workers = cluster), expected)
  skip_on_os("windows")
  withr::local_options(parallelly.fork.enable = TRUE)
  expect_identical(with_plan(run(), future::multicore, workers = 2), expected)
})

test_that("workers use one thread each, and get the globals of the user's functions", {
  assign("aipcw_test_chance", 0.5, globalenv())
  withr::defer(rm("aipcw_test_chance", envir = globalenv()))
  global <- eval(
    quote(new_learner(function(x, y, weights) Sys.getpid(), function(model, x) rep(aipcw_test_chance, nrow(x)))),
    globalenv()
  )
  threads <- function(task, study, settings) thread_count(settings)
  found <- with_plan(
    list(
      fit_of(treatment_model = global), map_tasks(list(list(), list()), threads, list(), list(threads = 8), label = "")
    ),
    future::multisession, workers = 2
  )
  expect_false(
    Sys.getpid() %in% unlist(lapply(nuisance_models(found[[1]])$treatment, function(fold) fold$treatment$model))
  )
  expect_equal(found[[2]], list(1, 1))
})

test_that("each replicate reports progress", {
  skip_if_not_installed("progressr")
  withr::local_options(progressr.enable = TRUE)
  updates <- 0
  count <- function(condition) updates <<- updates + (condition$type == "update")
  withCallingHandlers(fit_of(se = "bootstrap", control = aipcw_control(n_boot = 7)), progression = count)
  expect_equal(updates, 7)
})

test_that("the user's methods, and the large globals of their functions, reach the workers", {
  made <- c("aipcw_test_large", "predict.aipcw_test")
  withr::defer(rm(list = made, envir = globalenv()))
  withr::local_options(future.globals.maxSize = 1000)
  learner <- eval(envir = globalenv(), quote({
    aipcw_test_large <- rep(0.4, 1e4)
    predict.aipcw_test <- function(object, x, ...) aipcw_test_large[seq_len(nrow(x))] # nolint: object_name_linter.
    new_learner(function(x, y, weights) structure(list(), class = "aipcw_test"), function(model, x) predict(model, x))
  }))
  fit <- with_plan(fit_of(treatment_model = learner), future::multisession, workers = 2)
  expect_equal(nuisance_models(fit)$propensity[, 2], rep(0.4, 300))
  drawn <- eval(quote(function(x) aipcw_test_large[1] * x), globalenv())
  work <- function(task, study, settings) study$learners[[1]]$arguments$sampsize(10)
  study <- list(learners = list(list(arguments = list(sampsize = drawn))))
  found <- with_plan(
    map_tasks(list(list(), list()), work, study, list(), label = ""), future::multisession, workers = 2
  )
  expect_equal(found, list(4, 4))
})

test_that("the user's limit on the size of globals holds again afterwards", {
  withr::local_options(future.globals.maxSize = 1000)
  large <- numeric(1e4)
  with_plan(strategy = future::multisession, workers = 2, {
    size <- function(task, study, settings) length(study$large)
    expect_equal(map_tasks(list(list(), list()), size, list(large = large), list(), label = ""), list(1e4, 1e4))
    expect_error(future::value(future::future(sum(large))), "exceeds")
  })
})

test_that("shares keep the tasks' order, and none is empty", {
  expect_equal(even_shares(1:5, 2), list(1:2, 3:5))
  expect_equal(even_shares(1:2, 8), list(1L, 2L))
})

test_that("a stop while work is sent restarts the workers, unless they hold the user's futures", {
  cut_short <- function() lapply_on_workers(list(1, 2), list(), stop("cut short"))
  worker_id <- function() future::value(future::future(Sys.getpid()))
  with_plan(strategy = future::multisession, workers = 2, {
    first <- worker_id()
    own <- future::future(Sys.getpid())
    expect_warning(expect_error(cut_short(), "cut short"), "hold other futures")
    expect_equal(future::value(own), first)
    expect_error(cut_short(), "cut short")
    expect_false(worker_id() == first)
  })
})
