# Loads the sweep. To look into a draw, source this file with `chdir = TRUE`. Then:
#
# - `draw <- make_draw(17)` has its `features`, its `data`, any `updates` and the other `arguments` of aipcw().
# - `make_draw(17, ties = "none")` is the same draw with one feature changed.
# - `fit_draw(draw)` gives its fit, and `check_draw(17)` its failures. That takes changed features too.

library(aipcw)
options(aipcw.progress = FALSE)
parts <- c(
  "features", "cohorts", "histories", "requests", "truth", "refusals", "invariance", "follow-ups", "comparisons",
  "manuscript", "forests", "checks"
)
for (part in parts) {
  source(paste0(part, ".R"))
}
