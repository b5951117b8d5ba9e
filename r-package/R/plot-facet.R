# The figure's panels: each estimand above its difference, and the numbers at risk beneath.

# `cells` has a row for each panel drawn. `counter` has the `cohort` and `look` of the numbers at risk, if any.
facet_risks <- function(cells, look, counter) {
  cells$panel <- droplevels(cells$panel)
  columns <- min(nlevels(cells$panel), look$ncol %||% if (nlevels(cells$panel) == 4) 2 else 3)
  cells <- place_cells(cells, columns)
  difference <- if (length(look$arms) > 2) paste("Difference from", look$full_arms[1]) else "Difference"
  strips <- function(labels) {
    titles <- ifelse(labels$row == "Estimate", as.character(labels[["panel"]]), difference)
    list(wrap_strip(titles, columns))
  }
  plain <- ggplot2::facet_wrap(c("panel", "row"), scales = "free_y", labeller = strips)
  ggplot2::ggproto(
    NULL, plain,
    compute_layout = function(data, params) cells[c("PANEL", "ROW", "COL", "SCALE_X", "SCALE_Y", "panel", "row")],
    train_scales = function(x_scales, y_scales, layout, data, params) {
      plain$train_scales(x_scales, y_scales, layout, data, params)
      for (alike in split(y_scales, cells$kind[seq_along(y_scales)])) {
        ranges <- unlist(lapply(alike, function(scale) scale$range$range))
        lapply(alike, function(scale) scale$train(ranges))
      }
    },
    draw_labels = function(self, panels, layout, x_scales, y_scales, ranges, coord, data, theme, labels, params) {
      table <- plain$draw_labels(panels, layout, x_scales, y_scales, ranges, coord, data, theme, labels, params)
      table <- drop_repeated_axes(table, cells)
      strip <- ggplot2::render_strips(data.frame(row = "Difference"), labeller = strips, theme = theme)$x$top[[1]]
      table <- lower_rows(table, unique(cells$ROW[cells$is_difference]), sum(strip$heights %||% grid::unit(0, "pt")))
      if (is.null(counter)) {
        return(table)
      }
      add_counts(table, cells, counter, time_ticks(x_scales[[1]], ranges[[1]], coord), self$legend, theme)
    }
  )
}

# Panels of one `kind` share the range of their vertical axis.
place_cells <- function(cells, columns) {
  place <- as.integer(cells$panel) - 1L
  rank <- function(values) match(values, sort(unique(values)))
  cells$ROW <- rank(2 * (place %/% columns) + cells$is_difference)
  cells$COL <- as.integer(place %% columns + 1)
  cells <- cells[order(cells$ROW, cells$COL), ]
  cells$PANEL <- factor(seq_len(nrow(cells)))
  cells$SCALE_X <- 1L
  cells$SCALE_Y <- seq_len(nrow(cells))
  cells$kind <- paste(cells$row, estimand_scale(cells$estimand))
  cells
}

# The differences take less room than the estimates, and their strips no more than their own text needs.
lower_rows <- function(table, rows, strip_height) {
  panels <- sort(unique(ggplot2::panel_rows(table)$t))[rows]
  is_strip <- startsWith(table$layout$name, "strip")
  strips <- sort(unique(table$layout$t[is_strip]))[rows]
  if (length(rows) > 0) {
    table$heights[panels] <- grid::unit(0.6, "null")
    table$heights[strips] <- strip_height
  }
  for (at in which(is_strip & table$layout$t %in% strips & vapply(table$grobs, gtable::is.gtable, TRUE))) {
    table$grobs[[at]]$heights <- strip_height
  }
  table
}

# A column needs no vertical axes if each of them would repeat the one to its left.
drop_repeated_axes <- function(table, cells) {
  key <- function(column) paste(cells$ROW, column, cells$kind)
  repeats <- tapply(key(cells$COL - 1) %in% key(cells$COL), cells$COL, all)
  columns <- sort(unique(ggplot2::panel_cols(table)$l))[repeats] - 1
  axes <- startsWith(table$layout$name, "axis-l") & table$layout$l %in% columns
  if (any(axes)) {
    table$grobs[axes] <- list(ggplot2::zeroGrob())
    table$widths[columns] <- grid::unit(8, "pt")
  }
  table
}

# The `time` of each tick that is drawn, and its `place` across the panel.
time_ticks <- function(scale, range, coord) {
  if (!inherits(coord, c("CoordCartesian", "CoordTrans", "CoordTransform")) || inherits(coord, "CoordFlip")) {
    abort("The numbers at risk need time on the horizontal axis. Use `at_risk = FALSE`.")
  }
  shown <- coord$backtransform_range(range)
  breaks <- if (is.null(range[["x"]])) scale$get_breaks(shown$x) else range[["x"]]$get_breaks()
  breaks <- as.numeric(breaks[is.finite(breaks)])
  place <- coord$transform(data.frame(x = breaks, y = rep(shown$y[2], length(breaks))), range)$x
  transformation <- if (is.null(scale$get_transformation)) scale$trans else scale$get_transformation()
  data.frame(time = transformation$inverse(breaks), place)[abs(place - 0.5) < 0.5 + 1e-9, ]
}
