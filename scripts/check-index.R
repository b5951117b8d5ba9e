# Checks that the index of the help, r-package/_pkgdown.yml, lists each public topic once, and nothing else.

pages <- lapply(list.files("r-package/man", "[.]Rd$", full.names = TRUE), readLines)
is_internal <- vapply(pages, function(lines) "\\keyword{internal}" %in% lines, TRUE)
topics <- vapply(pages, function(lines) sub("^.name[{](.*)[}]$", "\\1", grep("^.name[{]", lines, value = TRUE)), "")
listed <- unlist(lapply(yaml::read_yaml("r-package/_pkgdown.yml")$reference, `[[`, "contents"))

faults <- c(
  sprintf("The index lacks the topic %s.", setdiff(topics[!is_internal], listed)),
  sprintf("The index lists %s, which is no topic's name.", setdiff(listed, topics)),
  sprintf("The index lists %s twice.", listed[duplicated(listed)])
)
writeLines(faults)
quit(status = length(faults) > 0)
