# The forest plot of several variables' subgroups, between its columns of text.

#' @rdname aipcw_forest
#' @export
autoplot.aipcw_forest <- function(object, ..., conf.level = 0.95, percent = FALSE, # nolint: object_name.
                                  digits = NULL, unit = NULL, illness = "illness", death = "death", arms = NULL,
                                  black_white = FALSE) {
  refuse_dots(...)
  look <- new_look(object$study, unit, illness, arms, NULL, black_white, death)
  rows <- forest_rows(object, look, conf.level, percent, digits)
  is_ratio <- object$contrast == "ratio"
  if (!is_ratio && length(unique(estimand_scale(rows$estimand))) > 1) {
    abort("Differences in ", toString(unique(rows$estimand)), " cannot share an axis. Make a forest plot for each.")
  }
  laid <- lay_out_forest(rows, conf.level)
  marks <- within_axis(laid$marks, is_ratio)
  marks$arm <- droplevels(name_arms(marks$arm, look))
  several <- nlevels(marks$arm) > 1
  title <- paste0(rows$measure[1], ": ", forest_pair(object, look, "each arm"))
  notes <- c(forest_notes(object, rows), target_note(object$target))
  line <- function(from, to, shown, ...) {
    mapping <- ggplot2::aes(.data[[from]], xend = .data[[to]], yend = .data$place)
    if (any(shown)) ggplot2::geom_segment(mapping, marks[shown, ], show.legend = FALSE, ...)
  }
  tip <- grid::arrow(length = grid::unit(3, "pt"))
  null <- ggplot2::aes(.data$null, .data$top, xend = .data$null, yend = .data$bottom)
  plot <- ggplot2::ggplot(marks, ggplot2::aes(.data$estimate, .data$place, colour = .data$arm)) +
    ggplot2::geom_segment(
      null, data.frame(laid$blocks, null = as.numeric(is_ratio)), colour = "grey40", linetype = 2, inherit.aes = FALSE
    ) +
    line("low", "high", !is.na(marks$low)) +
    line("high", "low", marks$runs_below, arrow = tip) +
    line("low", "high", marks$runs_above, arrow = tip) +
    forest_points(marks[marks$has_point, ], several) +
    (if (is_ratio) ggplot2::scale_x_log10(labels = number_text)) +
    ggplot2::scale_y_continuous(breaks = NULL, limits = c(-laid$height, 0), expand = c(0, 0)) +
    facet_forest(laid$text) +
    (if (!several) ggplot2::guides(colour = "none")) +
    plot_style(levels(marks$arm), look$title, "colour", look$black_white) +
    ggplot2::theme(
      panel.border = ggplot2::element_blank(), panel.grid.major = ggplot2::element_blank(),
      axis.line.x = ggplot2::element_line(), axis.title.x = ggplot2::element_text(size = ggplot2::rel(0.9)),
      plot.margin = ggplot2::margin(5.5, 5.5, 5.5, 5.5)
    ) +
    ggplot2::labs(x = axis_title(title), y = NULL, caption = figure_caption(notes))
  as_figure(plot)
}

#' @rdname aipcw_forest
#' @export
plot.aipcw_forest <- function(x, ...) {
  plot.aipcw(x, ...)
}

# Shapes tell several arms apart. With one, a diamond marks the overall row.
forest_points <- function(marks, several) {
  if (several) {
    return(ggplot2::geom_point(ggplot2::aes(shape = .data$arm), marks, size = 1.8))
  }
  is_overall <- is.na(marks$variable)
  ggplot2::geom_point(data = marks, shape = ifelse(is_overall, 18, 15), size = ifelse(is_overall, 3.2, 1.8))
}

# One small subgroup's vast interval would flatten the rest, so it is cut, and ends in an arrow.
within_axis <- function(marks, is_ratio) {
  along <- if (is_ratio) function(x) log(pmax(x, 0)) else identity
  values <- lapply(marks[c("estimate", "conf.low", "conf.high")], along)
  marks$has_point <- is.finite(values$estimate)
  if (!any(marks$has_point)) {
    abort("There is nothing to draw: every estimate is NA", if (is_ratio) " or 0", ".")
  }
  widths <- values$conf.high - values$conf.low
  reach <- 1.5 * stats::median(c(widths[is.finite(widths)], if (!any(is.finite(widths))) 1))
  edges <- range(0, values$estimate[marks$has_point]) + c(-reach, reach)
  limit <- function(x) (if (is_ratio) exp else identity)(pmin(pmax(x, edges[1]), edges[2]))
  data.frame(
    marks, low = limit(values$conf.low), high = limit(values$conf.high),
    runs_below = (values$conf.low < edges[1]) %in% TRUE, runs_above = (values$conf.high > edges[2]) %in% TRUE
  )
}

# Gives every line its `place`, counted in rows down from 0. Returns the `marks`, which are `rows` with theirs; the
# `text` of each column; the `top` and `bottom` of the `blocks`; and the whole `height`.
lay_out_forest <- function(rows, level) {
  depth <- 0
  text <- blocks <- NULL
  # Sets `cells`, named by their columns, on the next line, and returns its place.
  add_line <- function(cells, bold = NULL, space = 0) {
    height <- 0.3 + 0.7 * max(count_lines(cells))
    place <- -(depth + space + height / 2)
    depth <<- depth + space + height
    text <<- rbind(text, data.frame(column = names(cells), label = unname(cells), bold = names(cells) %in% bold, place))
    place
  }
  rows$place <- NA
  for (block in split(seq_len(nrow(rows)), in_order(forest_block(rows)))) {
    add_line(c(title = wrap_text(rows$title[block[1]], column_characters - 8)), "title", 0.6 * (depth > 0))
    interval <- paste(c("Estimate", interval_title(rows, level)), collapse = " ")
    add_line(c(size = "n", cell = interval), c("size", "cell"))
    top <- -depth
    for (at in block) {
      row <- rows[at, ]
      if (row$starts_variable) {
        add_line(c(heading = wrap_text(row$heading, 18), cell = heterogeneity_text(row$test)), "heading", 0.25)
      }
      named <- stats::setNames(wrap_text(row$level, 18), if (is.na(row$variable)) "overall" else "level")
      if (row$starts_level || !row$is_missing) {
        rows$place[at] <- add_line(c(if (row$starts_level) c(named, size = row$size), cell = row$cell), "overall")
      }
    }
    blocks <- rbind(blocks, data.frame(top, bottom = -depth))
  }
  list(marks = rows[!rows$is_missing, ], text = text, blocks = blocks, height = depth)
}

heterogeneity_text <- function(test) {
  if (nzchar(test)) paste("Heterogeneity p", if (startsWith(test, "<")) sub("<", "< ", test) else paste("=", test))
}

# The text takes the cells of the two vertical axes, so that the figure has the rows and columns of any ggplot.
facet_forest <- function(text) {
  plain <- ggplot2::facet_null()
  ggplot2::ggproto(
    NULL, plain,
    draw_labels = function(panels, layout, x_scales, y_scales, ranges, coord, data, theme, labels, params) {
      if (inherits(coord, "CoordFlip") || !inherits(coord, c("CoordCartesian", "CoordTrans", "CoordTransform"))) {
        abort("The forest plot's text needs its rows on the vertical axis.")
      }
      table <- plain$draw_labels(panels, layout, x_scales, y_scales, ranges, coord, data, theme, labels, params)
      x <- coord$backtransform_range(ranges[[1]])$x[1]
      height_of <- function(place) coord$transform(data.frame(x, y = place), ranges[[1]])$y
      text$y <- height_of(text$place)
      add_forest_text(table, text[text$y >= 0 & text$y <= 1, ], abs(diff(height_of(0:1))), side_text_style(theme))
    }
  )
}

# `pitch` is the height of one row, as a share of the panel's.
add_forest_text <- function(table, text, pitch, style) {
  style_of <- function(bold) do.call(grid::gpar, c(unclass(style), list(fontface = if (bold) "bold" else "plain")))
  width <- function(column) {
    own <- text[text$column == column, ]
    of_face <- function(bold) drawn_width(c("", own$label[own$bold == bold]), style_of(bold))
    max(of_face(TRUE), of_face(FALSE))
  }
  gap <- grid::unit(0.6 * style$fontsize, "pt")
  left <- max(width("heading"), max(width("overall"), width("level") + gap) + gap + width("size")) + gap
  right <- width("cell") + gap
  edge <- grid::unit(1, "npc")
  places <- list(level = edge - left + gap, size = edge - gap, cell = right)
  panel <- ggplot2::find_panel(table)
  for (own in split(text, paste(text$column, text$bold))) {
    column <- own$column[1]
    grob <- grid::textGrob(
      own$label, places[[column]] %||% (edge - left), own$y,
      hjust = as.numeric(column %in% c("size", "cell")), gp = style_of(own$bold[1])
    )
    table <- gtable::gtable_add_grob(
      table, fit_text(grob, "aipcw_rows", pitch = pitch), panel$t, panel$l + if (column == "cell") 1 else -1,
      clip = "off", name = paste("forest", column, length(table), sep = "-")
    )
  }
  table$widths[panel$l + c(-1, 1)] <- grid::unit.c(left, right)
  table
}

# In a figure that is too low for its rows, their text shrinks.
#' @export
makeContext.aipcw_rows <- function(x) {
  row <- 72 * inches(grid::unit(x$fitting$pitch, "npc"), grid::convertHeight)
  at_size(x, row / (1.2 * x$gp$fontsize))
}
