# One cohort in the shapes that cohorts come in. Its times are whole days, so that dates hold them exactly.

shaped_cohort <- function(seed, n = 150, late = FALSE) {
  data <- if (late) entering(n, seed = seed) else transform(two_groups(n, seed = seed), entry = 0)
  per_year <- c(365, 12, 4)[seed %% 3 + 1]
  data[c("X1", "X2")] <- ceiling(per_year * data[c("X1", "X2")])
  data$entry <- floor(per_year * data$entry)
  data$id <- 3 * seq_len(n)
  data$born <- as.Date("1990-01-01") + 37 * seq_len(n)
  structure(data[data$entry < data$X1, ], time = 2 * per_year)
}

# A row for each stay in a state.
as_stays <- function(data) {
  fixed <- data[c("id", "A", "g", "born")]
  end <- ifelse(data$delta2 == 1, "dead", "censored")
  ill <- data$delta1 == 1
  rbind(
    data.frame(fixed, start = data$entry, time = data$X1, state = ifelse(ill, "ill", end), from = "well"),
    data.frame(fixed, start = data$X1, time = data$X2, state = end, from = "ill")[ill, ]
  )
}

# Each stay is cut at its middle, where nothing happens.
as_pieces <- function(data) {
  stays <- as_stays(data)
  middle <- (stays$start + stays$time) / 2
  rbind(transform(stays, time = middle, state = "none"), transform(stays, start = middle))
}

as_msdata <- function(data) {
  stays <- as_stays(data)
  from <- match(stays$from, c("well", "ill"))
  way_out <- function(to) {
    status <- as.numeric(stays$state == c("well", "ill", "dead")[to])
    data.frame(stays[c("id", "A", "g")], from, to, Tstart = stays$start, Tstop = stays$time, status)[from < to, ]
  }
  states <- c("well", "ill", "dead")
  trans <- matrix(c(NA, NA, NA, 1, NA, NA, 2, 3, NA), 3, dimnames = list(from = states, to = states))
  structure(rbind(way_out(2), way_out(3)), class = c("msdata", "data.frame"), trans = trans)
}

as_lexis <- function(data) {
  stays <- as_stays(data)
  states <- c("well", "ill", "dead")
  Epi::Lexis(
    entry = list(t = stays$start), exit = list(t = stays$time), entry.status = factor(stays$from, states),
    exit.status = factor(ifelse(stays$state == "censored", stays$from, stays$state), states), id = stays$id,
    data = stays[c("A", "g")], notes = FALSE, tol = -1
  )
}

shuffled <- function(data) {
  data[sample(nrow(data)), ]
}

joined <- function(data, ..., ill = "ill", dead = "dead") {
  suppressMessages(semicomp_data(shuffled(data), ..., ill = ill, dead = dead))
}

# Each gives the cohort with its column `outcome`.
shapes <- list(
  stays = function(data) joined(as_stays(data), "id", "time", "state", "start"),
  pieces = function(data) joined(as_pieces(data), id, time, state, start),
  dates = function(data) {
    stays <- transform(as_stays(data), start = born + start, time = born + time, id = sprintf("s%04d", id))
    joined(stays, id, time, state, start, origin = born)
  },
  clock_times = function(data) {
    noon <- function(date) as.POSIXct(paste(date, "12:00"), tz = "Europe/Copenhagen")
    stays <- transform(as_stays(data), start = noon(born + start), time = noon(born + time), born = noon(born))
    joined(stays, id, time, state, start, origin = "born")
  },
  weeks = function(data) {
    stays <- as_stays(data)
    stays$start <- as.difftime(stays$start / 7, units = "weeks")
    stays$time <- as.difftime(stays$time, units = "days")
    joined(stays, id, time, state, start)
  },
  labelled_codes = function(data) {
    stays <- as_stays(data)
    codes <- c(dead = 0, ill = 1, censored = 2)
    stays$state <- haven::labelled(unname(codes[stays$state]), codes)
    joined(tibble::as_tibble(stays), id, time, state, start, ill = 1)
  },
  visits = function(data) {
    stays <- as_pieces(data)
    first <- transform(stays[!duplicated(stays$id), ], time = start, state = "none")
    joined(rbind(first, stays), id, time, state, start = "time")
  },
  msdata = function(data) joined(as_msdata(data)),
  lexis = function(data) joined(as_lexis(data))
)

# These have no delayed entry.
prompt_shapes <- list(
  events = function(data) joined(as_stays(data), id, time, state),
  dated_events = function(data) joined(transform(as_stays(data), time = born + time), id, time, state, origin = born),
  repeated_start = function(data) joined(transform(as_stays(data), time = born + time), id, time, state, start = born),
  dated_stays = function(data) {
    joined(transform(as_stays(data), start = born + start, time = born + time), id, time, state, start)
  }
)

# Each rewrites the wide cohort's indicators.
spellings <- list(
  zero_is_event = function(x, event) haven::labelled(1 - x, c(Event = 0, Censored = 1)),
  one_is_event = function(x, event) haven::labelled(2 - x, stats::setNames(1:2, c(event, paste("Not", event)))),
  two_is_event = function(x, event) haven::labelled(x + 1, stats::setNames(1:2, c("Alive", event))),
  odd_codes = function(x, event) haven::labelled_spss(5 - 4 * x, c(Yes = 1, No = 5, Refused = 9), na_values = 9),
  text_codes = function(x, event) haven::labelled(c("A", "B")[x + 1], c(Censored = "A", Event = "B")),
  words = function(x, event) c("no", "YES")[x + 1]
)
