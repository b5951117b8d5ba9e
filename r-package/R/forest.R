# What the survival forests share. Their size grows with leaves times distinct times, so both are bounded.

default_leaf_size <- function(count) {
  max(15, ceiling(count / 200))
}

# Puts a task's exits on at most `most` of its event times. Events move up to the next such time, and other exits
# down to the last, which changes nothing if every event time is kept.
thin_task <- function(task, most) {
  if (is.infinite(most)) {
    return(task)
  }
  event_steps <- sort(task$exit[task$event > 0])
  kept <- unique(event_steps)
  if (length(kept) > most) {
    kept <- unique(event_steps[ceiling(seq_len(most) * length(event_steps) / most)])
  }
  position <- ifelse(task$event > 0, findInterval(task$exit, kept, left.open = TRUE) + 1, findInterval(task$exit, kept))
  task$exit <- c(0L, kept)[position + 1]
  task_rows(task, which(position > 0))
}

check_max_times <- function(max_times) {
  check_count(max_times, "max_times", 2, Inf)
}
