# Evaluating a formula's variables as coxph() does, while seeing what they read and changing what they see.
#
# A `reading` has the data's `columns` and their `count`. It may have the `rows` that are analysed, the `treatment`'s
# name with each of those rows' `arm`, and the arms that they are `assigned` instead.

# Returns the `value` of `code`, the per-row variables that it `read`, and whether it looked `outside` the data.
evaluate <- function(code, env, reading) {
  found <- list(read = list(), outside = FALSE)
  from_data <- function(name) {
    x <- plain_column(data_column(reading$columns, name, "formula"))
    x <- analysed_rows(if (identical(name, reading$treatment)) reassign(x, reading) else x, reading)
    found$read[[name]] <<- x
    x
  }
  # Symbols are in the native encoding, which column names need not be.
  names <- names(reading$columns)
  symbols <- enc2native(names)
  # The code may spell a name in other bytes than the data do.
  spelt <- setdiff(all.vars(code), symbols)
  spelt <- spelt[symbol_text(spelt) %in% names]
  names <- c(names, symbol_text(spelt))
  symbols <- c(symbols, spelt)
  if (is.name(code) && as.character(code) %in% symbols) {
    value <- from_data(names[match(as.character(code), symbols)])
    return(c(list(value = value), found))
  }
  from_outside <- function(x, name) {
    changed <- change_outside(x, reading)
    found$outside <<- found$outside || if (is.function(x)) is_user_function(x) else is.recursive(x) || length(x) > 1
    if (is.atomic(x) && NROW(x) == reading$count) found$read[[name]] <<- changed
    changed
  }
  mask <- new.env(parent = shadow(names_in(code), env, from_outside))
  for (position in which(!symbols %in% c("", NA))) {
    bind_lazily(symbols[position], mask, from_data, names[position])
  }
  value <- eval(code, mask)
  c(list(value = value), found)
}

bind_lazily <- function(name, env, make, argument = name) {
  force(argument)
  delayedAssign(name, make(argument), assign.env = env)
}

# The symbols in `code`, and its strings, which get() may take for names.
names_in <- function(code) {
  # A sum of hundreds of covariates is nested too deeply for recursion.
  level <- list(code)
  found <- NULL
  while (length(level) > 0) {
    nested <- vapply(level, function(part) is.call(part) || is.pairlist(part), TRUE)
    found <- c(
      found, unlist(lapply(level[!nested], function(part) if (is.name(part) || is.character(part)) as.character(part)))
    )
    level <- do.call(c, lapply(unname(level[nested]), as.list))
  }
  unique(found)
}

# A child of `env` in which each of `names` has gone through `change(x, name)`.
shadow <- function(names, env, change) {
  shadowed <- new.env(parent = env)
  changed <- function(name) {
    x <- get(name, env)
    if (is.character(x) && length(x) < 100) add(x)
    change(x, name)
  }
  add <- function(names) {
    for (name in setdiff(names[nchar(names, "bytes") < 256], c(names(shadowed), "", NA, "..."))) {
      if (exists(name, env)) bind_lazily(name, shadowed, changed)
    }
  }
  add(names)
  shadowed
}

is_user_function <- function(x) {
  !is.primitive(x) && !isS4(x) && !isNamespace(environment(x))
}

# An object from around the formula, with the rows and arms of the `reading`. So `d$a` follows the treatment.
change_outside <- function(x, reading) {
  change <- function(x, name) change_outside(x, reading)
  if (is.function(x)) {
    if (is_user_function(x)) {
      environment(x) <- shadow(c(names_in(formals(x)), names_in(body(x))), environment(x), change)
    }
  } else if (is.environment(x) && !is.object(x)) {
    x <- shadow(names(x), x, change)
  } else if (is.data.frame(x) && nrow(x) == reading$count) {
    x[] <- lapply(x, function(column) reassign(plain_column(column), reading))
    x <- analysed_rows(x, reading)
  } else if (is.list(x) && !is.object(x)) {
    x[] <- lapply(x, change)
  } else if (is.atomic(x) && NROW(x) == reading$count) {
    x <- analysed_rows(reassign(plain_column(x), reading), reading)
  }
  x
}

analysed_rows <- function(x, reading) {
  if (length(reading$rows) %in% c(0, reading$count) || isTRUE(reading$whole)) x else take_rows(x, reading$rows)
}

# Whether `x` says which arm each subject is in, and nothing more.
restates_arm <- function(x, arm) {
  if (!is.atomic(x) || !is.null(dim(x)) || max(arm) == 1) {
    return(FALSE)
  }
  by_arm <- as.vector(unclass(x[match(seq_len(max(arm)), arm)]))
  same <- function(rows) isTRUE(all(as.vector(unclass(x[rows])) == by_arm[arm[rows]]))
  length(unique(by_arm)) > 1 && same(seq_len(min(length(arm), 100))) && same(TRUE)
}

reassign <- function(x, reading) {
  rows <- reading$rows
  if (is.null(reading$assigned)) {
    return(x)
  }
  if (is.matrix(x) && !is.object(x)) {
    x[] <- apply(x, 2, reassign, reading)
  } else if (is.null(dim(x)) && restates_arm(x[rows], reading$arm)) {
    x[rows] <- x[rows[match(reading$assigned, reading$arm)]]
  }
  x
}

# The columns that `code` takes out of other data frames, as in `d$age`, by name.
extracted_columns <- function(code, env, reading) {
  if (!is.call(code)) {
    return(list())
  }
  value_of <- function(code) try_or(evaluate(code, env, reading)$value, error = function(error) NULL)
  if (called_name(code) %in% c("$", "[[", "[") && is.list(value_of(code[[2]]))) {
    name <- if (called_name(code) == "$") as.character(code[[3]]) else value_of(code[[length(code)]])
    return(stats::setNames(list(value_of(code)), if (is_string(name)) name else deparse1(code)))
  }
  do.call(c, lapply(unname(as.list(code)[-1]), extracted_columns, env, reading))
}

exact_deparsing <- c("keepInteger", "keepNA", "digits17", "niceNames", "showAttributes")

# A formula as plain data: its text, the local objects that it names, and the namespace, if any, that it came from.
store_formula <- function(formula, columns) {
  env <- environment(formula)
  list(
    text = deparse1(formula, control = exact_deparsing),
    objects = as.list(slim_environment(formula, env, columns), all.names = TRUE),
    namespace = if (isNamespace(topenv(env))) environmentName(topenv(env))
  )
}

restore_formula <- function(stored, around = NULL) {
  known <- !is.null(stored$namespace) && isNamespaceLoaded(stored$namespace)
  around <- around %||% if (known) asNamespace(stored$namespace) else globalenv()
  stats::as.formula(
    str2lang(stored$text), if (length(stored$objects) > 0) list2env(stored$objects, parent = around) else around
  )
}

# An environment with only the local objects that `code` names, since a whole call frame would swell a saved fit.
slim_environment <- function(code, env, columns, depth = 0) {
  deepest <- 3
  top <- topenv(env)
  is_local <- function(name, where = env) {
    !identical(where, top) && !identical(where, emptyenv()) &&
      (exists(name, where, inherits = FALSE) || is_local(name, parent.env(where)))
  }
  slim <- new.env(parent = top)
  keep <- function(names) {
    for (name in Filter(is_local, setdiff(names[nchar(names, "bytes") < 256], c(columns, names(slim), "", NA)))) {
      x <- try_or(get(name, env), error = function(error) NULL)
      if (is.function(x) && is_user_function(x) && depth < deepest) {
        inner <- as.call(c(quote(c), formals(x), body(x)))
        environment(x) <- slim_environment(inner, environment(x), names(formals(x)), depth + 1)
      }
      assign(name, x, slim)
      if (is.character(x) && length(x) < 100) keep(x)
    }
  }
  keep(names_in(code))
  slim
}
