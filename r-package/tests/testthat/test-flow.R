gappy <- function() {
  data <- transform(entering(400), w = 1, size = exp(seq_len(400) %% 7))
  data$A <- factor(data$A, 0:1, c("usual", "new"))
  data[1:3, "A"] <- NA
  data[3:10, "size"] <- NA
  data[9:30, "w"] <- 0
  data
}

test_that("each row leaves for its first reason, and the rest are analysed", {
  data <- gappy()
  fit <- suppressMessages(aipcw(
    Semicomp(X1, delta1, X2, delta2, entry = entry) ~ g + log(size), data, "A", 3, weights = "w", from = 1
  ))
  early <- data$X1 <= pmax(data$entry, 1)
  reason <- with(data, ifelse(is.na(A), 1, ifelse(is.na(size), 2, ifelse(
    early, ifelse(delta1 == 1, 3, ifelse(delta2 == 1, 4, 5)), ifelse(w == 0, 6, 7)
  ))))
  flow <- summary(fit)$flow
  expect_equal(unname(flow[, "all"]), c(400, tabulate(reason)))
  expect_equal(unname(flow[, "new"]), c(sum(data$A %in% "new"), tabulate(reason[data$A %in% "new"])))
  table <- aipcw_table(fit, "flow", illness = "stroke", unit = "years")
  expect_named(table, c("Subjects", "usual", "new", "All"))
  expect_equal(table$Subjects[-c(1, 8)], paste("Left out:", c(
    "missing treatment", "missing size", paste(c("stroke", "death", "censoring"), "by entry or by 1 year"),
    "weight of 0"
  )))
  expect_match(capture.output(summary(fit)), "^ Left out: missing size +[0-9]+ +[0-9]+ +7$", all = FALSE)
  expect_error(aipcw_table(fit, "flow", digits = 1), "`digits` has no effect")
})

test_that("a term that cannot be computed is named, and not its column", {
  data <- transform(simulated(), dose = c(-1, 1:299))
  fit <- suppressWarnings(fit_of(data, on_terms(~ sqrt(dose)), treatment = NULL))
  expect_equal(aipcw_table(fit, "flow"), data.frame(
    Subjects = c("Rows given", "Left out: missing sqrt(dose)", "Analysed"), All = c("300", "1", "299")
  ))
})

test_that("a fit that did not record its reasons has the totals, and no numbers by arm", {
  fit <- fit_of(transform(simulated(), Z1 = replace(Z1, 1:4, NA)))
  fit$study$exclusions <- NULL
  table <- aipcw_table(fit, "flow")
  expect_equal(table$All, c("300", "4", "296"))
  expect_equal(table$`A = 0`[1:2], c("", ""))
  expect_equal(aipcw_table(fit_of(), "flow")$`A = 1`, rep(as.character(sum(simulated()$A)), 2))
})

test_that("those whom semicomp_data() left out come first, until the data are subset", {
  skip_if_not_installed("Epi")
  states <- c("well", "ill", "dead")
  lexis <- suppressMessages(Epi::Lexis(
    entry = list(time = rep(0, 40)), duration = 1:40, entry.status = factor(rep(states[2:1], c(3, 37)), states),
    exit.status = factor(rep(states[c(3, 2, 1, 3)], 10), states)[c(1, 1, 1, 4:40)]
  ))
  wide <- suppressMessages(semicomp_data(lexis, "ill", "dead"))
  flow <- function(data) aipcw_table(suppressWarnings(aipcw(outcome ~ 1, data, NULL, 5, method = "naive")), "flow")$All
  expect_equal(flow(wide), c("40", "3", "37", "37"))
  expect_equal(flow(wide[-1, ]), c("36", "36"))
})
