report <- function(s) ""
