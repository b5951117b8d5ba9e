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
  by <- if (is.finite(ill_by)) paste(" by", name_times(ill_by / look$per, look))
  paste0(name_events(titles[[set]], look), by)
}

# The style of the text that stands beside the panels, which is that of the ticks.
side_text_style <- function(theme) {
  text <- ggplot2::calc_element("text", theme)
  ticks <- ggplot2::calc_element("axis.text.x.bottom", theme)
  size <- if (inherits(ticks, "element_blank") || is.null(ticks$size)) 0.8 * text$size else ticks$size
  grid::gpar(fontsize = size, fontfamily = text$family, col = text$colour, lineheight = 0.9)
}

# The arms as the legend names them, if the user has renamed them there.
counted_arms <- function(look, legend) {
  shown <- unname((legend %||% character())[look$arms])
  wrap_text(ifelse(is.na(shown) | shown == legend_labels(look$arms), look$full_arms, shown), 16)
}

# Adds a block of rows for each risk set of each column, under the title of the time axis.
# patchwork counts on a ggplot's rows and columns, so the blocks share the row of that title and add none.
add_counts <- function(table, cells, counter, ticks, legend, theme) {
  is_counted <- ticks$time * counter$look$per >= (counter$cohort$from %||% 0) * (1 - 1e-12)
  if (!any(is_counted)) {
    return(table)
  }
  style <- side_text_style(theme)
  points <- function(size) grid::unit(size, "pt")
  height <- function(text) (0.35 + 1.08 * count_lines(text)) * style$fontsize
  arms <- if (length(counter$look$arms) > 1) counted_arms(counter$look, legend) else ""
  columns <- sort(unique(ggplot2::panel_cols(table)$l))
  sets <- unique(data.frame(column = cells$COL, set = risk_set_of(cells$estimand), ill_by = cells$ill_by))
  titles <- Map(risk_set_title, sets$set, sets$ill_by, list(counter$look), !is.null(counter$cohort$last_healthy))
  sets$title <- wrap_text(titles, 78 / length(columns))
  title_at <- match("xlab-b", table$layout$name)
  row <- table$layout$t[title_at]
  above <- table$heights[row]
  table$grobs[[title_at]] <- pin(table$grobs[[title_at]], y = 1, height = above, just = "top")
  add <- function(table, label, x, depth, column, name, ...) {
    text <- grid::textGrob(label, x, grid::unit(1, "npc") - above - points(depth), gp = style, ...)
    # Of two grobs with one name in one cell, grid draws the first twice.
    name <- paste("at-risk", name, length(table), sep = "-")
    gtable::gtable_add_grob(table, text, row, columns[column], clip = "off", name = name)
  }
  indent <- points(0)
  depth <- 0
  for (block in split(sets, stats::ave(sets$column, sets$column, FUN = seq_along))) {
    top <- depth + 3 + max(height(block$title))
    middles <- top + cumsum(height(arms)) - height(arms) / 2
    depth <- top + sum(height(arms))
    for (own in split(block, block$column)) {
      table <- add(table, own$title, 0, top - 3, own$column, "title", hjust = 0, vjust = 0)
      table$grobs[[length(table)]] <- fit_text(
        table$grobs[[length(table)]], "aipcw_text", lines = max(count_lines(block$title))
      )
      counts <- count_at_ticks(counter, own$set, own$ill_by, ticks$time[is_counted])
      for (arm in seq_along(arms)) {
        numbers <- replace(character(nrow(ticks)), is_counted, format(counts[[arm]], trim = TRUE, scientific = FALSE))
        table <- add(table, numbers, ticks$place, middles[arm], own$column, "counts")
        indent <- max(indent, 0.5 * drawn_width(numbers[which.min(ticks$place)], style))
      }
    }
    table <- add(table, arms, -1 * (indent + points(4)), middles, 1, "arm", hjust = 1)
  }
  table$heights[row] <- above + points(depth)
  widen_margin(table, drawn_width(arms, style) + indent + points(4))
}

# Keeps `grob` at one side of a cell that has grown.
pin <- function(grob, ...) {
  grid::grobTree(grob, vp = grid::viewport(...))
}

# Makes the room left of the first panel at least `width`, in the column of the vertical axis's title.
widen_margin <- function(table, width) {
  title_at <- match("ylab-l", table$layout$name)
  column <- table$layout$l[title_at]
  own <- table$widths[column]
  others <- sum(table$widths[setdiff(seq_len(min(ggplot2::panel_cols(table)$l) - 1), column)])
  table$grobs[[title_at]] <- pin(table$grobs[[title_at]], x = 1, width = own, just = "right")
  # patchwork would merge this title with its neighbour's, and take away the room or set the title on the arms' names.
  table$layout$name[title_at] <- "margin-ylab-l"
  table$widths[column] <- max(own, width - others)
  table
}
