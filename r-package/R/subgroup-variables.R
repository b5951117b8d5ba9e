# The variables of a forest plot: read from a fit or its data, or taken from a list of fits that each have one.

# For each term of `by`, the fit as if it had been made with that. Its results are yet to be estimated.
split_by_each <- function(fit, by, data) {
  if (is.null(by)) {
    refuse_idle(if (!is.null(data)) "data", "data", "without `by`")
    if (!has_subgroups(fit)) {
      refuse_argument("`by` must name the variables, as in ~ sex + stage, since this fit has no subgroups.")
    }
    return(list(fit))
  }
  codes <- subgroup_terms(by)
  if (!is.null(data)) {
    check_own_data(fit, data)
  }
  env <- environment(by) %||% baseenv()
  of_term <- function(code, name) {
    split <- function(own) with_variable(own, subgroup_values(own, code, name, env, data, !is.null(fit$imputed)), name)
    fits <- lapply(single_fits(fit), split)
    if (length(unique(lapply(fits, function(own) own$study$cohort$group_names))) > 1) {
      abort("The levels of `", name, "` (`by`) differ between the imputations. Merge the rare ones, or fix its cuts.")
    }
    note_unmodelled_subgroups(fits[[1]]$study)
    if (is.null(fit$imputed)) fits[[1]] else replace(fit, c("study", "imputed"), list(fits[[1]]$study, fits))
  }
  Map(of_term, codes, names(codes))
}

# The code of each term, by its name.
subgroup_terms <- function(by) {
  if (is.character(by) && length(by) > 0 && !anyNA(by) && all(nzchar(by))) {
    return(lapply(stats::setNames(nm = unique(as_utf8(by))), as_symbol))
  }
  if (!inherits(by, "formula") || length(by) != 2) {
    refuse_argument("`by` must be a one-sided formula such as ~ sex + stage, or the names of columns.")
  }
  codes <- unique(summed_terms(by[[2]]))
  name <- function(code) code_label(if (called_name(code) %in% c("I", "(")) code[[2]] else code)
  stats::setNames(codes, vapply(codes, name, ""))
}

summed_terms <- function(code) {
  if (called_name(code) == "+") {
    return(do.call(c, lapply(as.list(code)[-1], summed_terms)))
  }
  if (called_name(code) %in% c(":", "*", "-", "/", "^", "%in%") || identical(code, quote(.)) || !is.language(code)) {
    refuse_argument(
      "`by` must list its variables with +, but has `", deparse1(code), "`. interaction() crosses two, and I() ",
      "holds a calculation."
    )
  }
  list(code)
}

# A term's value for each subject of a single fit. One that is `imputed` goes by its own values, and any other by
# those of `data`, which may have been given labels since.
subgroup_values <- function(fit, code, name, env, data, imputed) {
  cohort <- fit$study$cohort
  columns <- fit$study$variables %||% list()
  if (has_subgroups(fit)) {
    own <- fit$study$by %||% "group"
    columns[[own]] <- columns[[own]] %||% in_order(cohort$group_names)[cohort$group_of]
  }
  used <- symbol_text(all.vars(code))
  if (any(used %in% fit$study$treatment)) {
    abort("`", fit$study$treatment, "` (`by`) is the treatment itself. For the effect in the treated, use `target`.")
  }
  refuse_outcome_subgroups(fit, used)
  given <- if (!is.null(data)) read_data(data)
  for (column in setdiff(intersect(used, names(given)), if (imputed) names(columns))) {
    columns[[column]] <- take_rows(plain_column(data_column(given, column, "by")), cohort$data_row)
  }
  # Cut points and the like may come from outside. A value for each subject could be in any order.
  is_constant <- function(variable) {
    x <- get0(variable, env, ifnotfound = cohort$arm)
    !is.name(code) && !is.function(x) && NROW(x) < length(cohort$arm)
  }
  for (absent in Filter(Negate(is_constant), setdiff(used, names(columns)))) {
    if (!is.null(data)) data_column(given, absent, "by")
    refuse_argument("This fit does not hold `", absent, "` (`by`). Give the fit's `data`, with that column.")
  }
  reading <- list(columns = columns, count = length(cohort$arm), argument = "by")
  x <- read_variable(with_column_symbols(code, names(columns)), env, reading)$value
  class(x) <- setdiff(oldClass(x), "AsIs")
  read_subgroups(x, name)
}

refuse_outcome_subgroups <- function(fit, used) {
  formula <- formula_if_held(fit)
  if (length(formula) == 3 && called_name(formula[[2]]) %in% "Semicomp") {
    parts <- as.list(match.call(Semicomp, formula[[2]]))[c("illness", "death", "illness_time", "death_time")]
    # A time may be written with what is known at the start, as in age + years.
    bare <- symbol_text(vapply(Filter(is.name, parts), as.character, ""))
    for (name in intersect(used, bare)) {
      abort("`", name, "` is part of the outcome, so it cannot define subgroups. They must be known at the start.")
    }
  }
}

# The fit with the subgroups of `x`. Those with no value are in subgroup 0.
with_variable <- function(fit, x, name) {
  cohort <- fit$study$cohort
  known <- which(!is.na(x))
  groups <- as_categories(take_rows(x, known))
  most <- analysis_limits()$subgroups
  if (anyNA(levels(groups))) {
    abort("`", name, "` (`by`) has NA as a level. Give that level a name, or leave its values missing.")
  }
  if (!nlevels(groups) %in% 2:most) {
    abort(
      "`", name, "` (`by`) has ", counted(nlevels(groups), "value"), ", but needs from 2 to ", most,
      ". cut() groups numbers."
    )
  }
  if (restates_arm(as.integer(groups), cohort$arm[known])) {
    abort("`", name, "` (`by`) is the treatment itself, so no subgroup has two arms.")
  }
  cohort$group_of <- replace(integer(length(x)), known, as.integer(groups))
  cohort$group_names <- levels(groups)
  fit$study[c("cohort", "by")] <- list(cohort, name)
  fit
}

# The first of `fits` with the most subjects. They must be of one population, and may differ in their models.
fullest_fit <- function(fits) {
  has_by <- function(fit) inherits(fit, "aipcw") && has_subgroups(check_fit(fit))
  if (length(fits) == 0 || !all(vapply(fits, has_by, TRUE))) {
    refuse_argument("`fit` must come from aipcw(), or be a list of fits that each have a `by`.")
  }
  fullest <- fits[[which.max(vapply(fits, mean_size, 1))]]
  for (fit in fits) {
    shared <- intersect(fit$study$cohort$data_row, fullest$study$cohort$data_row)
    differing <- names(which(!mapply(same_values_of, population_of(fit, shared), population_of(fullest, shared))))
    if (length(differing) > 0) {
      abort("The fits differ in their `", differing[1], "`, so they cannot share a forest plot.")
    }
  }
  names <- vapply(fits, function(fit) fit$study$by %||% "group", "")
  if (anyDuplicated(names)) {
    abort("Two of the fits have `", names[duplicated(names)][1], "` as their `by`. Give each a column of its own.")
  }
  fullest
}

same_values_of <- function(one, other) {
  isTRUE(all.equal(one, other, tolerance = 1e-7))
}

# What a fit's estimates are of, by the argument that sets it. Its subjects are compared at the data's `rows`.
population_of <- function(fit, rows) {
  cohort <- fit$study$cohort
  at_rows <- function(...) lapply(cohort[c(...)], `[`, match(rows, cohort$data_row))
  settings <- fit$settings
  list(
    treatment = list(fit$study$treatment, cohort$arms), from = cohort$from, target = settings$population,
    deviation = is.null(cohort$deviated), unit = cohort$units, markov = settings$markov, scheme = settings$scheme,
    illness_at = unique(stats::na.omit(settings$illness_at)),
    utility = settings$parameter[settings$estimand == "time_quality"] %||% numeric(),
    data = list(data_row_count(fit), is.null(fit$imputed), at_rows("arm", "illness_time", "death_time", "death")),
    weights = at_rows("weights")
  )
}
