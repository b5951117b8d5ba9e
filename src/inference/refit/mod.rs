//! The part of each unit's influence that comes through the fitted Cox and logistic models.
//!
//! It is the estimates' gradient in each model's coefficients and baseline, times the unit's influence on
//! those. The gradient takes one walk back through cells of steps.

mod cox;
mod gradient;
mod life;
mod logistic;
mod model;
mod prices;
mod wide;

use gradient::Walker;
use model::Model;
use wide::{WIDE, Wide};

use crate::estimate::Solved;
use crate::kernel::dispatch::{Width, vectorised};
use crate::nuisance::{FittedModel, Fitting, Role};
use crate::plan::{Plan, Report};
use crate::{Method, Outcome, Result, Scheme, require_memory};

/// The part is smooth in time, so longer curves have it at this many anchors, and interpolated between.
const ANCHORS: usize = 12;
/// Work of this many subjects × cells × estimates is little, and needs no such saving.
const LITTLE_WORK: usize = 20_000_000;
/// The most units × estimates to keep, as far as three anchors allow.
const MOST_KEPT: usize = 80_000_000;

pub(crate) struct Corrections {
    /// By unit, arm and chunk.
    values: Vec<Wide>,
    /// A unit's length in `values`.
    row: usize,
    arms: usize,
    /// The reports that are anchors.
    anchors: Vec<usize>,
    /// By estimand and anchor, its place among an arm's chunks and lanes.
    places: Vec<Vec<usize>>,
}

/// The models that the plan's errors can count.
pub(crate) fn counted<'a>(plan: &Plan<'_>, fitting: &'a Fitting<'_>) -> Vec<&'a FittedModel> {
    let options = plan.options;
    let is_event = |outcome| {
        !matches!(outcome, Outcome::Censoring | Outcome::CensoringHealthy | Outcome::CensoringIll)
    };
    let is_used = |model: &&FittedModel| match (model.role, options.method) {
        (_, Method::Naive) => false,
        (Role::Treatment, Method::Gcomp) => options.target == crate::Target::Overlap,
        (Role::Treatment, _) => true,
        (Role::Hazard(outcome), _) if is_event(outcome) => plan.uses_events(),
        (_, method) => method != Method::Gcomp,
    };
    let can_count =
        options.count_models && options.scheme == Scheme::Exact && !plan.cohort.has_late_entry();
    fitting.models.iter().filter(is_used).filter(|_| can_count).collect()
}

impl Corrections {
    /// `None` if no model is counted.
    pub fn new(solved: &Solved<'_>) -> Result<Option<Self>> {
        let (plan, cohort) = (solved.plan, solved.plan.cohort);
        let Some(fitting) = solved.fitting.as_ref().filter(|own| !counted(plan, own).is_empty())
        else {
            return Ok(None);
        };
        fitting.check(cohort)?;
        let (weights, closing) = (gradient::sample(solved), cohort.closing_steps());
        let subjects = weights.iter().filter(|&&own| own > 0.0).count();
        let cells = prices::cells(
            plan,
            &solved.arms,
            if cohort.is_subgroup() { weights.len() } else { subjects },
            &closing,
        );
        if cells.is_empty() {
            return Ok(None);
        }
        let anchors = anchors(plan, subjects * cells.len());
        let (chunks, mut models) = (prices::chunks(plan, anchors.len()), Vec::<Model<'_>>::new());
        for fitted in counted(plan, fitting) {
            let first_row = models.last().map_or(0, |last| last.first_row + last.rows());
            models.push(Model::new(cohort, fitting, fitted, cells.len(), first_row));
        }
        let (arms, row) = (cohort.arm_count(), cohort.arm_count() * chunks.len());
        let rows = cohort.unit_count() + 8 * models.iter().map(Model::rows).sum::<usize>();
        require_memory(
            (size_of::<Wide>() * row) as f64 * rows as f64,
            "counting the fitted models",
            "hold them fixed, or ask for fewer estimands",
        )?;
        let reports: Vec<Report> = anchors.iter().map(|&report| plan.reports[report]).collect();
        let of_arm = |arm| {
            chunks.iter().map(|chunk| prices::prices(plan, arm, chunk, &reports, &cells)).collect()
        };
        let walker = Walker {
            plan,
            models: &models,
            cells: &cells,
            chunks: &chunks,
            prices: solved.arms.iter().map(of_arm).collect(),
        };
        let gradient = walker.gradient(solved, &weights)?.0;

        let mut places = vec![vec![0; anchors.len()]; plan.options.estimands.len()];
        for (number, chunk) in chunks.iter().enumerate() {
            chunk
                .estimates
                .iter()
                .zip(number * WIDE..)
                .for_each(|(own, place)| places[own.0][own.1] = place);
        }
        let mut corrections = Self {
            values: vec![Wide::ZERO; cohort.unit_count() * row],
            row,
            arms,
            anchors,
            places,
        };
        let width = Width::new(plan.options.instructions, 0);
        for model in &models {
            let (role, own) =
                (model.fitted.role, &gradient[model.first_row * row..][..model.rows() * row]);
            let spells = role.spells(cohort, &closing);
            match role {
                Role::Treatment => vectorised!(width, |_span| logistic::add_influence(
                    model,
                    own,
                    &mut corrections
                )),
                Role::Closing(..) => cox::add_influence(
                    model,
                    &spells,
                    std::slice::from_ref(&(0..1)),
                    own,
                    width,
                    &mut corrections,
                ),
                Role::Hazard(_) => {
                    cox::add_influence(model, &spells, &cells, own, width, &mut corrections)
                }
            }
        }
        Ok(Some(corrections))
    }

    #[inline(always)]
    fn of_unit(&mut self, unit: usize) -> &mut [Wide] {
        &mut self.values[unit * self.row..][..self.row]
    }

    /// The corrections of some `units`, by arm, place and unit, for [`Self::add`].
    pub fn gather(&self, units: &[usize]) -> Vec<f64> {
        let mut gathered = vec![0.0; self.row * WIDE * units.len()];
        for (position, &unit) in units.iter().enumerate() {
            let own = self.values[unit * self.row..][..self.row].iter().flat_map(|wide| wide.0);
            own.enumerate()
                .for_each(|(place, value)| gathered[place * units.len() + position] = value);
        }
        gathered
    }

    /// Adds the `gathered` units' part to their `influences` on one estimate.
    pub fn add(
        &self,
        plan: &Plan<'_>,
        gathered: &[f64],
        (estimand, report, arm): (usize, usize, usize),
        influences: &mut [f64],
    ) {
        let next = self.anchors.partition_point(|&anchor| anchor < report);
        let steps = |report: usize| plan.reports[report].steps;
        // A CIF3 has no error until t1.
        let curve = plan.options.estimands[estimand]
            .illness_at()
            .map(|time| plan.ill_curves[plan.ill_curve(time)]);
        let from = next
            .checked_sub(1)
            .map_or(0, |last| steps(self.anchors[last]))
            .max(curve.map_or(0, |own| own.start));
        let part = match self.anchors[next] == report {
            true => 1.0,
            false => {
                steps(report).saturating_sub(from) as f64
                    / steps(self.anchors[next]).saturating_sub(from).max(1) as f64
            }
        };
        let anchors = [(Some(next), part), (next.checked_sub(1), 1.0 - part)];
        for (anchor, part) in
            anchors.into_iter().filter_map(|own| Some((own.0?, own.1))).filter(|own| own.1 > 0.0)
        {
            let place = arm * self.row / self.arms * WIDE + self.places[estimand][anchor];
            let own = &gathered[place * influences.len()..];
            influences.iter_mut().zip(own).for_each(|(influence, own)| *influence += part * own);
        }
    }
}

/// The reports at which the part is worked out, the last among them.
fn anchors(plan: &Plan<'_>, subject_cells: usize) -> Vec<usize> {
    let (estimands, reports, arms) = plan.shape();
    let each = (estimands * arms).max(1);
    let affordable = (MOST_KEPT / (each * plan.cohort.unit_count())).max(3);
    let count =
        ANCHORS.max(LITTLE_WORK / (each * subject_cells).max(1)).min(affordable).min(reports);
    (1..=count).map(|anchor| anchor * reports / count - 1).collect()
}
