# Gives R and Rust the same cohorts and requests, drawn from the sweep, and holds them to the same estimates, errors,
# limits and cautions. `cargo test` builds the Rust side, tests/parity/program.rs.
#
#   Rscript validation/parity.R [FIRST LAST]

given <- suppressWarnings(as.integer(commandArgs(trailingOnly = TRUE)))
if (!length(given) %in% c(0, 2) || anyNA(given) || any(given < 1) || is.unsorted(given)) {
  stop("Usage: Rscript validation/parity.R [FIRST LAST]", call. = FALSE)
}
here <- dirname(sub("^--file=", "", grep("^--file=", commandArgs(), value = TRUE)))
source(file.path(here, "sweep", "load.R"), chdir = TRUE)
program <- file.path(Sys.getenv("CARGO_TARGET_DIR", file.path(here, "..", "target")), "debug", "examples", "parity")
if (!file.exists(program)) stop("Run `cargo build --profile test --example parity` first.", call. = FALSE)

# survival's Newton steps and the crate's stop at different points.
tolerance <- 1e-6
# A Cox model that orders its few events perfectly has no maximum, so the two stop much further apart.
tolerance_without_maximum <- 1e-3
figures <- c("estimate", "std.error", "conf.low", "conf.high")

# The values that a draw may keep. Rust lacks the other learners, and its bootstrap has its own random stream.
shared_values <- list(
  size = c("100", "250"), se = c("influence", "fixed", "none"),
  event_model = c("cox", "strata", "interaction", "too_simple"), censor_model = c("cox", "strata", "too_simple"),
  treatment_model = c("logit", "known", "too_simple"), deviation_model = c("cox", "strata", "too_simple")
)

# Each of these must be in a draw that both languages fit.
required_values <- c(shared_values[c("se", "event_model", "censor_model", "treatment_model")], list(
  arms = c("1", "2", "3"), ties = c("none", "monthly", "quarterly", "yearly"), near_ties = "yes", same_day = "yes",
  closing = c("last_time", "one_day", "over_weeks", "one_group"), weights = c("whole", "unequal", "some_zero"),
  clusters = c("many", "few"), entry = c("open", "fixed_span", "short_span"), from = "later",
  ill_dropout = c("modelled", "tripled"), method = c("aipcw", "ipw", "gcomp", "naive"),
  target = c("treated", "untreated", "overlap"), by = "group", cif3 = c("markov", "landmark"),
  times = c("whole_curves", "too_late"), scheme = c("exact", "paper"), grid = "coarse", folds = "3",
  visits = c("regular", "irregular", "mixed"), onset_model = c("spline", "weibull", "constant"),
  history = c("updates", "deviation", "both"), measured = c("yearly", "irregular"), windows = "yearly"
))

parity_draw <- function(number) {
  features <- draw_features(number)
  seed_for(number, "parity")
  for (name in names(shared_values)) {
    if (!features[[name]] %in% shared_values[[name]]) features[[name]] <- sample(shared_values[[name]], 1)
  }
  # The tests' build of the crate is slow on a long grid.
  if (features$times == "whole_curves" || features$ties == "none") features$size <- "100"
  if (features$times == "whole_curves" && features$ties %in% c("none", "monthly")) features$ties <- "quarterly"
  # The program takes no utility.
  features$utility <- "none"
  # Rust has no default for the treated arm, and no product of two covariates.
  if (features$arms == "3") features$focal <- "last"
  if (features$arms == "1" && features$event_model == "interaction") features$event_model <- "cox"
  # Only R refuses updates that no model reads.
  if (has_updates(features) && features$method == "naive") features$method <- "ipw"
  if (has_updates(features) && features$censor_model == "too_simple") features$measured <- "irregular"
  features$near_ties <- if (features$ties != "none" && runif(1) < 0.3) "yes" else "no"
  draw <- do.call(make_draw, c(number, features))
  if (features$near_ties == "yes") {
    noise <- function() 1 + sample(-3:3, nrow(draw$data), TRUE) * 1e-13
    exits <- intersect(c("x1", "x2", "seen", "left"), names(draw$data))
    draw$data[exits] <- draw$data[exits] * noise()
    draw$data$entry <- draw$data$entry * noise()
  }
  draw
}

# A vector is an array, whatever its length, and so is a data frame, of its columns.
as_json <- function(x) {
  if (is.list(x) && !is.data.frame(x)) {
    x <- Filter(Negate(is.null), x)
    return(paste0("{", toString(sprintf("\"%s\": %s", names(x), vapply(x, as_json, ""))), "}"))
  }
  items <- switch(typeof(x),
    list = vapply(x, function(column) as_json(as.numeric(column)), ""),
    character = sprintf("\"%s\"", x), logical = tolower(x), sprintf("%.17g", x)
  )
  paste0("[", toString(items), "]")
}

rust_formula <- function(name, covariates) {
  at <- function(names) match(names, covariates) - 1
  switch(name,
    strata = list(columns = at(setdiff(covariates, "group")), strata = at("group")),
    interaction = list(columns = at(covariates), arm_interactions = at("z1")),
    too_simple = list(columns = at("z2"))
  )
}

# Each update as a whole row of the data. Only z1 changes.
updated_rows <- function(draw) {
  rows <- draw$data[match(draw$updates$id, draw$data$id), ]
  rows$z1 <- draw$updates$z1
  rows
}

# Rust takes -1 for a subject who never deviates, since the JSON has only numbers.
history_request <- function(draw) {
  list(
    updated = if (has_updates(draw$features)) match(draw$updates$id, draw$data$id) - 1,
    update_times = draw$updates$time, windows = draw$arguments$control$window_times,
    deviation = if (has_deviation(draw$features)) ifelse(is.na(draw$data$left), -1, draw$data$left)
  )
}

# It is written from the draw, not from R's fit, so that R's reading of its arguments is tested too.
rust_request <- function(draw) {
  features <- draw$features
  arguments <- draw$arguments
  data <- draw$data
  late <- features$entry != "none"
  from <- if (late && is.null(arguments$from)) min(data$entry) else arguments$from
  # R drops those who are left out before it makes folds. Without folds, Rust is given them to leave out for itself.
  # With visits, it keeps those who left before `from` for the onset model.
  if (late && features$folds == "3") {
    data <- data[data$x1 > pmax(data$entry, if (features$visits == "none") from else 0) * (1 + 1e-8), ]
  }
  column <- function(argument) if (!is.null(arguments[[argument]])) data[[arguments[[argument]]]]
  modelled <- covariate_names(features)
  covariates <- union(modelled, if ("strata" %in% features[learner_roles]) "group")
  main <- list(columns = seq_along(modelled) - 1)
  formulas <- lapply(features[learner_roles], function(name) {
    own <- rust_formula(name, if (name == "strata") covariates else modelled)
    if (is.null(own) && name != "known") main else own
  })
  estimands <- if (features$scheme == "paper") aipcw:::paper_estimands else aipcw:::all_estimands
  others <- features$target == "untreated" && !is.null(arguments$focal)
  if (has_history(features)) estimands <- grep("^Lambda", estimands, value = TRUE, invert = TRUE)
  rows <- rbind(data, if (has_updates(features)) updated_rows(draw))
  c(formulas, history_request(draw), list(
    main_formula = main,
    outcome = data[c("x1", "d1", "x2", "d2")], arm = as.integer(data$arm) - 1, covariates = rows[covariates],
    entry = if (late) data$entry, from = from, last_healthy = data[["seen"]], onset_model = features$onset_model,
    weights = column("weights"), cluster = column("cluster"), by = column("by"),
    known = if (features$treatment_model == "known") data[paste0("chance_", levels(data$arm))],
    ill_censoring = !is.null(arguments$ill_censor_model), methods = arguments$method,
    estimands = setdiff(estimands, if (features$cif3 == "none") "CIF3"),
    times = arguments$times, illness_at = arguments$illness_at, markov = features$cif3 != "landmark",
    target = switch(features$target, treated = , untreated = if (others) "not_arm" else "arm", features$target),
    focal = if (features$target == "treated" || others) nlevels(data$arm) - 1 else 0,
    se = features$se, scheme = features$scheme, grid_size = arguments$control$grid_size,
    folds = arguments$control$folds, seed = aipcw:::with_seed(draw$number, aipcw:::draw_seeds(1))
  ))
}

# The program's rows, or the text of its error.
run_rust <- function(draw) {
  file <- tempfile(fileext = ".json")
  on.exit(unlink(file))
  writeLines(as_json(rust_request(draw)), file)
  lines <- suppressWarnings(system2(program, shQuote(file), stdout = TRUE, stderr = TRUE))
  if (!is.null(attr(lines, "status"))) {
    return(paste(grep("^(record|estimate|caution),", lines, value = TRUE, invert = TRUE), collapse = " "))
  }
  rows <- read.csv(text = lines, colClasses = c(rep("character", 3), "integer", "character", rep("numeric", 5)))
  rows$arm <- if (draw$features$arms == "1") ifelse(is.na(rows$arm), NA, "all") else arm_names[rows$arm + 1]
  rows
}

lacks_maximum <- function(fit) {
  values <- unlist(fit$nuisance$models$events)
  any(abs(as.numeric(values[grepl("coefficients", names(values))])) > 100, na.rm = TRUE)
}

compare_estimates <- function(fit, rust) {
  allowed <- if (lacks_maximum(fit)) tolerance_without_maximum else tolerance
  table <- all_estimates(fit)
  in_order <- function(rows, name) rows[order(as.character(rows$method), rows$group, name, rows$arm, rows$time), ]
  table$group <- if (is.null(table$group)) NA_character_ else as.character(table$group)
  table$arm <- as.character(table$arm)
  table <- in_order(table, as.character(table$estimand))
  rust <- in_order(rust, rust$name)
  keys <- function(rows, name) paste(rows$method, rows$group, name, rows$arm)
  if (!identical(keys(table, table$estimand), keys(rust, rust$name))) {
    fail_check("rows", "R's ", nrow(table), " rows are not Rust's ", nrow(rust))
  }
  expect_same(table, rust$time, "rows", "another time in Rust", "time", 1e-10)
  for (figure in figures) {
    expect_same(table, rust[[figure]], figure, "another value in Rust", figure, allowed)
  }
}

# R gives each of these once for the whole fit.
caution_keys <- function(rows, kind) {
  is_shared <- kind %in% c("heavy_ties", "fixes_entry", "onset_unclear", "all_died_ill", "rounded_deaths")
  whose <- ifelse(is_shared, "", paste0(" method=", rows$method, " group=", rows$group))
  unique(sprintf("%s arm=%s%s", kind, rows$arm, whose))
}

compare_cautions <- function(fit, rust) {
  own <- aipcw_cautions(fit)
  keys <- list(R = caution_keys(own, own$kind), Rust = caution_keys(rust, rust$name))
  if (!setequal(keys$R, keys$Rust)) {
    only <- vapply(Map(setdiff, keys, rev(keys)), toString, "")
    fail_check("cautions", paste0("only in ", names(only), ": ", only, collapse = "; "))
  }
}

# Returns the draw's `failures`, and if both languages fit it, its `features` and the `kinds` of its cautions.
compare_draw <- function(number) {
  draw <- parity_draw(number)
  fit <- tryCatch(listen(fit_draw(draw))$value, error = identity)
  rust <- run_rust(draw)
  failure <- function(code) {
    tryCatch({
      code
      NULL
    }, error = function(error) paste0(c(error$check, "error")[1], ": ", conditionMessage(error)))
  }
  result <- if (inherits(fit, "error")) {
    both_refuse <- !is.null(known_refusal(fit, draw$features)) && is.character(rust) && !grepl("panicked", rust)
    list(failures = if (!both_refuse) paste("R fails:", conditionMessage(fit), if (is.character(rust)) rust))
  } else if (is.character(rust)) {
    list(failures = paste("Rust alone fails:", rust))
  } else {
    list(features = draw$features, kinds = aipcw_cautions(fit)$kind, failures = c(
      failure(compare_estimates(fit, rust[rust$record == "estimate", ])),
      failure(compare_cautions(fit, rust[rust$record == "caution", ]))
    ))
  }
  if (length(result$failures) > 0) {
    cat("draw ", number, " FAILED: ", describe_features(draw$features[names(feature_table)]), sep = "")
    cat(" near_ties=", draw$features$near_ties, "\n", paste0("  ", result$failures, "\n"), sep = "")
  }
  result
}

never_drawn <- function(results) {
  of_feature <- function(name) {
    drawn <- unlist(lapply(results, function(result) result$features[[name]]))
    sprintf("%s=%s", name, setdiff(required_values[[name]], unlist(strsplit(as.character(drawn), "+", fixed = TRUE))))
  }
  unlist(lapply(names(required_values), of_feature))
}

results <- lapply(if (length(given) == 2) given[1]:given[2] else 1:100, compare_draw)
# A range of one's own need not hold every feature.
absent <- if (length(given) == 0) never_drawn(results)
cat(sprintf("FAILED: no draw has %s\n", absent), sep = "")
cat("Fitted in both languages:", sum(lengths(lapply(results, `[[`, "features")) > 0), "draws\n")
cat("Kinds of caution: ", toString(sort(unique(unlist(lapply(results, `[[`, "kinds"))))), "\n", sep = "")
passed <- sum(lengths(lapply(results, `[[`, "failures")) == 0)
failed <- length(results) - passed + length(absent)
cat(sprintf("test result: done. %d passed; %d failed\n", passed, failed))
quit(status = failed > 0)
