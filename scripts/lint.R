# Lints every R file in the repository.

library(aipcw)
library(testthat)
options(lintr.linter_file = normalizePath(".lintr"))

# lintr looks for a function's definition in its own file, its package and the search path.
helpers <- list.files("r-package/tests/testthat", "^helper", full.names = TRUE)
shared <- c(helpers, "validation/parts.R", "benches/r/cases.R")
for (file in shared) {
  source(file)
}
source("validation/sweep/load.R", chdir = TRUE)

folders <- c(
  "r-package/R", "r-package/tests", "r-package/tools", "r-package/vignettes", "scripts", "benches", "validation",
  "tests"
)
lints <- lapply(list.files(folders, "[.]R(md)?$", recursive = TRUE, full.names = TRUE), lintr::lint)
for (found in lints[lengths(lints) > 0]) {
  print(found)
}

# The package's files share one namespace, in which a second definition would silently replace the first.
code <- do.call(c, lapply(list.files("r-package/R", full.names = TRUE), parse, keep.source = FALSE))
defined <- vapply(Filter(function(part) inherits(part, "<-"), as.list(code)), function(part) deparse1(part[[2]]), "")
cat(sprintf("%s is defined twice in r-package/R.\n", defined[duplicated(defined)]), sep = "")
quit(status = sum(lengths(lints)) + anyDuplicated(defined) > 0)
