win_titles <- c(
  win_ratio = "Win ratio", win_odds = "Win odds", wins = "Share of pairs won", losses = "Share of pairs lost",
  net_benefit = "Net benefit", net_benefit_death = "from death", net_benefit_illness = "from {illness}",
  time_in_favour = "Time in favour", time_in_favour_death = "from death", time_in_favour_illness = "from {illness}"
)

#' The win ratio, the net benefit and the time in favour
#'
#' Sets a subject who takes the arm against an independent one who takes the reference, with no one censored. The one
#' who lives longer wins. If both are alive at the time, the one who fell ill later, or not at all, wins. Any other pair
#' is a tie: both are still healthy, or their deciding events fall at the same time. Death at the same time is a tie,
#' whoever was ill.
#'
#' | `measure` | Meaning | No effect |
#' |---|---|---|
#' | `wins`, `losses` | The shares of all pairs that the arm wins and loses | |
#' | `win_ratio` | Wins over losses | 1 |
#' | `win_odds` | The same, with half of the ties added to each | 1 |
#' | `net_benefit` | Wins less losses | 0 |
#' | `time_in_favour` | The mean time spent in a better state than the other, less that in a worse one | 0 |
#'
#' The last two are each the sum of a part that ends in `_death` and one that ends in `_illness`. The time in favour
#' from death is the difference in mean time alive.
#'
#' The estimates come from the fit's own models, and are doubly robust as its risks are. Unlike a count of observed
#' pairs, they do not depend on dropout. The event model must be one that fits the hazard of death after illness, as
#' [learner_cox()], [learner_boost()] and [learner_glmnet()] do. Under delayed entry the naive method is refused.
#'
#' @inheritSection aipcw_hazards With other features
#' @inheritParams aipcw_hazards
#' @return A list of class `aipcw_wins`. Its `tidy()` has `method`, `measure`, `arm`, `reference`, `time`, `estimate`,
#'   `std.error`, `conf.low`, `conf.high` and `p.value`, and subgroups add `group`.
#' @references Pocock, Ariti, Collier and Wang (2012). The win ratio. European Heart Journal 33, 176-182.
#'
#'   Mao (2023). On restricted mean time in favor of treatment. Biometrics 79, 61-72.
#' @examples
#' fit <- aipcw(Semicomp(X1, delta1, X2, delta2) ~ Z1 + Z2, simulate_paper(500), "A", times = 3)
#' wins <- aipcw_wins(fit)
#' wins
#' autoplot(wins)
#' @export
aipcw_wins <- function(fit, times = NULL, reference = NULL, method = NULL) {
  has_entry <- !is.null(check_fit(fit)$study$cohort$entry)
  methods <- compared_methods(fit, method, setdiff(all_methods, if (has_entry) "naive"))
  require_ill_hazard(fit, methods, "wins")
  found <- new_comparison(fit, "wins", names(win_titles), times, reference, methods)
  structure(found, class = c("aipcw_wins", "aipcw_comparison"))
}

#' @rdname aipcw_wins
#' @export
tidy.aipcw_wins <- function(x, ..., conf.level = 0.95, conf.int = TRUE) { # nolint: object_name.
  refuse_dots(...)
  with_limits(comparison_rows(x, "measure", x$estimates[[1]][[1]]$estimand, conf.level), conf.int)
}

titled_wins <- function(x, naming, level) {
  rows <- tidy(x, conf.level = level)
  rows$is_time <- startsWith(rows$measure, "time")
  rows$is_part <- grepl("_(death|illness)$", rows$measure)
  rows$title <- name_events(win_titles[rows$measure], naming)
  rows$title[rows$measure == "time_in_favour"] <- paste0(win_titles[["time_in_favour"]], sprintf(" (%s)", naming$unit))
  times_in_unit(rows, rows$is_time, naming)
}

#' @rdname aipcw_wins
#' @export
print.aipcw_wins <- function(x, digits = 3, ..., conf.level = 0.95, # nolint: object_name.
                             unit = NULL, illness = "illness", death = "death", arms = NULL) {
  refuse_dots(...)
  naming <- new_naming(x$study, unit, illness, arms, death)
  digits <- check_count(digits, "digits", 0, 15)
  rows <- titled_wins(x, naming, conf.level)
  rows$title <- paste0(ifelse(rows$is_part, "  ", ""), rows$title)
  rows$cell <- format_interval(rows, ifelse(rows$is_time, time_decimals(rows$time / naming$per, digits), digits))
  note <- name_events(
    "Of two subjects, the one who lives longer wins. If both are alive, the one longer free of {illness} wins.",
    naming
  )
  print_comparison(x, "Wins", rows, naming, conf.level, note)
}

#' @rdname aipcw_wins
#' @export
autoplot.aipcw_wins <- function(object, ..., conf.level = 0.95, unit = NULL, # nolint: object_name.
                                illness = "illness", death = "death", arms = NULL, black_white = FALSE) {
  refuse_dots(...)
  look <- new_look(object$study, unit, illness, arms, NULL, black_white, death)
  rows <- titled_wins(object, look, conf.level)
  rows <- rows[!rows$measure %in% c("wins", "losses"), ]
  is_ratio <- startsWith(rows$measure, "win")
  whole <- rows$title[match(sub("_(death|illness)$", "", rows$measure), rows$measure)]
  rows$title <- ifelse(is_ratio, rows$title, ifelse(rows$is_part, capitalise(rows$title), "In all"))
  plot_comparison(object, data.frame(rows, axis = ifelse(is_ratio, "Ratio", whole), null = as.numeric(is_ratio)), look)
}
