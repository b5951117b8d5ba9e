# The references of a methods paragraph, which cites them as [@key].

reference_texts <- c(
  follow_up = paste(
    "Schemper M, Smith TL (1996). A note on quantifying follow-up in studies of failure time.",
    "Controlled Clinical Trials 17, 343-346."
  ),
  aalen_johansen = paste(
    "Aalen OO, Johansen S (1978). An empirical transition matrix for non-homogeneous Markov chains based on censored",
    "observations. Scandinavian Journal of Statistics 5, 141-150."
  ),
  overlap = paste(
    "Li F, Morgan KL, Zaslavsky AM (2018). Balancing covariates via propensity score weighting.",
    "Journal of the American Statistical Association 113, 390-400."
  ),
  crossfit = paste(
    "Chernozhukov V, Chetverikov D, Demirer M, et al. (2018). Double/debiased machine learning for treatment and",
    "structural parameters. The Econometrics Journal 21, C1-C68."
  ),
  rubin = "Rubin DB (1987). Multiple Imputation for Nonresponse in Surveys. New York: Wiley.",
  proportional = paste(
    "Grambsch PM, Therneau TM (1994). Proportional hazards tests and diagnostics based on weighted residuals.",
    "Biometrika 81, 515-526."
  ),
  wins = paste(
    "Pocock SJ, Ariti CA, Collier TJ, Wang D (2012). The win ratio: a new approach to the analysis of composite",
    "endpoints in clinical trials based on clinical priorities. European Heart Journal 33, 176-182."
  ),
  favour = "Mao L (2023). On restricted mean time in favor of treatment. Biometrics 79, 61-72."
)

# The `text` with numbers in place of its keys, and the `references` in the order in which it first cites them.
with_references <- function(text) {
  found <- gregexpr("(?<=\\[)@[\\w.]+(?=\\])", text, perl = TRUE)
  cited <- regmatches(text, found)[[1]]
  regmatches(text, found) <- list(as.character(match(cited, unique(cited))))
  list(text = text, references = vapply(substring(unique(cited), 2), reference_text, "", USE.NAMES = FALSE))
}

reference_text <- function(key) {
  if (key %in% names(reference_texts)) {
    return(reference_texts[[key]])
  }
  entry <- switch(key,
    paper = utils::citation("aipcw")[[1]],
    software = utils::citation("aipcw")[[2]],
    utils::citation(sub("^package_", "", key))[[1]]
  )
  # The fit may have been made by another version than the one that is installed.
  text <- gsub("\\s+", " ", format(entry, "text"))
  gsub("(^| )[_*]|[_*](?=[,.(]|$)| <[^>]*>|R package version [-.0-9]+[0-9]", "\\1", text, perl = TRUE) |>
    gsub(pattern = "[.]? ?[,.]{1,2}$", replacement = ".")
}
