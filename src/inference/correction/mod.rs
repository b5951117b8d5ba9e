//! The nuisance correction: the part of each unit's influence that comes through the fitted models.
//!
//! It is the estimates' gradient in each Cox or logistic model's coefficients and baseline, times the
//! unit's influence on those. The gradient takes one adjoint pass over cells of steps. See docs/method.md.

mod adjoint;
mod adjoint_step;
mod cells;
mod cox;
mod estimand_gradient;
mod jumps;
mod knots;
mod logistic;
mod model;
mod model_gradient;
mod path_adjoint;
mod sample;
mod truncation;

use std::ops::Range;

use ndarray::Array3;

use crate::conditions::Result;
use crate::data::Outcome;
use crate::inference::Solved;
use crate::nuisance::{FittedModel, Fitting, Role};
use crate::numeric::{PartialSum, WIDE, Wide, Width, require_memory, vectorised};
use crate::pass::entry_weights_by_row;
use crate::spec::{Method, Plan, Scheme, Target};
use jumps::{DROPOUT, ENTRY};
use model::{Model, hazard_of};
use model_gradient::GradientPass;
use path_adjoint::PathPayoffs;
use sample::{count_positive, sample};

pub(crate) struct NuisanceCorrection<'a> {
    hazards: Vec<cox::CoxInfluence<'a>>,
    treatments: Vec<logistic::LogisticInfluence<'a>>,
    /// The case weights of the treatment model.
    treatment_weights: Vec<f64>,
    /// If there are clusters, the sorted pairs of unit and subject.
    members: Vec<(usize, usize)>,
    width: Width,
    /// The number of chunks over all arms.
    row: usize,
    arms: usize,
    /// The reports that are knots.
    knots: Vec<usize>,
    /// By estimand, knot and arm, the place among an arm's chunks and lanes. A comparison's reference has none.
    places: Array3<Option<usize>>,
    /// When interpolating, whether each estimate is still exactly 0, with no events.
    unmoved: Option<Array3<bool>>,
}

/// The fitted models whose estimation the standard errors account for.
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

impl<'a> NuisanceCorrection<'a> {
    /// `None` if no model is counted.
    pub fn new(solved: &'a Solved<'_>) -> Result<Option<Self>> {
        let (plan, cohort) = (solved.pass.plan, solved.pass.plan.cohort);
        let Some(fitting) =
            solved.fitting.as_ref().filter(|fitting| !counted(plan, fitting).is_empty())
        else {
            return Ok(None);
        };
        fitting.check(cohort)?;
        let importance = |subject: usize| {
            solved.pass.masses[subject].abs()
                + solved.pass.weights.treatment[subject] * solved.pass.weights.censoring[subject]
        };
        let (weights, closing) =
            (sample(cohort, cohort.weights(), importance), fitting.closing(cohort));
        let Some((cells, knots)) = cells_and_knots(solved, fitting, &weights, &closing) else {
            return Ok(None);
        };
        let (chunks, mut models) =
            (estimand_gradient::chunks(plan, knots.len()), Vec::<Model<'_>>::new());
        for fitted in counted(plan, fitting) {
            let place = (cells.len(), models.last().map_or(0, |last| last.first_row + last.rows()));
            let mut model =
                Model::new(cohort, fitting, fitted, place, solved.pass.dropout_is_shared);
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
        let of_arm = |arm| {
            chunks
                .iter()
                .map(|chunk| estimand_gradient::by_cell(&solved.pass, arm, chunk, &knots, &cells))
                .collect()
        };
        let gradient_pass = GradientPass {
            plan,
            models: &models,
            cells: &cells,
            chunks: &chunks,
            estimand_gradient: (0..arms).map(of_arm).collect(),
            paths: &solved.pass.paths,
            path_payoffs: PathPayoffs::all(&solved.pass, &chunks, &knots, &cells),
        };
        let mut gradient = gradient_pass.gradient(solved, &weights)?;

        let width = Width::new(plan.options.instructions, 0);
        let rows_of =
            |model: &Model<'_>| model.first_row * row..(model.first_row + model.rows()) * row;
        let of_treatment = || models.iter().filter(|model| model.hazard.is_none());
        let treatment_weights =
            if of_treatment().next().is_some() { treatment_weights(solved)? } else { Vec::new() };
        let fit = |model: &Model<'a>| {
            let model_rows = &gradient.0[rows_of(model)];
            vectorised!(width, |_span| logistic::LogisticInfluence::new(
                model.clone(),
                model_rows,
                &treatment_weights
            ))
        };
        let treatments: Vec<_> = of_treatment().map(fit).collect();
        if cohort.has_late_entry() && !treatments.is_empty() {
            let people =
                |subject: usize| treatment_weights[subject] / cohort.whole_weights()[subject];
            let everyone = sample(cohort, cohort.whole_weights(), people);
            gradient.merge(gradient_pass.through_treatment(solved, &everyone, &treatments)?);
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
            cox::CoxInfluence::new(
                model.clone(),
                &spells,
                cells,
                &gradient.0[rows_of(model)],
                width,
            )
        };
        let of_hazards = Vec::from_iter(models.iter().filter(|model| model.hazard.is_some()));
        let hazards = solved.pass.blocks.workers.map(&of_hazards, |model| Ok(fit(model)))?;
        let hazards = hazards.into_iter().flatten().collect();

        let mut places = Array3::default((plan.options.estimands.len(), knots.len(), arms));
        for (number, chunk) in chunks.iter().enumerate() {
            for (lane, place) in chunk.lanes.iter().zip(number * WIDE..) {
                for arm in lane.arm.map_or(0..arms, |arm| arm..arm + 1) {
                    places[(lane.estimand, lane.knot, arm)] = Some(place);
                }
            }
        }
        let clustered = (0..weights.len()).filter(|_| cohort.has_shared_units());
        let mut members: Vec<_> =
            clustered.map(|subject| (cohort.unit(subject), subject)).collect();
        members.sort_unstable();
        let unmoved =
            (knots.len() < plan.reports.len()).then(|| knots::unmoved(solved)).transpose()?;
        Ok(Some(Self {
            unmoved,
            hazards,
            treatments,
            treatment_weights,
            members,
            width,
            row,
            arms,
            knots,
            places,
        }))
    }
}

/// `None` if no step comes before the last reported time. `sampled` are the gradient's case weights.
fn cells_and_knots(
    solved: &Solved<'_>,
    fitting: &Fitting<'_>,
    sampled: &[f64],
    closing: &[Range<usize>],
) -> Option<(Vec<Range<usize>>, Vec<usize>)> {
    let (plan, subjects) = (solved.pass.plan, count_positive(sampled));
    let work = match plan.cohort.is_subgroup() {
        true => count_positive(plan.cohort.whole_weights()),
        false => subjects,
    };
    let days: Vec<usize> = closing.iter().map(|period| period.end - 1).collect();
    // A closing day is a cell of its own.
    let mut ends: Vec<usize> = days.iter().flat_map(|&day| [day.saturating_sub(1), day]).collect();
    let cells = cells::divide(plan, &solved.pass.arms, work, &ends);
    let reported_cells =
        Some(&cells[..cells::holding(&cells, plan.steps)]).filter(|cells| !cells.is_empty())?;
    let strata = counted(plan, fitting)
        .into_iter()
        .map(|model| fitting.designs[model.design].stratum_count());
    let knots = knots::choose(plan, reported_cells, &days, subjects, strata.sum());
    // The gradient is discontinuous at each reported time, so a cell must end there.
    ends.extend(knots.iter().filter_map(|&knot| plan.reports[knot].steps.checked_sub(1)));
    ends.extend(solved.pass.functionals.last_steps());
    Some((cells::divide(plan, &solved.pass.arms, work, &ends), knots))
}

/// The case weights that the treatment model was fitted with.
fn treatment_weights(solved: &Solved<'_>) -> Result<Vec<f64>> {
    let (cohort, options) = (solved.pass.plan.cohort, solved.pass.plan.options);
    // The first pass found how many people each subject stands for, unless it skipped some or used no weights.
    let people = match cohort.has_late_entry()
        && (cohort.is_subgroup() || options.method == Method::Gcomp)
    {
        true => &entry_weights_by_row(&cohort.whole(), solved.pass.blocks.source, options)?,
        false => &solved.pass.weights.entry,
    };
    Ok(cohort.whole_weights().iter().zip(people).map(|(weight, people)| weight * people).collect())
}
