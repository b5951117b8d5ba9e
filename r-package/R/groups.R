# Naming a set of subjects by the covariate that best picks them out.

describe_group <- function(study, subjects) {
  close_enough <- 0.7
  cohort <- study$cohort
  counts <- cohort$weights > 0
  if (length(subjects) >= 0.9 * sum(counts)) {
    return("most subjects")
  }
  inside <- (seq_along(counts) %in% subjects)[counts]
  simple <- Filter(function(x) is.atomic(x) && is.null(dim(x)), study$variables)
  rules <- Map(function(x, name) best_rule(x[counts], inside, name), simple, names(simple))
  fits <- vapply(rules, `[[`, 1, "fit")
  if (any(fits >= close_enough)) {
    return(paste0(if (max(fits) < 0.99) "most of ", "those with ", rules[[which.max(fits)]]$text))
  }
  paste0("those like ", counted(length(subjects), "subject"), " (", in_rows(cohort$data_row[subjects]), ")")
}

# The levels or the range of `x` that agree best with `inside`, by Dice's coefficient.
best_rule <- function(x, inside, name) {
  fit <- function(hits, size) 2 * hits / (size + sum(inside))
  categories <- as_categories(x)
  sizes <- tabulate(categories, nlevels(categories))
  hits <- tabulate(categories[inside], nlevels(categories))
  if (!is.numeric(x) || nlevels(categories) <= 2) {
    chosen <- hits > sizes / 2
    text <- sprintf("`%s` = %s", name, first_few(levels(categories)[chosen]))
    return(list(fit = fit(sum(hits[chosen]), sum(sizes[chosen])), text = text))
  }
  fits <- cbind(fit(cumsum(hits), cumsum(sizes)), rev(fit(cumsum(rev(hits)), cumsum(rev(sizes)))))
  best <- arrayInd(which.max(fits), dim(fits))
  # Values that lie close together, as calendar years do, need more digits.
  edge <- signif(sort(unique(x))[best[1]], 4 + floor(log10(max(abs(x), diff(range(x))) / diff(range(x)))))
  list(fit = max(fits), text = sprintf("`%s` of %s or %s", name, format(edge), c("less", "more")[best[2]]))
}
