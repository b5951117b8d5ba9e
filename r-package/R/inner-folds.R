# The folds within one training set, on which a learner tunes itself.

# Each row's fold, with `units` whole and `kinds` spread evenly. There are no more folds than units.
draw_inner_folds <- function(units, kinds, count) {
  shuffled <- sample.int(length(kinds))
  (match(units, unique(units[shuffled[order(kinds[shuffled])]])) - 1) %% count + 1
}

# The first result of `draw()` that `is_sound`, or NULL. Chance can put all the rows of some rare kind in one fold.
first_sound_draw <- function(draw, is_sound) {
  for (attempt in 1:20) {
    drawn <- draw()
    if (is_sound(drawn)) {
      return(drawn)
    }
  }
  NULL
}

every_fold_leaves <- function(folds, can_train) {
  all(vapply(unique(folds), function(fold) can_train(folds != fold), TRUE))
}

# Folds that each leave rows that `can_train`, or NULL.
sound_inner_folds <- function(units, kinds, count, can_train) {
  first_sound_draw(
    function() draw_inner_folds(units, kinds, count),
    function(folds) max(folds) >= min(count, 3) && every_fold_leaves(folds, can_train)
  )
}

# Whether the `rows` hold two of each arm, or two events. `kinds` is a factor of arms, or says who has the event.
has_every_kind <- function(kinds, rows) {
  if (is.factor(kinds)) all(table(kinds[rows]) >= 2) else sum(kinds[rows]) >= 2
}

# Sound `folds`, the `units` that they keep whole and their test `can_train`; or NULL if some kind is too scarce. These
# folds only tune the model, so they split clusters where whole ones give none.
inner_folds <- function(task, kinds, count) {
  can_train <- function(rows) has_every_kind(kinds, rows & task$weights > 0)
  for (units in unique(list(task$units, seq_along(kinds)))) {
    folds <- sound_inner_folds(units, kinds, count, can_train)
    if (is.null(folds)) {
      next
    }
    if (anyDuplicated(task$units) && !anyDuplicated(units)) {
      warn(
        "too few clusters have ", if (is.factor(kinds)) "each arm" else "events", ", so the folds that tune it split ",
        "clusters, and it may overfit."
      )
    }
    return(list(units = units, folds = folds, can_train = can_train))
  }
  NULL
}
