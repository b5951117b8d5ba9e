# Reading single columns as people have them. Every column passes through here once.

most_arms <- 20
# In fewer rows than this, a column may follow any pattern by chance.
beyond_chance <- 20

# Drops what SAS, Stata and SPSS add to a column, apart from its value labels.
plain_column <- function(x) {
  if (inherits(x, "integer64")) {
    return(as.numeric(x))
  }
  if (is.factor(x) || is_date(x) || inherits(x, "difftime")) {
    return(x)
  }
  if (!inherits(x, c("haven_labelled", "labelled")) && length(missing_codes(x)) == 0) {
    return(x)
  }
  structure(without_codes(as.vector(unclass(x)), missing_codes(x)), labels = attr(x, "labels", exact = TRUE))
}

# The codes that a column declares to be missing values.
missing_codes <- function(x) {
  attributes(x)[intersect(c("na_values", "na_range"), names(attributes(x)))]
}

without_codes <- function(x, codes) {
  if (!is.null(codes$na_values)) {
    x[x %in% codes$na_values] <- NA
  }
  if (!is.null(codes$na_range) && is.numeric(x)) {
    x[which(x >= codes$na_range[1] & x <= codes$na_range[2])] <- NA
  }
  x
}

# A column of haven's own class keeps them: its arithmetic has already dropped those that no longer fit.
without_labels <- function(x) {
  if (!inherits(x, "haven_labelled")) attr(x, "labels") <- NULL
  x
}

is_date <- function(x) {
  inherits(x, c("Date", "POSIXt"))
}

is_fully_labelled <- function(x) {
  labels <- attr(x, "labels", exact = TRUE)
  !is.null(names(labels)) && all(is.na(x) | x %in% labels)
}

# A factor of the values that occur, named by their value labels where they have them.
as_categories <- function(x) {
  x <- as_utf8(x)
  labels <- attr(x, "labels", exact = TRUE)
  if (is.factor(x)) {
    return(if (all(tabulate(x, nlevels(x)) > 0)) x else droplevels(x))
  }
  values <- sorted_values(x)
  names <- as_key(values)
  labels <- as_utf8(labels)
  labelled <- values %in% labels
  names[labelled] <- as_utf8(names(labels))[match(values[labelled], labels)]
  structure(match(x, values), levels = make.unique(names), class = "factor")
}

refuse_text <- function(x, name, data_rows = seq_along(x)) {
  text <- as_key(x)
  unreadable <- !is.na(text) & is.na(suppressWarnings(as.numeric(text)))
  rows <- which(if (any(unreadable)) unreadable else !is.na(text))
  abort(
    "`", name, "` holds text in place of numbers, such as ", first_few(quoted(utils::head(text[rows], 3))),
    " in ", in_rows(data_rows[rows]), ". Convert it with ",
    if (is.factor(x)) "as.numeric(as.character())" else "as.numeric()", "."
  )
}

read_numbers <- function(x, name) {
  x <- plain_column(x)
  if (is.character(x) || is.factor(x)) {
    refuse_text(x, name)
  }
  if (NCOL(x) != 1 || !(is.numeric(x) || (is.logical(x) && all(is.na(x))))) {
    abort("`", name, "` must be a numeric vector, not ", class(x)[1], ".")
  }
  x <- as.numeric(x)
  refuse_rows(x < 0, name, "is negative", "Correct those rows or leave them out.")
  x
}

# TRUE, FALSE or NA for each of the words yes and no, in any of their spellings.
read_yes_no <- function(words) {
  answers <- c(yes = TRUE, y = TRUE, true = TRUE, t = TRUE, no = FALSE, n = FALSE, false = FALSE, f = FALSE)
  unname(answers[tolower(trimws(words))])
}

# `event` is "illness" or "death".
read_indicator <- function(x, name, event) {
  x <- plain_column(x)
  if (NCOL(x) != 1 || is.list(x) || is_date(x)) {
    abort("`", name, "` must be an indicator (0/1, TRUE/FALSE or yes/no), not ", class(x)[1], ".")
  }
  if (is.logical(x)) {
    return(as.vector(x))
  }
  # Labels outrank codes, since 1 = yes and 2 = no is common.
  if (is_fully_labelled(x) && !anyNA(read_yes_no(levels(as_categories(x))))) {
    x <- as_categories(x)
  }
  code <- if (!is.factor(x)) labelled_event_code(x, name, event)
  if (!is.null(code)) {
    return(as.vector(x == code))
  }
  if (is.numeric(x)) read_coded_indicator(x, name) else read_worded_indicator(x, name, event)
}

# Labels and levels still show the coding where a subgroup has no event.
indicator_codes <- function(x) {
  codes <- if (is.factor(x)) suppressWarnings(as.numeric(levels(x))) else if (is.numeric(x)) c(x, attr(x, "labels"))
  sort(unique(as.vector(codes)))
}

is_coded_one_two <- function(x) {
  codes <- indicator_codes(x)
  (2 %in% codes && all(codes %in% 1:2)) || (is.numeric(x) && 2 %in% x && all(x %in% c(1, 2, NA)))
}

read_coded_indicator <- function(x, name) {
  way_out <- paste0("An indicator is 0/1, 1/2, TRUE/FALSE or yes/no; write the event as, say, `", name, " == 1`.")
  values <- sort(unique(x))
  if (is_coded_one_two(x)) {
    label <- names(which(attr(x, "labels", exact = TRUE) == 2))
    message("`", name, "` is coded 1/2, so 2", sprintf(" (%s)", label), " is read as the event, as in Surv().")
    return(as.vector(x == 2))
  }
  fault <- paste0("has the values ", first_few(values), ", and is neither 0 nor 1")
  refuse_rows(x != 0 & x != 1, name, fault, way_out)
  as.vector(x == 1)
}

read_worded_indicator <- function(x, name, event) {
  categories <- as_categories(blank_as_missing(x))
  words <- levels(categories)
  if (length(words) > 0 && !anyNA(suppressWarnings(as.numeric(words)))) {
    if (is.character(x)) {
      refuse_text(x, name)
    }
    return(read_coded_indicator(structure(as.numeric(words)[categories], labels = indicator_codes(x)), name))
  }
  answers <- read_yes_no(words)[categories]
  likeliest <- rev(words)[which.max(rev(label_senses(words, event)))]
  refuse_rows(
    is.na(answers) & !is.na(categories), name,
    paste0("has the values ", first_few(quoted(words)), ", and is neither yes nor no"),
    paste0("Write the event as, say, `", name, " == ", quoted(likeliest), "`.")
  )
  answers
}

blank_as_missing <- function(x) {
  if (is.character(x) || is.factor(x)) {
    values <- unique(x)
    x[x %in% values[!nzchar(trimws(as_utf8(values)))]] <- NA
  }
  x
}

read_treatment <- function(x, name) {
  if (NCOL(x) != 1 || is.list(x)) {
    abort("The treatment `", name, "` must be a vector of numbers, logicals or text, or a factor.")
  }
  if (is.factor(x)) {
    refuse_rows(
      !is.na(x) & is.na(levels(x))[x], name, "has NA as a level",
      "Give that arm a name, or make it a missing value with factor(), which leaves those rows out."
    )
  }
  blank_as_missing(plain_column(x))
}

# The arms of the subjects who are analysed.
read_arms <- function(x, name, weights, data_rows) {
  arms <- as_categories(x)
  if (nlevels(arms) < 2) {
    abort(
      "The treatment `", name, "` has one arm only, ", quoted(levels(arms)), ", in ", in_rows(data_rows),
      ". Two or more are needed; for risks with no comparison, use aipcw() with `treatment = NULL`."
    )
  }
  if (nlevels(arms) > most_arms) {
    abort("The treatment `", name, "` has ", nlevels(arms), " values. Group it into at most ", most_arms, " arms.")
  }
  weightless <- levels(arms)[tabulate(arms[weights > 0], nlevels(arms)) == 0]
  if (length(weightless) > 0) {
    abort("Every weight is 0 in arm ", quoted(weightless[1]), " of `", name, "`. Leave that arm out.")
  }
  arms
}

read_weights <- function(x, name) {
  x <- read_numbers(x, name)
  refuse_rows(is.infinite(x), name, "is infinite", "Correct those rows or leave them out.")
  x
}

read_cluster <- function(x, name) {
  blank_as_missing(plain_column(x))
}

# Text is a factor, unless it looks like a measurement that was read as text.
read_covariate <- function(x, name, is_bare, data_rows) {
  most_codes <- 10
  x <- split_unit(x, name)$values
  if (is_bare && !is.factor(x) && is_fully_labelled(x)) {
    x <- as_categories(x)
    if (nlevels(x) > 2) {
      message("Every value of `", name, "` has a label, so it is read as a factor. as.numeric() keeps its codes.")
    }
  }
  if (is.character(x)) {
    numbers <- suppressWarnings(as.numeric(as_utf8(unique(x))))
    if (sum(!is.na(numbers)) > max(most_codes, length(numbers) / 2)) {
      refuse_text(x, name, data_rows)
    }
  }
  if (is.character(x) || is.factor(x)) as_categories(x) else x
}
