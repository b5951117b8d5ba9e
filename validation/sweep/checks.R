# What must hold of every fit, and the order in which a draw is checked.

probabilities <- c("CIF1", "CIF2", "CIF3", "event_free", "ill", "survival")
rounding <- 1e-8

fail_check <- function(check, ...) {
  stop(errorCondition(paste0(...), check = check, class = "sweep_failure"))
}

# Fails with the first row of `table` that is `bad`.
expect_none <- function(bad, table, check, fault) {
  rows <- which(bad)
  if (length(rows) > 0) {
    row <- Filter(Negate(is.null), lapply(table[rows[1], ], format, digits = 4))
    figures <- paste0(names(row), "=", row, collapse = " ")
    fail_check(check, fault, " in ", length(rows), " of ", nrow(table), ": ", figures)
  }
}

# The `value` of `code`, and its `warnings`. One that the package did not word is a fault.
listen <- function(code) {
  warnings <- list()
  value <- withCallingHandlers(suppressMessages(code), warning = function(condition) {
    if (!inherits(condition, "aipcw_warning")) fail_check("warning", "R's own: ", conditionMessage(condition))
    warnings <<- c(warnings, list(condition))
    invokeRestart("muffleWarning")
  })
  list(value = value, warnings = warnings)
}

warned <- function(run, class) {
  any(vapply(run$warnings, inherits, TRUE, class))
}

# ?aipcw_cautions lists the kinds.
cautioned <- function(run, kinds) {
  warned(run, paste0("aipcw_caution_", kinds))
}

# The rows of the cautions of `kind` that were given as warnings.
cautions_of <- function(run, kind) {
  rows <- do.call(rbind, lapply(run$warnings, `[[`, "cautions"))
  rows[rows$kind == kind, ]
}

# For each caution about the long ill, which rows of `table` it is about.
long_ill_rows <- function(run, table) {
  cautions <- cautions_of(run, "long_ill")
  about <- function(row) {
    own <- cautions[row, ]
    in_group <- if (is.na(own$group)) TRUE else table$group == own$group
    in_group & table$method == own$method & table$arm == own$arm & !table$estimand %in% first_event_estimands
  }
  lapply(seq_len(NROW(cautions)), about)
}

all_estimates <- function(fit, ...) {
  tidy(fit, unique(fit$settings$estimand), ...)
}

check_intervals <- function(table, low, high, check) {
  margin <- rounding * pmax(1, abs(table$estimate))
  expect_none(table$estimate < low - margin | table$estimate > high + margin, table, check, "out of range")
  expect_none(table$conf.low < low - margin | table$conf.high > high + margin, table, check, "limit out of range")
  outside <- table$estimate < table$conf.low - margin | table$estimate > table$conf.high + margin
  expect_none(outside, table, check, "outside its interval")
  expect_none(table$p.value < 0 | table$p.value > 1, table, check, "p-value out of range")
}

upper_bounds <- function(table, features) {
  spans <- ifelse(startsWith(table$estimand, "time_"), pmax(0, table$time - start_time(features)), Inf)
  ifelse(table$estimand %in% probabilities, 1, spans)
}

check_ranges <- function(draw, run) {
  table <- all_estimates(run$value)
  check_intervals(table, 0, upper_bounds(table, draw$features), "range")
  expect_none(is.infinite(table$estimate) | is.infinite(table$std.error), table, "range", "infinite")
  if (draw$features$arms != "1") {
    differences <- all_estimates(run$value, contrast = "difference")
    bounds <- upper_bounds(differences, draw$features)
    check_intervals(differences, -bounds, bounds, "difference")
    check_intervals(all_estimates(run$value, contrast = "ratio"), 0, Inf, "ratio")
  }
}

missing_cautions <- c("nobody_at_risk", "unknown", "ends_at_illness", "no_subjects", "no_target")

# Whole curves run on until the data end, so only times that were asked for need a word.
check_missing <- function(draw, run) {
  table <- all_estimates(run$value)
  explaining <- c(missing_cautions, if (draw$features$cif3 == "landmark") "nobody_ill")
  if (draw$features$times != "whole_curves" && !cautioned(run, explaining)) {
    # Every fit has Lambda3 unasked, so the package does not warn for its sake alone.
    excused <- Reduce(`|`, long_ill_rows(run, table), table$estimand == "Lambda3")
    expect_none(is.na(table$estimate) & !excused, table, "missing", "NA with no caution")
  }
  if (draw$features$se %in% c("influence", "fixed") && !cautioned(run, c("no_errors", "one_cluster"))) {
    expect_none(!is.na(table$estimate) & is.na(table$std.error), table, "missing", "no error, and no caution")
  }
}

check_states <- function(draw, run) {
  # The paper's scheme takes exp(-Lambda) for the chance of being healthy, which the two risks do not add up to.
  if (draw$features$scheme == "paper") {
    return()
  }
  table <- all_estimates(run$value)
  of <- function(estimand) table$estimate[table$estimand == estimand]
  cells <- table[table$estimand == "CIF1", ]
  if (draw$features$utility != "none" && length(of("time_quality")) == 0) fail_check("states", "no time_quality")
  gaps <- list(
    "CIF1 + CIF2 + event_free - 1" = of("CIF1") + of("CIF2") + of("event_free") - 1,
    "event_free + ill - survival" = of("event_free") + of("ill") - of("survival"),
    "time_healthy + time_ill - time_alive" = of("time_healthy") + of("time_ill") - of("time_alive"),
    "time_healthy + utility * time_ill - time_quality" =
      of("time_healthy") + draw$arguments$utility * of("time_ill") - of("time_quality"),
    "ill beyond CIF1" = pmax(0, of("ill") - of("CIF1"))
  )
  for (name in names(gaps)[lengths(gaps) == nrow(cells)]) {
    expect_none(abs(gaps[[name]]) > 1e-6, cbind(cells, gap = gaps[[name]]), "states", name)
  }
}

# Counting the models moves an error by a small factor. The g-formula has no error with its model fixed, so it is held
# to the widest that its range allows.
check_errors <- function(draw, counted, fixed) {
  table <- all_estimates(counted$value)
  other <- all_estimates(fixed$value)
  table$fixed <- other$std.error
  expect_same(table, other$estimate, "errors", "the kind of error moves the estimate")
  # Neither error means anything when one subject is the cohort.
  if (cautioned(counted, "stands_for_many")) {
    return()
  }
  widest <- pmin(upper_bounds(table, draw$features), 10 + table$estimate)
  expect_none(is.na(table$fixed) & table$std.error > 3 * widest, table, "errors", "wider than its range")
  # A caution about the weights or the models can explain a large factor, but not any factor.
  # Both errors are noisy on six clusters, on about 50 subjects' worth, or on the last subject or two of a whole curve.
  few <- holds(~ size == "50" || (size == "100" && weights == "unequal"), draw$features)
  noisy <- few || holds(~ clusters == "few" || times == "whole_curves", draw$features)
  most <- if (is_unstable(draw, counted)) 30 * (1 + few) else if (noisy) 10 else 3
  # An error near 0 says that no event has come, and a ratio to it says nothing.
  tiny <- 0.01 * pmax(1, table$estimate)
  # Nor does an error that rests on a handful of subjects, so long as it stays within the range.
  tiny <- ifelse(effective_subjects(table, draw) < 5, pmax(tiny, widest / most), tiny)
  highest <- if (draw$features$times == "whole_curves") highest_nearby(table) else table$fixed
  expect_none(table$std.error > most * pmax(highest, tiny), table, "errors", "far above the fixed error")
  expect_none(table$fixed > 2 * most * pmax(table$std.error, tiny), table, "errors", "far below the fixed error")
}

# A whole curve's models' part is interpolated, so a leap in the error may show a few times early.
highest_nearby <- function(table) {
  ahead <- function(fixed) {
    later <- lapply(seq_len(ceiling(length(fixed) / 16)), function(by) fixed[seq_along(fixed) + by])
    ifelse(is.na(fixed), NA, do.call(pmax, c(list(fixed), later, na.rm = TRUE)))
  }
  ave(table$fixed, paste(table$method, table$estimand, table$group, table$arm), FUN = ahead)
}

# Where the event model speaks alone, the fixed error leaves out most of the noise.
# A Cox or logistic model warns of too few events, or that it did not converge. Other learners' warnings excuse nothing.
is_unstable <- function(draw, run) {
  doubts_weights(run) || (warned(run, "aipcw_warning_learner") && !is_flexible(draw$features))
}

expect_same <- function(table, other, check, fault, column = "estimate", tolerance = 1e-5) {
  table$other <- other
  differs <- is.na(table[[column]]) != is.na(other) | abs(table[[column]] - other) > tolerance * pmax(1, abs(other))
  expect_none(differs, table, check, fault)
}

# Whether a warning says only what is so of a draw with these features.
is_due <- function(warning, features) {
  due <- c(
    if (holds(~ visits != "none" && ties %in% c("quarterly", "yearly"), features)) "rounded_deaths",
    if (holds(~ history != "none" && ties == "yearly", features)) "left_at_visits",
    if (holds(~ comparison == "pathways" && ties != "none", features)) "rounded_times"
  )
  lacks_group <- features$event_model == "strata" && grepl("onset model lacks `group`", conditionMessage(warning))
  lacks_group || (length(warning$cautions$kind) > 0 && all(warning$cautions$kind %in% due))
}

# The test of dropout warns of one sound cohort in a thousand, by its level. A fault would show in a second cohort too.
is_chance <- function(warnings, draw) {
  is_of_dropout <- function(warning) identical(unique(warning$cautions$kind), "ill_dropout")
  second <- function() listen(fit_draw(do.call(make_draw, c(draw$number + 1e6, draw$features))))
  all(vapply(warnings, is_of_dropout, TRUE)) && !cautioned(second(), "ill_dropout")
}

check_quiet <- function(draw, run) {
  # The g-formula has to say that it has no errors with its model fixed, and that its landmark CIF3 is still Markov.
  must_warn <- holds(~ grepl("gcomp", method) && (se == "fixed" || cif3 == "landmark"), draw$features)
  # A landmark in each of three small arms holds about twenty subjects, whose curve can be erratic.
  may_warn <- holds(~ arms == "3" && size == "500" && cif3 == "landmark", draw$features) &&
    "CIF3" %in% cautions_of(run, "moved")$estimand
  warnings <- Filter(function(warning) !is_due(warning, draw$features), run$warnings)
  if (is_ordinary(draw$features) && !must_warn && !may_warn && length(warnings) > 0 && !is_chance(warnings, draw)) {
    fail_check("quiet", "an ordinary cohort warns: ", conditionMessage(warnings[[1]]))
  }
}

# Returns the draw's `failures`, its `refusals`, how many cells were `judged` against the truth, and the share of
# 95% intervals that `missed` it. `compared` has those two for its comparison of arms. `...` overrides features.
check_draw <- function(number, ...) {
  draw <- make_draw(number, ...)
  result <- list(number = number, features = draw$features, failures = NULL, refusals = NULL, judged = 0)
  # One failure does not hide the next.
  attempt <- function(step, code) {
    tryCatch(code, error = function(error) {
      refusal <- known_refusal(error, draw$features)
      check <- if (inherits(error, "sweep_failure")) error$check else paste("error in", step)
      result$refusals <<- c(result$refusals, refusal)
      if (is.null(refusal)) result$failures <<- c(result$failures, setNames(conditionMessage(error), check))
      NULL
    })
  }
  run <- attempt("fit", listen(fit_draw(draw)))
  if (is.null(run)) {
    return(result)
  }
  for (check in list(check_ranges, check_missing, check_states, check_quiet)) {
    attempt("tidy", check(draw, run))
  }
  under <- function(se) if (se == draw$features$se) run else listen(fit_draw(with_features(draw, se = se)))
  counted <- attempt("fit", under("influence"))
  if (!is.null(counted)) {
    attempt("fixed errors", check_errors(draw, counted, under("fixed")))
    truth <- attempt("truth", check_truth(draw, counted))
    result[names(truth)] <- truth
    attempt("invariance", check_invariance(with_features(draw, se = "influence"), counted))
  }
  seed_for(number, "follow-up")
  attempt(draw$features$follow_up, listen(follow_ups[[draw$features$follow_up]](draw, run$value)))
  for (check in manuscript_checks[[draw$features$manuscript]]) {
    attempt("manuscript", listen(check(draw, run$value)))
  }
  if (draw$features$forest != "none") attempt("forest", check_forest(draw, run))
  seed_for(number, "imputation")
  compared <- if (draw$features$comparison != "none") attempt(draw$features$comparison, run_comparison(draw, run))
  table <- if (!is.null(compared)) attempt("tidy", listen(compared_table(compared$value))$value)
  if (!is.null(table)) {
    for (check in comparison_checks) {
      attempt(draw$features$comparison, check(table, draw, compared))
    }
    if (draw$features$se == "influence") result$compared <- attempt("truth", check_compared_truth(draw, compared))
  }
  result
}
