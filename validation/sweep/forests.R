# The forest plot of a draw's fit, which must agree with a fit by its variable.

# The subgroups are by two columns that the fit lacks, of which one has gaps.
check_forest <- function(draw, run) {
  fit <- run$value
  draw$data$side <- ifelse(draw$data$z2 > median(draw$data$z2), "high", "low")
  draw$data$gappy <- replace(draw$data$side, seq(1, nrow(draw$data), 7), NA)
  contrast <- if (draw$features$forest == "ratio") "ratio" else "difference"
  time <- first_time(draw, fit)
  estimand <- c("CIF1", if (draw$features$cif3 != "none" && time > start_time(draw$features) + 1) "CIF3")
  method <- tail(fit$settings$methods, 1)
  forest <- listen(aipcw_forest(fit, ~ side + gappy, draw$data, estimand, time, contrast, method = method))$value
  table <- tidy(forest)
  check_intervals(table, if (contrast == "ratio") 0 else -1, if (contrast == "ratio") Inf else 1, "forest")
  counted <- ave(table$n, paste(table$variable, table$estimand, table$arm), FUN = sum)
  expect_none(counted != nobs(fit), table, "forest", "a variable's subjects do not add up")
  if (max(nchar(capture.output(print(forest)))) > 80) fail_check("forest", "the printout is over 80 columns")
  if (any(table$estimate != 0, na.rm = TRUE)) {
    grDevices::pdf(NULL)
    on.exit(grDevices::dev.off())
    listen(plot(forest))
  }
  draw$arguments$by <- "side"
  by_side <- listen(fit_draw(draw))$value
  check_forest_rows(table[table$variable %in% "side", ], by_side, contrast, draw$features)
  if (draw$features$by == "none") check_forest_rows(table[is.na(table$variable), ], fit, contrast, draw$features)
}

check_forest_rows <- function(rows, fit, contrast, features) {
  key <- function(table, columns) do.call(paste, table[c("method", "estimand", "time", columns)])
  expected <- tidy(fit, unique(rows$estimand), contrast)
  columns <- intersect(c("arm", "group"), names(expected))
  expected <- expected[match(key(rows, columns), key(expected, columns)), ]
  # Whole curves have the models' part of their errors interpolated.
  whole_curves <- features$times == "whole_curves"
  for (column in c("estimate", if (!whole_curves) c("std.error", "p.value"))) {
    same <- is.infinite(rows[[column]]) & rows[[column]] == expected[[column]]
    same <- same %in% TRUE
    expect_same(rows[!same, ], expected[[column]][!same], "forest", paste("not the fit's", column), column, rounding)
  }
  if ("group" %in% columns && features$se != "none" && !whole_curves) {
    tests <- compare_groups(fit, unique(rows$estimand))
    p_values <- tests$p.value[match(key(rows, NULL), key(tests, NULL))]
    expect_same(rows, p_values, "forest", "not the test of compare_groups()", "p.heterogeneity", rounding)
  }
}
