# Numbers as text. What is stored or matched has a decimal point. What is shown has the mark of `options(OutDec)`.

decimal_mark <- function() {
  getOption("OutDec", ".")
}

# Evaluates `code`, whose text is to be stored or matched.
with_point <- function(code) {
  before <- options(OutDec = ".")
  on.exit(options(before))
  code
}

# as.character(), with the same result in every session.
as_key <- function(values) {
  as_utf8(with_point(as.character(values)))
}

# For `text` whose only points are decimal ones.
with_mark <- function(text) {
  gsub(".", decimal_mark(), text, fixed = TRUE)
}

# Whether as.character() and paste() heed `OutDec` depends on the version of R.
number_text <- function(values) {
  if (is.double(values) && !is.object(values)) with_mark(as_key(values)) else values
}

thousands_mark <- function() {
  if (decimal_mark() == ",") " " else ","
}

# What stands between two numbers.
number_separator <- function() {
  if (decimal_mark() == ",") "; " else ", "
}

is_decimal <- function(text, mark = ".") {
  grepl(paste0("^-?[0-9]+\\Q", mark, "\\E[0-9]+(e[-+][0-9]+)?$"), text, perl = TRUE, useBytes = TRUE)
}

# The names of arms, subgroups or levels, as they are shown.
shown_levels <- function(levels) {
  decimal <- is_decimal(levels)
  if (any(decimal)) replace(levels, decimal, with_mark(levels[decimal])) else levels
}

# The positions of `values` among `levels`, whatever the encoding or the decimal mark of either.
match_level <- function(values, levels) {
  pointed <- function(text) ifelse(is_decimal(text, ","), sub(",", ".", text, fixed = TRUE), text)
  values <- as_key(values)
  levels <- as_key(levels)
  exact <- match(values, levels)
  ifelse(is.na(exact), match(pointed(values), pointed(levels)), exact)
}

# Names that the user gave for `levels`, spelt as those are.
as_levels <- function(names, levels) {
  found <- match_level(names, levels)
  if (!is.null(names)) ifelse(is.na(found), names, levels[found])
}

# Sentences from the crate or from with_point(), as they are shown. Names, formulas and cut()'s labels stay as they are.
shown_text <- function(text) {
  if (decimal_mark() == "." || length(text) == 0) {
    return(text)
  }
  verbatim <- "(?:`[^`]*`|~.*|[[(][-+.e0-9Inf]+(?:,[-+.e0-9Inf]+)+[])])(*SKIP)(*FAIL)"
  number <- "(?<![\\w.])\\d+(?:,\\d{3})*(?:[.]\\d+)?(?![.]?\\d)(?:, (?=-?\\d))?"
  rewrite <- function(numbers) {
    listed <- endsWith(numbers, ", ")
    separator <- if (any(grepl(".", numbers, fixed = TRUE))) number_separator() else ", "
    numbers <- with_mark(gsub(",", thousands_mark(), sub(", $", "", numbers), fixed = TRUE))
    paste0(numbers, ifelse(listed, separator, ""))
  }
  found <- gregexpr(paste0(verbatim, "|", number), text, perl = TRUE)
  regmatches(text, found) <- lapply(regmatches(text, found), rewrite)
  text
}
