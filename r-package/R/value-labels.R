# What value labels and the names of arms mean, where the codes or the alphabet would mislead.

label_attributes <- c("label", "labels", "na_values", "na_range")

# Arithmetic carries a column's labels along, though they no longer fit its values.
does_arithmetic <- function(code) {
  !is_bare(code) && any(all.names(code) %in% c("+", "-", "*", "/", "^", "%%", "%/%"))
}

has_word <- function(text, words) {
  text <- tolower(iconv(as_utf8(text), "UTF-8", "ASCII", "?"))
  grepl(paste0("(^|[^a-z])(", paste(words, collapse = "|"), ")([^a-z]|$)"), text)
}

# For each of the `labels` of the indicator of `event`: 1 if it says that the event came, -1 if not, and 0 if it is not
# understood.
label_senses <- function(labels, event) {
  labels <- sub("non.?fatal", "", labels, ignore.case = TRUE)
  labels <- sub("^(non|not|did not).?(surviv\\w*|alive|living)", "dead", labels, ignore.case = TRUE)
  deaths <- c("dead", "deaths?", "died", "deceased", "expired", "exitus", "mortality")
  illnesses <- c("ill", "illness", "sick", "diseased?", "relapsed?", "recur\\w*", "progress\\w*", "diagnosed", "case")
  denied <- has_word(labels, c("no", "not", "non", "none", "never", "without", "free", "censor\\w*", "false", "nein"))
  affirmed <- has_word(
    labels, c("yes", "true", "ja", "oui", "events?", "fail\\w*", "occurred", "observed", "uncensored", "present")
  )
  own <- has_word(labels, if (event == "death") deaths else illnesses)
  spared <- has_word(labels, c(
    "alive", "living", "surviv\\w*", "absent", if (event == "illness") c("healthy", "well", "remission", deaths)
  ))
  ifelse(denied, -1, ifelse(own | affirmed, 1, -spared))
}

# The code of the event, if the labels of the indicator `x` settle it. `NULL` leaves it to the codes.
labelled_event_code <- function(x, name, event) {
  labels <- with_utf8_names(attr(x, "labels", exact = TRUE))
  labels <- labels[!is.na(labels) & is.na(suppressWarnings(as.numeric(names(labels))))]
  codes <- sort(unique(as.vector(x)))
  if (length(codes) == 1 && length(labels) == 2 && codes %in% labels) {
    codes <- sort(unname(labels))
  }
  if (!length(codes) %in% 1:2 || !any(codes %in% labels)) {
    return(NULL)
  }
  event_code(codes, names(labels)[match(codes, labels)], name, event)
}

# `words` are the labels of the one or two `codes`, or NA. `Inf` says that none is the event.
event_code <- function(codes, words, name, event) {
  senses <- label_senses(ifelse(is.na(words), "", words), event)
  shown <- paste0(codes, ifelse(is.na(words), "", paste0(" (", quoted(words), ")")))
  # What the codes say by themselves: the event is 1 of 0/1, and 2 of 1/2.
  coded <- ifelse(codes == if (2 %in% codes) 2 else 1, 1, -1)
  if (all(senses != 0) && !anyDuplicated(senses)) {
    if (any(senses != coded)) {
      readings <- paste(shown, ifelse(senses > 0, "is the event", "is no event"))
      message("`", name, "` is read by its labels: ", toString(readings), ".")
    }
    return(if (any(senses > 0)) codes[senses > 0] else Inf)
  }
  way_out <- paste0("Say which is the event: write `", name, " == ", codes[1], "` or `", name, " == ", codes[2], "`.")
  if (sum(senses * coded) < 0) {
    abort("The labels of `", name, "` go against its codes: ", toString(shown), ". ", way_out)
  }
  if (sum(senses * coded) == 0 && length(codes) == 2 && (all(codes == 0:1) || all(codes == 1:2))) {
    warn("The labels of `", name, "` are not understood, so ", shown[2], " is read as the event. ", way_out)
    return(codes[2])
  }
  NULL
}

# For each arm: -1 if its name says that it is the untreated one, 1 if the treated, and else 0.
arm_senses <- function(arms) {
  untreated <- has_word(arms, c(
    "un(treated|exposed|vaccinated)", "non.?(treated|exposed|users?)", "placebo", "pbo", "controls?", "ctrl", "sham",
    "no", "not", "none", "never", "without", "usual", "standard", "soc", "conv(entional)?", "obs(ervation)?",
    "comparator", "reference", "false", "free", "wait\\w*", "surveillance", "expectant", "conservative", "tau"
  ))
  treated <- has_word(
    arms, c("treated", "treatment", "exposed", "active", "intervention", "experimental", "yes", "true")
  )
  ifelse(untreated, -1, as.numeric(treated))
}

# Whether the names of the `arms` say that the first is not the untreated one.
looks_reversed <- function(arms) {
  senses <- arm_senses(arms)
  any(senses[-1] < senses[1])
}

# Codes such as 0 and 1 have an order that everyone reads alike. Names do not.
has_named_arms <- function(arms) {
  length(arms) > 1 && !all(grepl("^([-.,0-9]+|TRUE|FALSE)$", arms))
}

# The labels that haven, labelled and Hmisc keep of whole columns, named by the columns that have one.
variable_labels <- function(columns) {
  labels <- Filter(function(label) is_string(label) && nzchar(label), lapply(columns, attr, "label", exact = TRUE))
  vapply(labels, function(label) as_utf8(unname(label)), "")
}
