# Rows that are visits: which of them saw the subject healthy, and what semicomp_data() says of that.

unexamined_words <- "unknown|^miss(ed|ing)|^(refus|declin)ed|(not.?|un)(examined|assessed|seen)"
exit_words <- "cens|^(end|exit)($|[^a-z])|^(lost|ltfu|emigr|withdr|drop.?out|last.?contact)"
health_words <- "healthy|well|normal|negative|free"

# Adds whether each row leaves illness `unknown`, and whether it is a `healthy` visit.
with_findings <- function(history) {
  neither <- !history$ill & !history$dead
  history$unknown <- neither & (is.na(history$state) | history$unknown %||% guess_unknown(history, neither))
  onset <- first_where(history, history$ill)[history$subject]
  history$healthy <- neither & !history$unknown & (is.na(onset) | seq_along(onset) < onset)
  history
}

# In start-stop rows "censored" also ends the stays that others follow, so it marks an exit only in a last row.
guess_unknown <- function(history, neither) {
  named <- function(words) history$state %in% grep(words, tolower(history$state_names))
  followed <- neither & !is.na(history$state) & !history$is_last
  only_ends <- !history$state %in% history$state[followed] & !named(health_words)
  # With one visit after the start, every state is only ever seen last.
  has_rival <- any(followed & history$time > follow_up_start(history)[history$subject])
  named(unexamined_words) | (history$is_last & named(exit_words)) | (only_ends & (has_rival | named("^alive$")))
}

follow_up_start <- function(history) {
  history$start[history$is_first] %||% numeric(sum(history$is_first))
}

# By subject: whether the visit at the position `onset` found an illness as follow-up began.
is_found_at_start <- function(history, onset) {
  ((history$time - rounding_margin(history))[onset] <= follow_up_start(history)) %in% TRUE
}

last_healthy_times <- function(history) {
  visits <- which(history$healthy)
  start <- follow_up_start(history)
  pmax(start, replace(start, history$subject[visits], history$time[visits]))
}

# `counts` marks the rows of the subjects who are kept.
note_visits <- function(history, counts) {
  unknown <- counts & history$unknown & !history$after_onset
  named <- unknown & !is.na(history$state)
  unseen <- counts & !history$subject %in% history$subject[history$healthy]
  living <- counts & history$is_last & is.na(history$death[history$subject])
  c(
    "Illness is found at visits: it began after the last healthy one, and may have gone unseen since.",
    if (any(named)) {
      paste0(
        "These states say nothing of illness, so they are not healthy visits: ", tally_states(history, named),
        ". `unknown` names such states."
      )
    },
    if (any(unknown & !named)) {
      paste0("A missing state is not a healthy visit: ", in_rows(sort(history$row[unknown & !named])), ".")
    },
    if (any(unseen)) {
      paste0("No visit found ", subject_count(history, unseen), " healthy. They count as healthy at their start.")
    },
    if (!any(counts & history$healthy & !history$is_first & !history$is_last)) {
      paste(
        "No one has a healthy visit between a first row and a last. If the rows date each change of state, use",
        "`visits = FALSE`, or the risk of illness is far too high."
      )
    },
    if (any(living) && any(history$dead) && !any(history$unknown[living])) {
      paste(
        "Follow-up of the living ends at their last visit. If deaths were traced for longer, add a row with a missing",
        "state at the end of that, or the risk of death is too high."
      )
    }
  )
}
