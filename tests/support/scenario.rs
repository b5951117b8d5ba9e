//! A cohort with proportional-hazards curves, which can be handed over in any form.

use aipcw::{AfterIllness, ArmNuisance, Cohort, Curve, EventCurves, Nuisance};
use ndarray::{Array1, Array2, ShapeBuilder};

#[derive(Clone)]
pub struct Proportional {
    pub risk: Array1<f64>,
    pub baseline: Array1<f64>,
}

impl Proportional {
    /// The cumulative hazard after `steps` steps.
    pub fn hazard(&self, subject: usize, steps: usize) -> f64 {
        if steps == 0 { 0.0 } else { self.risk[subject] * self.baseline[steps - 1] }
    }

    pub fn survival(&self, subject: usize, steps: usize) -> f64 {
        (-self.hazard(subject, steps)).exp()
    }

    pub fn jump(&self, subject: usize, step: usize) -> f64 {
        self.hazard(subject, step + 1) - self.hazard(subject, step)
    }

    pub fn expand(&self, survival: bool, column_major: bool) -> Array2<f64> {
        let value = if survival { Self::survival } else { Self::hazard };
        let shape = (self.risk.len(), self.baseline.len()).set_f(column_major);
        Array2::from_shape_fn(shape, |(subject, step)| value(self, subject, step + 1))
    }

    pub fn curve(&self, survival: bool, form: Form) -> Curve<'static> {
        match form {
            Form::Factored => Curve::factored(self.risk.clone(), self.baseline.clone()),
            dense => Curve::dense(self.expand(survival, dense == Form::ColumnMajor)),
        }
    }
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Form {
    Factored,
    ColumnMajor,
    RowMajor,
}

pub const FORMS: [Form; 3] = [Form::Factored, Form::ColumnMajor, Form::RowMajor];

#[derive(Clone)]
pub struct Arm {
    pub propensity: Array1<f64>,
    pub censoring: Proportional,
    pub illness: Proportional,
    pub death: Proportional,
    /// Λ3, or −log S2.
    pub third: Proportional,
}

#[derive(Clone)]
pub struct Scenario {
    pub cohort: Cohort,
    pub arms: Vec<Arm>,
    pub from_survival: bool,
}

impl Scenario {
    pub fn arm(&self, arm: usize, form: Form) -> ArmNuisance<'static> {
        let arm = &self.arms[arm];
        let wrap = if self.from_survival { AfterIllness::Survival } else { AfterIllness::Hazard };
        let events = EventCurves {
            illness: arm.illness.curve(false, form),
            death: arm.death.curve(false, form),
            after_illness: wrap(arm.third.curve(self.from_survival, form)),
        };
        let (propensity, uncensored) =
            (arm.propensity.clone().into(), arm.censoring.curve(true, form));
        ArmNuisance { propensity, uncensored, events: Some(events) }
    }

    pub fn nuisance(&self, form: Form) -> Nuisance<'static> {
        Nuisance::new((0..self.arms.len()).map(|arm| self.arm(arm, form)).collect())
    }
}
