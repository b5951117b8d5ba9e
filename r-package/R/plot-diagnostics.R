# The overlap and balance plots.

need_propensities <- function(fit, type) {
  if (!has_propensities(fit)) {
    abort("The ", type, " plot needs propensities, but this fit is naive or has no treatment.")
  }
}

plot_overlap <- function(fit, look) {
  refuse_pooled(fit, "Propensities")
  need_propensities(fit, "overlap")
  cohort <- fit$study$cohort
  counts <- cohort$weights > 0
  of_arm <- function(of) {
    data.frame(
      of = paste("Propensity of", look$full_arms[of]),
      arm = in_order(look$arms)[cohort$arm[counts]], propensity = fit$nuisance$propensity[counts, of]
    )
  }
  chances <- do.call(rbind, lapply(telling_arms(cohort), of_arm))
  chances$of <- in_order(chances$of)
  mapping <- ggplot2::aes(.data$propensity, ggplot2::after_stat(.data$density), fill = .data$arm)
  plot <- ggplot2::ggplot(chances, mapping) +
    ggplot2::geom_histogram(breaks = seq(0, 1, 0.025), position = "identity", alpha = 0.5) +
    ggplot2::scale_x_continuous(labels = number_text) +
    facet_panels("of", nlevels(chances$of)) +
    plot_style(look$arms, look$title, "fill", look$black_white) +
    ggplot2::labs(x = "Propensity", y = "Density within the arm", caption = target_caption(fit))
  as_figure(plot)
}

plot_balance <- function(fit, look) {
  need_propensities(fit, "balance")
  balance <- balance_table(fit)
  if (is.null(balance)) {
    abort("The balance plot needs covariates, but this fit has none.")
  }
  # Two variables with one label would share a row.
  labels <- label_of(balance$variable, look)
  balance$variable <- if (length(unique(labels)) == length(unique(balance$variable))) labels else balance$variable
  stages <- c("Before weighting", "After weighting")
  points <- data.frame(
    covariate = factor(covariate_labels(balance), rev(unique(covariate_labels(balance)))),
    comparison = in_order(paste(name_arms(balance$arm, look, look$full_arms), "against", look$full_arms[1])),
    stage = factor(rep(stages, each = nrow(balance)), stages), difference = c(balance$before, balance$after)
  )
  mapping <- ggplot2::aes(.data$difference, .data$covariate, colour = .data$stage, shape = .data$stage)
  plot <- ggplot2::ggplot(points, mapping) +
    ggplot2::geom_vline(xintercept = 0, colour = "grey40") +
    ggplot2::geom_vline(xintercept = c(-0.1, 0.1), colour = "grey40", linetype = 2) +
    ggplot2::geom_point(size = 2) +
    facet_panels("comparison", nlevels(points$comparison)) +
    ggplot2::scale_y_discrete(labels = row_labels) +
    plot_style(stages, NULL, "colour", look$black_white) +
    ggplot2::labs(x = "Standardised mean difference", y = NULL, caption = target_caption(fit))
  as_figure(plot)
}
