# Resampling subjects or clusters, with every nuisance refitted.

most_failures <- 0.1

# Runs `statistic(analysis)` on each resample. A task has a `seed`, and the units `drawn` if they are fixed already.
# Returns the `values` and `numbers` of the replicates that worked, and the `failures` of the rest.
bootstrap <- function(study, settings, tasks, statistic) {
  results <- map_tasks(tasks, run_replicate, study, settings, statistic, label = "Bootstrap")
  failed <- vapply(results, is.character, TRUE)
  failures <- as.character(unlist(results[failed]))
  if (any(failed)) {
    causes <- sort(table(failures), decreasing = TRUE)
    report <- paste0(
      sum(failed), " of ", length(tasks), " bootstrap replicates failed",
      if (mean(failed) > most_failures) ", which is more than 10%" else " and were left out", ". Causes:\n",
      paste(utils::head(sprintf("- %s (%d)", names(causes), causes), 3), collapse = "\n")
    )
    if (mean(failed) > most_failures) abort(report) else warn(report)
  }
  list(values = results[!failed], numbers = which(!failed), failures = failures)
}

seeded_tasks <- function(count) {
  lapply(draw_seeds(count), function(seed) list(seed = seed))
}

# A failure is returned as its message. Warnings would repeat those of the point fit.
run_replicate <- function(task, study, settings, statistic) {
  refit <- function() {
    drawn <- task$drawn %||% sample.int(max(cohort_units(study$cohort)), replace = TRUE)
    study$cohort <- place_on_grid(resample_cohort(study$cohort, drawn), settings$grid_size, key_times(settings))
    statistic(list(study = study, settings = settings, nuisance = fit_nuisances(study, settings, spread = FALSE)))
  }
  tryCatch(suppressWarnings(refit()), error = conditionMessage)
}
