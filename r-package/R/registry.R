# What the crate's registry says of each estimand. R adds only their titles, in naming.R.

# These are read when the package loads.
all_estimands <- NULL
known_estimands <- NULL
paper_estimands <- NULL
bounded_estimands <- NULL
estimand_ranges <- NULL

# What tables and figures show by default.
risk_estimands <- c("CIF1", "CIF2", "CIF3")

.onLoad <- function(libname, pkgname) {
  registry <- crate("estimand_registry")
  # Quality-adjusted time is there only if it is asked for.
  known_estimands <<- registry$name
  all_estimands <<- setdiff(known_estimands, "time_quality")
  paper_estimands <<- registry$name[registry$in_paper]
  bounded_estimands <<- registry$name[registry$range == "probability"]
  estimand_ranges <<- stats::setNames(registry$range, registry$name)
}

# "probability", "hazard" or "time".
estimand_scale <- function(estimand) {
  unname(estimand_ranges[as.character(estimand)])
}
