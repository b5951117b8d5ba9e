//! A first pass with its diagnostics, and the estimates that the data support.

use ndarray::Array3;

use super::clusters::Leverage;
use super::correction::counted;
use super::estimates::Estimates;
use crate::conditions::Result;
use crate::data::Outcome;
use crate::diagnostics::{ArmSupport, DropoutScores, Positivity, Support};
use crate::estimand::{Inverse, RiskSet};
use crate::nuisance::{Fitting, NuisanceSource, Role};
use crate::pass::FirstPass;
use crate::spec::{Method, Plan};

pub(crate) struct Solved<'a> {
    pub pass: FirstPass<'a>,
    pub fitting: Option<Fitting<'a>>,
    pub positivity: Positivity,
    pub dropout: Option<DropoutScores>,
    /// If a few clusters or subjects hold much of the weight.
    pub leverage: Option<Leverage>,
}

impl<'a> Solved<'a> {
    pub fn new(plan: &'a Plan<'a>, source: &'a dyn NuisanceSource) -> Result<Self> {
        let (mut positivity, mut dropout) = (Positivity::new(plan), DropoutScores::new(plan));
        let pass = FirstPass::new(plan, source, |block| {
            positivity.record(plan, block);
            dropout
                .iter_mut()
                .filter(|_| !plan.has_windows())
                .for_each(|scores| scores.record(block));
        })?;
        if let Some((scores, windows)) = dropout.as_mut().zip(pass.windows.as_ref()) {
            scores.record_stretches(windows);
        }
        positivity.finish(plan);
        let leverage =
            Leverage::new(plan.cohort, &pass.weights).filter(|_| plan.options.cluster_correction);
        let fitting =
            if plan.options.count_models && !plan.has_windows() { source.fitting()? } else { None };
        Ok(Self { pass, fitting, positivity, dropout, leverage })
    }

    /// The roles of the models that the errors count.
    pub fn counted_roles(&self) -> Vec<Role> {
        let models = self.fitting.iter().flat_map(|fitting| counted(self.pass.plan, fitting));
        models.map(|model| model.role).collect()
    }

    /// Nearly all of the g-formula's error comes from its event model, so that must be counted.
    pub fn has_errors(&self) -> bool {
        let events =
            [Outcome::Illness, Outcome::DeathIfSpared, Outcome::DeathHealthy, Outcome::DeathIll];
        self.pass.plan.options.method != Method::Gcomp
            || self.counted_roles().iter().any(|role| events.map(Role::Hazard).contains(role))
    }

    /// The estimates with their support, and no errors yet.
    pub fn estimates(&self) -> Result<Estimates> {
        let FirstPass { plan, arms, weights, functionals, .. } = &self.pass;
        let options = plan.options;
        let (mut values, mut support) =
            (Array3::from_elem(plan.shape(), None), Array3::default(plan.shape()));
        let mut inverses = Array3::<Inverse>::default(plan.shape());
        for (arm, curves) in arms.iter().enumerate() {
            let of_arm = ArmSupport::new(plan, arm, curves, weights, &self.positivity);
            let has_members =
                plan.cohort.members(arm).next().is_some() && self.positivity.has_population();
            let follow_up = plan.cohort.follow_up(arm);
            let is_estimable = |support: Support, time: f64| {
                let outlasts = options.replicate && support.events > 0.0 && time <= follow_up;
                has_members && (options.carry_forward || outlasts || support.bears_an_estimate())
            };
            for (index, &estimand) in options.estimands.iter().enumerate() {
                let is_quantile = estimand.is_functional() && estimand.reference().is_none();
                let of_curve = if is_quantile { Vec::new() } else { of_arm.of(estimand) };
                for (at, report) in plan.reports.iter().enumerate() {
                    let cell = (index, at, arm);
                    if let Some(&(value, found)) = of_curve.get(at) {
                        // A hazard ratio sums over the past, and so outlasts its risk set.
                        let is_followed =
                            has_members && report.time <= follow_up && !found.is_unknown();
                        let is_followed = is_followed
                            && (estimand.risk_set() == RiskSet::Healthy
                                || !plan.cohort.ends_at_illness());
                        let stands = is_estimable(found, report.time)
                            || (is_followed && estimand.hazard().is_some());
                        (values[cell], support[cell]) = (stands.then_some(value), found);
                    } else if let Some(found) = &functionals.values[cell] {
                        let Some(point) = found.rests_on else { continue };
                        support[cell] = of_arm.of_functional(estimand, point);
                        if is_estimable(support[cell], point.time) {
                            values[cell] = found.value.is_finite().then_some(found.value);
                            inverses[cell] = found.inverse.clone();
                        }
                    }
                }
            }
        }
        // So far a comparison holds the values of its curve. It stands where those of both its arms do.
        let values = Array3::from_shape_fn(plan.shape(), |cell| {
            match options.estimands[cell.0].reference() {
                Some(reference) => (values[cell].and(values[(cell.0, cell.1, reference)]))
                    .and(functionals.values[cell].as_ref().map(|found| found.value))
                    .filter(|value| value.is_finite()),
                None => values[cell],
            }
        });
        let estimates = Estimates::new(options.estimands.clone(), plan.times(), values)?;
        let estimates = estimates
            .with_support(support)?
            .with_inverses(inverses)?
            .with_start(plan.cohort.start())?;
        match &self.leverage {
            Some(leverage) => estimates.with_degrees(leverage.degrees().0.view()),
            None => Ok(estimates),
        }
    }
}
