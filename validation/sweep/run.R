# Checks random cohorts and requests for what must always hold. load.R says how to look into a failure.
#
#   Rscript validation/sweep/run.R FIRST LAST [CORES]

given <- suppressWarnings(as.integer(commandArgs(trailingOnly = TRUE)))
if (!length(given) %in% 2:3 || anyNA(given) || any(given < 1) || given[1] > given[2]) {
  stop("Usage: Rscript validation/sweep/run.R FIRST LAST [CORES]", call. = FALSE)
}
script <- sub("^--file=", "", grep("^--file=", commandArgs(), value = TRUE))
source(file.path(dirname(script), "load.R"), chdir = TRUE)
options(mc.cores = 1)

report_draw <- function(number) {
  result <- check_draw(number)
  if (length(result$failures) > 0) {
    failures <- paste0("  ", names(result$failures), ": ", gsub("\n", " ", result$failures), "\n", collapse = "")
    cat(paste0("draw ", number, " FAILED: ", describe_features(result$features), "\n", failures))
  }
  result
}

print_counts <- function(label, values, levels = sort(unique(values))) {
  counts <- table(factor(values, levels))
  cat(label, ": ", if (length(counts) > 0) toString(paste(names(counts), counts)) else "none", "\n", sep = "")
}

numbers <- given[1]:given[2]
# A run from the first draw also takes those that show a rare fault.
if (given[1] == 1) numbers <- union(numbers, rare_draws)
started <- Sys.time()
results <- parallel::mclapply(numbers, report_draw, mc.cores = if (length(given) == 3) given[3] else 1)
# A worker that crashes returns no result, and its draws count as failed.
finished <- vapply(results, is.list, TRUE)
if (!all(finished)) cat("No result from draws", toString(numbers[!finished], 200), "\n")
results <- results[finished]
field <- function(name) lapply(results, `[[`, name)

cat("\n")
for (name in names(feature_table)) {
  row <- feature_table[[name]]
  values <- vapply(field("features"), `[[`, "", name)
  print_counts(name, values, union(names(c(row$usual, row$awkward)), values))
}
cat("\n")
print_counts("Refusals", unlist(field("refusals")))
print_counts("Failed checks", unlist(lapply(field("failures"), names)))
judged <- unlist(field("judged"))
cat("Ordinary draws: ", sum(vapply(field("features"), is_ordinary, TRUE)), "\n", sep = "")
cat("Judged against the truth:", sum(judged), "cells in", sum(judged > 0), "draws\n")
cat(sprintf("Coverage of 95%% intervals: %.1f%%\n", 100 * (1 - mean(c(NA, unlist(field("missed"))), na.rm = TRUE))))
compared <- Filter(function(result) !is.null(result[["compared"]]), results)
compared <- lapply(compared, function(result) c(result[["compared"]], result["features"]))
cat(sprintf(
  "Comparisons of arms against the truth: %d draws, in which 95%% intervals cover %.1f%%\n", length(compared),
  100 * (1 - mean(vapply(compared, `[[`, 1, "missed"), na.rm = TRUE))
))
poor <- c(check_coverage(results), sprintf("in comparisons, %s", check_coverage(compared)))
cat(sprintf("coverage FAILED: %s\n", poor), sep = "")
cat(sprintf("Time: %.2f s a draw\n", as.numeric(Sys.time() - started, units = "secs") / length(numbers)))
passed <- sum(lengths(field("failures")) == 0)
failed <- length(numbers) - passed + length(poor)
cat(sprintf("test result: done. %d passed; %d failed\n", passed, failed))
quit(status = failed > 0)
