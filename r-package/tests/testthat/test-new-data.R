data <- transform(two_groups(400), age = 40 + (1:400 %% 41), site = c("A", "B", "C", "B"))
fit_on <- function(terms, data) suppressMessages(aipcw(on_terms(terms), data, "A", 2))
risk <- function(fit, ...) predict(fit, ..., estimand = "CIF1")$estimate
own_risk <- function(fit, rows) {
  table <- predict(fit, estimand = "CIF1")
  table$estimate[table$row %in% rows]
}

test_that("a term that is missing gives NA, and one that fills a missing value does not", {
  fit <- fit_on(~ cut(age, c(30, 60, 80)), data)
  expect_equal(risk(fit, data.frame(age = c(95, data$age[3], NA))), c(rbind(NA, own_risk(fit, 3), NA)))
  expect_identical(risk(fit, data.frame(age = 95)), c(NA_real_, NA_real_))
  expect_identical(risk(fit, data.frame(age = NA)), c(NA_real_, NA_real_))
  holed <- transform(data, age = replace(age, seq(1, 400, 5), NA), site = replace(site, seq(1, 400, 7), NA))
  fit <- fit_on(~ is.na(age) + ifelse(is.na(age), 0, age) + strata(site, na.group = TRUE), holed)
  expect_equal(risk(fit, holed[c(1, 6, 8), ]), own_risk(fit, c(1, 6, 8)))
})

test_that("errors count the rows of the data that was passed", {
  fit <- fit_on(~ site + log(age) + cut(g, c(-1, 0.5, 1, 5)), data)
  new <- data.frame(site = c(NA, "A", "B"), age = 50, g = 0)
  expect_error(risk(fit, `[<-`(new, 3, "site", "D")), "`site` has a level that the fit never saw, \"D\", in row 3")
  expect_error(risk(fit, `[<-`(new, 3, "age", 0)), "`log\\(age\\)` is infinite in row 3")
  expect_error(risk(fit, `[<-`(new, 2, "g", 3)), "never saw, \"\\(1,5\\]\", in row 2")
  text <- transform(data, g = replace(g, 1:2, NA), age = replace(as.character(age), 9, "old"))
  expect_error(fit_on(~ g + age, text), "\"old\" in row 9")
})

test_that("predictions and modifiers keep the fit's contrasts", {
  sums <- list(contrasts = c("contr.sum", "contr.poly"))
  fits <- list(fit_on(~site, data), withr::with_options(sums, fit_on(~site, data)))
  for (fit in fits) {
    expect_equal(risk(fit, data[2:3, ]), own_risk(fit, 2:3))
    expect_equal(withr::with_options(sums, risk(fit, data[2:3, ])), own_risk(fit, 2:3))
    expect_equal(withr::with_options(sums, aipcw_modifiers(fit, ~site)), aipcw_modifiers(fit, ~site))
  }
})

test_that("labelled codes are read alike in the fit, in new data, in modifiers and in subgroups", {
  skip_if_not_installed("haven")
  coded <- function(x, codes) haven::labelled_spss(unname(codes[x]), codes, na_values = 9)
  codes <- c(A = 1, B = 2, C = 3, Unknown = 9)
  labelled <- transform(data, site = coded(site, codes))
  fit <- fit_on(~site, labelled)
  plain <- fit_on(~site, data)
  expected <- risk(plain, data.frame(site = c("C", "A", NA)))
  words <- c("C", "A", "Unknown")
  recoded <- coded(words, c(C = 1, A = 5, Unknown = 9))
  for (site in list(coded(words, codes), c(3, 1, 9), words, factor(words), recoded)) {
    expect_equal(risk(fit, data.frame(site)), expected)
  }
  expect_equal(risk(plain, data.frame(site = coded(words, codes))), expected)
  expect_error(risk(fit, data.frame(site = c(1, 4))), "never saw, \"4\", in row 2")
  expect_equal(aipcw_modifiers(fit, ~site), aipcw_modifiers(plain, ~site))
  without <- fit_on(~g, data)
  expect_equal(aipcw_modifiers(without, ~site, data = labelled), aipcw_modifiers(without, ~site, data = data))
  by_site <- function(data) tidy(suppressMessages(aipcw(on_terms(~site), data, "A", 2, by = site)))
  expect_equal(by_site(labelled), by_site(data))
})

test_that("a span in another unit is converted, and another kind of column is refused", {
  spans <- transform(data, wait = as.difftime(age, units = "days"))
  fit <- fit_on(~wait, spans)
  expect_equal(risk(fit, data.frame(wait = as.difftime(data$age[3] / 7, units = "weeks"))), own_risk(fit, 3))
  expect_error(risk(fit_on(~age, data), data.frame(age = spans$wait[1])), "`age` is difftime in `newdata`")
  expect_error(risk(fit_on(~age, data), data.frame(age = Sys.Date())), "`age` is Date in `newdata`")
})

test_that("modifiers refuse data that has been sorted since the fit", {
  expect_error(aipcw_modifiers(fit_on(~g, data), ~age, data = data[order(data$age), ]), "rows in their order")
})

test_that("pooled fits match subjects by row", {
  fits <- lapply(1:2, function(row) fit_on(~ g + age, `[<-`(data, row, "age", NA)))
  pooled <- aipcw_pool(fits)
  expect_equal(own_risk(pooled, 1), own_risk(fits[[2]], 1))
  expect_equal(own_risk(pooled, 2), own_risk(fits[[1]], 2))
  expect_equal(own_risk(pooled, 3:400), (own_risk(fits[[1]], 3:400) + own_risk(fits[[2]], 3:400)) / 2)
})

test_that("pooled modifiers keep their imputed values when `data` has the gaps", {
  fits <- lapply(c(45, 70), function(filled) fit_on(~ g + age, `[<-`(data, 1:40, "age", filled)))
  expect_equal(
    aipcw_modifiers(aipcw_pool(fits), ~age, data = `[<-`(data, 1:40, "age", NA)),
    aipcw_modifiers(aipcw_pool(fits), ~age)
  )
})
