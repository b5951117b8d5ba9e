template:
  bootstrap: 5

reference:
  - title: Fit an analysis
    contents:
      - aipcw
      - Semicomp
      - aipcw_control
      - aipcw_pool

  - title: Prepare or simulate data
    contents:
      - semicomp_data
      - semicomp_updates
      - simulate_paper

  - title: Read a fit
    contents:
      - print.aipcw
      - summary.aipcw
      - tidy.aipcw
      - glance.aipcw
      - predict.aipcw
      - extractors
      - onset_model
      - aipcw_cautions

  - title: Tables and figures
    contents:
      - aipcw_table
      - aipcw_baseline
      - aipcw_methods
      - autoplot.aipcw
      - autoplot.aipcw_forest

  - title: Other measures of effect
    contents:
      - quantile.aipcw
      - aipcw_hazards
      - aipcw_wins
      - aipcw_pathways
      - compare_curves

  - title: Subgroups and sensitivity
    contents:
      - compare_groups
      - aipcw_scores
      - aipcw_sensitivity

  - title: Nuisance models
    contents:
      - learners
      - learner_cox
      - learner_logit
      - learner_known
      - learner_onset
      - learner_boost
      - learner_glmnet
      - learner_ranger
      - learner_gbm
      - learner_hare
      - learner_rfsrc
      - learner_twang

  - title: Your own models and estimands
    contents:
      - new_learner
      - aipcw_curves
      - aipcw_solve
      - tidy.aipcw_solution

  - title: The drop-in for causalDR
    contents:
      - causalAIPCW
      - plot_estimates
      - sim_data
