//! The part of each unit's influence that comes through the fitted Cox and logistic models.
//!
//! It is the estimates' gradient in each model's coefficients and baseline, times the unit's influence on
//! those. The gradient takes one walk back through cells of steps.

mod anchors;
mod cells;
mod cox;
mod gradient;
mod jumps;
mod life;
mod logistic;
mod model;
mod prices;
mod sample;
mod stage;
mod truncation;
mod wide;

use std::ops::Range;

use gradient::Walker;
use jumps::{DROPOUT, ENTRY};
use model::{Model, hazard_of};
use sample::{count_positive, sample};
use wide::{WIDE, Wide};

use crate::estimate::Solved;
use crate::estimate::plan::{Plan, Report};
use crate::kernel::dispatch::{Width, vectorised};
use crate::kernel::workers::Tally;
use crate::nuisance::{FittedModel, Fitting, Role};
use crate::{Method, Outcome, Result, Scheme, Target, entry_weights, require_memory};

pub(crate) struct Corrections<'a> {
    hazards: Vec<cox::Fit<'a>>,
    treatments: Vec<logistic::Fit<'a>>,
    /// The case weights of the treatment model.
    treatment_weights: Vec<f64>,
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
    let (options, late) = (plan.options, plan.cohort.has_late_entry());
    let weighs = options.method != Method::Gcomp;
    let uses_treatment = weighs || options.target == Target::Overlap;
    let is_used = |model: &&FittedModel| match hazard_of(model.role, false) {
        None => model.role == Role::Treatment && uses_treatment,
        Some(ENTRY) => late && uses_treatment,
        // Under delayed entry, the treatment model's weights come from the model of dropout.
        Some(DROPOUT..) => weighs || (late && uses_treatment),
        Some(_) => plan.uses_events(),
    };
    let can_count =
        options.count_models && options.scheme == Scheme::Exact && options.method != Method::Naive;
    fitting.models.iter().filter(is_used).filter(|_| can_count).collect()
}

impl<'a> Corrections<'a> {
    /// Whether some reported times lie between anchors.
    pub fn interpolates(&self, plan: &Plan<'_>) -> bool {
        self.anchors.len() < plan.reports.len()
    }

    /// `None` if no model is counted.
    pub fn new(solved: &'a Solved<'_>) -> Result<Option<Self>> {
        let (plan, cohort) = (solved.plan, solved.plan.cohort);
        let Some(fitting) = solved.fitting.as_ref().filter(|own| !counted(plan, own).is_empty())
        else {
            return Ok(None);
        };
        fitting.check(cohort)?;
        let bearing = |own: usize| {
            solved.masses[own].abs() + solved.weights.treatment[own] * solved.weights.censoring[own]
        };
        let (weights, closing) =
            (sample(cohort, cohort.weights(), bearing), fitting.closing(cohort));
        let Some((cells, anchors)) = cells_and_anchors(solved, fitting, &weights, &closing) else {
            return Ok(None);
        };
        let (chunks, mut models) = (prices::chunks(plan, anchors.len()), Vec::<Model<'_>>::new());
        for fitted in counted(plan, fitting) {
            let place = (cells.len(), models.last().map_or(0, |last| last.first_row + last.rows()));
            let mut model = Model::new(cohort, fitting, fitted, place, solved.dropout_is_shared);
            model.centre_on(&fitted.role.spells(cohort, &closing));
            models.push(model);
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
        let mut gradient = walker.gradient(solved, &weights)?;

        let width = Width::new(plan.options.instructions, 0);
        let rows_of =
            |model: &Model<'_>| model.first_row * row..(model.first_row + model.rows()) * row;
        let of_treatment = || models.iter().filter(|model| model.hazard.is_none());
        let treatment_weights =
            if of_treatment().next().is_some() { treatment_weights(solved)? } else { Vec::new() };
        let fit = |model: &Model<'a>| {
            let own = &gradient.0[rows_of(model)];
            vectorised!(width, |_span| logistic::Fit::new(model.clone(), own, &treatment_weights))
        };
        let treatments: Vec<_> = of_treatment().map(fit).collect();
        if cohort.has_late_entry() && !treatments.is_empty() {
            let people = |own: usize| treatment_weights[own] / cohort.whole_weights()[own];
            let everyone = sample(cohort, cohort.whole_weights(), people);
            gradient.merge(walker.through_treatment(solved, &everyone, &treatments)?);
        }
        let fit = |model: &Model<'a>| {
            let cells = match model.fitted.role {
                Role::Closing(..) => Vec::from_iter(std::iter::once(0..1)),
                Role::Hazard(Outcome::Entry) => {
                    cells::reversed(&cells, cohort.grid().points().len())
                }
                _ => cells.clone(),
            };
            let spells = model.fitted.role.spells(cohort, &closing);
            cox::Fit::new(model.clone(), &spells, cells, &gradient.0[rows_of(model)], width)
        };
        let hazards = models.iter().filter(|own| own.hazard.is_some()).filter_map(fit).collect();

        let mut places = vec![vec![0; anchors.len()]; plan.options.estimands.len()];
        for (number, chunk) in chunks.iter().enumerate() {
            let estimates = chunk.estimates.iter().zip(number * WIDE..);
            estimates.for_each(|(own, place)| places[own.0][own.1] = place);
        }
        let clustered = (0..weights.len()).filter(|_| cohort.is_clustered());
        let mut members: Vec<_> =
            clustered.map(|subject| (cohort.unit(subject), subject)).collect();
        members.sort_unstable();
        Ok(Some(Self {
            hazards,
            treatments,
            treatment_weights,
            members,
            width,
            row,
            arms,
            anchors,
            places,
        }))
    }
}

/// `None` if no step comes before the last reported time. `sampled` are the gradient's case weights.
fn cells_and_anchors(
    solved: &Solved<'_>,
    fitting: &Fitting<'_>,
    sampled: &[f64],
    closing: &[Range<usize>],
) -> Option<(Vec<Range<usize>>, Vec<usize>)> {
    let (plan, subjects) = (solved.plan, count_positive(sampled));
    let work = match plan.cohort.is_subgroup() {
        true => count_positive(plan.cohort.whole_weights()),
        false => subjects,
    };
    let days: Vec<usize> = closing.iter().map(|period| period.end - 1).collect();
    // A closing day is a cell of its own.
    let mut ends: Vec<usize> = days.iter().flat_map(|&day| [day.saturating_sub(1), day]).collect();
    let cells = cells::divide(plan, &solved.arms, work, &ends);
    let priced =
        Some(&cells[..cells::holding(&cells, plan.steps)]).filter(|own| !own.is_empty())?;
    let strata =
        counted(plan, fitting).into_iter().map(|own| fitting.designs[own.design].stratum_count());
    let anchors = anchors::choose(plan, priced, &days, subjects, strata.sum());
    // The gradient breaks off at each reported time.
    ends.extend(anchors.iter().filter_map(|&own| plan.reports[own].steps.checked_sub(1)));
    Some((cells::divide(plan, &solved.arms, work, &ends), anchors))
}

/// The case weights that the treatment model was fitted with.
fn treatment_weights(solved: &Solved<'_>) -> Result<Vec<f64>> {
    let (cohort, options) = (solved.plan.cohort, solved.plan.options);
    // The first pass found how many people each subject stands for, unless it skipped some or used no weights.
    let people = match cohort.has_late_entry()
        && (cohort.is_subgroup() || options.method == Method::Gcomp)
    {
        true => &entry_weights(&cohort.whole(), solved.feed.source, options)?,
        false => &solved.weights.entry,
    };
    Ok(cohort.whole_weights().iter().zip(people).map(|(weight, people)| weight * people).collect())
}
