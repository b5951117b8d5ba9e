# A formula's variables, judged by what they do. A covariate has its `code`, `label` and `value`, and the variables
# that it `read`. One that changes with the treatment also has `as_if`, its value had everyone taken each arm.

# The covariate on all of the data's rows.
read_variable <- function(code, env, reading) {
  env <- with_formula_functions(env)
  refuse_random_effect(code, env, reading)
  smooth <- called_name(code) %in% smoothers
  found <- try_or(evaluate(code, env, reading), error = function(error) {
    if (smooth) refuse_term(code, spline_advice)
    refuse_absent(code, env, reading$columns, reading$argument %||% "formula", conditionMessage(error))
    abort("`", deparse1(code), "` could not be read: ", sub("[.]$", "", conditionMessage(error)), ".")
  })
  if (inherits(found$value, c("coxph.penalty", "smooth")) || (smooth && !is.atomic(found$value))) {
    refuse_term(code, spline_advice)
  }
  label <- code_label(code)
  if (!is.atomic(found$value) || is.complex(found$value)) {
    refuse_absent(code, env, reading$columns, reading$argument %||% "formula")
    abort("`", label, "` must be a vector, a factor or a matrix, not ", class(found$value)[1], ".")
  }
  if (NROW(found$value) != reading$count) {
    abort("`", label, "` has ", counted(NROW(found$value), "value"), ", but `data` has ", reading$count, " rows.")
  }
  c(found, list(code = code, env = env, label = label))
}

# Between two indicators, the bar is a logical or.
refuse_random_effect <- function(code, env, reading) {
  is_indicator <- function(side) {
    x <- try_or(evaluate(side, env, reading)$value, error = function(error) NULL)
    called_name(side) != "+" && length(x) == reading$count && !is.factor(x) && all(x %in% c(0, 1, NA))
  }
  if (called_name(code) %in% c("|", "||") && !(is_indicator(code[[2]]) && is_indicator(code[[3]]))) {
    refuse_term(call("(", code), cluster_advice)
  }
}

# The covariate on the rows that are analysed, whose knots and levels are those of these rows alone.
settle_covariate <- function(covariate, reading) {
  count <- length(reading$rows)
  if (count < reading$count) {
    again <- try_or(suppressWarnings(evaluate(covariate$code, covariate$env, reading)), error = function(error) NULL)
    # A lookup table may be as long as the data by chance, and must stay whole.
    reading$whole <- NROW(again$value) != count || anyNA(again$value)
    covariate[c("value", "read")] <- if (reading$whole) {
      list(take_rows(covariate$value, reading$rows), lapply(covariate$read, take_rows, reading$rows))
    } else {
      again[c("value", "read")]
    }
  }
  if (covariate$outside) {
    extracted <- extracted_columns(covariate$code, covariate$env, replace(reading, "whole", FALSE))
    covariate$read <- c(covariate$read, Filter(function(x) NROW(x) == count, extracted))
  }
  covariate$fixed_code <- if (is.call(covariate$code)) stats::makepredictcall(covariate$value, covariate$code)
  if (!is.null(reading$treatment) && (covariate$outside || reading$treatment %in% names(covariate$read))) {
    covariate$as_if <- values_by_arm(covariate, reading)
  }
  refuse_copied_treatment(covariate, reading)
  covariate$read <- Filter(function(x) !restates_arm(x, reading$arm), covariate$read)
  refuse_numbered_sets(covariate, reading$arm)
  data_rows <- reading$data_rows %||% reading$rows
  covariate$value <- check_covariate(covariate$value, covariate$label, covariate$code, data_rows)
  covariate
}

as_comparable <- function(x) {
  x <- if (is.factor(x)) as.character(x) else unclass(x)
  matrix(as.vector(x), NROW(x))
}

same_values <- function(x, y) {
  isTRUE(all.equal(x, y, tolerance = 1e-10, check.attributes = FALSE))
}

# `NULL` if the treatment changes nothing. Arms are rotated, so that each level is there in every evaluation.
values_by_arm <- function(covariate, reading) {
  arm <- reading$arm
  arms <- max(arm)
  under <- function(assigned) {
    reading$assigned <- assigned
    x <- suppressWarnings(evaluate(covariate$fixed_code %||% covariate$code, covariate$env, reading)$value)
    as_comparable(if (isTRUE(reading$whole)) take_rows(x, reading$rows) else x)
  }
  refuse <- function(...) {
    abort(
      "`", covariate$label, "` depends on other subjects' treatments, so it cannot be set to one arm. ",
      "Write it with fixed numbers in place of summaries such as mean()."
    )
  }
  rotated <- function(by) (arm + by - 1L) %% arms + 1L
  turns <- c(
    list(as_comparable(covariate$value)), try_or(lapply(lapply(seq_len(arms - 1), rotated), under), error = refuse)
  )
  pick <- function(turn) {
    x <- turns[[1]]
    for (own in seq_len(arms)[-1]) x[turn == own, ] <- turns[[own]][turn == own, ]
    x
  }
  some <- seq_along(arm) %in% which(arm == 1)[c(FALSE, TRUE)]
  if (!try_or(same_values(under(ifelse(some, 2L, arm)), pick(1 + some)), error = refuse)) {
    refuse()
  }
  if (!all(vapply(turns[-1], same_values, TRUE, turns[[1]]))) {
    lapply(seq_len(arms), function(own) {
      x <- pick((own - arm) %% arms + 1L)
      if (is.matrix(covariate$value)) `colnames<-`(x, colnames(covariate$value)) else x[, 1]
    })
  }
}

# A copy of the treatment would stay as observed in every arm, and hide its effect.
refuse_copied_treatment <- function(covariate, reading) {
  if (length(reading$arm) < beyond_chance) {
    return()
  }
  stays <- if (is.null(covariate$as_if)) stats::setNames(list(covariate$value), covariate$label)
  columns <- covariate$read[setdiff(names(covariate$read), reading$treatment)]
  for (name in names(Filter(function(x) restates_arm(x, reading$arm), c(stays, if (!covariate$outside) columns)))) {
    abort(
      "`", name, "` has one value in each arm of `", reading$treatment, "`, so it is the treatment under another ",
      "name. Leave it out, or write the term with `", reading$treatment, "`."
    )
  }
}

# Whether `code` takes a column as it is.
is_bare <- function(code) {
  !is.call(code) || called_name(code) %in% c("$", "[[", "[", "get")
}

check_covariate <- function(x, name, code, data_rows) {
  x <- read_covariate(x, name, is_bare(code), data_rows)
  if (is.numeric(x) && !is.finite(sum(as.numeric(x)))) {
    infinite <- rowSums(!is.finite(as.matrix(x))) > 0
    refuse_rows(infinite, name, "is infinite", "Transform it another way, or leave those rows out.", data_rows)
  }
  if (is.factor(x) && called_name(code) != "strata" && nlevels(x) > max(100, length(x) / 2)) {
    abort("`", name, "` has ", nlevels(x), " levels in ", length(x), " rows, like an identifier. ", matched_advice)
  }
  x
}

# What a covariate says apart from the treatment, by label: itself, or its distinct values in the arms.
apart_from_treatment <- function(covariate, arm_names) {
  if (is.null(covariate$as_if)) {
    return(stats::setNames(list(covariate$value), covariate$label))
  }
  is_category <- is.factor(covariate$value)
  pattern <- function(x) if (is_category) match(x, unique(x)) else as_comparable(x)
  values <- stats::setNames(covariate$as_if, paste0(covariate$label, " at ", arm_names, if (is_category) ": "))
  values <- values[!duplicated(lapply(values, pattern)) & vapply(values, function(x) NROW(unique(x)) > 1, TRUE)]
  others <- Filter(function(x) is.null(dim(x)), covariate$read)
  if (length(values) == 1 && length(others) > 0) {
    plain <- if (is_category) interaction(lapply(others, as_categories), drop = TRUE, sep = ":") else others[[1]]
    if (same_values(pattern(plain), pattern(values[[1]]))) {
      values <- stats::setNames(list(plain), paste(names(if (is_category) others else others[1]), collapse = ":"))
    }
  }
  if (is_category) lapply(values, as_categories) else values
}
