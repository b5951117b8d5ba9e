//! The nuisance curves of every stretch, kept at once, since a window's end needs all the subjects together.

use crate::conditions::{Error, Result, require};
use crate::nuisance::{Curve, EventModel, Nuisance, NuisanceSource};
use crate::numeric::{AnySize, HazardLink};
use crate::spec::Plan;

pub(super) struct StretchCurves {
    blocks: Vec<Nuisance<'static>>,
    /// Each stretch's block and row.
    places: Vec<(usize, usize)>,
}

/// One stretch's curves in one arm.
#[derive(Clone, Copy)]
pub(super) struct RowCurves<'a> {
    pub row: usize,
    pub events: Option<EventModel<'a, 'static>>,
    /// Of the healthy, and of the ill: dropout, and any deviation.
    pub censoring: [(&'a Curve<'static>, Option<&'a Curve<'static>>); 2],
}

impl StretchCurves {
    pub fn new(plan: &Plan<'_>, source: &dyn NuisanceSource) -> Result<Self> {
        let cohort = plan.cohort;
        let (mut blocks, mut places) = (Vec::new(), vec![None; cohort.hazard_rows()]);
        source.visit_stretches(&mut |nuisance| {
            let stretches = nuisance.rows().unwrap_or(&[]);
            let mut block = nuisance.as_block();
            for (row, &stretch) in
                stretches.iter().enumerate().filter(|(_, stretch)| **stretch < cohort.hazard_rows())
            {
                places[stretch] = Some((blocks.len(), row));
            }
            // Errors name the subject.
            block.subjects = stretches
                .iter()
                .filter(|&&stretch| stretch < places.len())
                .map(|&stretch| cohort.hazard_row(stretch).0)
                .collect();
            block.check(cohort, plan.options.method)?;
            for arm in 0..cohort.arm_count() {
                let is_by_state =
                    block.event_model(arm).is_none_or(|model| !model.is_from_survival());
                require(
                    is_by_state,
                    "events",
                    "must give Lambda3, not S2, with updates or a protocol",
                )?;
                block.curves(arm).try_for_each(|(input, curve)| {
                    curve.check_values(input, arm, cohort.grid().points())
                })?;
            }
            blocks.push(nuisance.to_static());
            Ok(())
        })?;
        let places = places
            .into_iter()
            .collect::<Option<_>>()
            .ok_or(Error::setting("updates", "need curves for each of their stretches"))?;
        Ok(Self { blocks, places })
    }

    pub fn of(&self, stretch: usize, arm: usize) -> RowCurves<'_> {
        let (nuisance, row) = (&self.blocks[self.places[stretch].0], self.places[stretch].1);
        RowCurves {
            row,
            events: nuisance.event_model(arm),
            censoring: [false, true].map(|is_ill| nuisance.censoring(arm, is_ill)),
        }
    }
}

impl RowCurves<'_> {
    /// The cumulative hazard of dropout and of deviation after `steps` steps, closing days apart.
    #[inline]
    pub fn censoring_hazard(self, is_ill: bool, steps: usize) -> f64 {
        let (dropout, deviation) = self.censoring[usize::from(is_ill)];
        dropout.dropout_hazard(self.row, steps)
            + deviation.map_or(0.0, |curve| curve.hazard(self.row, steps))
    }

    /// The probability of staying through `step`, in which that hazard rises by `jump`.
    #[inline]
    pub fn retention(self, is_ill: bool, step: usize, jump: f64) -> f64 {
        let day = self.censoring[usize::from(is_ill)].0.closing.iter().find(|day| day.0 == step);
        // 1 − probability loses its digits as the probability nears 1.
        day.map_or(1.0, |day| day.1[self.row])
            * if jump > 1.0 { (-jump).exp() } else { 1.0 - AnySize.probability(jump) }
    }

    /// What the event model makes of the stretch's covariates: the logarithm of each transition's hazard over all time.
    pub fn log_risks(self, length: usize) -> [f64; 3] {
        let [illness, death, _, death_ill] =
            self.events.map_or([1.0; 4], |model| model.hazards(self.row, length));
        [illness, death, death_ill].map(|hazard| hazard.max(1e-12).ln())
    }
}
