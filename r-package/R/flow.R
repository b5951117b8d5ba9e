# The flow of subjects, from the rows given to those analysed.

# How many rows left for each `reason`, by the name of their `arm`. `fields` has every row. `lacks` says which variable
# each row is missing first, and `eligible` is of the `complete` rows. A row counts under its first reason alone.
count_exclusions <- function(fields, complete, lacks, eligible) {
  count <- length(fields$outcome)
  if (length(complete) == count && all(eligible) && all(fields$weights > 0)) {
    return(NULL)
  }
  reason <- rep("missing", count)
  reason[complete] <- ifelse(fields$weights[complete] %||% 1 > 0, NA, "weightless")
  early <- complete[!eligible]
  outcome <- unclass(fields$outcome)[early, , drop = FALSE]
  reason[early] <- ifelse(outcome[, "illness"] == 1, "ill", ifelse(outcome[, "death"] == 1, "dead", "censored"))
  arm <- if (!is.null(fields$treatment)) as.character(as_categories(fields$treatment)) else "all"
  rows <- data.frame(reason, lacks = lacks %||% factor(NA), arm)[!is.na(reason), ]
  rows <- rows[order(match(rows$reason, names(exclusion_titles)), rows$lacks), ]
  kind <- in_order(paste(rows$reason, as.integer(rows$lacks), match(rows$arm, rows$arm)))
  arguments <- c(weights = "case weight", by = "subgroup")
  rows$lacks <- as.character(rows$lacks)
  rows$lacks <- ifelse(rows$lacks %in% names(arguments), arguments[rows$lacks], rows$lacks)
  data.frame(rows[!duplicated(kind), ], count = tabulate(kind), row.names = NULL)
}

# `lacks`, with a term such as log(nodes) named by its column, where that is what is missing.
lacking_columns <- function(lacks, covariates) {
  name <- function(term) {
    rows <- which(lacks == term)
    is_missing <- function(x) is.atomic(x) && NROW(x) == length(lacks) && all(!stats::complete.cases(unclass(x))[rows])
    c(names(Filter(is_missing, covariates[[term]]$read)), term)[1]
  }
  if (!is.null(lacks)) `levels<-`(lacks, vapply(levels(lacks), name, ""))
}

exclusion_titles <- c(
  missing = "missing", ill = "{illness} by", dead = "death by", censored = "censoring by",
  early = "{illness}, death or censoring by", weightless = "weight of 0"
)

# A fit that did not record its exclusions still knows their numbers, though not their arms.
known_exclusions <- function(fit) {
  cohort <- fit$study$cohort
  early <- cohort$left_out %||% 0
  weightless <- sum(cohort$weights == 0) - if (holds_left_out(cohort)) early else 0
  count <- c(length(fit$study$na.action), early, max(weightless, 0))
  data.frame(reason = c("missing", "early", "weightless"), lacks = NA, arm = NA, count)[count > 0, ]
}

# A matrix with a row for each step, and a column for each arm and for all. NA is a number that is not known.
flow_counts <- function(fit, naming) {
  cohort <- fit$study$cohort
  left <- fit$study$exclusions %||% known_exclusions(fit)
  start <- if (!is.null(cohort$from)) paste(" entry or by", name_times(cohort$from / naming$per, naming))
  lacking <- ifelse(is.na(left$lacks), "values", label_of(as.character(left$lacks), naming))
  detail <- ifelse(left$reason == "missing", paste0(" ", lacking), "")
  detail[endsWith(exclusion_titles[left$reason], " by")] <- start %||% ""
  step <- in_order(sprintf("Left out: %s%s", name_events(exclusion_titles[left$reason], naming), detail))
  by_arm <- tapply(left$count, list(step, factor(left$arm, cohort$arms)), sum, default = 0)
  if (is.null(fit$study$exclusions)) by_arm[] <- NA
  out <- cbind(by_arm, vapply(split(left$count, step), sum, 1))
  analysed <- c(tabulate(cohort$arm[cohort$weights > 0], length(cohort$arms)), nobs(fit))
  counts <- rbind("Rows given" = colSums(out) + analysed, out, Analysed = analysed)
  prevalent <- fit$study$ill_from_start
  if (!is.null(prevalent)) {
    earlier <- cbind(matrix(NA, 2, length(cohort$arms)), c(counts[1, ncol(counts)] + prevalent, prevalent))
    rownames(earlier) <- c("Subjects in the records", name_events("Left out: {illness} from the start", naming))
    counts <- rbind(earlier, counts)
  }
  colnames(counts) <- c(cohort$arms, "all")
  counts[, c(rep(length(cohort$arms) > 1, length(cohort$arms)), TRUE), drop = FALSE]
}

flow_text <- function(counts, naming) {
  cells <- lapply(asplit(counts, 2), function(own) ifelse(is.na(own), "", format_count(own)))
  text_frame(c(list(Subjects = rownames(counts)), stats::setNames(cells, column_titles(naming))))
}

# The headings of a table with a column for each arm, and then one for all.
column_titles <- function(naming) {
  c(if (length(naming$arms) > 1) naming$full_arms, "All")
}
