# The stretch of a curve on which its interval or band is drawn.

# An interval starts at this event of its arm.
interval_events <- 5

# The crate's band is simultaneous with this many events and effective subjects at risk. Elsewhere it is a filler.
band_support <- 10

# For each row of the arms' estimates, whether it has its limits drawn. Early formats kept no support, and have all.
bears_ribbon <- function(fit, band) {
  estimates <- fit$results[[fit$settings$methods]]$estimates
  if (is.null(estimates[["support"]])) {
    return(rep(TRUE, length(estimates$values)))
  }
  # A column for each curve.
  field <- function(name) {
    values <- estimates[["support"]][, , , match(name, estimates$support_fields), drop = FALSE]
    matrix(aperm(values, c(2, 3, 1, 4)), length(fit$settings$times))
  }
  events <- field("events")
  if (band) {
    return(c(events >= band_support & field("at_risk") >= band_support))
  }
  # A curve with fewer events in all must still show how little is known.
  c(events >= rep(pmin(interval_events, apply(events, 2, max)), each = nrow(events)))
}

# `curves` with NA for the limits before and after that stretch. A difference needs both of its arms.
trim_ribbons <- function(curves, fit, band) {
  key <- function(rows, arm) paste(rows$estimand, rows$illness_at, match(rows$time, fit$settings$times), arm)
  all <- row_keys(fit, NULL, fit$study$cohort$arms)
  borne <- key(all, all$arm)[bears_ribbon(fit, band)]
  drawn <- key(curves, curves$arm) %in% borne &
    (!curves$is_difference | key(curves, fit$study$cohort$arms[1]) %in% borne)
  from_first_to_last <- function(own) cumsum(own) > 0 & rev(cumsum(rev(own))) > 0
  drawn <- stats::ave(drawn, curve_of(curves), FUN = from_first_to_last)
  curves$is_trimmed <- !drawn & !is.na(curves$conf.low)
  curves[!drawn, c("conf.low", "conf.high")] <- NA
  curves
}

curve_of <- function(curves) {
  paste(curves$estimand, curves$illness_at, curves$is_difference, curves$arm)
}

# The rule, for a figure in which a reader would notice it: some curve is bare for a fifth of its length.
trimming_note <- function(curves, band) {
  is_bare <- function(own) sum(diff(own$time)[own$is_trimmed[-nrow(own)]]) > 0.2 * diff(range(own$time))
  if (is.null(curves$is_trimmed) || !any(vapply(split(curves, curve_of(curves)), is_bare, TRUE))) {
    return(NULL)
  }
  if (band) {
    sprintf("Bands need %1$d events and an effective %1$d at risk.", band_support)
  } else {
    sprintf("Intervals start at an arm's %dth event, or its last.", interval_events)
  }
}
