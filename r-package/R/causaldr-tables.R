# Estimates in causalDR's columns and row order.

# One method's columns, from its values by estimand, time and arm.
causaldr_columns <- function(values, settings, request) {
  rows <- match(settings$repeated$times %||% settings$times, settings$times)
  by_arm <- function(position, name) {
    stats::setNames(lapply(1:2, function(arm) values[position, rows, arm]), paste0(name, "_", 0:1))
  }
  named <- function(estimand, name = estimand) by_arm(match(estimand, settings$estimand), name)
  risk <- function(position, name, suffix = "") {
    columns <- by_arm(position, name)
    if (request$add_contrast) {
      columns[paste0(name, c("_diff", "_ratio"))] <- list(columns[[2]] - columns[[1]], columns[[2]] / columns[[1]])
    }
    stats::setNames(columns, paste0(names(columns), suffix))
  }
  first_events <- intersect(c("CIF1", "CIF2"), request$risks)
  after_illness <- match(settings$repeated$illness_at, settings$illness_at)
  suffixes <- if (length(after_illness) > 1) {
    paste0(".T1.", seq_along(after_illness))
  } else {
    rep("", length(after_illness))
  }
  columns <- c(
    c(named("Lambda1"), named("Lambda2"), named("Lambda3"))[c(1, 3, 5, 2, 4, 6)],
    named("event_free", "S_t"),
    unlist(Map(risk, match(first_events, settings$estimand), first_events), recursive = FALSE),
    unlist(Map(function(position, suffix) risk(position, "CIF3", suffix), after_illness, suffixes), recursive = FALSE)
  )
  c(list(time = settings$times[rows]), stats::setNames(columns, paste0("est_", names(columns))))
}

stack_columns <- function(parts) {
  list2DF(do.call(Map, c(list(c), unname(parts))))
}

# `values` is named by method.
causaldr_table <- function(values, analysis, request) {
  of_method <- function(values, label) {
    columns <- causaldr_columns(values, analysis$settings, request)
    labelled <- length(request$labels) > 1 || !is.null(request[["name"]])
    c(if (labelled) list(method = rep(label, length(columns$time))), columns)
  }
  stack_columns(Map(of_method, values, unname(request$labels)))
}

# In replicates, and in the order of the summary, causalDR calls CIF3 "risk".
as_risk_names <- function(names) {
  sub("CIF3", "risk", names, fixed = TRUE)
}

causaldr_errors <- function(est, replicates, analysis, request) {
  tables <- lapply(replicates$values, causaldr_table, analysis, request)
  if (request$boot_raw) {
    raw <- stack_columns(tables)
    names(raw) <- as_risk_names(names(raw))
    return(data.frame(boot_id = rep(replicates$numbers, each = nrow(est)), raw, estimand = toString(request$estimand)))
  }
  long <- causaldr_long(est)
  is_risk <- startsWith(long$estimand, "CIF")
  scales <- ifelse(
    grepl("_ratio", long$estimand), "log", ifelse(is_risk & !grepl("_diff", long$estimand), "loglog", "plain")
  )
  errors <- crate(
    "summarise_replicates",
    estimates = long$est, replicates = do.call(rbind, lapply(tables, long_values)), scales = scales,
    level = 1 - request$alpha
  )
  as_tibble(cbind(long, errors[c("se", "lower", "upper", if (request$CI_raw) c("lower_raw", "upper_raw"))]))
}

long_columns <- function(est) {
  columns <- grep("^est_", names(est), value = TRUE)
  columns[order(tolower(as_risk_names(columns)), method = "radix")]
}

long_values <- function(est) {
  as.vector(do.call(rbind, unclass(est)[long_columns(est)]))
}

# A row for each method, time and estimand.
causaldr_long <- function(est) {
  columns <- long_columns(est)
  keys <- lapply(est[intersect(c("method", "time"), names(est))], rep, each = length(columns))
  data.frame(keys, estimand = sub("^est_", "", columns), est = long_values(est))
}
