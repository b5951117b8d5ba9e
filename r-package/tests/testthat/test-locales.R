with_comma <- function(code) withr::with_options(list(OutDec = ","), code)
in_c_locale <- function(code) withr::with_locale(c(LC_CTYPE = "C", LC_COLLATE = "C"), code)
printed <- function(x) capture.output(print(x))

figure_text <- function(plot) {
  withr::local_pdf(NULL)
  labels <- function(grob) {
    c(if (is.character(grob$label)) grob$label, unlist(lapply(c(grob$grobs, grob$children), labels)))
  }
  unname(labels(ggplot2::ggplotGrob(plot)))
}

doses <- function() {
  data <- simulated(1200)
  data$A <- data$A + 0.5
  data$g <- rep(c(0.25, 0.75), 600)
  data
}

dose_fit <- function() {
  fit_of(doses(), on_terms(~ Z1 + Z2 + factor(g)), illness_at = 0.5, by = "g", target = "treated", focal = 0.5)
}

test_that("a decimal comma changes no number and no key", {
  fit <- dose_fit()
  other <- expect_no_warning(with_comma(dose_fit()))
  read <- function(fit) {
    list(tidy(fit, contrast = "ratio", reference = 1.5), coef(fit), confint(fit), predict(fit, doses()[1:3, ]))
  }
  expected <- read(fit)
  expect_identical(read(other), expected)
  expect_identical(with_comma(read(fit)), expected)
  expect_identical(printed(other), printed(fit))
  expect_identical(match_level(list(0.5, "1,5", "2"), c("1.5", "0,5")), c(2L, 1L, NA))
})

test_that("all that is shown has the decimal comma", {
  fit <- dose_fit()
  stored <- list(summary(fit), aipcw_sensitivity(fit_of(doses(), illness_at = 0.5), gamma = c(1, 1.5)))
  shown <- expect_no_warning(with_comma(c(
    printed(fit), unlist(lapply(stored, printed)), printed(aipcw_control()),
    printed(aipcw_table(fit, conf.level = 0.975)), printed(aipcw_table(fit, "events")),
    printed(aipcw_table(fit, "baseline")), figure_text(autoplot(fit)), figure_text(autoplot(fit, group = 0.25)),
    figure_text(autoplot(fit, "balance")), figure_text(autoplot(stored[[2]]))
  )))
  expect_identical(grep("[0-9][.][0-9]|[0-9],[0-9]+, -?[0-9]+,[0-9]", shown, value = TRUE), character())
  expect_match(shown, "1 200 (A = 0,5: ", fixed = TRUE, all = FALSE)
  expect_identical(with_comma(aipcw_table(fit))[[4]], chartr(".,", ",;", aipcw_table(fit)[[4]]))
  expect_identical(with_comma(format(Semicomp(0.5, 1, 1.5, 0))), "(0,5; 1,5+)")
})

test_that("stored sentences change their numbers and nothing else", {
  expect_identical(
    with_comma(shown_text(c(
      "At 0.5, 2 and 1.5e-3, 12,345 subjects have 2.5%.", "`I(x > 0.5)` = (100,200] in v1.2 (rows 1, 2).", "~ I(x^0.5)"
    ))),
    c("At 0,5; 2 and 1,5e-3; 12 345 subjects have 2,5%.", "`I(x > 0.5)` = (100,200] in v1.2 (rows 1, 2).", "~ I(x^0.5)")
  )
})

test_that("text has one order in every locale", {
  expected <- c(
    "", "_x", "<5", ">5", "10", "2", "a", "A", "a b", "ab", "\u00c4rzte", "b", "cote", "Cote", "cot\u00e9", "c\u00f4te",
    "Drug", "placebo", "Stra\u00dfe", "Strasser", "Z"
  )
  expect_identical(sorted_values(c(NA, rev(expected))), expected)
  expect_identical(in_c_locale(sorted_values(rev(expected))), expected)
  data <- simulated()
  data$A <- c("control", "Drug")[data$A + 1]
  expect_identical(in_c_locale(tidy(fit_of(data), contrast = "difference"))$reference[1], "control")
})

unmarked <- function(text) `Encoding<-`(text, "unknown")
spellings <- list(
  "UTF-8" = identity, "unmarked UTF-8" = unmarked, "Latin-1" = function(text) iconv(text, "UTF-8", "latin1"),
  "unmarked Latin-1" = function(text) unmarked(iconv(text, "UTF-8", "latin1"))
)

worded_results <- function(spell) {
  data <- simulated(400)
  words <- list(
    spell(c("\u00e9talon", "Trait\u00e9"))[data$A + 1], data$Z1, spell(c("\u00eele", "Z\u00fcrich"))[1 + (data$Z2 > 0)],
    spell(paste0("h\u00f4pital", 1:100))[rep(1:100, each = 4)],
    factor(rep(1:2, 200), labels = spell(c("\u00e2g\u00e9", "b\u00e9b\u00e9")))
  )
  names <- spell(c("th\u00e9rapie", "\u00e2ge", "r\u00e9gion", "unit\u00e9", "g\u00e9n\u00e9ration"))
  data <- list2DF(c(data[c("X1", "delta1", "X2", "delta2")], stats::setNames(words, names)))
  fit <- fit_of(data, on_terms(~.), names[1], cluster = names[4], by = names[5])
  path <- withr::local_tempfile()
  saveRDS(fit, path)
  fit <- readRDS(path)
  symbols <- lapply(names[1:3], function(name) suppressWarnings(as.name(name)))
  terms <- bquote(~ log(.(symbols[[2]]) + 9) + .(symbols[[1]]) * .(symbols[[3]]))
  crossed <- fit_of(data, on_terms(eval(terms)), names[1])
  list(
    numbers = list(
      numbers(fit, contrast = "difference", reference = spell("Trait\u00e9")), predict(fit, data[1:5, ])$estimate,
      numbers(crossed), predict(crossed, data[1:5, ])$estimate
    ),
    arms = unique(tidy(fit)$arm),
    text = c(
      printed(fit), printed(summary(fit)), printed(summary(crossed)), printed(aipcw_table(fit)),
      printed(aipcw_table(fit, "baseline")), figure_text(autoplot(fit, group = spell("b\u00e9b\u00e9")))
    )
  )
}

test_that("text in any encoding gives the results of ASCII text, in any locale", {
  uncautioned <- function(spell) suppressWarnings(worded_results(spell), classes = "aipcw_warning")
  expected <- uncautioned(function(text) chartr("\u00e9\u00e2\u00ee\u00f4\u00fc", "eaiou", text))$numbers
  for (name in names(spellings)) {
    for (around in c(identity, in_c_locale)) {
      found <- expect_no_warning(around(uncautioned(spellings[[name]])))
      expect_identical(found$numbers, expected, info = name)
      expect_identical(found$arms, c("\u00e9talon", "Trait\u00e9"), info = name)
      expect_match(found$text, "r(\u00e9|<U[+]00E9>|<e9>)gion", all = FALSE, info = name)
      expect_identical(grep("<c3>|\\\\(x|3)", found$text, value = TRUE), character(), info = name)
    }
  }
})

test_that("mice's own pooling points to aipcw_pool()", {
  skip_if_not_installed("mice")
  fits <- list(fit_of(), fit_of(simulated(seed = 2)))
  mira <- mice::as.mira(fits)
  expect_error(mice::pool(mira), "aipcw_pool()", fixed = TRUE)
  expect_error(summary(mira), "aipcw_pool()", fixed = TRUE)
  expect_identical(tidy(aipcw_pool(mice::getfit(mira))), tidy(aipcw_pool(fits)))
})
