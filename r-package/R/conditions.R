# Errors, warnings and the wording that they share.

# ?aipcw_cautions lists the kinds, and the `fields` that their conditions carry.
abort <- function(..., kind = NULL, fields = list()) {
  stop(new_condition(sentence(...), c(sprintf("aipcw_error_%s", kind), "aipcw_error", "error"), fields))
}

warn <- function(..., class = NULL, fields = list()) {
  warning(new_condition(sentence(...), c(class, "aipcw_warning", "warning"), fields))
}

inform <- function(..., class = NULL, fields = list()) {
  message(new_condition(sentence(..., "\n"), c(class, "message"), fields))
}

new_condition <- function(message, class, fields) {
  structure(c(list(message = message, call = NULL), fields), class = c(class, "condition"))
}

refuse_argument <- function(...) {
  abort(..., kind = "argument")
}

sentence <- function(...) {
  do.call(paste0, lapply(list(...), function(part) as_utf8(number_text(part))))
}

`%||%` <- function(value, default) { # nolint: object_name_linter.
  if (is.null(value)) default else value
}

first_few <- function(values, most = 5) {
  shown <- as_utf8(number_text(utils::head(values, most)))
  shown <- paste(shown, collapse = if (any(is_decimal(shown, ","))) number_separator() else ", ")
  if (length(values) > most) paste0(shown, " and ", length(values) - most, " more") else shown
}

quoted <- function(values) {
  encodeString(as_utf8(as.character(values)), quote = "\"")
}

counted <- function(count, noun, plural = paste0(noun, "s")) {
  paste0(format(count, big.mark = thousands_mark(), scientific = FALSE), " ", if (count == 1) noun else plural)
}

in_rows <- function(rows) {
  paste(if (length(rows) == 1) "row" else "rows", first_few(rows))
}

# Refuses the column `name` if any of `bad` is true.
refuse_rows <- function(bad, name, fault, way_out, rows = seq_along(bad)) {
  if (any(bad, na.rm = TRUE)) {
    rows <- rows[which(bad)]
    abort(
      "`", name, "` ", fault, " in ", in_rows(rows), ". ", way_out, kind = "data",
      fields = list(column = name, rows = rows)
    )
  }
}

# tryCatch() for errors, which lets through those that must end the analysis: a time limit, and a lack of memory.
try_or <- function(code, error) {
  tryCatch(code, error = function(condition) if (must_stop(condition)) stop(condition) else error(condition))
}

# R gives these no class of their own.
must_stop <- function(condition) {
  texts <- c(
    paste0("reached ", c("", "session "), rep(c("elapsed", "CPU"), each = 2), " time limit"),
    "cannot allocate vector of size %0.1f Gb", "cannot allocate vector of size %0.1f Mb"
  )
  starts <- sub("%.*", "", gettext(texts, domain = "R"))
  inherits(condition, c("aipcw_error_too_large", "aipcw_error_abandoned")) ||
    any(startsWith(conditionMessage(condition), starts[nzchar(starts)]))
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
    abort(
      purpose, " needs the package ", package, ". Install it with install.packages(\"", package, "\").",
      kind = "missing_package"
    )
  }
}
