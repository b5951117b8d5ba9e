# Whether an outcome's times are ages. That changes only the words of tables and figures.

# "age", or NULL for any other time. `code` has the expressions of the `end` of follow-up, the `entry` and the `origin`.
read_time_scale <- function(scale, code) {
  is_age <- if (is.null(scale)) looks_like_age(code) else check_choice(scale, "scale", c("time", "age")) == "age"
  if (is_age) "age"
}

# A difference of two ages is not an age, and neither is a time since any origin but birth.
looks_like_age <- function(code) {
  since_birth <- function(part) any(name_words(part) %in% c("birth", "birthdate", "birthday", "born", "dob", "dobth"))
  if (!is.null(code$origin)) {
    return(since_birth(code$origin))
  }
  of_time <- function(part) {
    subtracted <- subtrahends(part)
    if (length(subtracted) > 0) {
      return(all(vapply(subtracted, since_birth, TRUE)))
    }
    any(grepl("^age(?!n[ct])|^(entry|exit|start|stop|end|death)age$", name_words(part), perl = TRUE))
  }
  of_time(code$end) || of_time(code$entry)
}

# The words in the names of `code`, whether they are written as entry_age, entry.age or entryAge.
name_words <- function(code) {
  names <- gsub("([a-z])([A-Z])", "\\1 \\2", as_utf8(all.vars(code)), perl = TRUE)
  tolower(unlist(strsplit(names, "[^A-Za-z]+", perl = TRUE)))
}

subtrahends <- function(code) {
  if (!is.call(code)) {
    return(NULL)
  }
  own <- if (identical(code[[1]], as.name("-"))) as.list(code)[length(code)]
  c(own, do.call(c, lapply(as.list(code)[-1], subtrahends)))
}
