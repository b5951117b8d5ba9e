# Writes the authors, copyright holders and licence of each crate in a vendor folder, from the crate's own files:
#   Rscript scripts/credit-crates.R vendor inst/COPYRIGHTS

# The strings of one key of a manifest. Cargo writes a long list with one item on each line.
manifest_values <- function(manifest, key) {
  entry <- regmatches(manifest, regexpr(paste0("(?m)^", key, " = (\\[\n(.+\n)*?\\]|.*)"), manifest, perl = TRUE))
  strings <- unlist(regmatches(entry, gregexpr("\"[^\"]*\"|'[^']*'", entry)))
  substr(strings, 2, nchar(strings) - 1)
}

# The notices that name a year and a holder. One that ends in a comma goes on in the next line.
copyright_notices <- function(folder) {
  files <- list.files(folder, "^(licen[cs]e|copyright|copying|notice)", ignore.case = TRUE, full.names = TRUE)
  text <- gsub(",\n[ \t]*", ", ", paste(unlist(lapply(files, readLines, warn = FALSE)), collapse = "\n"))
  notices <- grep("^Copyright .*[0-9]{4}.* [[:alpha:]]", trimws(strsplit(text, "\n")[[1]]), value = TRUE)
  unique(sub(" or$", "", notices))
}

credit <- function(folder) {
  manifest <- paste(readLines(file.path(folder, "Cargo.toml")), collapse = "\n")
  value <- function(key) manifest_values(manifest, key)
  authors <- sub(" *<.*", "", value("authors"))
  if (length(value("license")) != 1 || length(c(authors, value("repository"))) == 0) {
    stop("The crate in ", folder, " names no licence, or neither authors nor a repository.")
  }
  if (length(authors) == 0) {
    authors <- "the contributors to its repository"
  }
  details <- c(
    paste("Authors:", toString(authors)), copyright_notices(folder), paste("Licence:", value("license")),
    sprintf("Repository: %s", value("repository"))
  )
  c("", paste(value("name"), value("version")), paste0("  ", details))
}

paths <- commandArgs(TRUE)
credits <- lapply(list.dirs(paths[1], recursive = FALSE), credit)
stopifnot(length(credits) > 0)
heading <- "The source tarball bundles these Rust crates, unchanged, in src/rust/vendor.tar.xz."
writeLines(c(heading, unlist(credits)), paths[2])
