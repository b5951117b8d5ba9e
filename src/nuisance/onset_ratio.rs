//! How much likelier a subject is to fall ill at a step in one arm than in another.
//!
//! On continuous times a fitted hazard jumps only where its own training data had an illness. So an arm's jump at
//! another arm's illness, or at a held-out subject's, may be 0. The ratio is then read over a span of steps.

use std::ops::Range;

use super::event_model::EventModel;
use crate::data::Cohort;
use crate::estimand::World;
use crate::numeric::{AnySize, HazardLink};

/// The bound on a ratio between arms. It only keeps weights finite: a caution comes long before.
pub(crate) const LARGEST_RATIO: f64 = 1e3;
/// Times are discrete if this share of each arm's illnesses fall on steps at which the other arm has one.
const SHARED: f64 = 0.95;
/// A span has at least this many illnesses in each arm, or the square root of the smaller arm's total.
const FEWEST_ILLNESSES: f64 = 10.0;

/// The grid, divided into spans with illnesses enough in both arms of a world.
pub(crate) struct OnsetSpans {
    /// One past each span's last step.
    ends: Vec<usize>,
    is_discrete: bool,
}

impl OnsetSpans {
    /// It reads the whole cohort, to which the models were fitted, so that subgroups share it.
    pub fn new(cohort: &Cohort, world: World) -> Self {
        let length = cohort.grid().points().len();
        let mut counts = vec![[0.0; 2]; length];
        for (row, subject) in cohort.subjects().iter().enumerate() {
            let side = world.arms().iter().position(|&arm| arm == subject.arm);
            if let Some(side) =
                side.filter(|_| subject.illness && cohort.whole_weights()[row] > 0.0)
            {
                counts[cohort.steps()[row].illness][side] += cohort.share_of(row);
            }
        }
        let total = |side: usize, only_shared: bool| -> f64 {
            let steps = counts.iter().filter(|count| !only_shared || count[1 - side] > 0.0);
            steps.map(|count| count[side]).sum()
        };
        let is_discrete = (0..2).all(|side| total(side, true) >= SHARED * total(side, false));
        let needed = total(0, false).min(total(1, false)).sqrt().max(FEWEST_ILLNESSES);
        let (mut ends, mut so_far) = (Vec::new(), [0.0; 2]);
        for (step, count) in counts.iter().enumerate() {
            so_far = [so_far[0] + count[0], so_far[1] + count[1]];
            if so_far[0].min(so_far[1]) >= needed {
                ends.push(step + 1);
                so_far = [0.0; 2];
            }
        }
        // The last span takes in what is left.
        ends.pop();
        ends.push(length);
        Self { ends, is_discrete }
    }

    /// The steps over which the ratio at `step` is read: the narrowest choice in which the second model has a hazard.
    pub fn span(&self, models: [EventModel<'_, '_>; 2], row: usize, step: usize) -> Range<usize> {
        let position = self.ends.partition_point(|&end| end <= step);
        let start = position.checked_sub(1).map_or(0, |last| self.ends[last]);
        let choices = [step..step + 1, start..self.ends[position]];
        let mut choices = choices.into_iter().skip(usize::from(!self.is_discrete));
        let found = choices.find(|steps| models[1].jumps(row, steps.clone())[0] > 0.0);
        found.unwrap_or(0..self.ends[self.ends.len() - 1])
    }

    /// A row's chance of illness at `step` under the first model, over that under the second.
    pub fn ratio(&self, models: [EventModel<'_, '_>; 2], row: usize, step: usize) -> f64 {
        let span = self.span(models, row, step);
        let jumps = models.map(|model| model.jumps(row, span.clone()));
        if jumps[1][0] <= 0.0 {
            return 1.0;
        }
        if span.len() == 1 {
            return models[0].transition(jumps[0]).illness / models[1].transition(jumps[1]).illness;
        }
        let (of_hazards, own) =
            (jumps[0][0] / jumps[1][0], models[1].jumps(row, step..step + 1)[0]);
        match own > 0.0 {
            true => AnySize.probability(of_hazards * own) / AnySize.probability(own),
            false => of_hazards,
        }
    }

    /// The derivatives of that ratio's logarithm: in the log ratio of the span's hazards, and in the logarithm of the
    /// second model's jump at `step`. They are 1 and 0 only where jumps are small.
    pub fn elasticities(
        &self,
        models: [EventModel<'_, '_>; 2],
        row: usize,
        step: usize,
    ) -> [f64; 2] {
        let span = self.span(models, row, step);
        let [above, below] = models.map(|model| model.jumps(row, span.clone())[0]);
        if below <= 0.0 {
            return [0.0; 2];
        }
        let own = models[1].jumps(row, step..step + 1)[0];
        let [crossed, own] = [above / below * own, own]
            .map(|jump| if jump > 0.0 { jump / jump.exp_m1() } else { 1.0 });
        [crossed, crossed - own]
    }
}
