# Hazard ratios, wins and pathways: what must hold of each, and their true values.

ratio_measures <- c("Lambda1", "Lambda2", "Lambda3", "survival", "win_ratio", "win_odds")

# The reference that the draw asks for, and then the arm at the other end.
compared_arms <- function(features) {
  ends <- arm_names[c(1, as.numeric(features$arms))]
  if (features$reference == "last") rev(ends) else ends
}

# `swapped` asks for the mirror image, which for pathways has the other order too.
compare_arms <- function(fit, features, swapped = FALSE) {
  reference <- if (swapped || features$reference == "last") compared_arms(features)[1 + swapped]
  order <- if (xor(swapped, features$order == "direct_first")) "direct_first" else "illness_first"
  switch(features$comparison,
    hazards = aipcw_hazards(fit, reference = reference),
    wins = aipcw_wins(fit, reference = reference),
    pathways = aipcw_pathways(fit, features$endpoint, order, reference = reference)
  )
}

# Each kind names its rows in a column of its own, which `what` copies.
compared_table <- function(found, ...) {
  table <- tidy(found, ...)
  table$what <- as.character(table[[intersect(c("path", "measure", "estimand"), names(table))[1]]])
  table
}

cell_keys <- function(table, ...) paste(table$method, table$group, table$time, ...)

rows_of <- function(table, what) table[table$what == what, ]

# How far from 0 each row can be.
compared_bounds <- function(table, features) {
  is_time <- startsWith(if (features$comparison == "pathways") table$estimand else table$what, "time")
  bounds <- ifelse(is_time, pmax(0, table$time - start_time(features)), 1)
  ifelse(table$what %in% c(ratio_measures, "share_mediated"), Inf, bounds)
}

check_compared_ranges <- function(table, draw, run) {
  features <- draw$features
  bounds <- compared_bounds(table, features)
  lowest <- ifelse(table$what %in% c(ratio_measures, "wins", "losses"), 0, -bounds)
  beyond <- table$estimate < lowest - rounding | table$estimate > bounds + rounding
  expect_none(beyond, table, "compared range", "out of range")
  check_intervals(table, ifelse(lowest == 0, 0, -Inf), Inf, "compared range")
  figures <- as.matrix(table[c("estimate", "std.error")])
  expect_none(rowSums(is.infinite(figures) | is.nan(figures)) > 0, table, "compared range", "not finite")
  expect_p_values(table, "compared range")
  if (features$comparison == "hazards") expect_p_values(transform(table, p.value = table$p.proportional), "trend")
  if (!any(c(weight_cautions, "extreme_ratios") %in% run$kinds)) {
    spread <- ifelse(table$what %in% ratio_measures, table$std.error / table$estimate / 10, table$std.error / bounds)
    expect_none(spread > 3, table, "compared errors", "wider than its range")
  }
}

check_compared_missing <- function(table, draw, run) {
  table <- table[table$what != "share_mediated", ]
  # In an erratic curve, the augmented events can add up to less than none, which no ratio fits.
  cancelled <- if (draw$features$comparison == "hazards") "erratic"
  if (!any(c(missing_cautions, "few_events", "long_ill", cancelled) %in% run$kinds)) {
    expect_none(is.na(table$estimate), table, "compared missing", "NA with no caution")
  }
  if (draw$features$se %in% c("influence", "fixed") && !any(c("no_errors", "one_cluster") %in% run$kinds)) {
    expect_none(!is.na(table$estimate) & is.na(table$std.error), table, "compared missing", "no error, and no caution")
  }
}

# `rows` must be the fit's own difference in `estimand`, and have its error. A whole curve's errors are interpolated.
expect_own_difference <- function(rows, fit, estimand, features) {
  # Whole curves are compared at round times, which need not be among their own.
  fit <- aipcw:::shown_fit(fit)
  own <- tidy(fit, sub("death", "survival", estimand), "difference", reference = compared_arms(features)[1])
  own <- own[match(cell_keys(rows, rows$arm), cell_keys(own, own$arm)), ]
  sign <- if (estimand == "death") -1 else 1
  expect_same(rows, sign * own$estimate, "compared sums", paste("not the fit's difference in", estimand))
  if (features$times != "whole_curves") {
    # With clusters, a curve's bootstrap error is enlarged in each arm, and a comparison's as a whole.
    slack <- if (features$se == "bootstrap" && features$clusters != "none") 0.1 else 0.05
    close <- which(abs(rows$std.error / own$std.error - 1) < slack)
    own$std.error[close] <- rows$std.error[close]
    expect_same(rows, own$std.error, "compared errors", paste("not the fit's error in", estimand), "std.error", 1e-4)
  }
}

# Where `whole` and its parts are all known, they must agree.
expect_sum <- function(table, whole, parts, fault) {
  rows <- rows_of(table, whole)
  known <- !is.na(rows$estimate + parts)
  expect_same(rows[known, ], parts[known], "compared sums", fault)
}

check_wins <- function(table, fit, features) {
  of <- function(what) rows_of(table, what)$estimate
  for (whole in c("net_benefit", "time_in_favour")) {
    expect_sum(table, whole, of(paste0(whole, "_death")) + of(paste0(whole, "_illness")), "not the sum of its parts")
  }
  expect_sum(table, "net_benefit", of("wins") - of("losses"), "not wins less losses")
  expect_none(of("wins") + of("losses") > 1 + 1e-6, rows_of(table, "wins"), "compared sums", "more than every pair")
  # Ratios are pooled on the log scale.
  if (features$imputed == "no") {
    expect_sum(table, "win_ratio", of("wins") / of("losses"), "not wins over losses")
    expect_sum(table, "win_odds", (1 + of("net_benefit")) / (1 - of("net_benefit")), "not the net benefit's odds")
  }
  if (!fit$study$cohort$coarse) {
    expect_own_difference(rows_of(table, "time_in_favour_death"), fit, "time_alive", features)
  }
}

check_pathways <- function(table, fit, features) {
  of <- function(what) rows_of(table, what)$estimate
  expect_sum(table, "total", of("through_illness") + of("direct"), "not the sum of its parts")
  expect_sum(table, "share_mediated", of("through_illness") / of("total"), "not its part over the total")
  expect_own_difference(rows_of(table, "total"), fit, features$endpoint, features)
}

# With the two arms swapped, a ratio is inverted, a difference changes sign, and wins are losses.
check_swapped <- function(table, fit, features) {
  table <- table[table$arm == compared_arms(features)[2], ]
  other <- compared_table(listen(compare_arms(fit, features, swapped = TRUE))$value)
  other <- other[other$arm == compared_arms(features)[1], ]
  is_share <- other$what %in% c("wins", "losses")
  other$what[is_share] <- ifelse(other$what[is_share] == "wins", "losses", "wins")
  other <- other[match(cell_keys(table, table$what), cell_keys(other, other$what)), ]
  is_ratio <- table$what %in% ratio_measures
  sign <- ifelse(table$what %in% c("wins", "losses", "share_mediated"), 1, -1)
  expect_same(table, ifelse(is_ratio, 1 / other$estimate, sign * other$estimate), "swapped", "not the mirror image")
  errors <- other$std.error / ifelse(is_ratio, other$estimate^2, 1)
  expect_same(table, errors, "swapped", "the error changes", "std.error", 1e-4)
}

show_comparison <- function(found, fit, features) {
  capture.output(print(found))
  if (features$shown == "figure") ggplot2::ggplot_build(ggplot2::autoplot(found))
  if (features$shown == "table" && features$comparison == "hazards") {
    aipcw_table(fit, "hazards")
    rows <- tidy(fit, "Lambda1", "hazard_ratio", reference = compared_arms(features)[1])
    expect_same(rows, rows_of(compared_table(found), "Lambda1")$estimate, "shown", "tidy() gives another ratio")
  }
}

# Those of `life` who are healthy at the start, with `weights` that add up to 1.
living_at_start <- function(life, weights, features) {
  kept <- pmin(life$onset, life$death) > start_time(features) & weights > 0
  list(onset = life$onset[kept], death = life$death[kept], weights = weights[kept] / sum(weights[kept]))
}

# The weight of `own` whose `values` are above each of `at`.
weight_above <- function(own, values, at) {
  sorted <- order(values)
  below <- c(0, cumsum(own$weights[sorted]))
  below[length(below)] - below[findInterval(at, values[sorted]) + 1]
}

# The ends of the steps from the start to `time`.
true_steps <- function(time, features) {
  steps <- if (features$ties == "none") 200 else steps_a_year[[features$ties]]
  seq(start_time(features) * steps, time * steps) / steps + 1e-9
}

true_hazard_ratios <- function(pair, time, features) {
  ends <- true_steps(time, features)
  counts <- lapply(pair, function(own) {
    left <- function(values, among = TRUE) weight_above(list(weights = own$weights * among), values, ends)
    first <- pmin(own$onset, own$death)
    lingers <- is.finite(own$onset) & findInterval(own$onset, ends) < findInterval(own$death, ends)
    healthy <- head(left(first), -1)
    alive <- head(left(own$death), -1)
    list(
      Lambda1 = cbind(-diff(left(own$onset)), healthy), Lambda2 = cbind(-diff(left(first, own$onset > first)), healthy),
      Lambda3 = cbind(-diff(left(own$death, lingers)), alive - healthy), survival = cbind(-diff(left(own$death)), alive)
    )
  })
  solve <- function(own, other) {
    shared <- pmin(own[, 2], other[, 2]) > 1e-9
    score <- function(log_ratio) {
      share <- 1 / (1 + other[, 2] / own[, 2] * exp(-log_ratio))
      sum((own[, 1] - (own[, 1] + other[, 1]) * share)[shared])
    }
    if (score(-5) > 0 && score(5) < 0) exp(uniroot(score, c(-5, 5))$root) else NA
  }
  mapply(solve, counts[[1]], counts[[2]])
}

true_wins <- function(pair, time, features) {
  rank <- function(own) ifelse(own$death <= time, own$death, time + pmin(own$onset, time + 1))
  beats <- function(own, other) sum(other$weights * weight_above(own, rank(own), rank(other)))
  ends <- true_steps(time, features)
  during <- head(ends, -1) + diff(ends) / 2
  states <- lapply(pair, function(own) {
    list(alive = weight_above(own, own$death, during), healthy = weight_above(own, pmin(own$onset, own$death), during))
  })
  ahead <- function(own, other) {
    sum(diff(ends) * (own$alive * (1 - other$alive) + own$healthy * (other$alive - other$healthy)))
  }
  shares <- c(wins = beats(pair[[1]], pair[[2]]), losses = beats(pair[[2]], pair[[1]]))
  c(
    shares, win_ratio = shares[[1]] / shares[[2]], net_benefit = shares[[1]] - shares[[2]],
    time_in_favour = ahead(states[[1]], states[[2]]) - ahead(states[[2]], states[[1]])
  )
}

# `worlds` are the arm's, the reference's and the crossed one.
true_pathways <- function(worlds, time, features) {
  value <- function(own) true_values(own, own$weights, time, features)[sub("death", "survival", features$endpoint), 1]
  values <- unname(vapply(worlds, value, 1)) * (if (features$endpoint == "death") -1 else 1)
  parts <- c(values[1] - values[3], values[3] - values[2])
  setNames(if (features$order == "direct_first") parts else rev(parts), c("through_illness", "direct"))
}

true_comparisons <- function(table, draw) {
  features <- draw$features
  seed_for(draw$number, "population")
  population <- draw_population(features, population_size)
  weights <- target_weights(population$chances, features)
  values_of <- list(hazards = true_hazard_ratios, wins = true_wins, pathways = true_pathways)[[features$comparison]]
  truth <- rep(NA_real_, nrow(table))
  for (rows in split(seq_len(nrow(table)), paste(table$arm, table$group, table$time))) {
    cell <- table[rows[1], ]
    arms <- match(c(as.character(cell$arm), as.character(cell$reference)), arm_names)
    lives <- population$lives[arms]
    if (features$comparison == "pathways") {
      taken <- (if (features$order == "direct_first") rev(arms) else arms) - 1
      lives[[3]] <- lapply(draw_life(taken[1], population$people, NULL, features, taken[2]), to_visit, features)
    }
    member <- if (features$by == "none") 1 else population$people[[draw$arguments$by]] == cell$group
    worlds <- lapply(lives, living_at_start, weights * member, features)
    truth[rows] <- values_of(worlds, cell$time, features)[table$what[rows]]
  }
  truth
}

# A crossed world of rounded times is not the rounding of a crossed world, and one that starts later has no one cohort.
has_crossed_truth <- ~ ties %in% c("none", "monthly") && from == "first"

# As check_truth(), with ratios on the log scale. Pathways are judged where the event model is right.
check_compared_truth <- function(draw, run) {
  features <- draw$features
  table <- compared_table(run$value, conf.level = 1 - 1e-6)
  table[c("low_95", "high_95")] <- tidy(run$value)[c("conf.low", "conf.high")]
  needs <- data.frame(method = table$method, estimand = if (features$comparison == "hazards") table$what else "ill")
  if (features$comparison == "pathways") needs$method <- if (holds(has_crossed_truth, features)) "gcomp" else NA
  thin <- any(c("few_events", "extreme_ratios") %in% run$kinds)
  fewest <- pmin(effective_subjects(table, draw), effective_subjects(replace(table, "arm", table["reference"]), draw))
  table <- table[which(
    has_right_models(needs, features) & !is_excused(replace(needs, "method", table["method"]), draw, run$fit) & !thin &
      !is.na(table$std.error) & fewest >= 40 & table$time %in% (start_time(features) + 2:3)
  ), ]
  if (nrow(table) == 0) {
    return()
  }
  table$truth <- true_comparisons(table, draw)
  is_ratio <- table$what %in% ratio_measures
  logged <- c("estimate", "conf.low", "conf.high", "low_95", "high_95", "truth")
  table$std.error[is_ratio] <- (table$std.error / table$estimate)[is_ratio]
  table[is_ratio, logged] <- log(table[is_ratio, logged])
  # The population's own noise is that of two arms, and about twice as large in a log ratio.
  judge_against_truth(table[!is.na(table$truth), ], 0.02 * (1 + is_ratio[!is.na(table$truth)]), "compared truth")
}

# The draw's comparison as listen() gives it, with the `fit`'s own run and the `kinds` of the cautions of both.
run_comparison <- function(draw, run) {
  features <- draw$features
  if (features$imputed == "yes") run$value <- listen(aipcw_pool(list(run$value, fit_imputed(draw))))$value
  found <- listen(compare_arms(run$value, features))
  if (holds(~ scheme == "paper" || history != "none" || arms == "1", features)) fail_check("compared", "not refused")
  c(found, list(fit = run, kinds = c(aipcw_cautions(run$value)$kind, found$value$caution_rows$kind)))
}

# Each takes the table, the draw and run_comparison()'s result.
comparison_checks <- list(
  check_compared_ranges, check_compared_missing,
  function(table, draw, run) {
    check <- list(wins = check_wins, pathways = check_pathways)[[draw$features$comparison]]
    if (!is.null(check)) check(table, run$fit$value, draw$features)
  },
  function(table, draw, run) check_swapped(table, run$fit$value, draw$features),
  function(table, draw, run) listen(show_comparison(run$value, run$fit$value, draw$features)),
  function(table, draw, run) if (length(run$fit$warnings) == 0) check_quiet(draw, run)
)
