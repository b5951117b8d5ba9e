# Whose risks are estimated.

all_targets <- c("all", "treated", "untreated", "overlap")

# Adds the `population`: its `target` and `focal` arm as the crate reads them, and its `name`.
with_population <- function(settings, study, target, focal) {
  arms <- study$cohort$arms
  if (target %in% c("all", "overlap") && !is.null(focal)) {
    refuse_idle("focal", "focal", "unless `target` is \"treated\" or \"untreated\"")
  }
  if (target == "all") {
    return(settings)
  }
  if (length(arms) == 1 || all(settings$methods == "naive")) {
    refuse_idle("target", "target", if (length(arms) == 1) "with `treatment = NULL`" else "on the naive method")
  }
  if (is.null(focal) && target != "overlap") {
    check_default_focal(arms, target, study$treatment)
  }
  arm <- if (is.null(focal)) 1 + (target == "treated") else check_arm(focal, "focal", arms)
  others <- target == "untreated" && !is.null(focal)
  taken <- if (others) arms[-arm] else arms[arm]
  settings$population <- if (target == "overlap") {
    list(target = "overlap", name = "the overlap population, who could have taken any arm")
  } else {
    name <- sprintf("the %s (%s = %s)", target, study$treatment, paste(taken, collapse = " or "))
    list(target = if (others) "not_arm" else "arm", focal = arm, arms = taken, name = name)
  }
  settings
}

check_default_focal <- function(arms, target, treatment) {
  if (target == "treated" && length(arms) > 2) {
    abort("With three or more arms, `focal` must name the treated one: ", toString(quoted(arms)), ".")
  }
  if (looks_reversed(arms)) {
    abort(
      "The arms of `", treatment, "` are in the order ", toString(quoted(arms)), ", which would make ",
      quoted(arms[1 + (target == "treated")]), " the ", target, " one. Name the treated arm with `focal`."
    )
  }
  if (has_named_arms(arms) && arm_senses(arms)[1] == arm_senses(arms)[2]) {
    taken <- quoted(arms[1 + (target == "treated")])
    message("The ", target, " arm is taken to be ", taken, ", by the order of the arms. `focal` names the treated one.")
  }
}

# The position of an arm that is given by its level.
check_arm <- function(value, name, arms) {
  position <- if (is.atomic(value) && length(value) == 1) match_level(value, arms) else NA
  if (is.na(position)) {
    refuse_argument("`", name, "` must be one of the arms: ", toString(quoted(arms)), ".")
  }
  position
}

# The naive method describes each arm as it is.
target_options <- function(settings, method) {
  if (method != "naive") settings$population[c("target", if (!is.null(settings$population$focal)) "focal")]
}
