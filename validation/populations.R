# Target populations and subgroups of the plain cohort, with both sets of models right.

population_tilts <- list(
  treated = function(z) plogis(1.2 * z), untreated = function(z) plogis(-1.2 * z),
  overlap = function(z) dlogis(1.2 * z),
  "FALSE" = function(z) +(z <= 0), "TRUE" = function(z) +(z > 0)
)
population_truths <- lapply(population_tilts, function(tilt) plain_values(tilt = tilt))

part_populations <- function() {
  data <- transform(draw_plain(2 * sample_size), third = rep_len(1:3, 2 * sample_size))
  estimands <- every_estimand[c(1:3, 8)]
  fit <- function(...) suppressMessages(aipcw(plain_outcome, data, "A", 3, 1, ...))
  of_target <- function(target) {
    risks(paste("Target:", target), fit(target = target), population_truths[[target]], estimand = estimands)
  }
  halves <- tidy(fit(by = data$Z > 0), estimands)
  of_half <- function(table) {
    record(paste("Subgroup: Z > 0 is", table$group[1]), table, population_truths[[table$group[1]]](table))
  }
  tests <- compare_groups(fit(by = "third"), estimands)
  rbind(
    do.call(
      rbind, c(lapply(names(population_tilts)[1:3], of_target), unname(lapply(split(halves, halves$group), of_half)))
    ),
    record_test("Three subgroups alike", tests)
  )
}
