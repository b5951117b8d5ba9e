# Writes docs/rotterdam.md and its figures from the vignette, so that it can be read with its output.

vignette <- readLines("r-package/vignettes/rotterdam.Rmd", encoding = "UTF-8")
header <- seq_len(which(vignette == "---")[2])
title <- sub("^title: \"(.*)\"$", "# \\1", grep("^title:", vignette, value = TRUE))

setwd("docs")
knitr::opts_chunk$set(fig.path = "figures/rotterdam-", dpi = 110, error = FALSE)
body <- knitr::knit(text = vignette[-header], quiet = TRUE)
body <- gsub("\n{3,}", "\n\n", gsub("plot of chunk ", "Figure: ", body))
page <- c("<!-- `make pages` writes this from r-package/vignettes/rotterdam.Rmd. -->", title, sub("^\n+", "\n", body))
writeLines(sub("\n+$", "", page), "rotterdam.md")
