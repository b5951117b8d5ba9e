# Runs the R code of the README and of each page under docs, a page at a time.

pdf(NULL)
for (page in c("README.md", list.files("docs", "[.]md$", full.names = TRUE))) {
  lines <- readLines(page, encoding = "UTF-8")
  fences <- grep("^```", lines)
  code <- unlist(
    lapply(which(grepl("^``` ?r$", lines[fences])), function(at) lines[(fences[at] + 1):(fences[at + 1] - 1)])
  )
  cat("==", page, "has", length(code), "lines of R\n")
  if (length(code) > 0) {
    source(exprs = parse(text = code), local = new.env(), print.eval = TRUE)
  }
}
