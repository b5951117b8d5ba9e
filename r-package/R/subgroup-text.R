# The words of a forest plot, which its printout shares.

# The rows of tidy(), each with the text of its block's `title`, its `heading`, `level`, `size`, `cell` and `test`.
forest_rows <- function(x, naming, level, percent, digits) {
  is_ratio <- x$contrast == "ratio"
  rows <- in_shown_unit(tidy(x, conf.level = level), naming, is_ratio)
  scale <- estimand_scale(rows$estimand)
  in_points <- check_flag(percent, "percent") & scale == "probability" & !is_ratio
  refuse_idle(if (percent && !any(in_points)) "percent", "percent", "but on differences of probabilities")
  values <- c("estimate", "conf.low", "conf.high")
  rows[values] <- rows[values] * ifelse(in_points, 100, 1)
  usual <- if (is_ratio) 2 else ifelse(scale == "time", time_decimals(rows$time, 2), ifelse(in_points, 1, 3))
  rows$cell <- format_interval(rows, if (is.null(digits)) usual else check_count(digits, "digits", 0, 15))
  is_missing <- !is.na(rows$variable) & is.na(rows$group)
  rows$cell[is_missing] <- ""
  rows$title <- paste0(estimand_title(rows, naming), ", at ", name_times(rows$time, naming))
  rows$heading <- x$labels[match(rows$variable, names(x$variables))]
  levels <- stats::ave(shown_levels(rows$group), paste(rows$variable), FUN = as_yes_no)
  rows$level <- ifelse(is.na(rows$variable), "Overall", ifelse(is_missing, "Missing", levels))
  rows$size <- format_count(round(rows$n))
  is_untested <- is.na(rows$p.heterogeneity) & !all(is.na(rows$std.error))
  rows$test <- ifelse(is_untested, "NA", format_p(rows$p.heterogeneity))
  rows$measure <- paste0(capitalise(x$contrast), ifelse(in_points, ", % points", ""))
  rows$is_missing <- is_missing
  # A level's arms follow one another.
  rows$starts_level <- rows$arm == rows$arm[1]
  rows$starts_variable <- !is.na(rows$variable) & !duplicated(paste(forest_block(rows), rows$variable))
  rows
}

# The `levels` of a condition, such as age > 70, as a paper has them.
as_yes_no <- function(levels) {
  if (all(levels %in% c("FALSE", "TRUE", NA))) c("No", "Yes")[1 + (levels == "TRUE")] else levels
}

forest_pair <- function(x, naming, each) {
  others <- naming$full_arms[-x$reference]
  paste(if (length(others) > 1) each else others, "vs", naming$full_arms[x$reference])
}

# What the reader must know of the tests, and of where the rows are from.
forest_notes <- function(x, rows) {
  tested <- any(nzchar(rows$test))
  c(
    if (tested && x$contrast == "ratio") "Heterogeneity is of the differences, not the ratios.",
    if (tested && length(x$study$cohort$arms) > 2) "Each test is of all arms at once.",
    if (!is.null(x$overall_from)) paste0("The overall row is from the fit by ", x$overall_from, ".")
  )
}

# The forest as a table for a manuscript. Each variable's name and test stand in its first row.
forest_text <- function(x, naming, level, percent, digits) {
  rows <- forest_rows(x, naming, level, percent, digits)
  first <- function(cells, is_first) ifelse(is_first, cells, "")
  estimate <- paste(c(rows$measure[1], interval_title(rows, level)), collapse = " ")
  test <- paste0("P for heterogeneity", if (x$contrast == "ratio") " of the differences")
  text_frame(c(
    list(
      Outcome = first(rows$title, !duplicated(forest_block(rows))),
      Variable = first(rows$heading, rows$starts_variable), Level = first(rows$level, rows$starts_level),
      n = first(rows$size, rows$starts_level),
      Arms = if (length(naming$arms) > 2 || x$reference != 1) compared_series(rows[c("arm", "reference")], x, naming)
    ),
    stats::setNames(list(rows$cell), estimate),
    if (any(nzchar(rows$test))) stats::setNames(list(first(rows$test, rows$starts_variable)), test)
  ))
}

#' @rdname aipcw_forest
#' @export
print.aipcw_forest <- function(x, digits = NULL, ..., conf.level = 0.95, percent = FALSE, # nolint: object_name.
                               unit = NULL, illness = "illness", death = "death", arms = NULL) {
  refuse_dots(...)
  naming <- new_naming(x$study, unit, illness, arms, death)
  rows <- forest_rows(x, naming, conf.level, percent, digits)
  print_description("Effects in subgroups", grep("^(Subjects|Target|Standard errors)", x$analysis, value = TRUE))
  print_text("", paste(method_titles[[rows$method[1]]], "estimates"))
  pair <- forest_pair(x, naming, "Each arm")
  for (block in split(rows, in_order(forest_block(rows)))) {
    print_text("", block$title[1], pair)
    writeLines(enc2native(forest_table(block, naming, conf.level, getOption("width"))))
  }
  notes <- c(if (any(nzchar(rows$test))) "p is for heterogeneity across a variable's levels.", forest_notes(x, rows))
  if (length(notes) > 0) {
    print_text("", notes)
  }
  print_cautions(x$cautions)
  invisible(x)
}

# The lines of one block. A long label goes on beneath, so that the numbers stay within `width`.
forest_table <- function(rows, naming, level, width) {
  line <- function(label, indent, size = "", cell = "", test = "") data.frame(label, indent, size, cell, test)
  of_row <- function(row) {
    indent <- 2 * !is.na(row$variable)
    rbind(
      if (row$starts_variable) line(row$heading, 0, test = row$test),
      if (length(naming$arms) == 2) {
        line(row$level, indent, row$size, row$cell)
      } else {
        arm <- as.character(name_arms(row$arm, naming, naming$full_arms))
        rbind(
          if (row$starts_level) line(row$level, indent, row$size),
          if (!row$is_missing) line(arm, indent + 2, cell = row$cell)
        )
      }
    )
  }
  titles <- line("", 0, "n", paste(c(rows$measure[1], interval_title(rows, level)), collapse = " "), "p")
  lines <- do.call(rbind, c(list(titles), lapply(split(rows, seq_len(nrow(rows))), of_row)))
  columns <- lines[c("size", "cell", if (any(nzchar(rows$test))) "test")]
  numbers <- do.call(paste, c(lapply(unname(columns), format, justify = "right"), sep = "  "))
  room <- max(16, width - max(nchar(numbers, "width")) - 2)
  pieces <- function(label, indent) {
    words <- gsub(sprintf("(\\S{%d})(?=\\S)", room - indent - 1), "\\1 ", label, perl = TRUE)
    strwrap(words, room + 1, indent, indent + 1)
  }
  labels <- Map(pieces, lines$label, lines$indent)
  beside <- unlist(Map(function(own, count) c(own, character(count - 1)), numbers, lengths(labels)))
  sub(" +$", "", paste(format(unlist(labels)), beside, sep = "  "))
}
