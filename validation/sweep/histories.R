# A covariate that changes, and subjects who leave their arm's treatment.

has_history <- function(features) {
  features$history != "none"
}

has_updates <- function(features) {
  features$history %in% c("updates", "both")
}

has_deviation <- function(features) {
  features$history %in% c("deviation", "both")
}

# Each subject's `times` of measurement, and how far z1 has `moved` by each. It moves only at those times.
draw_path <- function(z1, features, visits = 6) {
  n <- length(z1)
  times <- moved <- matrix(0, n, visits + 1)
  for (visit in seq_len(visits) + 1) {
    times[, visit] <- times[, visit - 1] + if (features$measured == "yearly") 1 else to_visit(rgamma(n, 2, 2), features)
    moved[, visit] <- 0.6 * (z1 + moved[, visit - 1]) + runif(n, -0.5, 0.7) - z1
  }
  # Sums of months miss the month by rounding error, which the package must forgive.
  list(times = times, moved = moved)
}

# The arms, numbered from 0, lower z1 from the first measurement on.
path_under <- function(path, arm) {
  if (!is.null(path)) path$moved[, -1] <- path$moved[, -1] - 0.15 * arm
  path
}

# A `wait` from `start` was drawn with z1 as it was at first. This is the wait if its log hazard follows z1 by `slope`.
along_path <- function(wait, path, slope, start = 0) {
  if (is.null(path)) {
    return(wait)
  }
  edges <- pmax(cbind(path$times, Inf) - start, 0)
  found <- rep(Inf, length(wait))
  for (visit in seq_len(ncol(path$times))) {
    speed <- exp(slope * path$moved[, visit])
    end <- edges[, visit] + wait / speed
    comes <- which(is.infinite(found) & end <= edges[, visit + 1])
    found[comes] <- end[comes]
    wait <- wait - speed * (edges[, visit + 1] - edges[, visit])
  }
  found
}

draw_deviation <- function(data, path, features) {
  by_covariates <- features$deviating != "even"
  rate <- 0.08 * exp(by_covariates * (data$z1 + 0.6 * group_score(data, features)))
  if (features$deviating == "one_arm") rate[as.integer(data$arm) < nlevels(data$arm)] <- 0
  if (features$deviating == "most") rate <- 6 * rate
  to_visit(along_path(rexp(nrow(data)) / rate, path, by_covariates), features)
}

# Events come three times as fast after deviation, so that an estimate which uses them is caught.
hasten <- function(time, left, features) {
  ifelse(time > left, to_visit(left + (time - left) / 3, features), time)
}

# The measurements during follow-up. Irregular ones come with z2, which does not change and is often not measured.
measurements <- function(data, path, features) {
  later <- function(values) as.vector(values[data$id, -1])
  updates <- data.frame(id = data$id, time = later(path$times), z1 = data$z1 + later(path$moved))
  if (features$measured == "irregular") updates$z2 <- ifelse(runif(nrow(updates)) < 0.5, data$z2, NA)
  updates[updates$time < data$x2 - rounding, ]
}

# What follows a deviation is not used, so it may as well be something else.
check_after_deviation <- function(draw, run) {
  data <- draw$data
  left <- !is.na(data$left)
  still_healthy <- left & data$x1 > data$left
  data$x2[left] <- data$x2[left] + 1
  data$d2[left] <- !data$d2[left]
  data$x1[still_healthy] <- data$x2[still_healthy]
  data$d1[still_healthy] <- FALSE
  if (has_updates(draw$features)) {
    is_later <- which(draw$updates$time > data$left[match(draw$updates$id, data$id)] + rounding)
    draw$updates$z1[is_later] <- 0
  }
  draw$data <- data
  expect_unchanged(run$value, listen(fit_draw(draw))$value, "after_deviation")
}
