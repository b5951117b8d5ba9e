# What a paper takes from a fit: its tables, its printouts and its paragraph of methods.

# The draw's data with some gaps, in a column of no model and in a covariate, and the fit to them.
with_gaps <- function(draw) {
  rows <- seq_len(nrow(draw$data))
  draw$data$z1[rows %% 37 == 5] <- NA
  draw$data$extra <- ifelse(rows %% 7 == 0, NA, c("p", "q", "r")[rows %% 3 + 1])
  list(data = draw$data, fit = fit_draw(with_features(draw, se = "none")))
}

# Whether each row of `data` is analysed, by the rules of the manual.
is_analysed <- function(draw, data) {
  start <- if (draw$features$entry == "none") -1 else pmax(data$entry, start_time(draw$features))
  weight <- if (draw$features$weights == "none") 1 else data$weight
  ill_time <- ifelse(data$d1 == 1, data$x1, data$x2)
  !is.na(data$z1) & weight > 0 & ill_time > start * (1 + rounding)
}

as_counts <- function(cells) {
  as.numeric(gsub(",| .*", "", cells))
}

check_cohort_tables <- function(draw, fit) {
  gappy <- with_gaps(draw)
  analysed <- gappy$data[is_analysed(draw, gappy$data), ]
  flow <- as_counts(aipcw_table(gappy$fit, "flow")$All)
  expected <- c(nrow(gappy$data), nrow(gappy$data) - nrow(analysed), nrow(analysed))
  found <- c(flow[1], sum(flow[-c(1, length(flow))]), flow[length(flow)])
  if (!identical(found, as.numeric(expected))) fail_check("flow", toString(found), " for ", toString(expected))
  table <- aipcw_baseline(gappy$fit, gappy$data, ~ extra + .)
  last_arm <- if (draw$features$arms == "1") TRUE else analysed$arm == tail(levels(analysed$arm), 1)
  found <- as_counts(table[2:5, max(grep("(n = ", names(table), fixed = TRUE))])
  expected <- as.numeric(table(analysed$extra[last_arm], useNA = "always"))
  if (!identical(found, expected)) fail_check("baseline", toString(found), " for ", toString(expected))
}

check_follow_up <- function(draw, fit) {
  if (has_deviation(draw$features)) {
    return()
  }
  data <- draw$data[is_analysed(draw, draw$data), ]
  span <- data$x2 - if (draw$features$entry == "none") 0 else pmax(data$entry, start_time(draw$features))
  curve <- survival::survfit(survival::Surv(span, data$d2 == 0) ~ 1)
  expected <- unname(c(sum(span), quantile(curve, 1:3 / 4, conf.int = FALSE)))
  found <- unlist(tail(summary(fit)$follow_up, 1)[c("person_time", "q25", "median", "q75")], use.names = FALSE)
  expect_same(data.frame(estimate = found), expected, "follow-up", "not survival's")
}

# Whole curves are shown as a fit at the round times would be. A coarse grid would differ with the times.
check_round_times <- function(draw, fit) {
  table <- aipcw_table(fit, digits = 4)
  times <- unique(as.numeric(table$Time))
  if (draw$features$times == "whole_curves" && draw$features$grid != "coarse") {
    if (any(abs(times * 10 - round(times * 10)) > rounding)) fail_check("round times", toString(times))
    draw$arguments$times <- times
    direct <- aipcw_table(fit_draw(draw), digits = 4)
    # The limits of a whole curve may differ a little, as the models' part of its errors is interpolated.
    estimates <- function(table) sub(" [(][^a-z]*$", "", as.matrix(table))
    differs <- rowSums(estimates(table) != estimates(direct)) > 0
    expect_none(differs, data.frame(table, direct), "round times", "not the fit at those times")
  }
}

check_words <- function(draw, fit) {
  arms <- c("Usual care in the community", "Intensive treatment", "Intensive treatment and exercise")
  arms <- if (draw$features$arms != "1") arms[seq_len(as.numeric(draw$features$arms))]
  methods <- aipcw_methods(fit, illness = "rejection", death = "graft loss", arms = arms)
  lines <- withr::with_options(list(width = 80), capture.output(
    print(fit, arms = arms), print(summary(fit)), print(aipcw_baseline(fit, arms = arms)), print(methods)
  ))
  expect_none(nchar(lines, "width") > 80, data.frame(lines), "width", "over 80 columns")
  if (grepl("\\bNA\\b|NULL|character[(]0|[@{}]|  | [.,]|[.][.]|,,|\\bdead\\b|\\balive\\b", methods$text)) {
    fail_check("methods", "a gap in the words: ", methods$text)
  }
}

manuscript_checks <- list(
  none = list(), cohort = list(check_cohort_tables, check_follow_up), words = list(check_round_times, check_words)
)
