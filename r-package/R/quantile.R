#' Median survival, and other quantiles
#'
#' The time by which a share of the population would have had an event, had everyone taken each arm. It is read from the
#' fit's adjusted curve over the whole follow-up, whatever `times` the fit reports.
#'
#' The limits are the times at which the curve reaches that share, less and plus a multiple of its standard error at the
#' quantile (Woodruff's). They follow the curve where it is flat or times are tied, so they are not symmetric, and
#' `std.error` is only a guide to their width. Contrasts combine the two arms' limits, and allow for their correlation.
#' Where few are left at the quantile, the lower limit can be well before that of survival's `quantile()`.
#' On a coarse grid a quantile may lie within a step of the reported curve. A bootstrap fit runs its replicates again.
#'
#' @param x A fit from [aipcw()], [aipcw_curves()] or [aipcw_pool()], with the exact scheme.
#' @param probs Numbers between 0 and 1: the shares that have had the event. 0.25 is the time at which survival falls
#'   to 75%.
#' @param estimand Strings: `"survival"` for death, `"event_free"` for illness or death, or `"CIF1"` for illness.
#' @param contrast `NULL` for each arm, or the string `"difference"` or `"ratio"`.
#' @param conf.level A number: the level of the intervals.
#' @param reference The level of the arm to compare with. The default is the first.
#' @param pairwise A flag: whether to compare every pair of arms.
#' @param unit The unit of the result, as in [aipcw_table()]. The default is the outcome's.
#' @param na.rm Not used, and must be `FALSE`.
#' @param ... For `median()`, the other arguments of `quantile()`. There are no others.
#' @returns A data frame as from [tidy.aipcw()], with `probability` in place of `time`. A quantile that is not reached
#'   within follow-up is `NA`, and may still have a lower limit. Its contrasts are `NA`, and so are its limits in a
#'   pooled fit. An upper limit that is not reached is `Inf`.
#' @examples
#' fit <- aipcw(Semicomp(X1, delta1, X2, delta2) ~ Z1 + Z2, simulate_paper(500), "A", times = 3)
#' median(fit)
#' quantile(fit, c(0.25, 0.5), "event_free", contrast = "difference")
#' @importFrom stats quantile median
#' @export
quantile.aipcw <- function(x, probs = c(0.25, 0.5, 0.75), estimand = "survival", contrast = NULL,
                           conf.level = 0.95, reference = NULL, pairwise = FALSE, # nolint: object_name.
                           unit = NULL, ...) {
  refuse_dots(...)
  per <- new_naming(check_fit(x)$study, unit)$per
  if (x$settings$scheme == "paper") {
    refuse_argument("`scheme` must be exact for quantiles.")
  }
  if (!is.numeric(probs) || length(probs) == 0 || !isTRUE(all(probs > 0 & probs < 1))) {
    refuse_argument("`probs` must be numbers between 0 and 1.")
  }
  estimand <- unique(check_choice(estimand, "estimand", c("survival", "event_free", "CIF1"), several = TRUE))
  contrast <- check_contrast(contrast, x$study$cohort$arms)
  asked <- expand.grid(probability = sort(unique(probs)), estimand = estimand, stringsAsFactors = FALSE)
  end <- max(vapply(single_fits(x), function(fit) max(fit$study$cohort$grid), 1))
  found <- reestimate(x, paste0("quantile_", asked$estimand), asked$probability, end)
  # A row's `illness_at` carries its position in `asked`, through the table.
  found$settings$illness_at <- seq_len(nrow(asked))
  quantiles <- results_table(found, NULL, conf.level)
  for (name in estimand) {
    review_at(x, name, stats::na.omit(quantiles$estimate[asked$estimand[quantiles$illness_at] == name]))
  }
  table <- results_table(found, contrast, conf.level, reference = reference, pairwise = pairwise)
  times <- if (!identical(contrast, "ratio")) c("estimate", "std.error", "conf.low", "conf.high")
  table[times] <- table[times] / per
  table[c("estimand", "time")] <- asked[table$illness_at, c("estimand", "probability")]
  table$std.error[is.na(table$estimate)] <- NA
  table$illness_at <- NULL
  stats::setNames(table, replace(names(table), names(table) == "time", "probability"))
}

#' @rdname quantile.aipcw
#' @export
median.aipcw <- function(x, na.rm = FALSE, ...) { # nolint: object_name.
  if (!isFALSE(na.rm) || "probs" %in% ...names()) {
    refuse_argument(
      "median() takes neither `na.rm` nor `probs`. Name the others, as in median(fit, estimand = \"CIF1\")."
    )
  }
  quantile.aipcw(x, probs = 0.5, ...)
}
