//! The part of each unit's influence that comes through the fitted Cox and logistic models.
//!
//! It is the estimates' gradient in each model's coefficients and baseline, times the unit's influence on
//! those. The gradient takes one walk back through cells of steps.

mod anchors;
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
use crate::estimate::plan::{Plan, Report};
use crate::kernel::dispatch::{Width, vectorised};
use crate::nuisance::{FittedModel, Fitting, Role};
use crate::{Method, Outcome, Result, Scheme, require_memory};

pub(crate) struct Corrections<'a> {
    hazards: Vec<cox::Fit<'a>>,
    treatments: Vec<logistic::Fit<'a>>,
    /// If there are clusters, each subject after its unit, in order.
    members: Vec<(usize, usize)>,
    width: Width,
    /// The number of chunks over all arms.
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

impl<'a> Corrections<'a> {
    /// `None` if no model is counted.
    pub fn new(solved: &'a Solved<'_>) -> Result<Option<Self>> {
        let (plan, cohort) = (solved.plan, solved.plan.cohort);
        let Some(fitting) = solved.fitting.as_ref().filter(|own| !counted(plan, own).is_empty())
        else {
            return Ok(None);
        };
        fitting.check(cohort)?;
        let (weights, closing) = (gradient::sample(solved), cohort.closing_steps());
        let subjects = weights.iter().filter(|&&own| own > 0.0).count();
        let cells_ending = |ends: &[usize]| {
            prices::cells(
                plan,
                &solved.arms,
                if cohort.is_subgroup() { weights.len() } else { subjects },
                ends,
            )
        };
        let cells = cells_ending(&closing);
        if cells.is_empty() {
            return Ok(None);
        }
        let strata = counted(plan, fitting)
            .iter()
            .map(|own| fitting.designs[own.design].stratum_count())
            .sum();
        let anchors = anchors::choose(plan, &cells, &closing, subjects, strata);
        // The gradient breaks off at each reported time.
        let breaks = anchors.iter().filter_map(|&own| plan.reports[own].steps.checked_sub(1));
        let cells = cells_ending(&breaks.chain(closing.clone()).collect::<Vec<_>>());
        let (chunks, mut models) = (prices::chunks(plan, anchors.len()), Vec::<Model<'_>>::new());
        for fitted in counted(plan, fitting) {
            let first_row = models.last().map_or(0, |last| last.first_row + last.rows());
            models.push(Model::new(cohort, fitting, fitted, cells.len(), first_row));
        }
        let (arms, row) = (cohort.arm_count(), cohort.arm_count() * chunks.len());
        let rows = 10 * models.iter().map(Model::rows).sum::<usize>();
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
        let (width, mut hazards, mut treatments) =
            (Width::new(plan.options.instructions, 0), Vec::new(), Vec::new());
        for model in models {
            let (role, own) =
                (model.fitted.role, &gradient[model.first_row * row..][..model.rows() * row]);
            if role == Role::Treatment {
                treatments.push(vectorised!(width, |_span| logistic::Fit::new(model, own)));
                continue;
            }
            let cells = if matches!(role, Role::Closing(..)) {
                Vec::from_iter(std::iter::once(0..1))
            } else {
                cells.clone()
            };
            hazards.push(cox::Fit::new(model, &role.spells(cohort, &closing), cells, own, width));
        }
        let clustered = (0..weights.len()).filter(|_| cohort.is_clustered());
        let mut members: Vec<_> =
            clustered.map(|subject| (cohort.unit(subject), subject)).collect();
        members.sort_unstable();
        Ok(Some(Self { hazards, treatments, members, width, row, arms, anchors, places }))
    }
}
