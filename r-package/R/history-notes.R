# What semicomp_data() says of the rows that it joined: `notes` on what it did, and `warnings` where they look wrong.

death_words <- "(^|[^a-z])(dead|death|died|deceased|dth|mort|exitus)|^d[(]"
end_words <- "^(0|false|no|none|no event|end.*|exit|alive|last.*|lost.*|emigr.*|withdr.*)$|cens"

# `onset` is the position of each subject's first row of illness.
describe_histories <- function(history, onset, prevalent, names) {
  counts <- !prevalent[history$subject]
  history$after_onset <- counts & (seq_along(counts) > onset[history$subject]) %in% TRUE
  history$other <- counts & !history$ill & !history$dead & !history$state %in% c(0, NA)
  history$is_onset <- replace(logical(length(counts)), onset[!prevalent], TRUE)
  visits <- !is.null(history$healthy)
  # Rows in another state that is taken for health.
  history$well <- history$other & !(history$unknown %||% FALSE)
  deaths <- replace(logical(length(counts)), history$death[!prevalent], TRUE)
  list(
    notes = c(
      paste0(
        counted(length(counts), "row makes", "rows make"), " ", counted(sum(!prevalent), "subject"), ", with ",
        counted(sum(history$is_onset), "first illness", "first illnesses"), " and ", counted(sum(deaths), "death"), "."
      ),
      if (any(prevalent)) paste0("Left out, as ill from the start: ", name_subjects(history, !counts), "."),
      note_start(history, counts), note_later_illness(history), note_other_states(history, deaths),
      if (visits) note_visits(history, counts)
    ),
    warnings = c(
      warn_of_unnamed_deaths(history), warn_of_unnamed_illness(history), warn_of_start(history, names),
      warn_of_lost_ends(history, deaths), warn_of_holes(history), if (!visits) warn_of_blanks(history, names)
    )
  )
}

subject_count <- function(history, chosen) {
  counted(sum(!same_as_previous(history$subject[chosen])), "subject")
}

# Such as `"stroke" (12), "cancer" (7)`: in how many subjects each state is among the rows that are `chosen`.
tally_states <- function(history, chosen) {
  by_state <- split(history$subject[chosen], history$state[chosen])
  counts <- vapply(by_state, function(subjects) sum(!same_as_previous(subjects)), 1)
  first_few(paste0(quoted(history$state_names[as.integer(names(counts))]), " (", format_count(counts), ")"), 12)
}

note_start <- function(history, counts) {
  late <- counts & history$is_first & history$start > 0
  c(
    if (history$from_first_row) "Time counts from each subject's first row. `origin` sets another start.",
    if (any(late)) {
      paste0(
        "Observation starts after time 0 for ", subject_count(history, late), ", so the outcome has delayed entry.",
        if (!history$has_origin && is.null(history$was_ill)) " `origin` sets another time 0."
      )
    }
  )
}

note_later_illness <- function(history) {
  # A state that only ever ends follow-up is no return to health.
  passing <- tabulate(history$state[history$other & !history$is_last], length(history$state_names)) > 0
  passing <- (passing | !is.null(history$was_ill)) &
    !grepl(paste0(end_words, "|", death_words), tolower(history$state_names))
  recovered <- history$after_onset & history$well & history$state %in% which(passing)
  again <- history$after_onset & history$ill
  c(
    if (any(recovered)) {
      paste0(
        "Illness counts as lasting, so recoveries are ignored: ", subject_count(history, recovered), " went on to ",
        tally_states(history, recovered), "."
      )
    },
    if (any(again)) {
      paste0("Only the first illness counts: it is repeated in later rows of ", subject_count(history, again), ".")
    }
  )
}

note_other_states <- function(history, deaths) {
  # A last visit is a finding like any other.
  ending <- is.null(history$healthy) & history$other & history$is_last & is.na(history$death[history$subject])
  healthy <- history$well & !history$after_onset & !ending
  c(
    if (any(healthy)) paste0("These states count as healthy: ", tally_states(history, healthy), "."),
    if (length(unique(history$state[deaths])) > 1) {
      paste0("Deaths of every cause count alike: ", tally_states(history, deaths), ".")
    },
    if (any(ending)) paste0("Follow-up that ends in another state is censored: ", tally_states(history, ending), ".")
  )
}

# Censoring at a death from another cause would make the dead live on.
warn_of_unnamed_deaths <- function(history) {
  chosen <- history$other & history$state %in% grep(death_words, tolower(history$state_names))
  if (any(chosen)) {
    paste0(
      "These states look like deaths, but are not in `dead`, so they count as censoring: ",
      tally_states(history, chosen), ". Every cause of death ends the chance of illness, so name them all."
    )
  }
}

# Such as "PCM" beside "pcm", or the state "OAD-Ins" that Epi makes of "Ins" after "OAD".
warn_of_unnamed_illness <- function(history) {
  words <- paste0(" ", trimws(gsub("[^[:alnum:]]+", " ", tolower(history$state_names))), " ")
  ill <- grep("[[:alpha:]]", words[unique(history$state[history$ill])], value = TRUE)
  alike <- Reduce(`|`, lapply(ill, grepl, words, fixed = TRUE), logical(length(words)))
  denied <- has_word(words, c("no", "not", "non", "pre", "before", "without", "free"))
  alike <- alike & !denied & !grepl(death_words, words)
  chosen <- history$other & !history$after_onset & history$state %in% which(alike)
  if (any(chosen)) {
    paste0("These states look like illness, but are not in `ill`: ", tally_states(history, chosen), ". Name them all.")
  }
}

warn_of_start <- function(history, names) {
  at_once <- history$is_onset & history$is_first & history$time == 0 & !history$stays
  first <- history$time[history$is_first]
  # Were these visits of people followed from time 0, some would have died before their first.
  starts_late <- is.null(history$start) && !history$has_origin && mean(first > 0) > 0.5 && any(first != first[1]) &&
    !any(history$dead & history$time == first[history$subject]) && sum(history$dead & !history$after_onset) >= 5
  c(
    if (any(at_once)) {
      paste0(
        "The first row is already one of illness, at time 0, for ", name_subjects(history, at_once),
        ". They count as falling ill then. Leave them out if they were ill before."
      )
    },
    if (starts_late) {
      sprintf(paste(
        "Everyone counts as observed from time 0, but no one dies before a first row that comes later. If observation",
        "began at that row, give `start = \"%s\"` for delayed entry, or `origin = \"%s\"` to count from it."
      ), names$time, names$time)
    }
  )
}

# A list of events alone does not say how long the living were followed. Nor does a state that is held during its row.
warn_of_lost_ends <- function(history, deaths) {
  fewest <- 10
  living <- history$is_last & !history$subject %in% history$subject[deaths]
  ill <- living & (history$is_onset | history$after_onset)
  cut_short <- sum(ill) >= fewest && all(history$is_onset[ill])
  if (is.null(history$was_ill) && (cut_short || (sum(living) >= fewest && all(history$ill[living])))) {
    paste0(
      "The ill who did not die (", format_count(sum(ill)), ") all have a row of illness as their last, so their ",
      "follow-up ends there. ",
      if (history$stays) "`state` must be the event at the end of a row, and not the state held during it. ",
      "Add a row for the end of each living subject's follow-up, or the risk of death is too high."
    )
  }
}

warn_of_holes <- function(history) {
  apart <- if (history$stays) pauses(history) > 0
  if (any(apart)) {
    paste0(
      "There are gaps between the rows of ", name_subjects(history, apart), ". They count as followed throughout, ",
      "with no event in a gap."
    )
  }
}

warn_of_blanks <- function(history, names) {
  if (anyNA(history$state)) {
    paste0(
      "`", names$state, "` is missing in ", in_rows(sort(history$row[is.na(history$state)])),
      ". They count as follow-up with no event."
    )
  }
}
