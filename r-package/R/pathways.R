path_titles <- c(
  total = "Total", through_illness = "Through {illness}", direct = "Direct", share_mediated = "Share through {illness}"
)

endpoint_titles <- c(
  survival = "the chance of being alive", death = "the risk of death", CIF2 = "the risk of death without {illness}",
  time_alive = "the mean time alive", time_healthy = "the mean time alive without {illness}",
  time_ill = "the mean time alive with {illness}"
)

#' How much of an effect goes through illness
#'
#' Splits the difference between an arm and the reference in two. The part *through illness* is what changing the hazard
#' of illness does. The *direct* part is what changing the hazards of death does, for the healthy and for the ill. They
#' add up to the fit's own difference.
#'
#' Beyond what the fit assumes, this needs that nothing unmeasured causes both illness and death, and that the
#' treatment's actions on the two could be separated. Randomisation does not ensure either, and the data cannot test
#' them.
#'
#' The estimates are right if any two of these three are: the weights (the treatment and censoring models), the model of
#' illness, and the models of death. The method must be `"aipcw"`, or `"gcomp"`, which needs the last two. The event
#' model must be one that fits the hazard of death after illness, as [learner_cox()], [learner_boost()] and
#' [learner_glmnet()] do. A warning says when the ratios between the arms' hazards make the weights extreme.
#'
#' At a tied time, illness is taken to come first. If the times were rounded, that moves some of the effect from one
#' part to the other, and a warning says when it could matter.
#'
#' The share mediated is the part through illness over the total, with Fieller's limits. It is given only where the
#' total is clearly not 0 (p < 0.01). A share below 0 or above 1 means that the two parts pull in opposite directions.
#'
#' @inheritSection aipcw_hazards With other features
#' @inheritParams aipcw_hazards
#' @param estimand A string: what the effect is on. `"survival"`, `"death"` (1 minus that), `"CIF2"`, `"time_alive"`,
#'   `"time_healthy"` or `"time_ill"`.
#' @param order A string: which hazards are changed first. With `"direct_first"`, the direct part is taken with illness
#'   as in the reference, and the part through illness with death as in the arm. `"illness_first"` is the reverse. The
#'   two differ where the treatment changes how deadly the illness is.
#' @return A list of class `aipcw_pathways`. Its `tidy()` has `method`, `estimand`, `path`, `arm`, `reference`, `time`,
#'   `estimate`, `std.error`, `conf.low`, `conf.high` and `p.value`, and subgroups add `group`. `path` is `"total"`,
#'   `"through_illness"`, `"direct"` or `"share_mediated"`.
#' @examples
#' fit <- aipcw(Semicomp(X1, delta1, X2, delta2) ~ Z1 + Z2, simulate_paper(1000), "A", times = 3)
#' aipcw_pathways(fit)
#' tidy(aipcw_pathways(fit, "time_alive", order = "illness_first"))
#' @export
aipcw_pathways <- function(fit, estimand = "survival", order = c("direct_first", "illness_first"), times = NULL,
                           reference = NULL, method = NULL) {
  methods <- compared_methods(fit, method, modelled_methods)
  estimand <- check_choice(estimand, "estimand", names(endpoint_titles))
  order <- pick_choice(order, "order", c("direct_first", "illness_first"))
  require_ill_hazard(fit, methods, "pathways")
  asked <- paste0(estimand, "_", names(path_titles)[1:3], if (order == "illness_first") "_illness_first")
  found <- new_comparison(fit, "pathways", asked, times, reference, methods)
  structure(c(found, list(estimand = estimand, order = order)), class = c("aipcw_pathways", "aipcw_comparison"))
}

#' @rdname aipcw_pathways
#' @export
tidy.aipcw_pathways <- function(x, ..., conf.level = 0.95, conf.int = TRUE) { # nolint: object_name.
  refuse_dots(...)
  rows <- rbind(
    comparison_rows(x, "path", names(path_titles)[1:3], conf.level),
    comparison_rows(x, "path", names(path_titles)[4], conf.level, "mediated_shares")
  )
  rows <- rows[do.call(order, unname(lapply(rows[intersect(c("group", "method"), names(rows))], in_order))), ]
  with_limits(insert_column(rows, "method", estimand = x$estimand), conf.int)
}

titled_pathways <- function(x, naming, level) {
  rows <- tidy(x, conf.level = level)
  rows$is_time <- startsWith(x$estimand, "time") & rows$path != "share_mediated"
  rows$title <- name_events(path_titles[rows$path], naming)
  times_in_unit(rows, rows$is_time, naming)
}

describe_endpoint <- function(x, naming) {
  unit <- if (startsWith(x$estimand, "time")) sprintf(" (%s)", naming$unit)
  paste0("Difference in ", name_events(endpoint_titles[[x$estimand]], naming), unit)
}

#' @rdname aipcw_pathways
#' @export
print.aipcw_pathways <- function(x, digits = 3, ..., conf.level = 0.95, # nolint: object_name.
                                 unit = NULL, illness = "illness", death = "death", arms = NULL) {
  refuse_dots(...)
  naming <- new_naming(x$study, unit, illness, arms, death)
  digits <- check_count(digits, "digits", 0, 15)
  rows <- titled_pathways(x, naming, conf.level)
  rows$cell <- format_interval(rows, ifelse(rows$is_time, time_decimals(rows$time / naming$per, digits), digits))
  held <- naming$full_arms[x$reference]
  notes <- c(
    paste(
      "This assumes that nothing unmeasured causes both {illness} and death, and that the treatment's actions on the",
      "two could be separated."
    ),
    if (x$order == "direct_first") {
      paste0("The direct part is taken with {illness} as under ", held, ".")
    } else {
      paste0("The part through {illness} is taken with death as under ", held, ".")
    },
    if (anyNA(rows$estimate[rows$path == "share_mediated"])) "A share is given only where the total is clearly not 0."
  )
  heading <- c("Pathways", describe_endpoint(x, naming))
  notes <- paste(name_events(notes, naming), collapse = " ")
  print_comparison(x, heading, rows, naming, conf.level, notes, when = "at")
}

#' @rdname aipcw_pathways
#' @export
autoplot.aipcw_pathways <- function(object, ..., conf.level = 0.95, unit = NULL, # nolint: object_name.
                                    illness = "illness", death = "death", arms = NULL, black_white = FALSE) {
  refuse_dots(...)
  look <- new_look(object$study, unit, illness, arms, NULL, black_white, death)
  rows <- titled_pathways(object, look, conf.level)
  rows <- data.frame(rows[rows$path != "share_mediated", ], axis = describe_endpoint(object, look), null = 0)
  plot_comparison(object, rows, look, "at")
}
