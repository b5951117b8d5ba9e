# The work that is timed. Each case takes a number of subjects, and returns a function that does it once.
# checks.R holds each answer against the truth.

source("benches/r/truth.R")
options(aipcw.progress = FALSE)

paper_data <- function(n, covariates = 2) {
  set.seed(1)
  data <- aipcw::simulate_paper(n)
  for (column in seq_len(covariates)[-(1:2)]) {
    data[[paste0("Z", column)]] <- rnorm(n)
  }
  data
}

our_fit <- function(data, times = 3, illness_at = 0.5, ...) {
  aipcw::aipcw(Semicomp(X1, delta1, X2, delta2) ~ ., data, "A", times = times, illness_at = illness_at, ...)
}

# The five nuisance models, as an R user would fit them. Only their coefficients are kept, so as to add no memory.
five_fits <- function(data) {
  covariates <- grep("^Z", names(data), value = TRUE)
  kept <- function(model, covariance) list(estimate = model$coefficients, error = sqrt(diag(covariance)))
  cox <- function(outcome, rows = data) {
    model <- survival::coxph(reformulate(c("A", covariates), outcome), rows)
    kept(model, model$var)
  }
  logistic <- function() {
    model <- glm(reformulate(covariates, "A"), binomial, data)
    kept(model, chol2inv(model$R))
  }
  list(
    illness = cox("survival::Surv(X1, delta1)"),
    death = cox("survival::Surv(X1, delta2 > delta1)"),
    # coxph() refuses stays that it takes to be of no length.
    death_ill = cox("survival::Surv(X1, X2, delta2)", data[data$X2 > data$X1 + 1e-5, ]),
    censoring = cox("survival::Surv(X2, 1 - delta2)"),
    treatment = logistic()
  )
}

first_events <- function(n, covariates = 2) {
  data <- paper_data(n, covariates)
  data$event <- ifelse(data$delta1 == 1, 1, 2 * data$delta2)
  data$A <- factor(data$A)
  data
}

peer_ate <- function(data, ...) {
  library(riskRegression)
  library(survival)
  riskRegression::ate(
    riskRegression::CSC(Hist(X1, event) ~ A + Z1 + Z2, data),
    treatment = glm(A ~ Z1 + Z2, binomial, data),
    censor = survival::coxph(Surv(X1, event == 0) ~ A + Z1 + Z2, data, x = TRUE),
    data = data, times = 3, cause = 1, se = TRUE, verbose = FALSE, ...
  )
}

# `draw` makes the data, which is not timed.
timed_case <- function(draw, work) {
  function(n) {
    data <- draw(n)
    function() work(data)
  }
}

late_data <- function(n) {
  data <- transform(paper_data(2 * n), entry = pmax(0, runif(2 * n, -1, 2)))
  utils::head(data[data$entry < data$X1, ], n)
}

flexible_fit <- function(data, hazards, treatment) {
  our_fit(data, event_model = hazards, censor_model = hazards, treatment_model = treatment)
}

with_five <- function(n) paper_data(n, covariates = 5)
with_ten <- function(n) paper_data(n, covariates = 10)
causaldr_data <- function(n) {
  set.seed(1)
  aipcw::sim_data(n)
}

# `n` rows, in no order: four for each subject, who falls ill at the end of its second if its number is even.
long_data <- function(n) {
  set.seed(1)
  id <- rep(seq_len(n / 4), each = 4)
  piece <- rep_len(1:4, n)
  span <- 1 + id / n
  state <- ifelse(piece == 2 & id %% 2 == 0, "ill", ifelse(piece == 4 & id %% 3 == 0, "dead", "none"))
  data.frame(id, start = (piece - 1) * span, time = piece * span, state, A = id %% 2, Z = id / n)[sample(n), ]
}

# The hazards of paper_truth() hold for each subject, so that the onset model is right.
dated_data <- function(n) {
  data <- paper_data(n)
  rate <- paper_rate(data$A)
  first <- rexp(n, 1.9 * rate)
  onset <- ifelse(runif(n) < 1 / 1.9, first, Inf)
  death <- first + is.finite(onset) * rexp(n, rate)
  end <- pmin(rexp(n, exp(-2.5 + data$Z1 + data$Z2 + 0.5 * data$A)), 10)
  data[c("X1", "delta1", "X2", "delta2")] <- list(pmin(first, end), +(onset <= end), pmin(death, end), +(death <= end))
  data
}

# The same subjects, each examined about once a year. `seen` is the last visit in health.
visited_data <- function(n) {
  data <- dated_data(n)
  every <- runif(n, 0.8, 1.2)
  data$seen <- every * floor(data$X1 / every)
  data$delta1 <- +(data$seen + every <= data$X2)
  data$X1 <- pmin(data$seen + every, data$X2)
  data
}

visits_fit <- function(data, ...) {
  aipcw::aipcw(Semicomp(X1, delta1, X2, delta2, last_healthy = seen) ~ Z1 + Z2, data, "A", 3, 0.5, ...)
}

constant_onset_fit <- function(n) {
  visits_fit(visited_data(n), onset_model = aipcw::learner_onset(baseline = "constant"), method = "naive", se = "none")
}

# Only the visits that bear on the likelihood, which saves msm time. State 99 is alive, and either healthy or ill.
panel_data <- function(n) {
  data <- cbind(visited_data(n), id = seq_len(n))
  rows <- function(time, state, kept = TRUE) cbind(data[c("id", "A", "Z1", "Z2")], time, state)[kept, ]
  panel <- rbind(
    rows(0, 1), rows(data$seen, 1, data$seen > 0), rows(data$X1, 2, data$delta1 == 1),
    rows(data$X2, ifelse(data$delta2 == 1, 3, ifelse(data$delta1 == 1, 2, 99)))
  )
  panel[order(panel$id, panel$time), ]
}

# The dated subjects, with Z1 measured again `each` times, at any time in their follow-up.
updated_data <- function(n, each = 10) {
  data <- cbind(dated_data(n), id = seq_len(n))
  id <- rep(data$id, each)
  time <- data$X2[id] * (rep(seq_len(each), each = n) - runif(n * each, 0.1, 0.9)) / each
  list(data = data, updates = data.frame(id, time, Z1 = data$Z1[id] + rnorm(n * each, 0, 0.1)))
}

updates_fit <- function(given) our_fit(given$data, id = "id", updates = given$updates)

dated_fit <- function(n) our_fit(dated_data(n))

cases <- list(
  long = timed_case(long_data, function(data) {
    suppressMessages(aipcw::semicomp_data(data, "id", "time", "state", "start", ill = "ill", dead = "dead"))
  }),
  aipcw = timed_case(paper_data, our_fit),
  fixed = timed_case(paper_data, function(data) our_fit(data, se = "fixed")),
  ate = timed_case(first_events, function(data) peer_ate(data, known.nuisance = FALSE)),
  ate_fixed = timed_case(first_events, function(data) peer_ate(data, known.nuisance = TRUE)),
  binregATE = timed_case(function(n) first_events(n, covariates = 10), function(data) {
    suppressPackageStartupMessages(library(mets))
    terms <- paste0("Z", 1:10)
    mets::binregATE(
      reformulate(c("A", terms), "Event(X1, event)"), data,
      cause = 1, time = 3, treat.model = reformulate(terms, "A"), cens.model = ~ strata(A)
    )
  }),
  three_risks = timed_case(paper_data, function(data) {
    our_fit(data, control = aipcw::aipcw_control(estimands = c("CIF1", "CIF2", "CIF3")))
  }),
  whole_curves = timed_case(with_ten, function(data) aipcw::tidy(our_fit(data, times = NULL), band = TRUE)),
  bootstrap = timed_case(paper_data, function(data) our_fit(data, se = "bootstrap")),
  five_fits_200 = timed_case(paper_data, function(data) lapply(1:200, function(round) five_fits(data))),
  causalAIPCW = timed_case(causaldr_data, function(data) {
    aipcw::causalAIPCW(data, covars = c("Z1", "Z2"), time_interest = c(1, 3, 5), time1_interest = 1, n_boot = 0)
  }),
  five_fits_causaldr = timed_case(causaldr_data, five_fits),
  solve = timed_case(paper_data, function(data) {
    lives_on <- function(theta, t1, t2, data) (t1 <= 3) * ((t2 > t1 + 1) - theta)
    aipcw::aipcw_solve(Semicomp(X1, delta1, X2, delta2) ~ ., data, "A", lives_on, start = 0.5, horizon = 4)
  }),
  entry_ignored = timed_case(late_data, function(data) our_fit(data[names(data) != "entry"])),
  entry = timed_case(late_data, function(data) {
    formula <- Semicomp(X1, delta1, X2, delta2, entry = entry) ~ .
    aipcw::aipcw(formula, data, "A", 3, 0.5, ill_censor_model = aipcw::learner_cox())
  }),
  dated = timed_case(dated_data, our_fit),
  visits = timed_case(visited_data, visits_fit),
  updates = timed_case(updated_data, updates_fit),
  five_updates = timed_case(function(n) updated_data(n, 5), updates_fit),
  onset = timed_case(constant_onset_fit, function(fit) aipcw:::fit_onset(fit$study, fit$settings, FALSE)),
  # `fnscale` brings the log-likelihood near 1, which keeps the optimiser's first steps short.
  msm = timed_case(panel_data, function(panel) {
    do.call(msm::msm, list(
      state ~ time, quote(id), panel, rbind(c(0, 0.2, 0.2), c(0, 0, 0.2), 0),
      covariates = ~ A + Z1 + Z2, deathexact = 3, censor = 99, censor.states = 1:2,
      control = list(fnscale = nrow(panel))
    ))
  }),
  subgroups = timed_case(with_ten, function(data) suppressMessages(our_fit(data, by = rep_len(1:10, nrow(data))))),
  sensitivity = timed_case(function(n) our_fit(with_ten(n), markov = FALSE), function(fit) {
    aipcw::aipcw_sensitivity(fit, seq(1, 3, length.out = 20))
  }),
  hazards = timed_case(dated_fit, function(fit) aipcw::aipcw_hazards(fit)),
  wins = timed_case(dated_fit, function(fit) aipcw::aipcw_wins(fit)),
  pathways = timed_case(dated_fit, function(fit) aipcw::aipcw_pathways(fit)),
  forests = timed_case(with_five, function(data) flexible_fit(data, aipcw::learner_rfsrc(), aipcw::learner_twang())),
  boosting = timed_case(with_five, function(data) flexible_fit(data, aipcw::learner_boost(), aipcw::learner_boost())),
  boosting_ten = timed_case(with_ten, function(data) {
    flexible_fit(data, aipcw::learner_boost(), aipcw::learner_boost())
  }),
  survival_ten = timed_case(with_ten, function(data) {
    flexible_fit(data, aipcw::learner_cox(engine = "survival"), aipcw::learner_logit(engine = "stats"))
  }),
  aipcw_ten = timed_case(with_ten, our_fit),
  fixed_ten = timed_case(with_ten, function(data) our_fit(data, se = "fixed")),
  five_fits_ten = timed_case(with_ten, five_fits),
  refusal = timed_case(paper_data, function(data) {
    control <- aipcw::aipcw_control(grid_size = Inf, n_boot = 1e6)
    try(our_fit(data, times = NULL, se = "bootstrap", control = control), silent = TRUE)
  })
)
