# The numbers at risk, which are counted at the ticks when the figure is drawn.

risk_set_of <- function(estimand) {
  alive <- estimand %in% c("survival", "ill", "time_ill", "time_alive")
  ifelse(estimand %in% c("CIF3", "Lambda3"), "ill", ifelse(alive, "alive", "healthy"))
}

# The counts of one risk set, in a vector for each arm.
count_at_ticks <- function(counter, set, ill_by, times) {
  # A tick that rounding has moved past a tied time must still count those who leave then.
  counts <- at_risk_table(counter$cohort, times * counter$look$per * (1 - 1e-12), ill_by)
  split(switch(set, alive = counts$healthy + counts$ill, counts[[set]]), in_order(counts$arm))
}

risk_set_title <- function(set, ill_by, look, by_diagnosis) {
  titles <- c(healthy = "At risk, without {illness}", ill = "At risk, with {illness}", alive = "At risk, alive")
  if (by_diagnosis) {
    titles[c("healthy", "ill")] <- c("At risk, no {illness} found", "At risk, {illness} found")
  }
  by <- if (is.finite(ill_by)) paste(" by", with_unit(format_time(ill_by / look$per, look$per), look$unit))
  paste0(name_events(titles[[set]], look), by)
}

count_style <- function(theme) {
  text <- ggplot2::calc_element("text", theme)
  ticks <- ggplot2::calc_element("axis.text.x.bottom", theme)
  size <- if (inherits(ticks, "element_blank") || is.null(ticks$size)) 0.8 * text$size else ticks$size
  grid::gpar(fontsize = 0.9 * size, fontfamily = text$family, col = text$colour, lineheight = 0.9)
}

# The arms as the legend names them, if the user has renamed them there.
counted_arms <- function(look, legend) {
  shown <- unname((legend %||% character())[look$arms])
  wrap_text(ifelse(is.na(shown) | shown == look$arms, look$full_arms, shown), 16)
}

# Adds a block of rows for each risk set of each column, under the title of the time axis.
add_counts <- function(table, cells, counter, ticks, legend, theme) {
  ticks <- ticks[ticks$time * counter$look$per >= (counter$cohort$from %||% 0) * (1 - 1e-12), ]
  if (nrow(ticks) == 0) {
    return(table)
  }
  style <- count_style(theme)
  arms <- if (length(counter$look$arms) > 1) counted_arms(counter$look, legend) else ""
  gap <- grid::unit(1.3 * style$fontsize, "pt")
  labels <- lapply(arms, grid::textGrob, x = grid::unit(1, "npc") - gap, hjust = 1, gp = style)
  table <- widen_margin(table, do.call(max, lapply(labels, grid::grobWidth)) + gap)
  columns <- sort(unique(ggplot2::panel_cols(table)$l))
  sets <- unique(data.frame(column = cells$COL, set = risk_set_of(cells$estimand), ill_by = cells$ill_by))
  titles <- Map(risk_set_title, sets$set, sets$ill_by, list(counter$look), !is.null(counter$cohort$last_healthy))
  sets$title <- wrap_text(titles, 90 / length(columns))
  height <- function(text) grid::unit((0.4 + lengths(strsplit(paste0(text, " "), "\n"))) * style$fontsize, "pt")
  add <- function(table, grob, row, left, right, name) {
    gtable::gtable_add_grob(table, grob, row, left, r = right, clip = "off", name = name)
  }
  for (block in split(sets, stats::ave(sets$column, sets$column, FUN = seq_along))) {
    top <- nrow(table) + 2
    table <- gtable::gtable_add_rows(table, grid::unit.c(grid::unit(3, "pt"), max(height(block$title)), height(arms)))
    for (arm in seq_along(arms)) {
      table <- add(table, labels[[arm]], top + arm, 1, columns[1] - 1, paste("at-risk-arm", top, arm, sep = "-"))
    }
    for (own in split(block, block$column)) {
      column <- columns[own$column]
      title <- fit_text(grid::textGrob(own$title, 0, grid::unit(2, "pt"), hjust = 0, vjust = 0, gp = style))
      table <- add(table, title, top, column, column, paste("at-risk-title", top, own$column, sep = "-"))
      counts <- count_at_ticks(counter, own$set, own$ill_by, ticks$time)
      for (arm in seq_along(arms)) {
        row <- count_row(counts[[arm]], ticks$place, max(unlist(counts)), style)
        table <- add(table, row, top + arm, column, column, paste("at-risk-counts", top, own$column, arm, sep = "-"))
      }
    }
  }
  table
}

# Makes the room left of the first panel at least `width`.
widen_margin <- function(table, width) {
  held <- sum(table$widths[seq_len(min(ggplot2::panel_cols(table)$l) - 1)])
  gtable::gtable_add_cols(table, max(width - held, grid::unit(0, "pt")), 0)
}

count_row <- function(counts, places, largest, style) {
  row <- grid::textGrob(format(counts, trim = TRUE, scientific = FALSE), places, gp = style, check.overlap = TRUE)
  row$widest <- format(largest, scientific = FALSE)
  fit_text(row)
}
