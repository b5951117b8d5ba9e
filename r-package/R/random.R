# Seeds that give the same numbers everywhere and leave the user's stream alone.

keeping_stream <- function(code) {
  before <- globalenv()$.Random.seed
  kind <- RNGkind()
  on.exit({
    if (is.null(before)) {
      suppressWarnings(RNGkind(kind[1], kind[2], kind[3]))
      rm(".Random.seed", envir = globalenv())
    } else {
      assign(".Random.seed", before, envir = globalenv())
    }
  })
  code
}

# A `seed` of NULL stands for code that draws nothing.
with_seed <- function(seed, code) {
  if (is.null(seed)) {
    return(code)
  }
  keeping_stream({
    set.seed(seed, kind = "Mersenne-Twister", normal.kind = "Inversion", sample.kind = "Rejection")
    code
  })
}

draw_seeds <- function(count) {
  sample.int(.Machine$integer.max, count)
}
