# Runs testthat on the installed package, and counts the tests as cargo does. An argument picks files by a pattern.
# With --paper-learners, it is a failure to skip the tests of randomForestSRC or twang.

arguments <- commandArgs(TRUE)
needs_paper_learners <- "--paper-learners" %in% arguments
pattern <- setdiff(arguments, "--paper-learners")

for (package in Filter(function(name) !requireNamespace(name, quietly = TRUE), c("randomForestSRC", "twang"))) {
  if (needs_paper_learners) {
    stop(package, " does not load, so its tests would be skipped.")
  }
  cat("Skipped: the tests that need", package, "\n")
}
results <- as.data.frame(testthat::test_dir(
  "r-package/tests/testthat",
  filter = if (length(pattern) > 0) pattern[1],
  package = "aipcw", load_package = "installed", reporter = "summary", stop_on_failure = FALSE
))
wrongly_skipped <- needs_paper_learners & results$skipped & grepl("rfsrc|twang|RSF", paste(results$file, results$test))
cat(sprintf("Must not be skipped: %s\n", results$test[wrongly_skipped]), sep = "")
failed <- results$failed > 0 | results$error | wrongly_skipped
cat(sprintf("test result: done. %d passed; %d failed\n", sum(!failed & !results$skipped), sum(failed)))
quit(status = any(failed))
