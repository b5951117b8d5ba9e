# gbm's Cox model crashes R on a tree that it cannot split, as when the rows drawn for it hold no event. These functions
# see that coming.

# The events that count. One with nobody else at risk is as none.
telling_events <- function(y, weights) {
  y <- y[weights > 0]
  sum(y[, "status"][-which.max(y[, "time"])])
}

# A bound on the chance that no cut of `values` leaves `least` rows on each side, among `drawn` of them. One value then
# has fewer than that below it, fewer above it, and all the other rows at it.
chance_of_no_cut <- function(values, drawn, least) {
  at <- rle(sort(values))$lengths
  at_most <- function(count, rows, ...) stats::phyper(count, rows, length(values) - rows, drawn, ...)
  sum(pmin(
    at_most(least - 1, cumsum(at) - at), at_most(least - 1, length(values) - cumsum(at)),
    at_most(drawn - 2 * least + 1, at, lower.tail = FALSE)
  ))
}

# Whether some tree might not split, if each draws this `fraction` of the `rows`.
may_not_split <- function(task, y, rows, fraction, learner) {
  bearable <- 1e-4 / (learner$arguments$n.trees %||% gbm_defaults$n.trees)
  if ((1 - fraction)^telling_events(y[rows], task$weights[rows]) > bearable) {
    return(TRUE)
  }
  can_cut <- function(column) {
    least <- max(1, learner$arguments$n.minobsinnode %||% 10)
    chance_of_no_cut(task$x[rows, column], floor(fraction * length(rows)), least) <= bearable
  }
  is.null(Find(can_cut, seq_len(ncol(task$x))))
}

bag_fraction <- function(learner) {
  learner$arguments$bag.fraction %||% 0.5
}

# The learner, drawing every one of the `rows` if fewer would not be safe.
with_safe_draws <- function(task, y, rows, learner) {
  if (!may_not_split(task, y, rows, bag_fraction(learner), learner)) {
    return(learner)
  }
  if (may_not_split(task, y, rows, 1, learner)) {
    abort(
      "it has no event with others at risk, or no column that leaves `n.minobsinnode` rows on each side of a cut. ",
      "Lower that, or use another learner."
    )
  }
  if (!is.null(learner$arguments$bag.fraction)) {
    warn("the rows drawn for a tree might have no event or no cut, so `bag.fraction` is 1.")
  }
  learner$arguments$bag.fraction <- 1
  learner
}
