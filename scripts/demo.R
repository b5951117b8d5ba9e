# Hormonal therapy, recurrence and death in 2,982 patients with breast cancer.

library(aipcw)
options(warn = 1, width = 100)

fit <- aipcw(
  Semicomp(rtime, recur, dtime, death) ~ age + meno + size + grade + nodes + pgr + er,
  data = survival::rotterdam, treatment = "hormon",
  times = 365 * c(3, 5, 8), illness_at = 365 * 2
)
print(fit)

file <- c(commandArgs(trailingOnly = TRUE), "build/rotterdam.png")[1]
figure <- autoplot(fit) + ggplot2::labs(x = "Days since surgery")
ggplot2::ggsave(file, figure, width = 9, height = 5.5, dpi = 110)
cat("\nThe figure is in ", file, ".\n", sep = "")
