# Hormonal therapy, recurrence and death in 1,546 patients with node-positive breast cancer.

library(aipcw)
options(warn = 1, width = 130)

patients <- subset(survival::rotterdam, nodes > 0)
patients$therapy <- factor(patients$hormon, 0:1, c("No therapy", "Hormonal therapy"))
fit <- aipcw(
  Semicomp(rtime, recur, dtime, death, gap = "healthy", unit = "days") ~
    age + meno + size + grade + log(nodes) + log1p(pgr) + log1p(er) + chemo,
  patients, treatment = therapy, target = "treated",
  times = 365.25 * c(3, 5, 8), illness_at = 365.25 * 2, markov = FALSE
)
print(aipcw_table(fit, unit = "years", illness = "recurrence"), row.names = FALSE, right = FALSE)

file <- c(commandArgs(trailingOnly = TRUE), "build/rotterdam.png")[1]
figure <- autoplot(fit, unit = "years", illness = "recurrence")
ggplot2::ggsave(file, figure, width = 17, height = 13, units = "cm", dpi = 130)
cat("\nThe figure is in ", file, ".\n", sep = "")
