//! One fold's fitted models.

use super::PropensityModel;
use super::hazard::{Censoring, Hazard};
use crate::{Design, FittedModel, Outcome, Role};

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
    /// Its Cox and logistic models. The last of the `designs` is that of the ill's dropout, and the first
    /// that of all the rest. `fold` is `None` with no cross-fitting.
    pub fn fitted_models(
        &self,
        arms: usize,
        designs: &[Design<'_>],
        fold: Option<usize>,
    ) -> Vec<FittedModel> {
        let width = |design: usize| arms - 1 + designs[design].common.ncols();
        let mut hazards = Vec::new();
        let of_ill = self.ill_censoring.iter().map(|own| (designs.len() - 1, own));
        for (design, own) in [(0, &self.censoring)].into_iter().chain(of_ill) {
            hazards.push((Role::Hazard(own.outcome), design, &own.dropout));
            let days = own.closing.iter();
            hazards
                .extend(days.map(|(step, day)| (Role::Closing(own.outcome, *step), design, day)));
        }
        let events = [Outcome::Illness, Outcome::DeathIfSpared, Outcome::DeathIll]
            .into_iter()
            .zip(&self.events);
        // A side model may be Cox's under any learner, and must not pass for the event model.
        let is_cox = self.events.iter().any(|own| own.coefficients(width(0)).is_some());
        let fatal =
            self.fatal_illness.iter().filter(|_| is_cox).map(|own| (Outcome::FatalIllness, own));
        let others = events.chain(fatal).chain(self.entry.iter().map(|own| (Outcome::Entry, own)));
        hazards.extend(others.map(|(outcome, own)| (Role::Hazard(outcome), 0, own)));
        let logistic = self.treatment.as_ref().and_then(|own| own.as_logistic());
        let shape = (arms - 1, designs[0].common.ncols());
        let treatment = logistic.filter(|own| own.coefficients.dim() == shape).map(|own| {
            let sets = own.intercepts.iter().zip(own.coefficients.rows());
            let flat = sets.flat_map(|(first, rest)| std::iter::once(first).chain(rest));
            (Role::Treatment, 0, flat.copied().collect())
        });
        let hazards = hazards.into_iter();
        let all = hazards.filter_map(|(role, design, own)| {
            Some((role, design, own.coefficients(width(design))?))
        });
        all.chain(treatment)
            .map(|(role, design, coefficients)| FittedModel {
                role,
                design,
                coefficients,
                fold,
                breslow: false,
            })
            .collect()
    }
}
