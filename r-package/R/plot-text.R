# Text that fits itself to its room when it is drawn, whatever the device, the font and the theme.

# Marks the text of a finished figure: strips, axis titles, the caption, and the ticks' labels.
fit_figure_text <- function(table) {
  at <- function(pattern) grep(pattern, table$layout$name)
  panel <- ggplot2::find_panel(table)
  for (strips in split(at("^strip"), paste(substr(table$layout$name, 1, 7), table$layout$t)[at("^strip")])) {
    lines <- max(1, count_lines(labels_in(table$grobs[strips])))
    table$grobs[strips] <- lapply(table$grobs[strips], fit_text, "aipcw_text", lines = lines)
  }
  table$grobs[at("ylab|^caption")] <- lapply(table$grobs[at("ylab|^caption")], fit_text, "aipcw_text")
  # A title that is centred on the panels may run into both margins.
  margin <- min(sum(table$widths[seq_len(panel$l - 1)]), sum(table$widths[-seq_len(panel$r)]))
  table$grobs[at("^xlab")] <- lapply(table$grobs[at("^xlab")], fit_text, "aipcw_text", spare = 1.6 * margin)
  fit_upright <- function(axis) {
    labels <- longest_of(labels_in(list(axis)))
    fit_text(axis, "aipcw_ticks", own = labels, longest = labels, keeps_zero = TRUE, upright = TRUE)
  }
  table$grobs[at("^axis-[lr]")] <- lapply(table$grobs[at("^axis-[lr]")], fit_upright)
  fit_tick_rows(table, at("^axis-[tb]"), at("^at-risk-counts"))
}

# An axis and its numbers at risk go by the same `longest` label, so that they keep the same ticks.
fit_tick_rows <- function(table, axes, counts) {
  columns <- sort(unique(ggplot2::panel_cols(table)$l))
  between <- function(left, right) sum(table$widths[setdiff(left:right, c(left, right))])
  gap <- if (length(columns) > 1) do.call(min, Map(between, columns[-length(columns)], columns[-1]))
  numbers <- labels_in(table$grobs[counts])
  alone <- length(counts) == 0
  for (at in c(axes, counts)) {
    own <- if (at %in% counts) numbers else labels_in(table$grobs[at])
    longest <- if (alone) own else c(numbers, labels_in(table$grobs[axes]))
    table$grobs[[at]] <- fit_text(
      table$grobs[[at]], "aipcw_ticks",
      own = longest_of(own), longest = longest_of(longest), gap = gap, keeps_zero = alone, upright = FALSE
    )
  }
  table
}

# Measuring every label of every row would be slow.
longest_of <- function(labels) {
  labels <- unique(as.character(labels[!is.na(labels)]))
  c("", utils::head(labels[order(-nchar(labels))], 3))
}

is_plain_text <- function(grob) {
  inherits(grob, "text") && is.character(grob$label)
}

labels_in <- function(grobs) {
  of_grob <- function(grob) if (is_plain_text(grob)) grob$label else labels_in(c(grob$grobs, grob$children))
  unlist(lapply(grobs, of_grob), use.names = FALSE)
}

count_lines <- function(text) {
  lengths(strsplit(paste0(text, " "), "\n"))
}

# Gives each text in `grob` the class `kind`, and the fields in `...`.
fit_text <- function(grob, kind, ...) {
  if (is_plain_text(grob)) {
    grob$fitting <- list(...)
    class(grob) <- c(kind, class(grob))
  } else if (gtable::is.gtable(grob)) {
    grob$grobs <- lapply(grob$grobs, fit_text, kind, ...)
  } else if (inherits(grob, "gTree")) {
    grob$children[] <- lapply(grob$children, fit_text, kind, ...)
  }
  grob
}

inches <- function(length, convert = grid::convertWidth) {
  convert(length, "in", valueOnly = TRUE)
}

# That of the widest label, as measured on the device that draws it.
drawn_width <- function(labels, style) {
  do.call(max, lapply(unique(labels), function(label) grid::grobWidth(grid::textGrob(label, gp = style))))
}

text_inches <- function(labels, style) {
  inches(drawn_width(labels, style))
}

# Sizes are whole points, since some devices would round them up. `cex` would also move what the text is placed by.
at_size <- function(text, share) {
  if (share < 1) {
    text$gp$fontsize <- min(font_size(text), max(4, floor(share * font_size(text))))
  }
  text
}

font_size <- function(text) {
  text$gp$fontsize %||% grid::get.gpar("fontsize")$fontsize
}

# A title that is too long is broken anew, in the way that lets it be largest within the height of its `lines`.
#' @importFrom grid makeContext
#' @export
makeContext.aipcw_text <- function(x) {
  convert <- if (x$rot %% 180 == 90) grid::convertHeight else grid::convertWidth
  room <- inches(grid::unit(1, "npc") + (x$fitting$spare %||% grid::unit(0, "pt")), convert) / 1.03
  if (length(x$label) != 1 || text_inches(x$label, x$gp) <= room) {
    return(x)
  }
  lines <- x$fitting$lines %||% count_lines(x$label)
  words <- gsub("\n", " ", x$label)
  ways <- unique(c(x$label, vapply(ceiling(nchar(words) * (20:3) / 20), wrap_text, "", text = words)))
  shares <- pmin(1, room / vapply(ways, text_inches, 1, x$gp), (lines + 0.4) / count_lines(ways))
  x$label <- ways[which.max(shares)]
  at_size(x, max(shares))
}

# Crowded labels shrink a little. If that is not enough, only every second or third number is kept.
#' @export
makeContext.aipcw_ticks <- function(x) {
  fitting <- x$fitting
  places <- if (fitting$upright) inches(x$y, grid::convertHeight) else inches(x$x)
  if (x$rot != 0 || length(places) != length(x$label)) {
    return(x)
  }
  needed <- function(labels) {
    if (fitting$upright) max(count_lines(labels)) * font_size(x) / 72 else text_inches(paste0(labels, "0"), x$gp)
  }
  # A name cannot be told from its neighbours, as a number can.
  steps <- if (any(grepl("[[:alpha:]]{2}", fitting$longest))) 1 else seq_along(places)
  first <- if (fitting$keeps_zero) match(TRUE, grepl("^0[.,]?0*$", x$label), 1) else 1
  least <- 0.7 * needed(fitting$longest)
  # The last label of one panel stands beside the first of the next.
  around <- if (is.null(fitting$gap)) Inf else inches(grid::unit(1, "npc") + fitting$gap)
  for (step in steps) {
    kept <- (seq_along(places) - first) %% step == 0
    room <- min(diff(sort(places[kept])), around - diff(range(places[kept])))
    if (room >= least) break
  }
  x$label[!kept] <- ""
  at_size(x, room / needed(fitting$own))
}
