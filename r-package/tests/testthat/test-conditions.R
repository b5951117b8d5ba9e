test_that("a caution is a classed warning, and a row of the fit", {
  caught <- tryCatch(fit_of(times = c(3, 500)), aipcw_caution_nobody_at_risk = identity)
  expect_s3_class(caught, c("aipcw_caution", "aipcw_warning"))
  rows <- aipcw_cautions(suppressWarnings(fit_of(times = c(3, 500))))
  late <- rows[rows$kind == "nobody_at_risk", ]
  expect_equal(
    late[c("method", "arm", "time")], data.frame(method = "aipcw", arm = c("0", "1"), time = 500), ignore_attr = TRUE
  )
  expect_true(all(late$finding %in% caught$cautions$finding))
  expect_equal(nrow(aipcw_cautions(fit_of())), 0)
})

test_that("an arm's name is never read as a pattern or a mark", {
  data <- transform(simulated(), A = c("{unit} 100%s", "\\1")[A + 1])
  rows <- aipcw_cautions(suppressMessages(suppressWarnings(fit_of(data, times = 500))))
  expect_true(any(grepl("in arm \"{unit} 100%s\"", rows$finding, fixed = TRUE)))
})

test_that("errors have kinds, and say which rows", {
  data <- simulated()
  data$X1[7] <- data$X2[7] + 1
  caught <- tryCatch(fit_of(data), aipcw_error_data = identity)
  expect_equal(caught[c("column", "rows")], list(column = "X1", rows = 7))
  expect_error(fit_of(method = "naive", event_model = learner_cox()), class = "aipcw_error_idle_argument")
  expect_error(fit_of(cluster = simulated()$A), class = "aipcw_error_one_cluster")
})

test_that("under delayed entry the ill's dropout is cross-fitted with the rest", {
  data <- transform(simulated(600), entry = X1 * (seq_len(600) %% 3) / 4)
  fit <- suppressWarnings(
    fit_of(data, Semicomp(X1, delta1, X2, delta2, entry = entry) ~ Z1, control = aipcw_control(folds = 3, seed = 1))
  )
  expect_length(nuisance_models(fit)$ill_censoring, 3)
})
