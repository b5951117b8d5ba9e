# Whole R calls beside their peers, as ratios within one run.
#
# Rscript benches/r/run.R [SECTION ...]

source("benches/r/cases.R")
source("benches/r/checks.R")

measure <- function(case, n) {
  printed <- system2(file.path(R.home("bin"), "Rscript"), c("benches/r/measure.R", case, n), stdout = TRUE)
  if (!is.null(attr(printed, "status"))) {
    stop(sprintf("The case %s failed at n = %d, so it has no time.", case, n), call. = FALSE)
  }
  figures <- scan(text = utils::tail(printed, 1), quiet = TRUE)
  names(figures) <- c("seconds", "megabytes", "saved", "processor")
  cat(sprintf("  %-20s n = %-8d %9.4f s %9.3f s CPU %7.0f MB", case, n, figures[[1]], figures[[4]], figures[[2]]))
  cat(if (figures[[3]] > 0) sprintf(", saved in %.1f MB", figures[[3]]), "\n", sep = "")
  figures
}

ratio <- function(what, over, under, part = "seconds") {
  value <- over[[part]] / under[[part]]
  cat(sprintf("%s: %.3g\n", what, value))
}

sections <- list(
  peers = function() {
    for (n in c(2000, 8000)) {
      ours <- measure("aipcw", n)
      fixed <- measure("fixed", n)
      ratio("Counting the models / holding them fixed", ours, fixed)
      if (n == 2000) ratio("riskRegression::ate / aipcw", measure("ate", n), ours)
      ratio("The same with the models fixed", measure("ate_fixed", n), fixed)
      ratio("Every estimand / the three risks", ours, measure("three_risks", n))
    }
  },
  binregATE = function() {
    for (n in c(2000, 8000, 30000, 1e5)) {
      ratio("mets::binregATE / aipcw", measure("binregATE", n), measure("aipcw_ten", n))
    }
  },
  long = function() ratio("semicomp_data(), a million rows / 100,000", measure("long", 1e6), measure("long", 1e5)),
  entry = function() {
    for (n in c(2000, 1e5)) {
      ratio("Delayed entry and dropout by state / neither", measure("entry", n), measure("entry_ignored", n))
    }
  },
  visits = function() {
    ratio("Illness found at visits / dated", measure("visits", 2000), measure("dated", 2000))
    large <- measure("visits", 1e5)
    ratio("Illness found at visits / dated", large, measure("dated", 1e5))
    half <- measure("visits", 5e4)
    ratio("Peak memory, 100,000 subjects / 50,000", large, half, "megabytes")
    ratio("msm / the onset model alone", measure("msm", 2000), measure("onset", 2000))
  },
  updates = function() {
    ratio("Ten updates each / a plain fit", measure("updates", 2000), measure("dated", 2000))
    large <- measure("updates", 1e5)
    plain <- measure("dated", 1e5)
    ratio("Ten updates each / a plain fit", large, plain)
    above_plain <- function(figures, rows) {
      bytes <- (figures[["megabytes"]] - plain[["megabytes"]]) * 2^20 / rows
      cat(sprintf("Peak memory above a plain fit's, for each of %d updates: %.0f bytes\n", rows, bytes))
    }
    above_plain(large, 1e6)
    above_plain(measure("five_updates", 1e5), 5e5)
  },
  populations = function() {
    for (n in c(2000, 1e5)) {
      plain <- measure("aipcw_ten", n)
      ratio("Ten subgroups / a plain fit", measure("subgroups", n), plain)
      ratio("Twenty values of gamma / a plain fit", measure("sensitivity", n), plain)
    }
  },
  comparisons = function() {
    for (n in c(2000, 1e5)) {
      fit <- measure("dated", n)
      for (case in c("hazards", "wins", "pathways")) {
        found <- measure(case, n)
        ratio(sprintf("aipcw_%s() / its fit", case), found, fit)
        ratio("The same in processor time", found, fit, "processor")
      }
    }
  },
  boosting = function() {
    boosted <- measure("boosting_ten", 1e5)
    ratio("Boosting / Cox models by survival", boosted, measure("survival_ten", 1e5))
    ratio("Boosting / Cox models by the crate", boosted, measure("aipcw_ten", 1e5))
  },
  forests = function() {
    if (!all(nzchar(vapply(c("randomForestSRC", "twang"), function(name) system.file(package = name), "")))) {
      return(cat("Skipped: this needs randomForestSRC and twang.\n"))
    }
    ratio("Forests and twang / boosting", measure("forests", 1881), measure("boosting", 1881))
  },
  bootstrap = function() {
    ratio("200 replicates / 200 rounds of five fits", measure("bootstrap", 500), measure("five_fits_200", 500))
  },
  dropin = function() {
    ratio("causalAIPCW / five fits", measure("causalAIPCW", 2000), measure("five_fits_causaldr", 2000))
  },
  memory = function() {
    measure("solve", 2000)
    measure("refusal", 1e6)
  },
  curves = function() {
    ratio("Whole curves with bands / one time", measure("whole_curves", 1e5), measure("aipcw_ten", 1e5))
  },
  scale = function() {
    for (n in c(1e5, 3e5, 1e6)) {
      ours <- measure("aipcw_ten", n)
      ratio("aipcw / five fits", ours, measure("five_fits_ten", n))
      if (n == 1e5) ratio("Counting the models / holding them fixed", ours, measure("fixed_ten", n))
    }
  },
  grid = function() {
    for (n in c(8000, 30000)) {
      estimates <- function(...) {
        table <- every_estimand(our_fit(with_ten(n), 1:6, c(0.5, 1), ...))
        check_estimates(table[table$time == 3, ], n)
        table
      }
      full <- estimates(control = aipcw::aipcw_control(grid_size = Inf))
      # CIF3 at its own time of illness is 0, with no error.
      gap <- max((abs(estimates()$estimate - full$estimate) / full$std.error)[full$time > 1 | full$estimand != "CIF3"])
      cat(sprintf("Largest gap between the default and the full grid, n = %d: %.3f standard errors\n", n, gap))
    }
  }
)

chosen <- commandArgs(trailingOnly = TRUE)
for (name in if (length(chosen) == 0) names(sections) else match.arg(chosen, names(sections), several.ok = TRUE)) {
  cat("\n== ", name, "\n", sep = "")
  sections[[name]]()
}
