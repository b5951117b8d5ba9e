# Changes to the data that must change nothing.

# Each returns the changed draw. A `scale` says what it did to time.
changes <- list(
  row_order = function(draw) {
    draw$data <- draw$data[sample(nrow(draw$data)), ]
    if (has_updates(draw$features)) draw$updates <- draw$updates[sample(nrow(draw$updates)), ]
    draw
  },
  time_unit = function(draw) {
    draw$scale <- 365.25
    columns <- intersect(c("x1", "x2", "entry", "seen", "left"), names(draw$data))
    draw$data[columns] <- draw$data[columns] * draw$scale
    timed <- intersect(c("times", "illness_at", "from"), names(draw$arguments))
    draw$arguments[timed] <- lapply(draw$arguments[timed], `*`, draw$scale)
    if (has_updates(draw$features)) draw$updates$time <- draw$updates$time * draw$scale
    if (draw$features$windows == "yearly") {
      draw$arguments$control$window_times <- draw$arguments$control$window_times * draw$scale
    }
    draw
  },
  long_form = function(draw) {
    data <- draw$data
    data$id <- seq_len(nrow(data))
    fixed <- data[setdiff(names(data), c("entry", "x1", "d1", "x2", "d2"))]
    end <- ifelse(data$d2, "dead", "censored")
    rows <- rbind(
      data.frame(fixed, start = data$entry, time = data$x1, state = ifelse(data$d1, "ill", end)),
      data.frame(fixed, start = data$x1, time = data$x2, state = end)[data$d1, ]
    )
    rows$state <- factor(rows$state, c("censored", "ill", "dead"))
    wide <- suppressWarnings(suppressMessages(
      semicomp_data(rows[sample(nrow(rows)), ], "id", "time", "state", "start", ill = "ill", dead = "dead")
    ))
    parts <- c(x1 = "illness_time", d1 = "illness", x2 = "death_time", d2 = "death", entry = "entry")
    parts <- parts[parts %in% colnames(wide$outcome)]
    draw$data[names(fixed)] <- wide[names(fixed)]
    draw$data[names(parts)] <- lapply(parts, function(part) wide$outcome[, part])
    draw
  },
  value_labels = function(draw) {
    draw$data$d1 <- structure(2 - draw$data$d1, labels = c(Ill = 1, Healthy = 2))
    draw$data$d2 <- structure(1 - draw$data$d2, labels = c(Event = 0, Censored = 1))
    draw
  },
  arm_labels = function(draw) {
    arms <- levels(draw$data$arm)
    draw$data$arm <- factor(draw$data$arm, rev(arms))
    if (draw$features$treatment_model == "known") {
      draw$arguments$treatment_model <- learner_known(paste0("chance_", rev(arms)))
    }
    draw
  }
)

# Rows in one order and times in years, whatever was changed.
comparable <- function(fit, scale = NULL) {
  table <- all_estimates(fit)
  if (!is.null(scale)) {
    spans <- startsWith(table$estimand, "time_")
    table[spans, c("estimate", "std.error")] <- table[spans, c("estimate", "std.error")] / scale
  }
  table[order(paste(table$method, table$estimand, table$group, table$arm), table$time), ]
}

# Whether a Cox model puts every event in its right order. Many directions then lead to its limit, and rounding chooses.
orders_all <- function(fit) {
  parts <- unlist(fit$nuisance$models$events)
  sum(abs(as.numeric(parts[grep("coefficients", names(parts))])) > 25, na.rm = TRUE) >= 3 &&
    any(abs(as.numeric(parts[grep("coefficients.z", names(parts))])) > 25, na.rm = TRUE)
}

expect_unchanged <- function(fit, changed, name, scale = NULL) {
  table <- comparable(fit)
  other <- comparable(changed, scale)
  if (nrow(table) != nrow(other)) fail_check(name, nrow(table), " rows became ", nrow(other))
  # Iterations stop within a tolerance, and large cohorts take the models' part of an error from a sample.
  expect_same(table, other$estimate, name, "the estimate changes", tolerance = if (orders_all(fit)) 1e-2 else 1e-4)
  if (orders_all(fit)) {
    return()
  }
  close <- which(abs(table$std.error / other$std.error - 1) < 0.05)
  other$std.error[close] <- table$std.error[close]
  expect_same(table, other$std.error, name, "the error changes", "std.error", 1e-4)
}

check_invariance <- function(draw, run) {
  features <- draw$features
  if (has_deviation(features)) check_after_deviation(draw, run)
  if (features$engines == "both" && !is_flexible(features)) check_engines(draw, run)
  # Folds and forests depend on the order of the rows.
  if (is_flexible(features) || features$folds != "automatic" || "custom" %in% features[learner_roles]) {
    return()
  }
  # With no `focal`, the order of the arms says who the treated are.
  name <- if (features$change == "arm_labels" && features$focal == "unnamed") "row_order" else features$change
  seed_for(draw$number, "change")
  changed <- changes[[name]](draw)
  expect_unchanged(run$value, listen(fit_draw(changed))$value, name, changed$scale)
  if (holds(repeatable, features)) check_repeated_rows(draw)
}

# A coarse grid is placed by counting subjects. A closing day has a model of its own, whose rule for ties is not ours to
# choose, and a few subjects on tied times can make one of any step. The paper's scheme has Efron's baseline.
# The onset model's knots are placed by counting subjects too, and so are windows for irregular measurements.
repeatable <- ~ all(
  weights == "whole", grid == "automatic", as.numeric(size) <= 1500, times == "two", scheme == "exact",
  closing == "none", entry %in% c("none", "open"), ties == "none" || as.numeric(size) >= 500,
  visits == "none" || onset_model != "spline", measured == "yearly" || windows == "yearly"
)

# Which models a fit has, and with which covariates.
model_terms <- function(fit) {
  if (length(fit$nuisance$models) > 0) grep("coefficients|closing", names(unlist(nuisance_models(fit))), value = TRUE)
}

# At a window's end, a state with under 90 subjects hands its mass on by fewer features, and copies count as subjects.
has_small_state <- function(draw) {
  data <- draw$data
  cell <- paste(data$arm, if (draw$features$by != "none") data[[draw$arguments$by]])
  end <- if (has_deviation(draw$features)) pmin(data$x2, data$left, na.rm = TRUE) else data$x2
  fewest <- function(time) min(rowsum(+(end > time & cbind(data$x1 > time, data$x1 <= time)), cell))
  has_updates(draw$features) && min(fewest(1), fewest(2)) < 90
}

# The hazard models that a draw fits.
hazard_roles <- function(draw) {
  methods <- draw$arguments$method
  weighs <- any(methods %in% c("aipcw", "ipw"))
  c(
    if (any(methods %in% c("aipcw", "gcomp"))) "event_model", if (weighs) "censor_model",
    if (weighs && draw$features$entry != "none") "entry_model", intersect("ill_censor_model", names(draw$arguments)),
    if (weighs && has_deviation(draw$features)) "deviation_model"
  )
}

# Fits the Cox and logistic models with the engines that a cohort of this size does not get by default.
check_engines <- function(draw, run) {
  features <- draw$features
  is_large <- as.numeric(features$size) >= 2000
  roles <- c(hazard_roles(draw), if (grepl("ipw|aipcw", features$method) && features$arms != "1") "treatment_model")
  for (role in roles) {
    name <- if (role %in% learner_roles) features[[role]] else "cox"
    engine <- if (!is_large) "aipcw" else if (role == "treatment_model") "stats" else "survival"
    draw$arguments[[role]] <- make_learner(name, role, features, engine)
  }
  expect_unchanged(run$value, listen(fit_draw(draw))$value, "engines")
}

# Efron's rule would take a subject's copies for ties.
check_repeated_rows <- function(draw) {
  is_noisy <- draw$features$visits != "none" || has_small_state(draw)
  draw <- with_features(draw, se = if (is_noisy) "influence" else "none")
  draw$arguments[hazard_roles(draw)] <- list(learner_cox(ties = "breslow"))
  # The copies could pass the size at which a coarse grid starts.
  draw$arguments$control$grid_size <- Inf
  repeated <- draw
  repeated$data <- draw$data[rep(seq_len(nrow(draw$data)), draw$data$weight), ]
  repeated$arguments$weights <- NULL
  if (has_updates(draw$features)) {
    copies <- data.frame(id = repeated$data$id, copy = seq_len(nrow(repeated$data)))
    updates <- merge(draw$updates, copies)
    repeated$updates <- replace(updates[names(draw$updates)], "id", updates["copy"])
    repeated$data$id <- copies$copy
  }
  fits <- lapply(list(draw, repeated), function(own) listen(fit_draw(own))$value)
  # The rules for closing days and for deaths in the step of illness count subjects, and so may choose other models.
  if (identical(model_terms(fits[[1]]), model_terms(fits[[2]]))) {
    (if (is_noisy) expect_within_noise else expect_unchanged)(fits[[1]], fits[[2]], "repeated_rows")
  }
}

# A subject's copies have their onsets at other places in the gap. That noise must be small beside the standard error:
# a quarter of it adds 3% to the error.
expect_within_noise <- function(fit, changed, name) {
  table <- comparable(fit)
  table$other <- comparable(changed)$estimate
  far <- abs(table$estimate - table$other) > pmax(table$std.error / 4, 1e-4)
  expect_none(far | is.na(table$estimate) != is.na(table$other), table, name, "the estimate changes")
}
