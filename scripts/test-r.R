# Runs testthat on the installed package, and counts the tests as cargo does. An argument picks files by a pattern.

results <- as.data.frame(testthat::test_dir(
  "r-package/tests/testthat",
  filter = if (length(commandArgs(TRUE)) > 0) commandArgs(TRUE)[1],
  package = "aipcw", load_package = "installed", reporter = "summary", stop_on_failure = FALSE
))
failed <- results$failed > 0 | results$error
for (package in Filter(function(name) system.file(package = name) == "", c("randomForestSRC", "twang"))) {
  cat("Skipped: the tests that need", package, "\n")
}
cat(sprintf("test result: done. %d passed; %d failed\n", sum(!failed & !results$skipped), sum(failed)))
quit(status = any(failed))
