test_that("one cohort gives one result in every shape and spelling", {
  for (package in c("Epi", "haven", "tibble")) skip_if_not_installed(package)
  for (seed in 1:6) {
    late <- seed > 3
    data <- shaped_cohort(seed, late = late)
    data$outcome <- with(data, Semicomp(X1, delta1, X2, delta2, entry = if (late) entry))
    result <- function(own) {
      numbers(suppressWarnings(aipcw(outcome ~ g, own, "A", attr(data, "time"), attr(data, "time") / 2)))
    }
    expected <- result(data)
    expect_gt(sum(expected$std.error > 0, na.rm = TRUE), 3)
    forms <- c(shapes, if (!late) prompt_shapes)
    for (name in names(forms)) {
      expect_no_warning(wide <- withr::with_seed(seed, forms[[name]](data)))
      expect_equal(result(wide), expected, label = paste(name, seed))
    }
    for (name in names(spellings)) {
      spelt <- transform(data, delta1 = spellings[[name]](delta1, "Ill"), delta2 = spellings[[name]](delta2, "Dead"))
      expect_no_warning(suppressMessages(
        spelt$outcome <- with(spelt, Semicomp(X1, delta1, X2, delta2, entry = if (late) entry))
      ))
      expect_equal(result(spelt), expected, label = paste(name, seed))
    }
  }
})

stays <- data.frame(
  id = c("a", "a", "a", "a", "b", "c", "c", "d"), start = c(0, 2, 3, 5, 0, 0, 1, 0), time = c(2, 3, 5, 7, 4, 1, 6, 8),
  state = c("ill", "well", "ill", "stroke", "cancer", "well", "moved", "ill"), age = c(50, 52, 53, 55, 60, NA, 71, 80)
)
join <- function(data = stays, ill = "ill", dead = c("stroke", "cancer"), ...) {
  semicomp_data(data, "id", "time", "state", "start", ill, dead, ...)
}

test_that("it keeps the first illness and each column's first value, and says what it did", {
  said <- capture_messages(wide <- join(stays[8:1, ]))
  expect_identical(wide$outcome, Semicomp(c(2, 4, 6, 8), c(1, 0, 0, 1), c(7, 4, 6, 8), c(1, 1, 0, 0)))
  expect_identical(wide[c("id", "age")], data.frame(id = c("a", "b", "c", "d"), age = c(50, 60, NA, 80)))
  expect_named(wide, c("id", "age", "outcome"))
  for (part in c(
    "8 rows make 4 subjects, with 2 first illnesses and 2 deaths",
    "recoveries are ignored: 1 subject went on to \"well\"",
    "repeated in later rows of 1 subject",
    "alike: \"cancer\" (1), \"stroke\" (1)", "censored: \"moved\" (1)", "rows: `age`",
    "count as healthy: \"well\" (1)"
  )) {
    expect_match(said, part, fixed = TRUE)
  }
})

test_that("rows that cannot be are refused with the subject's name", {
  changed <- function(column, row, value) `[<-`(stays, row, column, value)
  expect_error(join(changed("start", 7, 0.5)), "Subject \"c\" has rows that overlap \\(row 7\\)", class = "aipcw_error")
  expect_error(join(stays[c(1:8, 5), ]), "Subject \"b\" has rows that overlap")
  expect_error(join(changed("state", 2, "cancer")), "Subject \"a\" has a row after its death \\(rows 3, 4\\)")
  events <- changed("state", 6, "cancer")
  expect_error(semicomp_data(events, id, time, state, ill = "ill", dead = "cancer"), "\"c\" has a row after")
  expect_error(join(changed("start", 8, 9)), "Subject \"d\" has a row that ends before it starts")
  expect_error(join(changed("time", 1, -1)), "Subject \"a\" is ill before time 0.*leave out these subjects")
  expect_error(join(changed("time", 3, NA)), "`time` is missing or infinite in row 3")
  expect_error(join(changed("id", 3, "")), "`id` is missing in row 3")
  expect_error(join(changed("time", 3, "5")), "`time` must hold numbers or dates")
  dated <- transform(stays, time = as.Date("2020-01-01") + time)
  expect_error(semicomp_data(dated, id, time, state, ill = "ill", dead = "cancer"), "\"b\" has no row before.*`origin`")
})

test_that("arguments that name nothing are refused by name", {
  expect_error(join(ill = "Ill"), "`ill` has \"Ill\", which is not among the states: \"cancer\", \"ill\"")
  expect_error(join(dead = "ill"), "both `ill` and `dead`")
  expect_error(semicomp_data(stays, id, time, state, ill = "ill"), "`dead` must give the states")
  expect_error(semicomp_data(stays, id, t, state, ill = "ill", dead = "cancer"), "no column `t` \\(`time`\\)")
  expect_error(semicomp_data(stays, id, time, ill = "ill", dead = "cancer"), "`state` is missing")
  expect_error(join(origin = born), "no column `born` \\(`origin`\\)")
  expect_error(join(origin = "id"), "`origin` must hold dates or numbers")
  expect_error(join(unknown = "ill"), "`unknown`.*without `visits = TRUE`")
  expect_error(join(stop = "time"), "Unknown argument: `stop`")
  expect_error(join(transform(stays, outcome = 1)), "already has a column `outcome`")
})

test_that("rows that look wrong get a warning", {
  warned <- function(code) warnings_of(suppressMessages(code))
  expect_length(warned(join()), 0)
  expect_match(warned(join(stays[-2, ])), "gaps between the rows of subject \"a\"")
  expect_match(warned(join(transform(stays, state = sub("moved", "Other death", state)))), "look like deaths.*Other")
  expect_match(warned(join(transform(stays, state = replace(state, 7, NA)))), "`state` is missing in row 7")
  long <- as_stays(shaped_cohort(1, 600))
  listed <- function(data) warned(semicomp_data(data, id, time, state, ill = "ill", dead = "dead"))
  expect_match(listed(subset(long, state != "censored")), "Add a row for the end of each living subject's follow-up")
  expect_match(listed(transform(long, time = replace(time, match("ill", state), 0))), "already one of illness")
  expect_match(listed(transform(long, state = replace(state, match("ill", state), "ILL "))), "look like illness.*ILL")
  expect_length(listed(transform(long, state = sub("censored", "not ill", state))), 0)
  held <- transform(long, state = ifelse(state == "dead", "dead", from))
  expect_match(warned(join(held, dead = "dead")), "not the state held during it")
  visits <- as_pieces(shaped_cohort(1))
  expect_match(listed(transform(visits, time = time + id)), "give `start = \"time\"` for delayed entry")
})

test_that("a Lexis object is read on the scale that is asked for, without those who start ill", {
  skip_if_not_installed("Epi")
  states <- c("well", "ill", "dead")
  lexis <- Epi::Lexis(
    entry = list(year = c(2000.1, 2003.7, 2001.3), age = c(50, 60, 70)), duration = c(5, 4, 3),
    entry.status = factor(c("well", "well", "ill"), states), exit.status = factor(c("dead", "well", "dead"), states)
  )
  lexis <- Epi::cutLexis(lexis, c(52, NA, NA), "age", "ill", new.scale = TRUE)
  lexis <- Epi::splitLexis(lexis, 2001:2009, "year")
  expect_message(wide <- semicomp_data(lexis, "ill", "dead"), "Left out, as ill from the start: subject 3")
  expect_equal(wide$outcome, Semicomp(c(2, 4), c(1, 0), c(5, 4), c(1, 0)))
  expect_equal(wide$age, c(50, 60))
  expect_message(wide <- semicomp_data(lexis, "ill", "dead", time = age), "delayed entry")
  expect_equal(wide$outcome, Semicomp(c(52, 64), c(1, 0), c(55, 64), c(1, 0), entry = c(50, 60), scale = "age"))
  expect_error(semicomp_data(lexis, "ill", "dead", time = "period"), "`time` must be one of \"year\", \"age\"")
})

test_that("pieces of subjects that go straight to aipcw() are warned of, unless they are its clusters", {
  data <- transform(two_groups(600), id = 1:600, family = rep(1:200, 3))
  pieces <- survSplit(Surv(X2, delta2) ~ ., data, cut = 1:3)
  pieces <- transform(pieces, delta1 = delta1 * (X1 <= X2), X1 = pmin(X1, X2))
  warned <- function(data, formula = Semicomp(X1, delta1, X2, delta2, entry = tstart) ~ g, ...) {
    grep("semicomp_data", warnings_of(suppressMessages(aipcw(formula, data, "A", 2, se = "none", ...))), value = TRUE)
  }
  expect_match(warned(pieces), "pieces of 600 subjects, named by `id`")
  expect_match(warned(pieces[names(pieces) != "id"]), "Rows start just where others end")
  renamed <- stats::setNames(pieces, sub("^id$", "lopnr", names(pieces)))
  expect_match(warned(renamed), "named by `lopnr`")
  expect_match(warned(renamed, on_terms(~g)), "named by `lopnr`")
  expect_length(c(warned(pieces, cluster = "id"), warned(pieces, cluster = "family")), 0)
  expect_length(warned(transform(data, id = family), on_terms(~g)), 0)
  expect_length(warned(transform(tied(entering(), 1), tstart = floor(entry))), 0)
})

test_that("a dot leaves out the identifier", {
  wide <- joined(as_stays(shaped_cohort(1))[c("id", "A", "g", "time", "state")], id, time, state)
  expect_same_fit(aipcw(outcome ~ ., wide[-1, ], "A", 20), aipcw(outcome ~ g, wide[-1, ], "A", 20))
})

test_that("a death that shares its time with a first row shows that observation began before it", {
  events <- transform(survival::colon, event = ifelse(status == 0, "none", c("recurrence", "death")[etype]))
  read <- function() suppressMessages(semicomp_data(events, id, time, event, ill = "recurrence", dead = "death"))
  expect_equal(warnings_of(read()), character())
})
