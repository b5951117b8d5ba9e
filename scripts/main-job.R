# The rotterdam analysis, for the installation checks.
#
# library FOLDER  runs it with the package installed there
# export FILE     writes its data for the CSV example
# compare FILE    holds what that example printed against R's numbers

task <- commandArgs(trailingOnly = TRUE)[1]
path <- commandArgs(trailingOnly = TRUE)[2]
library(aipcw, lib.loc = if (task == "library") path)

data <- survival::rotterdam
data$outcome <- with(data, Semicomp(rtime, recur, dtime, death, gap = "healthy"))
formula <- outcome ~ age + meno + size + grade + nodes + pgr + er
table <- tidy(aipcw(formula, data, "hormon", times = 365 * c(3, 5, 8), illness_at = 730))
stopifnot(abs(table$estimate[table$time == 1825] - c(0.404, 0.343, 0.032, 0.026, 0.607, 0.745)) < 5e-4)

if (task == "export") {
  write.csv(cbind(unclass(data$outcome), arm = data$hormon, model.matrix(formula, data)[, -1]), path, row.names = FALSE)
} else if (task == "compare") {
  lines <- grep("^CIF", readLines(path), value = TRUE)[seq_len(nrow(table))]
  printed <- read.table(text = sub(" | ", "_", lines, fixed = TRUE))
  gap <- max(abs(as.matrix(printed[4:7]) - as.matrix(table[c("estimate", "std.error", "conf.low", "conf.high")])))
  cat("Rust and R differ by at most", gap, "\n")
  stopifnot(gap < 1e-6)
}
