# What a user does with a fit. Each is a function of the draw and its fit.

# Whole curves have times of their own.
first_time <- function(draw, fit) {
  times <- fit$settings$times
  times[which.min(abs(times - start_time(draw$features) - 2))]
}

follow_predict <- function(draw, fit) {
  subjects <- data.frame(z1 = 0, z2 = 0, group = 0, rare = 0:1)
  table <- predict(fit, subjects, c("CIF1", "CIF2"), first_time(draw, fit))
  check_intervals(table, 0, 1, "predict")
  # A group that all falls ill, or never does, has an infinite coefficient. Its limit is the answer.
  if (holds(~ event_model == "cox" && from == "first" && folds == "automatic" && scheme == "exact", draw$features) &&
        sum(draw$data$rare == 1 & draw$data$weight > 0) >= 10) {
    # No visit shows an illness to have come at once, and one who dies before the first may have died healthy.
    limit <- c(ill_at_once = if (draw$features$visits == "none") 1, no_event = 0)[draw$features$rare_group]
    missed <- table$row == 2 & table$estimand == "CIF1" & abs(table$estimate - limit) > 0.15
    expect_none(missed, table, "predict", "not the rare group's limit")
  }
}

follow_scores <- function(draw, fit) {
  table <- aipcw_scores(fit, "CIF1", times = first_time(draw, fit))
  # A subgroup with no one of the target has no scores.
  massless <- !is.finite(table$mass) & !is.na(table$score)
  expect_none(is.infinite(table$score) | is.nan(table$mass) | massless, table, "scores", "not finite")
}

# One subject can show no effect of its own.
follow_modifiers <- function(draw, fit) {
  data <- draw$data
  in_target <- data$arm %in% (if (draw$features$target == "treated") tail(levels(data$arm), 1) else "a")
  data$lone <- seq_len(nrow(data)) == which.max(in_target & data$weight > 0 & data$x1 > start_time(draw$features))
  check_intervals(aipcw_modifiers(fit, ~z1, "CIF1", first_time(draw, fit), data = data), -Inf, Inf, "modifiers")
  table <- aipcw_modifiers(fit, ~lone, "CIF1", first_time(draw, fit), data = data)
  expect_none(table$term == "loneTRUE" & table$p.value < 0.001, table, "modifiers", "one subject is significant")
}

follow_sensitivity <- function(draw, fit) {
  bounds <- aipcw_sensitivity(fit, c(1, 2), "CIF1", first_time(draw, fit))
  capture.output(print(bounds))
  table <- tidy(bounds)
  expect_none(table$lower > table$upper + rounding, table, "sensitivity", "bounds out of order")
  outside <- table$conf.low > table$lower + rounding | table$conf.high < table$upper - rounding
  expect_none(outside, table, "sensitivity", "bounds outside their limits")
}

expect_p_values <- function(table, check) {
  expect_none(is.nan(table$p.value) | table$p.value < 0 | table$p.value > 1, table, check, "not a p-value")
}

follow_bands <- function(draw, fit) {
  table <- tidy(fit, c("CIF1", "CIF2"), band = TRUE)
  check_intervals(table, 0, 1, "bands")
}

follow_vcov <- function(draw, fit) {
  table <- tidy(fit, "CIF1")
  table <- table[table$method == table$method[1], ]
  if (draw$features$times != "whole_curves") {
    covariance <- vcov(fit, "CIF1", table$method[1])
    expect_same(table, unname(sqrt(diag(covariance))), "vcov", "not the table's error", "std.error")
    known <- !is.na(diag(covariance))
    least <- if (any(known)) min(eigen(covariance[known, known], TRUE, TRUE)$values) else 0
    if (least < -rounding) fail_check("vcov", "a negative eigenvalue: ", least)
  }
}

# The fit to a second imputation.
fit_imputed <- function(draw) {
  draw$data$z2 <- draw$data$z2 + rnorm(nrow(draw$data), 0, 0.05)
  fit_draw(draw)
}

# Rubin's estimate is the mean of the fits'.
follow_pool <- function(draw, fit) {
  other <- fit_imputed(draw)
  table <- tidy(aipcw_pool(list(fit, other)), "CIF1")
  check_intervals(table, 0, 1, "pool")
  expect_same(table, (tidy(fit, "CIF1")$estimate + tidy(other, "CIF1")$estimate) / 2, "pool", "not the mean")
}

# The risk of illness as an estimating equation is another doubly robust estimate of CIF1.
follow_solve <- function(draw, fit) {
  # It has no arguments for updates or deviation.
  if (holds(~ !grepl("aipcw", method) || scheme == "paper" || se != "influence" || history != "none", draw$features)) {
    return()
  }
  horizon <- first_time(draw, fit)
  not_taken <- c("times", "illness_at", "markov", "method", "onset_model", "utility")
  arguments <- draw$arguments[setdiff(names(draw$arguments), not_taken)]
  solution <- listen(do.call(aipcw_solve, c(arguments, list(
    data = draw$data, fun = function(theta, t1, t2, data) (t1 <= horizon) - theta, start = c(risk = 0.3),
    horizon = horizon, resolved_at = "first_event", path_times = 10
  ))))
  table <- tidy(solution$value)
  check_intervals(table, -Inf, Inf, "solve")
  risks <- tidy(fit, "CIF1")
  risks <- risks[risks$method == "aipcw" & risks$time == horizon, ]
  table$CIF1 <- risks$estimate[match(paste(table$arm, table$group), paste(risks$arm, risks$group))]
  expect_none(abs(table$estimate - table$CIF1) > 0.02 + 3 * table$std.error, table, "solve", "far from CIF1")
}

follow_own_curves <- function(draw, fit) {
  features <- draw$features
  methods <- intersect(draw$arguments$method, c("aipcw", "ipw", "naive"))
  # The curves are subjects by times, for each arm and hazard.
  if (as.numeric(features$size) > 800 || length(methods) == 0) {
    return()
  }
  curves <- nuisance_curves(fit)
  data <- draw$data
  column <- function(argument) if (!is.null(draw$arguments[[argument]])) data[[draw$arguments[[argument]]]]
  again <- do.call(aipcw_curves, c(
    list(
      eval(draw$arguments$formula[[2]], data), column("treatment"), curves$grid, curves$nuisance, method = methods,
      se = "none", weights = column("weights"), by = column("by"), round_up = features$grid == "coarse",
      control = aipcw_control(scheme = features$scheme, threads = 1)
    ),
    draw$arguments[names(draw$arguments) %in% c("times", "illness_at", "markov", "from", "target", "focal", "utility")]
  ))
  table <- comparable(fit)
  table <- table[table$method %in% methods, ]
  # A flexible model does not speak for those with no one alike left, but the curves that it gives do not say so.
  compared <- !is.na(table$estimate) | !is_flexible(features)
  expect_same(table[compared, ], comparable(again)$estimate[compared], "own_curves", "not the fit's estimate")
}

follow_quantile <- function(draw, fit) {
  estimands <- c("survival", "event_free", "CIF1")
  table <- quantile(fit, c(0.1, 0.25, 0.5, 0.9), estimands)
  if (draw$features$scheme == "paper") fail_check("quantile", "the paper's scheme is not refused")
  check_intervals(table, start_time(draw$features), Inf, "quantile")
  curve_of <- function(rows) paste(rows$method, rows$group, rows$estimand, rows$arm)
  # A quantile that is not reached lies beyond all that are.
  table <- table[order(table$probability), ]
  reached <- ifelse(is.na(table$estimate), Inf, table$estimate)
  expect_none(reached < ave(reached, curve_of(table), FUN = cummax), table, "quantile", "falls as the share rises")
  table <- table[!is.na(table$estimate), ]
  if (nrow(table) == 0) {
    return()
  }
  # The fit's own models and grid, at other times. A new fit with those times could have another grid.
  before <- table$estimate * (1 - 1e-7)
  # On a refined grid a quantile can lie within a step, and the curve shows the change at the step's end.
  grid <- fit$study$cohort$grid
  ends <- grid[findInterval(table$estimate, grid, left.open = TRUE) + 1]
  after <- if (isTRUE(fit$study$cohort$refined)) ends else table$estimate
  fit$settings$se <- "none"
  curves <- tidy(aipcw:::reestimate(fit, estimands, rep(NA, 3), sort(unique(c(before, after)))), estimands)
  risk_at <- function(times) {
    value <- curves$estimate[match(paste(curve_of(table), times), paste(curve_of(curves), curves$time))]
    ifelse(table$estimand == "CIF1", value, 1 - value)
  }
  table[c("risk_before", "risk")] <- list(risk_at(before), risk_at(after))
  crosses <- table$risk_before <= table$probability + rounding & table$risk >= table$probability - rounding
  expect_none(!crosses %in% TRUE, table, "quantile", "the curve does not cross the share there")
}

follow_ups <- list(
  predict = follow_predict, scores = follow_scores, modifiers = follow_modifiers, sensitivity = follow_sensitivity,
  bands = follow_bands, vcov = follow_vcov, pool = follow_pool, solve = follow_solve, own_curves = follow_own_curves,
  quantile = follow_quantile,
  compare_groups = function(draw, fit) expect_p_values(compare_groups(fit, "CIF1"), "compare_groups"),
  compare_curves = function(draw, fit) expect_p_values(compare_curves(fit, "CIF1"), "compare_curves"),
  table = function(draw, fit) lapply(c("results", "events", "baseline"), function(type) aipcw_table(fit, type)),
  summary = function(draw, fit) capture.output(print(fit), print(summary(fit)))
)
