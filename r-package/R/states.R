# What the rows of long data say: the `name` of each row's state, and whether it is `ill` or `dead`.

read_states <- function(x, column, ill, dead, unknown = NULL) {
  if (NCOL(x) != 1 || is.list(x)) {
    abort("`", column, "` (`state`) must be a vector of codes or text, or a factor.")
  }
  x <- blank_as_missing(plain_column(x))
  labels <- with_utf8_names(as_utf8(attr(x, "labels", exact = TRUE)))
  codes <- if (is.factor(x)) levels(x) else unique(c(unique(as.vector(x)), unname(labels)))
  position <- if (is.factor(x)) as.integer(x) else match(x, codes)
  # Only the distinct values are respelt and sorted, since a long column has few.
  sorted <- if (is.factor(x)) as_utf8(codes) else sorted_values(codes)
  position <- match(as_utf8(codes), sorted)[position]
  codes <- sorted
  names <- as_key(codes)
  names[match(labels, codes, 0)] <- names(labels)[labels %in% codes]
  meanings <- state_meanings(codes, names, ill, dead, unknown)
  c(list(names = names, state = position), lapply(meanings, function(states) position %in% states))
}

# The same for stays that begin in the state `from` and end in `to`. One that ends where it began has no state.
read_moves <- function(from, to, names, ill, dead) {
  refuse_rows(is.na(from) | is.na(to), "data", "has a missing state", "Correct those rows.")
  codes <- if (!is.null(names)) seq_along(names) else union(levels(as.factor(from)), levels(as.factor(to)))
  positions <- lapply(list(from = from, to = to), function(x) match(if (is.null(names)) as.character(x) else x, codes))
  meanings <- state_meanings(codes, names %||% codes, ill, dead)
  state <- replace(positions$to, positions$to == positions$from, 0L)
  list(
    names = as_utf8(names %||% codes), state = state, ill = state %in% meanings$ill, dead = state %in% meanings$dead,
    was_ill = positions$from %in% meanings$ill, was_dead = positions$from %in% meanings$dead
  )
}

# The positions of the states that are `ill`, `dead` and, if given, `unknown`. Each is given by code or by name.
state_meanings <- function(codes, names, ill, dead, unknown = NULL) {
  listing <- first_few(quoted(names), 12)
  positions <- function(values, argument) {
    if (!is.atomic(values) || length(values) == 0 || anyNA(values)) {
      meaning <- c(ill = "illness", dead = "death", unknown = "no examination")[[argument]]
      refuse_argument("`", argument, "` must give the states that mean ", meaning, ", among ", listing, ".")
    }
    found <- match_level(values, names)
    found[is.na(found)] <- match_level(values, codes)[is.na(found)]
    if (anyNA(found)) {
      abort("`", argument, "` has ", quoted(values[is.na(found)][1]), ", which is not among the states: ", listing, ".")
    }
    found
  }
  meanings <- list(ill = positions(ill, "ill"), dead = positions(dead, "dead"))
  for (both in intersect(meanings$ill, meanings$dead)) {
    abort(quoted(names[both]), " is in both `ill` and `dead`. For an illness on the day of death, give each a row.")
  }
  if (!is.null(unknown)) {
    named <- unknown[!is.na(unknown)]
    meanings$unknown <- if (length(named) > 0) positions(named, "unknown") else integer()
    for (both in intersect(meanings$unknown, c(meanings$ill, meanings$dead))) {
      abort(quoted(names[both]), " is in `unknown`, and also in `ill` or `dead`. Give each state one meaning.")
    }
  }
  meanings
}
