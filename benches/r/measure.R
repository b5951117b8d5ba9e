# Times one case in a process of its own, and prints its median seconds, in MB its peak memory and its saved fit, and
# its median seconds of processor time.
# If its answer is wrong, it stops and prints no figure.

source("benches/r/cases.R")
name <- commandArgs(trailingOnly = TRUE)[1]
case <- cases[[name]]
n <- as.numeric(commandArgs(trailingOnly = TRUE)[2])

# A small run loads the packages, so that loading is not timed.
invisible(try(suppressWarnings(case(200)()), silent = TRUE))
work <- case(n)
seconds <- processor <- numeric()
while (sum(seconds) < 3 || (length(seconds) < 3 && sum(seconds) < 30)) {
  started <- Sys.time()
  used <- proc.time()
  value <- suppressWarnings(work())
  seconds <- c(seconds, as.numeric(Sys.time() - started, units = "secs"))
  processor <- c(processor, sum((proc.time() - used)[c("user.self", "sys.self")]))
  # The peak is that of one call. Later ones would add the garbage of those before.
  if (length(seconds) == 1) {
    status <- if (file.exists("/proc/self/status")) readLines("/proc/self/status")
    peak <- as.numeric(gsub("\\D", "", grep("^VmHWM", status, value = TRUE)[1])) / 1024
  }
}
# The check comes last, so that it adds to neither the time nor the peak.
source("benches/r/checks.R")
stopifnot("Each case needs a check." = setequal(names(checks), names(cases)))
checks[[name]](value, n)
saved <- if (inherits(value, "aipcw")) length(serialize(value, NULL)) / 1e6 else 0
cat(median(seconds), peak, saved, median(processor), "\n")
