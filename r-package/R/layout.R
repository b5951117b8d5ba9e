# Text and tables that fit the console's width.

text_width <- function(text) {
  nchar(text, "width")
}

# The pieces that a line may break between. An equation and a short bracket, such as an interval, stay whole.
words_of <- function(text) {
  regmatches(text, gregexpr("(?:\\([^()]{0,20}\\)| [=<] |[^ ])+", text, perl = TRUE))
}

# The block of each of `sizes`, when blocks are filled in turn.
fill_blocks <- function(sizes, room) {
  used <- Reduce(function(used, size) if (used + size > room) size else used + size, sizes, accumulate = TRUE)
  cumsum(used == sizes)
}

wrap_lines <- function(text, width) {
  if (text_width(text) <= width) {
    return(text)
  }
  in_pieces <- function(word) {
    letters <- strsplit(word, "")[[1]]
    vapply(split(letters, fill_blocks(pmax(text_width(letters), 1), width)), paste, "", collapse = "")
  }
  words <- unlist(lapply(words_of(text)[[1]], function(word) if (text_width(word) > width) in_pieces(word) else word))
  unname(vapply(split(words, fill_blocks(text_width(words) + 1, width + 1)), paste, "", collapse = " "))
}

# Prints each of `texts` after its label, wrapped under itself.
print_hanging <- function(labels, texts) {
  hang <- function(label, text) {
    lines <- wrap_lines(text, max(getOption("width") - nchar(label), 20))
    paste0(c(label, rep(strrep(" ", nchar(label)), length(lines) - 1)), lines)
  }
  writeLines(unlist(Map(hang, labels, enc2native(texts))))
}

print_text <- function(...) {
  print_hanging("", c(...))
}

# `lines` are of the form "Label:   text". The text wraps under itself.
print_description <- function(heading, lines) {
  lines <- shown_text(lines)
  labels <- sub("^([^:]*: +).*", "\\1", lines)
  print_text(heading)
  print_hanging(labels, substring(lines, nchar(labels) + 1))
}

# Prints a data frame whose first `keys` columns name its rows. If it cannot be made to fit, the other columns go on in
# further blocks, each with the keys again. The first `left` columns are set flush left.
print_columns <- function(table, keys = 1, left = 0) {
  as_text <- function(column) if (is.character(column)) replace(column, is.na(column), "NA") else format(column)
  cells <- lapply(unname(as.list(table)), function(column) enc2native(as_text(column)))
  is_key <- seq_along(cells) <= keys
  layout <- fitted_layout(cells, enc2native(names(table)), is_key)
  sizes <- layout$widths + layout$gap
  blocks <- split(which(!is_key), fill_blocks(sizes[!is_key], layout$room - sum(sizes[is_key])))
  for (block in seq_along(blocks)) {
    shown <- c(which(is_key), blocks[[block]])
    set <- function(texts, from_bottom) set_row(texts, layout$widths[shown], shown <= left, from_bottom, layout$gap)
    rows <- do.call(Map, c(function(...) set(c(...), FALSE), cells[shown]))
    writeLines(c(if (block > 1) "", set(layout$headings[shown], TRUE), unlist(rows)))
  }
}

# The roomiest layout that fits: headings wrap first, then the columns close up, and then the longest keys wrap.
fitted_layout <- function(cells, headings, is_key) {
  widest <- function(texts) vapply(texts, function(own) max(0, text_width(own)), 1)
  layout <- function(widths, gap, headings) {
    list(widths = widths, gap = gap, headings = headings, room = getOption("width") + gap - 1)
  }
  # A heading such as censoring_floored may break in two.
  spaced <- ifelse(is_key | text_width(headings) <= 10, headings, gsub("^([a-z]+)_([a-z]+)$", "\\1 \\2", headings))
  tight <- pmax(widest(cells), widest(words_of(spaced)), pmin(text_width(headings), 8))
  # The keys, cut to the largest width at which they leave `room` for the rest.
  capped <- function(room, gap, least) {
    caps <- least:max(tight, least)
    cap <- max(least, caps[vapply(caps, function(cap) sum(pmin(tight[is_key], cap) + gap) <= room, TRUE)])
    ifelse(is_key, pmin(tight, cap), tight)
  }
  layouts <- list(
    layout(pmax(widest(cells), text_width(headings)), 2, headings), layout(tight, 2, spaced), layout(tight, 1, spaced),
    layout(capped(getOption("width") - sum(tight[!is_key] + 1), 1, 20), 1, spaced)
  )
  in_blocks <- layout(capped(getOption("width") - max(tight[!is_key] + 1), 2, 8), 2, spaced)
  Find(function(own) sum(own$widths + own$gap) <= own$room, layouts) %||% in_blocks
}

# The lines of one row. A heading stands on the last of them, and a cell on the first.
set_row <- function(texts, widths, is_left, from_bottom, gap) {
  wrapped <- Map(wrap_lines, texts, widths)
  height <- max(lengths(wrapped))
  pad <- function(lines, width, is_left) {
    blank <- character(height - length(lines))
    lines <- if (from_bottom) c(blank, lines) else c(lines, blank)
    spaces <- strrep(" ", pmax(width - text_width(lines), 0))
    if (is_left) paste0(lines, spaces) else paste0(spaces, lines)
  }
  sub(" +$", "", paste0(" ", do.call(paste, c(unname(Map(pad, wrapped, widths, is_left)), sep = strrep(" ", gap)))))
}

# A table of numbers under its title. Its leading columns of text, and any `time`, name its rows.
print_section <- function(title, table, decimals, unit = NULL, keys = NULL) {
  if (!is.null(table)) {
    print_text("", title)
    rounded <- vapply(table, is.double, TRUE) & names(table) != "time"
    table[rounded] <- lapply(table[rounded], round, decimals)
    named <- vapply(table, is.character, TRUE)
    table[named] <- lapply(table[named], shown_levels)
    table$estimand <- shown_text(table[["estimand"]])
    keys <- keys %||% sum(cumprod(named | names(table) == "time"))
    names(table) <- shown_levels(names(table))
    print_columns(with_time_unit(table, unit), keys)
  }
}

with_time_unit <- function(table, unit) {
  stats::setNames(table, replace(names(table), names(table) == "time", unit %||% "time"))
}
