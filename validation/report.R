# The study's summaries as a page of the manual.

paper <- read.csv("validation/paper-figures.csv", comment.char = "#", colClasses = c(arm = "character"))

markdown_table <- function(columns) {
  line <- function(cells) paste("|", do.call(paste, c(unname(cells), sep = " | ")), "|")
  c(line(as.list(names(columns))), line(as.list(rep("---", length(columns)))), line(columns), "")
}

decimals <- function(values, digits = 3) {
  sprintf("%.*f", digits, round(values, digits) + 0)
}

figures <- function(cells) {
  list(
    "Bias (MC error)" = sprintf("%s (%s)", decimals(cells$bias), decimals(cells$sd / sqrt(cells$samples))),
    SD = decimals(cells$sd), SE = decimals(cells$se), Coverage = decimals(cells$coverage, 1)
  )
}

plain_table <- function(cells) {
  keys <- list(Row = cells$row, Estimand = cells$estimand, Arm = cells$arm, Truth = decimals(cells$truth))
  markdown_table(c(keys, figures(cells)))
}

beside_paper <- function(estimand, arm, ours) {
  theirs <- paper[paper$estimand == estimand & paper$arm == arm, ]
  ours <- ours[ours$estimand == estimand & ours$arm == arm, ]
  ours <- ours[match(theirs$row, ours$row), ]
  published <- list(
    "Paper: bias" = decimals(theirs$bias), SD = decimals(theirs$sd), SE = decimals(theirs$se),
    Coverage = decimals(theirs$coverage, 1)
  )
  c(
    sprintf("### %s, arm %s: truth %s", estimand, arm, decimals(ours$truth[1])), "",
    markdown_table(c(list(Row = ours$row, Samples = ours$samples), figures(ours), published))
  )
}

coverage_errors <- function() {
  counts <- sort(unique(vapply(parts, `[[`, 1, "samples")), decreasing = TRUE)
  errors <- decimals(100 * sqrt(0.95 * 0.05 / counts), 1)
  paste0(toString(paste(errors, "with", prettyNum(counts, big.mark = ","))), ".")
}

report <- function(summaries) {
  cells <- unique(paper[c("estimand", "arm")])
  version <- function(package) paste(package, utils::packageVersion(package))
  samples <- function(part) format(parts[[part]]$samples, big.mark = ",")
  bands <- summaries$bands
  c(
    "# Simulation results", "",
    "`make study` writes this page; [validation](validation.md) says what it shows. Each sample has 500 subjects.",
    "Risks are at time 3. SE is the mean standard error, from the influence function unless a row says otherwise.",
    "Coverage is of 95% intervals, in per cent. Its Monte Carlo (MC) error depends on the number of samples:",
    coverage_errors(),
    "",
    "## The paper's tables", "",
    "The data are `simulate_paper()`'s, and CIF3 is from t1 = 0.5. A row names the event model, then the censoring and",
    "treatment models. Cox1 and logit1 are right. Cox2 and logit2 use the covariates' squares, and the Cox event",
    "model is wrong too. The paper's standard errors are bootstrapped.", "",
    sprintf("RSF is %s with %d trees, leaves of 15 and `mtry = 2`.", version("randomForestSRC"), forest_trees),
    sprintf("gbm is %s with up to %d trees. Rows with either use five folds.", version("twang"), boosting_trees), "",
    unlist(Map(beside_paper, cells$estimand, cells$arm, list(rbind(summaries$parametric, summaries$forests)))),
    "## The bootstrap", "",
    sprintf("%s samples, each with 200 replicates.", samples("bootstrap")), "", plain_table(summaries$bootstrap),
    "## Only the event model is right", "",
    "Three Cox hazards depend on the covariates, and both weight models use their squares. CIF3 is from t1 = 0.5.",
    sprintf("%s samples; the bootstrap has %s, of 100 replicates.", samples("event_model"), samples("event_bootstrap")),
    "", plain_table(rbind(summaries$event_model, summaries$event_bootstrap)),
    "## Yearly visits", "",
    sprintf("The paper's design with every time rounded up to a year, and t1 = 1. %s samples.", samples("yearly")), "",
    plain_table(summaries$yearly),
    "## Further estimands", "",
    sprintf("Cox and logistic models, %s samples, t1 = 1. Where the Markov assumption fails,", samples("estimands")),
    "the first year of illness is nine times as deadly as later ones.", "", plain_table(summaries$estimands),
    "## Bands", "",
    sprintf("How often a 95%% band holds the true curve at every observed time, in %s samples.", samples("bands")), "",
    utils::head(markdown_table(list(
      Curve = bands$row, Estimand = bands$estimand, Arm = bands$arm, Coverage = decimals(bands$coverage, 1)
    )), -1)
  )
}
