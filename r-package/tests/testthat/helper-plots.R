layer_of <- function(plot, geom) {
  ggplot2::layer_data(plot, Position(function(layer) inherits(layer$geom, geom), plot$layers))
}

draw <- function(plot) {
  withr::with_pdf(NULL, print(plot))
}

texts_in <- function(grob) {
  if (inherits(grob, "text")) list(grob) else do.call(c, lapply(unname(c(grob$grobs, grob$children)), texts_in))
}

# The text of each drawn part whose name matches, from top to bottom and then from left to right.
drawn_texts <- function(plot, pattern) {
  table <- withr::with_pdf(NULL, ggplot2::ggplotGrob(plot))
  chosen <- intersect(order(table$layout$t, table$layout$l), grep(pattern, table$layout$name))
  do.call(c, lapply(table$grobs[chosen], texts_in))
}

drawn_labels <- function(plot, pattern) {
  gsub("\n", " ", unlist(lapply(drawn_texts(plot, pattern), function(text) as.character(text$label))))
}

# What a reader sees: each line of text in the PDF that ggsave() writes, with its box in points from the bottom left.
page_text <- function(plot, width = 17, height = 12) {
  path <- withr::local_tempfile(fileext = ".pdf")
  ggplot2::ggsave(path, plot, width = width, height = height, units = "cm", compress = FALSE, useKerning = FALSE)
  lines <- grep(" Tm \\(.*\\) Tj$", readLines(path, warn = FALSE), value = TRUE, useBytes = TRUE)
  text <- gsub("\\\\(.)", "\\1", sub("^.* Tm \\((.*)\\) Tj$", "\\1", lines))
  matrix <- utils::read.table(text = sub("^/F([0-9]+) 1 Tf (.*) Tm \\(.*$", "\\1 \\2", lines))
  size <- abs(matrix[[2]]) + abs(matrix[[3]])
  withr::local_pdf(NULL, useKerning = FALSE)
  measure <- function(face) {
    grid::pushViewport(grid::viewport(gp = grid::gpar(fontsize = 72, fontface = face)))
    grid::convertWidth(grid::stringWidth(text), "in", valueOnly = TRUE)
  }
  # The device's third font is the bold one.
  long <- size * ifelse(matrix[[1]] == 3, measure("bold"), measure("plain"))
  # The corner opposite to the start of the baseline.
  x <- matrix[[6]] + (matrix[[2]] * long + matrix[[4]] * 0.72 * size) / size
  y <- matrix[[7]] + (matrix[[3]] * long + matrix[[5]] * 0.72 * size) / size
  boxes <- data.frame(
    text, size, left = pmin(x, matrix[[6]]), right = pmax(x, matrix[[6]]), bottom = pmin(y, matrix[[7]]),
    top = pmax(y, matrix[[7]])
  )
  boxes$middle <- (boxes$left + boxes$right) / 2
  structure(boxes[nzchar(text), ], page = c(width, height) * 72 / 2.54)
}

# The text that runs off the page or into other text.
illegible <- function(boxes) {
  page <- attr(boxes, "page")
  meets <- function(low, high) outer(low, high, "<") & outer(high, low, ">")
  crowded <- rowSums(meets(boxes$left, boxes$right) & meets(boxes$bottom, boxes$top)) > 1
  boxes$text[crowded | boxes$left < 0 | boxes$bottom < 0 | boxes$right > page[1] | boxes$top > page[2]]
}

# The text on the line of the lowest `label`, from that rightwards.
line_of <- function(boxes, label) {
  own <- boxes[boxes$text == label, ]
  own <- own[which.min(own$bottom), ]
  line <- boxes[abs(boxes$bottom - own$bottom) < 2 & boxes$left > own$left, ]
  line[order(line$left), ]
}
