skip_if_not_installed("haven")
data <- two_groups(300)
expected <- fit_of(data, on_terms(~g))

test_that("labels are followed where they are understood, and else refused or warned of", {
  read <- function(labels, event = "death") read_indicator(haven::labelled(unname(labels), labels), "x", event)
  expect_message(found <- read(c(Dead = 1, Alive = 2)), "`x` is read by its labels: 1 \\(\"Dead\"\\) is the event")
  expect_identical(found, c(TRUE, FALSE))
  expect_identical(suppressMessages(read(c(Relapse = 0, "Relapse-free" = 1), "illness")), c(TRUE, FALSE))
  expect_identical(suppressMessages(read(c(Relapse = 1, Death = 2), "illness")), c(TRUE, FALSE))
  for (labels in list(c(Death = 0, Dementia = 1), c(None = 0, "Non-fatal MI" = 1))) {
    expect_identical(expect_silent(read(labels, "illness")), c(FALSE, TRUE))
  }
  expect_error(read(c(Dementia = 0, Censored = 1), "illness"), "labels of `x` go against its codes")
  expect_error(read(c(Dead = 1, Other = 2)), "write `x == 1` or `x == 2`")
  expect_warning(read(c(Verstorben = 0, Zensiert = 1)), "not understood, so 1 \\(\"Zensiert\"\\) is read as the event")
  expect_identical(suppressMessages(read(c("Non-survivor" = 1, Survivor = 2))), c(TRUE, FALSE))
  nobody <- haven::labelled(c(1, 1), c(Event = 0, Censored = 1))
  expect_identical(suppressMessages(read_indicator(nobody, "x", "death")), c(FALSE, FALSE))
})

test_that("labels do not turn an indicator that the formula has turned already", {
  data$delta2 <- haven::labelled(1 - data$delta2, c(Event = 0, Censored = 1))
  expect_same_fit(fit_of(data, Semicomp(X1, delta1, X2, 1 - delta2) ~ g), expected)
  expect_same_fit(fit_of(data, Semicomp(X1, delta1, X2, delta2 == 0) ~ g), expected)
  filled <- Semicomp(X1, delta1, X2, replace(delta2, is.na(delta2), 1)) ~ g
  expect_same_fit(suppressMessages(fit_of(data, filled)), expected)
})

test_that("a declared missing code is missing wherever the column is read", {
  data$age <- haven::labelled_spss(replace(1:300, 1:9, 999), c(Unknown = 999), na_range = c(900, 999))
  expect_equal(nobs(suppressMessages(aipcw(on_terms(~g), data, A, 2, by = age > 150))), 291)
  data$age <- structure(replace(1:300, 1:9, -1), na_values = -1)
  expect_equal(nobs(aipcw(on_terms(~ g + age), data, A, 2)), 291)
})

test_that("a treated arm that is named like the untreated one asks for `focal`", {
  treated <- numbers(fit_of(data, on_terms(~g), target = "treated"), "CIF1")
  pairs <- list(c("Untreated", "Treated"), c("unexposed", "exposed"), c("placebo", "aspirin"), c("control", "active"))
  for (arms in c(pairs, list(c("waiting list", "treatment")))) {
    named <- transform(data, A = arms[A + 1])
    for (target in c("treated", "untreated")) {
      expect_error(fit_of(named, on_terms(~g), target = target), "Name the treated arm with `focal`")
    }
    fit <- fit_of(named, on_terms(~g), target = "treated", focal = arms[2])
    expect_equal(numbers(fit, "CIF1")[c(3, 4, 1, 2), ], treated, ignore_attr = TRUE)
    expect_output(print(fit), paste0("Difference: +", arms[1], " minus ", arms[2]))
  }
  named <- transform(data, A = c("surgery", "radiation")[A + 1])
  expect_message(fit_of(named, on_terms(~g), target = "treated"), "treated arm is taken to be \"surgery\"")
  named <- transform(data, A = c("control", "drug")[A + 1])
  expect_output(print(fit_of(named, on_terms(~g), target = "treated")), "the treated \\(A = drug\\)")
})

test_that("so do a known chance and the drop-in, which take the second arm for the treated", {
  named <- transform(data, A = c("placebo", "drug")[A + 1], chance = 0.25 + 0.5 * g)
  known <- function(p) fit_of(named, on_terms(~g), treatment_model = learner_known(p))
  expect_warning(known("chance"), "is read as the chance of \"placebo\"")
  expect_same_fit(known(c(drug = "chance")), fit_of(
    transform(named, A = +(A == "placebo"), chance = 1 - chance), on_terms(~g),
    treatment_model = learner_known("chance")
  ))
  expect_no_warning(known(0.5))
  expect_warning(dropin(named, "g"), "Arm 1 of the results is \"placebo\"")
})
