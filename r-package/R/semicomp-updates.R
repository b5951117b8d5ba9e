#' The later measurements in long data
#'
#' [semicomp_data()] keeps each subject's first value of every column. This gives the later values of those that change,
#' for the argument `updates` of [aipcw()].
#'
#' The values in a start-stop row count from its start. Those in any other row count from its time. A row that changes
#' nothing is left out.
#'
#' @param data A data frame from [semicomp_data()], or some of its rows.
#' @return A data frame with the column that names subjects, `time` in the outcome's unit, and each column that changes.
#' @examples
#' stays <- data.frame(
#'   id = c(1, 1, 2, 3, 3), from = c(0, 2, 0, 0, 1), to = c(2, 5, 4, 1, 6),
#'   state = c("relapse", "death", "death", "relapse", "censored"), score = c(3, 7, 2, 4, 5)
#' )
#' semicomp_updates(semicomp_data(stays, id, to, state, start = from, ill = "relapse", dead = "death"))
#' @export
semicomp_updates <- function(data) {
  columns <- read_data(data)
  if (is.null(attr(data, "subject_column"))) {
    refuse_argument("`data` must come straight from semicomp_data(). Take the updates before you merge or reshape it.")
  }
  updates <- attr(data, "updates") %||% abort("No column changes between any subject's rows, so there are no updates.")
  if ("time" %in% names(updates)[-2]) {
    abort("A column named `time` changes between rows, and the updates need that name. Rename it.")
  }
  if (attr(updates, "late") > 0) {
    warn(
      "The first row of ", counted(attr(updates, "late"), "subject"), " comes after the start of follow-up, so their ",
      "values at the start are from their future. Give each a row at time 0."
    )
  }
  ids <- data_column(columns, names(updates)[1], "id")
  kept <- which(id_keys(updates[[1]], names(updates)[1]) %in% id_keys(ids, names(updates)[1]))
  list2DF(lapply(updates, rows_with_attributes, kept))
}

# The rows of `histories` at which any of the `changing` columns takes a new value. The attribute `late` counts the
# subjects whose first values were measured after their start.
later_rows <- function(id, changing, histories) {
  differs <- Reduce(`|`, lapply(changing, function(x) !same_as_previous(unclass(x)[histories$row])))
  is_first <- !same_as_previous(histories$subject)
  chosen <- which(differs & !is_first)
  columns <- lapply(c(id, changing), rows_with_attributes, histories$row[chosen])
  structure(
    append(columns, list(time = histories$measured[chosen]), 1),
    late = sum(histories$measured[is_first] > histories$start)
  )
}
