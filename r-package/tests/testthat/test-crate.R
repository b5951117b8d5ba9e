# A kernel run of many minutes, were it not stopped.
endless <- quote({
  library(aipcw)
  data <- simulate_paper(4e5)
  formula <- Semicomp(X1, delta1, X2, delta2) ~ 1
  run <- function() aipcw(formula, data, NULL, 20, control = aipcw_control(grid_size = Inf, threads = 1))
  usable <- function() cat(nobs(aipcw(formula, data[1:50, ], NULL, 1)), "\n")
})

test_that("Ctrl-C stops the kernel and leaves R usable", {
  skip_on_os("windows")
  output <- in_new_process(bquote({
    .(endless)
    signal <- call("system", sprintf("(sleep 1; kill -INT %d)", Sys.getpid()), wait = FALSE)
    suppressMessages(trace("kernel", signal, print = FALSE, where = asNamespace("aipcw")))
    cat(tryCatch(run(), interrupt = function(condition) "interrupted"), "\n")
    suppressMessages(untrace("kernel", where = asNamespace("aipcw")))
    usable()
  }))
  expect_equal(trimws(utils::tail(output, 2)), c("interrupted", "50"))
})

test_that("a time limit stops the kernel with R's own error", {
  output <- in_new_process(bquote({
    .(endless)
    suppressMessages(trace("kernel", quote(setTimeLimit(elapsed = 1)), print = FALSE, where = asNamespace("aipcw")))
    cat(tryCatch(run(), error = conditionMessage), "\n")
  }))
  expect_match(output, "reached elapsed time limit", all = FALSE)
})

test_that("a damaged fit gives an error, not a crash", {
  fit <- fit_of()
  fit$study$cohort$arm <- fit$study$cohort$arm[-1]
  expect_error(crate("assign_folds", cohort = fit$study$cohort, folds = 2, seed = 1), "may be damaged")
})
