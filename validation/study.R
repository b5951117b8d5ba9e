# Runs the simulation study with the installed package, and writes docs/simulation.md.
#
# Rscript validation/study.R [PART ...]
#
# Finished chunks are kept in build/study, so a stopped run resumes. R_FUTURE_PLAN chooses another future plan.
# A change to the source starts afresh, so that no chunk is left from older estimates or errors.

library(aipcw)
source("validation/parts.R")

chunk_size <- 10
sources <- list.files(c("src", "r-package/R", "validation"), "[.](rs|R)$", recursive = TRUE, full.names = TRUE)
listing <- tempfile()
writeLines(tools::md5sum(sources[!grepl("report|sweep", sources)]), listing)
folder <- file.path(getwd(), "build", "study", tools::md5sum(listing))
chosen <- commandArgs(trailingOnly = TRUE)
chosen <- if (length(chosen) == 0) names(parts) else match.arg(chosen, names(parts), several.ok = TRUE)
if (!nzchar(Sys.getenv("R_FUTURE_PLAN"))) {
  future::plan(future::multisession)
}
dir.create(folder, recursive = TRUE, showWarnings = FALSE)

chunk_starts <- function(part) seq(1, parts[[part]]$samples, chunk_size)
chunk_file <- function(part, first) file.path(folder, sprintf("%s-%04d.rds", part, first))

run_chunk <- function(first, part) {
  # The samples already fill the workers.
  options(mc.cores = 1)
  file <- chunk_file(part, first)
  saveRDS(run_samples(part, first - 1 + seq_len(chunk_size)), paste0(file, ".part"))
  file.rename(paste0(file, ".part"), file)
}

for (part in chosen) {
  missing <- chunk_starts(part)[!file.exists(chunk_file(part, chunk_starts(part)))]
  message(part, ": ", chunk_size * length(missing), " samples to run")
  future.apply::future_lapply(
    missing, run_chunk, part,
    future.globals = as.list(globalenv()), future.packages = "aipcw", future.seed = NULL
  )
}

files <- sapply(names(parts), function(part) chunk_file(part, chunk_starts(part)), simplify = FALSE)
source("validation/report.R")
finished <- Filter(function(files) all(file.exists(files)), files)
summaries <- lapply(finished, function(files) summarise_samples(do.call(rbind, lapply(files, readRDS))))
writeLines(report(summaries, readLines("docs/simulation.md")), "docs/simulation.md")
message("Wrote the sections of docs/simulation.md whose parts are finished")
