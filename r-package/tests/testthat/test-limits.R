test_that("too many covariates, strata, subgroups or times of illness are refused with a way out", {
  wide <- data.frame(simulated(300), matrix(withr::with_seed(1, rnorm(300 * 1500)), 300))
  expect_error(fit_of(wide, on_terms(~.)), "1,502 covariate columns.*learner_glmnet", class = "aipcw_error_limit")
  levels <- transform(simulated(300), a = factor(1:300 %% 20), b = factor(1:300 %/% 15))
  expect_error(suppressWarnings(fit_of(levels, on_terms(~ a * b))), class = "aipcw_error_limit")
  many <- transform(simulated(1200), id = seq_len(1200) %/% 2)
  expect_error(fit_of(many, by = "id"), "from 2 to 500")
  expect_error(fit_of(illness_at = 1:201 / 100), "the limit is 200")
  study <- list(
    cohort = list(arm = 1), learners = list(events = learner_cox()), design_of = c(events = 1),
    designs = list(list(common = matrix(0), stratum_count = 10001))
  )
  expect_error(check_size(study), "10,001 strata.*cluster")
})

test_that("under a cap on memory, a large analysis is refused and R lives on", {
  skip_if_not(file.exists("/proc/self/limits"))
  script <- withr::local_tempfile(fileext = ".R")
  writeLines(c(sprintf(".libPaths(%s)", deparse1(.libPaths())), deparse(quote({
    library(aipcw)
    data <- simulate_paper(4e5)
    outcome <- Semicomp(X1, delta1, X2, delta2) ~ Z1 + Z2
    cat(class(tryCatch(aipcw(outcome, data, "A", 3, by = rep(1:100, 4000)), error = identity))[1], "\n")
    cat(class(aipcw(outcome, data[1:3000, ], "A", 3)), "\n")
  }))), script)
  command <- paste("ulimit -v 1500000; R_TESTS=", shQuote(file.path(R.home("bin"), "Rscript")), shQuote(script))
  printed <- system(paste("OPENBLAS_NUM_THREADS=1; export OPENBLAS_NUM_THREADS;", command), intern = TRUE)
  expect_equal(trimws(printed), c("aipcw_error_too_large", "aipcw"))
})

# The error that a time limit gives, or the fit if the limit was swallowed.
under_time_limit <- function(code) {
  on.exit(setTimeLimit())
  tryCatch({
    setTimeLimit(elapsed = 0.3, transient = TRUE)
    suppressWarnings(code)
  }, error = conditionMessage)
}

test_that("a time limit ends the bootstrap and boosting, and is no failed replicate or learner's error", {
  data <- simulated(20000)
  limit <- gettext("reached elapsed time limit", domain = "R")
  expect_identical(under_time_limit(fit_of(se = "bootstrap", control = aipcw_control(n_boot = 2000))), limit)
  expect_identical(under_time_limit(fit_of(data, event_model = learner_boost(), censor_model = learner_boost())), limit)
})

test_that("a worker stops once its results are not wanted", {
  stop_file <- withr::local_tempfile()
  work <- function(task) {
    file.create(stop_file)
    poll()
  }
  expect_error(run_on_worker(list(), stop_file, work, NULL), class = "aipcw_error_abandoned")
  expect_true(poll())
})

test_that("a long analysis says how far it has come, and a short one says nothing", {
  skip_if(interactive())
  withr::local_options(aipcw.progress = TRUE, aipcw.quiet_seconds = 0)
  expect_match(capture_messages(fit_of())[1], "Fitting nuisance models: 0 of 3 done")
  expect_length(ls(progress), 0)
  withr::local_options(aipcw.quiet_seconds = 1000)
  expect_silent(fit_of())
})
