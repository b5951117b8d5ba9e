//! One fold's fitted models.

use super::PropensityModel;
use super::hazard::{Censoring, Hazard};
use crate::{FittedModel, Outcome, Role};

pub(super) struct Fold {
    pub number: usize,
    /// The subjects that these models predict, with each cluster in one run.
    pub held_out: Vec<usize>,
    pub treatment: Option<Box<dyn PropensityModel>>,
    pub censoring: Censoring,
    pub ill_censoring: Option<Censoring>,
    pub entry: Option<Hazard>,
    pub events: Vec<Hazard>,
    pub fatal_illness: Option<Hazard>,
}

impl Fold {
    /// Its Cox and logistic models, on one design of `covariates` columns. `fold` is `None` with no cross-fitting.
    pub fn fitted_models(
        &self,
        arms: usize,
        covariates: usize,
        fold: Option<usize>,
    ) -> Vec<FittedModel> {
        let usual = if self.ill_censoring.is_some() {
            Outcome::CensoringHealthy
        } else {
            Outcome::Censoring
        };
        let censoring = [(usual, &self.censoring)]
            .into_iter()
            .chain(self.ill_censoring.iter().map(|own| (Outcome::CensoringIll, own)));
        let mut hazards = Vec::new();
        for (outcome, own) in censoring {
            hazards.push((Role::Hazard(outcome), &own.dropout));
            hazards
                .extend(own.closing.iter().map(|(step, day)| (Role::Closing(outcome, *step), day)));
        }
        let width = arms - 1 + covariates;
        let events = [Outcome::Illness, Outcome::DeathIfSpared, Outcome::DeathIll]
            .into_iter()
            .zip(&self.events);
        // A side model may be Cox's under any learner, and must not pass for the event model.
        let is_cox = self.events.iter().any(|own| own.coefficients(width).is_some());
        let fatal =
            self.fatal_illness.iter().filter(|_| is_cox).map(|own| (Outcome::FatalIllness, own));
        hazards.extend(events.chain(fatal).map(|(outcome, own)| (Role::Hazard(outcome), own)));
        let logistic = self.treatment.as_ref().and_then(|own| own.as_logistic());
        let treatment =
            logistic.filter(|own| own.coefficients.dim() == (arms - 1, covariates)).map(|own| {
                let sets = own.intercepts.iter().zip(own.coefficients.rows());
                (
                    Role::Treatment,
                    sets.flat_map(|(first, rest)| std::iter::once(first).chain(rest))
                        .copied()
                        .collect(),
                )
            });
        let all = hazards
            .into_iter()
            .filter_map(|(role, own)| Some((role, own.coefficients(width)?)))
            .chain(treatment);
        all.map(|(role, coefficients)| FittedModel {
            role,
            design: 0,
            coefficients,
            fold,
            breslow: false,
        })
        .collect()
    }
}
