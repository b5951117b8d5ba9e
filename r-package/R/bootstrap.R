# Refitting every nuisance to the resamples that the crate draws.

# Runs `statistic(analysis)` on each resample. A task has a `seed`, and the units `drawn` if they are fixed already.
# Returns the `values` and `numbers` of the replicates that worked, the `failures` of the rest, and all the `seeds`.
bootstrap <- function(study, settings, tasks, statistic) {
  results <- map_tasks(tasks, run_replicate, study, settings, statistic, label = "Bootstrap")
  failed <- vapply(results, is.character, TRUE)
  failures <- as.character(unlist(results[failed]))
  if (any(failed)) {
    causes <- sort(table(failures), decreasing = TRUE)
    too_many <- crate("too_many_lacking", lacking = sum(failed), total = length(tasks))
    report <- paste0(
      sum(failed), " of ", length(tasks), " bootstrap replicates failed",
      if (too_many) ", which is more than 10%" else " and were left out", ". Causes:\n",
      paste(utils::head(sprintf("- %s (%d)", names(causes), causes), 3), collapse = "\n"),
      if (length(causes) > 3) sprintf("\n- Others (%d)", sum(causes[-(1:3)]))
    )
    if (too_many) abort(report, kind = "bootstrap") else warn(report, class = "aipcw_warning_bootstrap")
  }
  list(
    values = results[!failed], numbers = which(!failed), failures = failures,
    seeds = unlist(lapply(tasks, `[[`, "seed"))
  )
}

seeded_tasks <- function(count) {
  lapply(draw_seeds(count), function(seed) list(seed = seed))
}

# A failure is returned as its message. Warnings would repeat those of the point fit.
run_replicate <- function(task, study, settings, statistic) {
  refit <- function() {
    rows <- crate("resample", cohort = study$cohort, seed = task$seed, units = task$drawn)
    study$cohort <- cohort_rows(study$cohort, rows)
    # causalDR gives each resample its own times.
    if (!is.null(task$drawn) && settings$scheme == "paper") {
      study$cohort <- place_on_grid(study$cohort, settings)
    }
    nuisance <- fit_nuisances(study, settings, spread = FALSE, replicate = TRUE)
    statistic(list(study = study, settings = settings, nuisance = nuisance))
  }
  # Failures are counted by their words, which a residual would make all differ.
  try_or(suppressWarnings(refit()), error = function(error) sub(" The last residual.*", "", conditionMessage(error)))
}
