# Hazards that are a risk score times a baseline. They cross to Rust in that form.

# Keeps a separated model's risks, and their products, finite.
largest_score <- 150

risk_of <- function(score, centre) {
  # Each bound makes a copy, and is seldom reached.
  is_within <- isTRUE(max(score, -Inf) - centre < largest_score && centre - min(score, Inf) < largest_score)
  exp(if (is_within) score - centre else pmin(pmax(score - centre, -largest_score), largest_score))
}

# The cumulative hazard by grid time and stratum, at the score `centre`.
fit_baselines <- function(score, task) {
  # Only subjects with events set the baseline's size, so their scores are the ones to keep in range.
  centre <- mean(range(score[task$event]))
  risk <- risk_of(score, centre)
  steps <- length(task$grid)
  baseline <- function(take) {
    crate(
      "baseline",
      entry = take(task$entry), exit = take(task$exit), event = take(task$event), risk = take(risk),
      weights = take(task$weights), steps = steps, exact = task$exact
    )
  }
  if (is.null(task$strata)) {
    return(list(centre = centre, times = task$grid, baselines = matrix(baseline(identity))))
  }
  require_memory(16 * steps * task$stratum_count, paste(task$stratum_count, "baselines"), "use fewer strata")
  members <- split(seq_along(risk), factor(task$strata, seq_len(task$stratum_count)))
  baselines <- vapply(members, function(rows) baseline(function(values) values[rows]), numeric(steps))
  list(centre = centre, times = task$grid, baselines = matrix(baselines, steps))
}

proportional_hazards <- function(model, score, strata = NULL) {
  list(risk = risk_of(score, model$centre), baselines = model$baselines, strata = strata)
}
