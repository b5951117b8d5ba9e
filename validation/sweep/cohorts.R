# Populations with a life under every arm, and the cohorts that are observed from them.

arm_names <- c("a", "b", "c")
steps_a_year <- c(none = NA, monthly = 12, quarterly = 4, yearly = 1)

to_visit <- function(time, features, direction = ceiling) {
  steps <- steps_a_year[[features$ties]]
  if (is.na(steps)) time else direction(time * steps) / steps
}

# The `people`, their `chances` of each arm, their `lives` under each, and any `path` of z1.
draw_population <- function(features, n) {
  people <- data.frame(z1 = runif(n) - 0.5, z2 = runif(n) - 0.5, group = rbinom(n, 1, 0.4), rare = rbinom(n, 1, 0.06))
  if (features$design == "paper") {
    paper <- simulate_paper(n, potential = TRUE)
    people[c("z1", "z2")] <- paper[c("Z1", "Z2")]
  }
  path <- if (has_updates(features)) draw_path(people$z1, features)
  if (features$design == "paper") {
    lives <- list(list(onset = paper$T1_0, death = paper$T2_0), list(onset = paper$T1_1, death = paper$T2_1))
  } else {
    lives <- lapply(seq_len(as.numeric(features$arms)) - 1, draw_life, people, path, features)
  }
  lives <- lapply(lives, lapply, to_visit, features)
  list(people = people, chances = arm_chances(people, features), lives = lives, path = path)
}

# The group confounds enough that an estimate which fails to adjust for it is caught. The paper's design has none.
group_score <- function(people, features) {
  if (features$design == "paper") 0 else people$group - 0.4
}

arm_chances <- function(people, features) {
  slope <- c(confounded = 1.5, trial = 0, strong = 6)[[features$assignment]]
  shift <- (slope > 0) * 1.4 * group_score(people, features)
  odds <- cbind(1, exp(slope * (people$z1 - people$z2) + shift), exp((slope * people$z1 + shift) / 2))
  odds[features$rare_group == "never_treated" & people$rare == 1, -1] <- 0
  odds <- odds[, seq_len(as.numeric(features$arms)), drop = FALSE]
  odds / rowSums(odds)
}

# Cox models describe these hazards, except that of a semi-Markov death, which falls with the time since illness.
# In a crossed world, both hazards of death are those of another arm.
draw_life <- function(arm, people, path, features, death_arm = arm) {
  n <- nrow(people)
  path <- path_under(path, arm)
  slope <- if (features$design == "strong") 4 else 1.2
  onset <- rexp(n, 0.22 * exp(slope * people$z1 + 1.3 * group_score(people, features) - 0.3 * arm))
  death <- rexp(n, 0.12 * exp(-slope * people$z2 + 0.2 * death_arm))
  stay <- rexp(n, 0.3 * exp(slope * (people$z1 - people$z2) / 2 + 0.2 * death_arm))
  onset <- along_path(onset, path, slope)
  stay <- along_path(stay, path, slope / 2, onset)
  if (features$design == "semi_markov") stay <- stay^2 / 3
  if (features$same_day == "yes") stay[runif(n) < 0.15] <- 0
  rare <- people$rare == 1
  if (features$rare_group == "ill_at_once") onset[rare] <- runif(sum(rare), 1e-4, 2e-4)
  if (features$rare_group == "no_event") onset[rare] <- death[rare] <- Inf
  list(onset = ifelse(onset < death, onset, Inf), death = ifelse(onset < death, onset + stay, death))
}

draw_censoring <- function(data, onset, path, features) {
  n <- nrow(data)
  rate <- switch(features$dropout,
    by_covariates = exp(-2.5 + data$z1 + data$z2 + 0.5 * (data$arm != "a") + 0.8 * group_score(data, features)),
    even = rep(0.1, n), none = rep(0, n)
  )
  rate[features$rare_group == "never_lost" & data$rare == 1] <- 0
  wait <- function(rate, start) along_path(rexp(n) / rate, path, features$dropout == "by_covariates", start)
  lost <- to_visit(data$entry + wait(rate, data$entry), features)
  # The ill are first at their own risk of dropout at the visit that finds the illness.
  if (startsWith(features$ill_dropout, "tripled")) {
    step <- 1 / steps_a_year[[features$ties]]
    start <- onset - (if (is.na(step)) 0 else step)
    later <- to_visit(start + wait(3 * rate, start), features)
    lost <- ifelse(onset <= lost, pmax(later, onset), lost)
  }
  if (features$ill_dropout == "at_once") lost <- pmin(lost, onset)
  span <- switch(features$entry, fixed_span = runif(n, 2, 3), short_span = 1, Inf)
  closes <- switch(features$closing,
    none = Inf, last_time = 3, one_day = ifelse(runif(n) < 0.5, 2, Inf),
    over_weeks = ifelse(runif(n) < 0.5, runif(n, 2, 2.1), Inf), one_group = ifelse(data$group == 1, 2, Inf)
  )
  pmin(lost, to_visit(pmin(data$entry + span, ifelse(closes > data$entry, closes, Inf), 12), features))
}

# The `data`, and any `updates`.
draw_cohort <- function(features) {
  size <- as.numeric(features$size)
  late <- features$entry != "none"
  n <- if (late) 4 * size else size
  population <- draw_population(features, n)
  chances <- population$chances
  arms <- seq_len(ncol(chances))
  arm <- pmin(1 + rowSums(runif(n) > chances %*% outer(arms, arms, `<=`)), max(arms))
  own <- function(time) vapply(population$lives, `[[`, numeric(n), time)[cbind(seq_len(n), arm)]
  onset <- own("onset")
  death <- own("death")
  data <- population$people
  data$arm <- factor(arm_names[arm], arm_names[arms])
  data[paste0("chance_", levels(data$arm))] <- as.data.frame(chances)
  data$entry <- if (late) to_visit(pmax(0, runif(n, -1, 4)), features, floor) else 0
  path <- path_under(population$path, arm - 1)
  censoring <- draw_censoring(data, onset, path, features)
  if (has_updates(features)) data$id <- seq_len(n)
  if (has_deviation(features)) {
    left <- draw_deviation(data, path, features)
    onset <- hasten(onset, left, features)
    death <- hasten(death, left, features)
    data$left <- ifelse(left < pmin(death, censoring), left, NA)
  }
  data[c("x1", "d1", "x2", "d2")] <- list(
    pmin(onset, death, censoring), onset <= censoring, pmin(death, censoring), death <= censoring
  )
  data <- head(data[data$x1 > data$entry, ], size)
  n <- nrow(data)
  data$weight <- switch(features$weights,
    none = 1, whole = sample(3, n, TRUE), unequal = exp(rnorm(n, 0, 1.5)),
    some_zero = rbinom(n, 1, 0.8) * runif(n, 1, 2)
  )
  data$site <- sample(if (features$clusters == "few") 6 else n %/% 3, n, TRUE)
  data <- data.frame(if (features$visits == "none") data else examine(data, features), row.names = NULL)
  list(data = data, updates = if (has_updates(features)) measurements(data, path, features))
}

# Illness is found at the first visit after it, and `seen` is the last before. Regular visits are yearly from entry.
# Irregular ones come when they will, and in a mixed cohort half are watched throughout.
examine <- function(data, features) {
  n <- nrow(data)
  onset <- ifelse(data$d1, data$x1, Inf)
  found <- rep(Inf, n)
  due <- seen <- data$entry
  while (any(due < data$x2)) {
    due <- due + if (features$visits == "regular") 1 else rgamma(n, 2, 2)
    visit <- to_visit(due, features)
    comes <- visit <= pmin(data$x2, found)
    seen <- ifelse(comes & visit < onset, visit, seen)
    found <- ifelse(comes & visit >= onset, visit, found)
  }
  dated <- features$visits == "mixed" & runif(n) < 0.5
  data$seen <- ifelse(dated, data$x1, seen)
  data[!dated, c("x1", "d1")] <- data.frame(pmin(found, data$x2), is.finite(found))[!dated, ]
  data
}
