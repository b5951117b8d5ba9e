library(testthat)
library(aipcw)

# All the tests take longer than CRAN allows a whole check. NOT_CRAN=true runs them.
everyday <- "^(aipcw|analysis|conditions|cautions|tidy|quantile|causaldr-fit)$"
test_check("aipcw", filter = if (Sys.getenv("NOT_CRAN") != "true") everyday)
