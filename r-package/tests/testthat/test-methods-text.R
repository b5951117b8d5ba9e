test_that("the paragraph follows the fit's settings", {
  data <- transform(simulated(), site = 1:300 %% 60, Z1 = replace(Z1, 1:2, NA))
  fit <- fit_of(
    data, cluster = "site", target = "overlap", markov = FALSE, censor_model = learner_cox(~ I(Z2^2), ties = "breslow"),
    control = aipcw_control(folds = 3, min_propensity = 0.05, min_uncensored = 0, seed = 1)
  )
  text <- aipcw_methods(fit, illness = "stroke", unit = "years", labels = c(Z2 = "age", A = "statins"))$text
  for (words in c(
    "298 subjects in 60 clusters, after leaving out 2 for missing Z1.", "at 1.5 and 3 years", "with stroke at 1 year",
    "the overlap population", "each level of statins (0, the reference; 1)", "by landmark", "in 3 folds",
    "logistic regression for the treatment, each with the covariates Z1 and age", "summed within clusters",
    "Cox regression (ties = \"breslow\") for censoring, with the covariate I(age^2)", "floored propensities at 0.05."
  )) {
    expect_match(text, words, fixed = TRUE)
  }
})

test_that("it claims nothing that the fit did not do", {
  naive <- aipcw_methods(fit_of(method = "naive", se = "none", illness_at = NULL))
  expect_no_match(naive$text, "robust|weight|Cox|Markov|Standard errors|would have|floor")
  expect_match(naive$references, "Aalen OO", all = FALSE)
  expect_no_match(aipcw_methods(fit_of(treatment = NULL))$text, "treatment|confounding|propensit")
  gcomp <- fit_of(method = "gcomp")
  hazards <- suppressMessages(aipcw_hazards(gcomp))
  expect_no_match(aipcw_methods(gcomp, hazards)$text, "censoring|logistic|robust|were tested")
  mixed <- aipcw_methods(gcomp, estimand = c("CIF1", "survival", "time_ill"))$text
  expect_match(mixed, "the risk of illness, the chance of being alive and the mean time alive with illness.")
})

test_that("references are numbered as they are cited, and each result adds its own", {
  fit <- fit_of()
  found <- suppressMessages(aipcw_methods(fit, aipcw_wins(fit), aipcw_hazards(fit), aipcw_sensitivity(fit, 1:2)))
  cited <- regmatches(found$text, gregexpr("(?<=\\[)[0-9]+(?=\\])", found$text, perl = TRUE))[[1]]
  expect_equal(as.numeric(cited), seq_along(found$references))
  expect_equal(sub(" .*", "", found$references), c("Schemper", "Qin", "Pocock", "Mao", "Grambsch", "The"))
  expect_match(as.character(found), "factor of up to 2[.].*\n\n1[.] Schemper")
  expect_error(aipcw_methods(fit_of(simulated(200)), aipcw_wins(fit)), "must come from `fit`")
  expect_error(aipcw_methods(fit, ilness = "stroke"), "Unknown argument: `ilness`")
})

test_that("a learner's package is cited", {
  skip_if_not_installed("glmnet")
  found <- aipcw_methods(fit_of(treatment_model = learner_glmnet(), control = aipcw_control(folds = 2, seed = 1)))
  expect_match(found$text, "penalised regression (glmnet) [3] for the treatment", fixed = TRUE)
  expect_match(found$references[3], "^Friedman J")
})

test_that("saved fits of every format give each piece, and name no version that they do not know", {
  for (file in list.files(test_path("fixtures"), "^fit-format", full.names = TRUE)) {
    fits <- Filter(function(x) inherits(x, "aipcw"), readRDS(file)$fits)
    expect_gt(length(fits), 0)
    for (fit in fits) {
      expect_match(aipcw_methods(fit)$text, paste0("^We analysed ", nobs(fit), " .*package aipcw in R \\["))
      expect_equal(utils::tail(aipcw_table(fit, "flow")$All, 1), as.character(nobs(fit)))
      expect_equal(aipcw_table(fit, "follow_up")$All[1], as.character(nobs(fit)))
    }
  }
})

test_that("a label that names nothing in the fit is reported", {
  expect_message(found <- aipcw_methods(fit_of(), labels = c(Z1 = "age", year = "Year")), "not used: `year`")
  expect_match(found$text, "covariates age and Z2")
})

test_that("each sentence is true where features meet", {
  text <- function(...) aipcw_methods(suppressWarnings(suppressMessages(fit_of(...))))$text
  interacting <- text(formula = on_terms(~ Z1 * A + Z2))
  expect_match(interacting, "censoring, each with the covariates Z1, Z2 and Z1:A.", fixed = TRUE)
  expect_match(interacting, "for the treatment, with the covariates Z1 and Z2.", fixed = TRUE)
  expect_match(text(method = c("naive", "aipcw")), "The estimator was augmented.*compared it with the unadjusted")
  expect_no_match(text(method = "gcomp", se = "fixed", markov = FALSE), "Standard errors|Intervals|landmark")
  expect_match(text(method = c("aipcw", "gcomp"), se = "fixed"), "The g-formula has none")
  late <- suppressMessages(aipcw(
    Semicomp(X1, delta1, X2, delta2, entry = entry) ~ g, entering(500), "A", 3, from = 1, utility = 0.5
  ))
  words <- aipcw_methods(late, estimand = "time_quality")$text
  expect_match(words, "time 1, from which mean times count.*utility of 0.5.*informative entry.*g and the time of entry")
})

test_that("a result of a fit with other models, weights or another target is refused", {
  data <- transform(simulated(), w = 1 + (Z1 > 0))
  fit <- fit_of(data)
  for (other in list(fit_of(data, on_terms(~Z1)), fit_of(data, weights = "w"), fit_of(data, target = "treated"))) {
    expect_error(aipcw_methods(fit, suppressMessages(aipcw_hazards(other))), "must come from `fit`")
  }
  expect_match(aipcw_methods(fit, aipcw_forest(fit, ~ (Z1 > 0)))$text, "subgroups of Z1 > 0 from the same models")
  expect_error(aipcw_methods(fit, tidy(fit)), "not a data.frame")
})
