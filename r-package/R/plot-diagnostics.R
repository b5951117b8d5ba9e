# The overlap and balance plots.

plot_diagnostic <- function(fit, type) {
  refuse_pooled(fit, "Diagnostics")
  if (!has_propensities(fit)) {
    abort("The ", type, " plot needs propensities, but this fit is naive or has no treatment.")
  }
  if (type == "overlap") plot_overlap(fit) else plot_balance(fit)
}

plot_overlap <- function(fit) {
  cohort <- fit$study$cohort
  counts <- cohort$weights > 0
  of_arm <- function(of) {
    data.frame(
      of = paste0("Propensity of ", fit$study$treatment, " = ", cohort$arms[of]),
      arm = factor(cohort$arms, cohort$arms)[cohort$arm[counts]], propensity = fit$nuisance$propensity[counts, of]
    )
  }
  chances <- do.call(rbind, lapply(telling_arms(cohort), of_arm))
  ggplot2::ggplot(chances, ggplot2::aes(.data$propensity, ggplot2::after_stat(.data$density), fill = .data$arm)) +
    ggplot2::geom_histogram(breaks = seq(0, 1, 0.025), position = "identity", alpha = 0.5) +
    ggplot2::facet_wrap("of") +
    plot_style(cohort$arms, fit$study$treatment, "fill") +
    ggplot2::labs(x = "Propensity", y = "Density within the arm", caption = target_caption(fit))
}

plot_balance <- function(fit) {
  balance <- balance_table(fit)
  if (is.null(balance)) {
    abort("The balance plot needs covariates, but this fit has none.")
  }
  stages <- c("Before weighting", "After weighting")
  points <- data.frame(
    covariate = stats::reorder(balance$covariate, abs(balance$before)),
    comparison = paste0(fit$study$treatment, " = ", balance$arm, " against ", fit$study$cohort$arms[1]),
    stage = factor(rep(stages, each = nrow(balance)), stages), difference = c(balance$before, balance$after)
  )
  ggplot2::ggplot(points, ggplot2::aes(.data$difference, .data$covariate, colour = .data$stage, shape = .data$stage)) +
    ggplot2::geom_vline(xintercept = 0, colour = "grey40") +
    ggplot2::geom_vline(xintercept = c(-0.1, 0.1), colour = "grey40", linetype = 2) +
    ggplot2::geom_point(size = 2.5) +
    ggplot2::facet_wrap("comparison") +
    plot_style(stages, NULL, "colour") +
    ggplot2::labs(x = "Standardised mean difference", y = NULL, shape = NULL, caption = target_caption(fit))
}
