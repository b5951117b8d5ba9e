# Rows that are pieces of one subject's follow-up, and so must not be taken for subjects.

subject_column_names <- paste0(
  "^((lex[.])?id|(u?subj(ect)?|pat(ient)?|pt|pers(on)?|participant|individual)[._]?(id|no|nr|num|number)?|pid)$"
)
fewest_pieces <- 10

warn_of_pieces <- function(columns, cohort) {
  candidates <- lapply(Filter(may_name_subjects, columns), function(x) subject_numbers(x[cohort$data_row]))
  is_named <- grepl(subject_column_names, tolower(names(candidates)))
  found <- Position(isTRUE, Map(marks_pieces, candidates, is_named, list(cohort)))
  if (!is.na(found) && !lies_within(candidates[[found]], cohort[["cluster"]])) {
    warn(
      "The ", counted(length(cohort$arm), "row"), " look like pieces of ", counted(max(candidates[[found]]), "subject"),
      ", named by `", names(candidates)[found], "`, but each counts as a subject. semicomp_data() joins them. ",
      "If they are separate people, give `cluster = \"", names(candidates)[found], "\"`."
    )
  } else if (is.na(found) && is.null(cohort[["cluster"]]) && entries_follow_exits(cohort)) {
    warn(
      "Rows start just where others end, as the pieces of one subject do, but each counts as a subject. ",
      "semicomp_data() joins them."
    )
  }
}

# Whole numbers or text that repeat, but not as a category's values do.
may_name_subjects <- function(x) {
  most_rows_each <- 200
  if (!is.atomic(x) || !is.null(dim(x)) || is.logical(x)) {
    return(FALSE)
  }
  x <- as.vector(unclass(x))
  sample <- utils::head(x, 100)
  if (is.double(x) && any(sample != round(sample), na.rm = TRUE)) {
    return(FALSE)
  }
  count <- length(unique(x))
  count < length(x) && count >= max(fewest_pieces, length(x) / most_rows_each) && !anyNA(x)
}

lies_within <- function(subject, cluster) {
  !is.null(cluster) && all(cluster == cluster[match(subject, subject)])
}

# A column that `is_named` like an identifier needs less proof than another.
marks_pieces <- function(subject, is_named, cohort) {
  ranked <- order(subject, cohort$death_time, cohort$death, method = "radix")
  later <- which(same_as_previous(subject[ranked]))
  now <- ranked[later]
  before <- ranked[later - 1]
  if (length(later) == 0) {
    return(FALSE)
  }
  same_arm <- mean(cohort$arm[now] == cohort$arm[before]) >= 0.9
  joined <- length(later) >= fewest_pieces && !is.null(cohort$entry) &&
    mean(abs(cohort$entry[now] - cohort$death_time[before]) <= 1e-8 * cohort$entry[now]) >= 0.9
  # Among separate people, some die while others of their group are still followed.
  dies_last <- !any(cohort$death[before]) &&
    sum(cohort$death[now] & cohort$death_time[now] > cohort$death_time[before]) >= fewest_pieces * (2 - is_named)
  (is_named && same_arm) || joined || dies_last
}

# With no identifier: nearly every late entry has its own censoring, at the same time and in the same arm.
entries_follow_exits <- function(cohort) {
  late <- which(cohort$entry > min(cohort$entry, Inf))
  if (length(late) < 2 * fewest_pieces) {
    return(FALSE)
  }
  times <- unique(cohort$entry[late])
  tally <- function(time, rows) {
    tabulate((cohort$arm[rows] - 1) * length(times) + match(time[rows], times), length(times) * max(cohort$arm))
  }
  entries <- tally(cohort$entry, late)
  exits <- tally(cohort$death_time, which(!cohort$death & !cohort$illness))
  all(exits >= entries) && sum(entries) >= 0.7 * sum(exits)
}
