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

samples <- function(part) format(parts[[part]]$samples, big.mark = ",")

# A line for each row of `cells`, whose name has the `keys`: its worst estimand of each kind, and its range of coverage.
worst_table <- function(cells, keys) {
  kinds <- ifelse(startsWith(cells$estimand, "time"), "Mean times", "Probabilities")
  kinds[startsWith(cells$estimand, "Lambda")] <- "Hazards"
  rows <- factor(cells$row, unique(cells$row))
  worst <- function(cells) figures(cells[which.max(abs(cells$bias)), ])[[1]]
  biases <- lapply(split(seq_along(kinds), factor(kinds, unique(kinds))), function(of_kind) {
    vapply(split(cells[of_kind, ], rows[of_kind]), worst, "")
  })
  coverage <- tapply(cells$coverage, rows, function(values) paste(decimals(range(values), 1), collapse = " to "))
  names <- stats::setNames(as.data.frame(do.call(rbind, strsplit(levels(rows), " | ", fixed = TRUE))), keys)
  markdown_table(c(names, biases, list(Coverage = coverage)))
}

section <- function(needs, write) list(needs = needs, write = write)

sections <- list(
  "The paper's tables" = section(c("parametric", "forests"), function(found) {
    cells <- unique(paper[c("estimand", "arm")])
    version <- function(package) paste(package, utils::packageVersion(package))
    c(
      "The data are `simulate_paper()`'s, and CIF3 is from t1 = 0.5. A row names the event model, then the censoring",
      "and treatment models. Cox1 and logit1 are right. Cox2 and logit2 use the covariates' squares, and the Cox",
      "event model is wrong too. The paper's standard errors are bootstrapped.", "",
      sprintf("RSF is %s with %d trees, leaves of 15 and `mtry = 2`.", version("randomForestSRC"), forest_trees),
      sprintf("gbm is %s with up to %d trees. Rows with either use five folds.", version("twang"), boosting_trees), "",
      unlist(Map(beside_paper, cells$estimand, cells$arm, list(found)))
    )
  }),
  "The bootstrap" = section("bootstrap", function(found) {
    c(sprintf("%s samples, each with 200 replicates.", samples("bootstrap")), "", plain_table(found))
  }),
  "Only the event model is right" = section(c("event_model", "event_bootstrap"), function(found) {
    c(
      "Three Cox hazards depend on the covariates, and both weight models use their squares. CIF3 is from t1 = 0.5.",
      sprintf(
        "%s samples; the bootstrap has %s, of 100 replicates.", samples("event_model"), samples("event_bootstrap")
      ),
      "", plain_table(found)
    )
  }),
  "One right set of models" = section("robustness", function(found) {
    c(
      sprintf("%s samples of 1,000 subjects, with t1 = 1. The other set ignores the covariate.", samples("robustness")),
      "Visits are yearly, and one subject in fifty outstays the closing at time 4. Each bias is the largest of its",
      "kind over every estimand and both arms, with its MC error.", "",
      worst_table(found, c("Times", "Censoring", "Right"))
    )
  }),
  "Delayed entry, and dropout after illness" = section("entry", function(found) {
    c(
      sprintf(
        "%s samples of 1,500 subjects. Illness triples dropout. Under delayed entry, people enter", samples("entry")
      ),
      "up to time 3, by their arm and covariate. With a limited span there is no dropout, and each is followed for 2",
      "to 6 years. Each bias is the largest over the three risks, survival and `ill`.", "",
      worst_table(found, c("Design", "Right"))
    )
  }),
  "Illness found at visits" = section("visits", function(found) {
    keys <- do.call(rbind, strsplit(found$row, " | ", fixed = TRUE))
    columns <- list(
      Hazards = keys[, 1], Right = keys[, 2], Estimand = found$estimand, Arm = found$arm, Truth = decimals(found$truth)
    )
    c(
      sprintf("%s samples of 1,000 subjects, at time 5. Visits are about 18 months apart, and one", samples("visits")),
      "in seven is missed. In the second design the hazard of illness is a hump, and those of death are Gompertz's.",
      "The onset model is the default spline, with the covariate. Of the event model and the weights, one is right and",
      "the other ignores the covariate.", "",
      markdown_table(c(columns, figures(found)))
    )
  }),
  "Covariates that change, and the per-protocol effect" = section("updates", function(found) {
    c(
      sprintf("%s samples of 2,000 subjects, at time 5. A score moves at each visit, and drives", samples("updates")),
      "every hazard, dropout and deviation; the arm acts through it. Irregular visits come at random, once a year on",
      "average, and the windows are the default ones. Times are in whole months, or with irregular visits in weeks.",
      "A set of models that is not right ignores the score. Each bias is the largest over CIF1, CIF2, `ill` and",
      "survival in both arms. The errors hold the models fixed, so the intervals claim their level only where both",
      "sets are right.", "",
      worst_table(found, c("Visits", "Deviation", "Right"))
    )
  }),
  "Targets and subgroups" = section("populations", function(found) {
    sizes <- decimals(range(100 - found$coverage[found$arm == "test"]), 1)
    c(
      sprintf(
        "%s samples of 1,000 subjects, over the three risks and survival. Among three subgroups", samples("populations")
      ),
      sprintf("with equal effects, `compare_groups()` rejects %s%% to %s%% of the time at 5%%.", sizes[1], sizes[2]),
      "",
      worst_table(found[found$arm != "test", ], "Population")
    )
  }),
  "Hazard ratios, wins and pathways" = section("comparisons", function(found) {
    titles <- c(
      Lambda1 = "Log hazard ratio, illness", Lambda2 = "Log hazard ratio, death without illness",
      Lambda3 = "Log hazard ratio, death after illness", survival = "Log hazard ratio, any death",
      win_ratio = "Log win ratio", net_benefit = "Net benefit", time_in_favour = "Time in favour",
      through_illness = "Survival, through illness", direct = "Survival, direct"
    )
    cells <- found[found$arm != "test", ]
    cells <- cells[order(match(cells$estimand, names(titles))), ]
    size <- function(row) {
      tests <- found[found$row == row, ]
      sizes <- 100 - tests$coverage[match(names(titles), tests$estimand)]
      ifelse(is.na(sizes), "", decimals(sizes, 1))
    }
    keys <- list(Estimand = titles[cells$estimand], Truth = decimals(cells$truth), Wrong = cells$row)
    c(
      sprintf("%s samples of 1,000 subjects. One covariate drives illness, another death, and", samples("comparisons")),
      "both drive the arm and dropout. The arm multiplies the hazard of illness by 0.6, and those of death by 0.75. A",
      "wrong model ignores the covariates that act on it.", "",
      markdown_table(c(keys, figures(cells))),
      "Where the arm has no effect and every model is right, the tests at 5% reject this often, in per cent:", "",
      markdown_table(list(
        Estimand = titles, "Of no effect" = size("No effect"), "Of proportional hazards" = size("Proportional")
      ))
    )
  }),
  "Boosting" = section("boosting", function(found) {
    c(
      sprintf(
        "`learner_boost()` in every role, %s samples. The bent design has 2,000 subjects and five", samples("boosting")
      ),
      "covariates; a square and an interaction drive the arm, every hazard and dropout, and t1 = 1.", "",
      plain_table(found)
    )
  }),
  "Little data" = section("sparse", function(found) {
    of_row <- function(cells) {
      is_test <- cells$arm == "test"
      span <- function(values) paste(decimals(range(values), 1), collapse = " to ")
      data.frame(
        Design = cells$row[1], "Coverage of arms" = span(cells$coverage[cells$arm %in% 0:1]),
        "Of differences and ratios" = span(cells$coverage[cells$arm %in% c("difference", "ratio")]),
        "Size of `compare_curves()`" = span(100 - cells$coverage[is_test]), check.names = FALSE
      )
    }
    c(
      sprintf("%s samples, in which the arm has no effect. Ranges are over the three risks, with", samples("sparse")),
      "t1 = 1. The rare risk is CIF2 alone, in 500 subjects. Whole clusters of 40 take one arm, and share a frailty.",
      "The unequal case weights of 500 subjects are log-normal, with a standard deviation of 1.5 on the log scale.",
      "The size is how often the test rejects at 5%; a sample in which it has too few events does not reject.", "",
      markdown_table(do.call(rbind, lapply(split(found, factor(found$row, unique(found$row))), of_row)))
    )
  }),
  "Yearly visits" = section("yearly", function(found) {
    c(
      sprintf("The paper's design with every time rounded up to a year, and t1 = 1. %s samples.", samples("yearly")),
      "",
      plain_table(found)
    )
  }),
  "Further estimands" = section("estimands", function(found) {
    c(
      sprintf("Cox and logistic models, %s samples, t1 = 1. Where the Markov assumption fails,", samples("estimands")),
      "the first year of illness is nine times as deadly as later ones.", "", plain_table(found)
    )
  }),
  "Bands" = section("bands", function(found) {
    columns <- list(
      Curve = found$row, Estimand = found$estimand, Arm = found$arm, Coverage = decimals(found$coverage, 1)
    )
    c(
      sprintf("How often a 95%% band holds the true curve at every observed time, in %s samples.", samples("bands")),
      "",
      markdown_table(columns)
    )
  })
)

# The page, with the sections that `summaries` allow written anew, and the others as in the lines `before`.
report <- function(summaries, before) {
  heading_above <- c("", before)[cummax(seq_along(before) * startsWith(before, "## ")) + 1]
  write <- function(section, title) {
    if (!all(section$needs %in% names(summaries))) {
      return(c(before, "")[c(heading_above, utils::tail(heading_above, 1)) == paste("##", title)])
    }
    c(paste("##", title), "", section$write(do.call(rbind, unname(summaries[section$needs]))))
  }
  utils::head(n = -1, c(
    "# Simulation results", "",
    "`make study` writes this page; [validation](validation.md) says what it shows. Unless a section says otherwise, a",
    "sample has 500 subjects and risks are at time 3. SE is the mean standard error, by default from the influence",
    "function. Coverage is of 95% intervals, in per cent. Its Monte Carlo (MC) error depends on the number of samples:",
    coverage_errors(), "",
    unlist(Map(write, sections, names(sections)))
  ))
}
