library(testthat)
library(aipcw)

test_check("aipcw")
