# Errors, warnings and the wording that they share.

abort <- function(...) {
  stop(errorCondition(paste0(...), class = "aipcw_error"))
}

warn <- function(...) {
  warning(warningCondition(paste0(...), class = "aipcw_warning"))
}

`%||%` <- function(value, default) { # nolint: object_name_linter.
  if (is.null(value)) default else value
}

first_few <- function(values, most = 5) {
  shown <- paste(utils::head(values, most), collapse = ", ")
  if (length(values) > most) paste0(shown, " and ", length(values) - most, " more") else shown
}

quoted <- function(values) {
  encodeString(as.character(values), quote = "\"")
}

counted <- function(count, noun, plural = paste0(noun, "s")) {
  paste0(format(count, big.mark = ",", scientific = FALSE), " ", if (count == 1) noun else plural)
}

in_rows <- function(rows) {
  paste(if (length(rows) == 1) "row" else "rows", first_few(rows))
}

# Refuses the column `name` if any of `bad` is true.
refuse_rows <- function(bad, name, fault, way_out, rows = seq_along(bad)) {
  if (any(bad, na.rm = TRUE)) {
    abort("`", name, "` ", fault, " in ", in_rows(rows[which(bad)]), ". ", way_out)
  }
}

# Evaluates `code`, and returns its value with the text of its warnings, which are not shown.
collect_warnings <- function(code) {
  warnings <- character()
  value <- withCallingHandlers(code, warning = function(condition) {
    warnings <<- union(warnings, conditionMessage(condition))
    tryInvokeRestart("muffleWarning")
  })
  list(value = value, warnings = warnings)
}

require_package <- function(package, purpose) {
  if (!requireNamespace(package, quietly = TRUE)) {
    abort(purpose, " needs the package ", package, ". Install it with install.packages(\"", package, "\").")
  }
}
