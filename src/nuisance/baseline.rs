//! The baseline hazard that goes with a proportional hazards model's risk scores.

use crate::conditions::{Fault, Input, Place, Result};
use crate::data::Spell;
use crate::numeric::{RangeSums, require_memory};

/// The hazard of a certain event: 1 − exp(−40) rounds to 1.
pub(crate) const CERTAIN: f64 = 40.0;
/// The bound on centred log risk scores. It keeps risks and their products finite under separation.
pub(crate) const LARGEST_SCORE: f64 = 150.0;
const MAX_ITERATIONS: usize = 100;

/// Efron's cumulative baseline hazard at each of `length` grid positions.
///
/// With d events of total weight W and total weighted risk D, among a weighted risk of R, the
/// increment is Σⱼ (W / d) / (R − D·j / d) over j = 0, …, d − 1.
///
/// # Errors
/// If the lengths differ, a spell ends past the grid, a risk or weight is negative or not finite,
/// or an event has risk 0.
///
/// ```
/// use aipcw::{Spell, efron_baseline};
///
/// let spells = [1, 1, 2].map(|end| Spell { start: 0, end, event: end == 1 });
/// let baseline = efron_baseline(&spells, &[1.0; 3], &[1.0; 3], 2)?;
/// assert!((baseline[1] - (1.0 / 3.0 + 1.0 / 2.0)).abs() < 1e-15);
/// # Ok::<(), aipcw::Error>(())
/// ```
pub fn efron_baseline(
    spells: &[Spell],
    risk: &[f64],
    weights: &[f64],
    length: usize,
) -> Result<Vec<f64>> {
    cumulate(spells, risk, weights, length, |events, survivors| {
        let count = events.len() as f64;
        let weight: f64 = events.iter().map(|event| event.weight).sum();
        let risk: f64 = events.iter().map(|event| event.weight * event.risk).sum();
        (1..=events.len()).map(|left| weight / (count * survivors + left as f64 * risk)).sum()
    })
}

/// Kalbfleisch and Prentice's cumulative baseline hazard at each of `length` grid positions.
///
/// A step's jump x solves Σ weight × risk / (1 − exp(−risk·x)) over its events = Σ weight × risk over
/// its risk set. So with equal risks, 1 − exp(−risk·x) is the share that had the event, and whole
/// weights equal repeated rows. Where all have it, the jump is finite but makes it certain.
///
/// # Errors
/// As [`efron_baseline`].
///
/// ```
/// use aipcw::{Spell, exact_baseline};
///
/// let spells = [1, 1, 2].map(|end| Spell { start: 0, end, event: end == 1 });
/// let baseline = exact_baseline(&spells, &[1.0; 3], &[1.0; 3], 2)?;
/// assert!(((-baseline[1]).exp() - 1.0 / 3.0).abs() < 1e-15);
/// # Ok::<(), aipcw::Error>(())
/// ```
pub fn exact_baseline(
    spells: &[Spell],
    risk: &[f64],
    weights: &[f64],
    length: usize,
) -> Result<Vec<f64>> {
    cumulate(spells, risk, weights, length, exact_jump)
}

/// Solves Σ weight × risk / (exp(risk·x) − 1) = `survivors`. The logarithm of the left side is convex
/// and falls, so Newton's method climbs to the root from any x below it.
pub(crate) fn exact_jump(events: &[Failure], survivors: f64) -> f64 {
    let risks = || events.iter().map(|event| event.risk);
    let (min_risk, max_risk) = (risks().fold(f64::INFINITY, f64::min), risks().fold(0.0, f64::max));
    let (weight, max_jump) =
        (events.iter().map(|event| event.weight).sum::<f64>(), CERTAIN / min_risk);
    // The root if every event had the highest risk.
    let mut jump = (weight * max_risk / survivors).ln_1p() / max_risk;
    for _ in (0..MAX_ITERATIONS).take_while(|_| min_risk < max_risk) {
        let (mut value, mut slope) = (0.0, 0.0);
        for &Failure { weight, risk, .. } in events {
            let rate = risk / (risk * jump).exp_m1();
            (value, slope) = (value + weight * rate, slope + weight * rate * (rate + risk));
        }
        let step = (value / survivors).ln() * value / slope;
        jump += step.max(0.0);
        // The error that is left is about the square of the last step.
        if step.is_nan() || step <= 1e-8 * jump || jump >= max_jump {
            break;
        }
    }
    jump.min(max_jump)
}

#[derive(Debug, Clone, Copy)]
pub(crate) struct Failure {
    pub step: usize,
    pub weight: f64,
    pub risk: f64,
}

/// `jump` takes a step's events, and Σ weight × risk over the rest of its risk set.
fn cumulate(
    spells: &[Spell],
    risk: &[f64],
    weights: &[f64],
    length: usize,
    jump: impl Fn(&[Failure], f64) -> f64,
) -> Result<Vec<f64>> {
    Input::RiskScore.check_each_non_negative(risk, spells.len())?;
    Input::Weights.check_each_non_negative(weights, spells.len())?;
    require_memory(48.0 * length as f64, "the baseline hazard", "use a coarse grid")?;
    let mut survivors = RangeSums::new(length);
    let mut failures = Vec::new();
    for (subject, ((spell, &risk), &weight)) in spells.iter().zip(risk).zip(weights).enumerate() {
        let place = Place::subject(subject);
        if spell.end > length {
            return Err(Input::ExitTime.fault(place, spell.end as f64, Fault::OffGrid));
        }
        if spell.is_empty() || weight == 0.0 {
            continue;
        }
        survivors.add(spell.start, spell.end - usize::from(spell.event), weight * risk);
        if spell.event {
            if risk == 0.0 {
                return Err(Input::RiskScore.fault(place, risk, Fault::InfiniteWeight));
            }
            failures.push(Failure { step: spell.end - 1, weight, risk });
        }
    }
    failures.sort_unstable_by_key(|failure| failure.step);
    let (survivors, mut baseline) = (survivors.totals(), vec![0.0; length]);
    for events in failures.chunk_by(|a, b| a.step == b.step) {
        baseline[events[0].step] = jump(events, survivors[events[0].step]);
    }
    (1..length).for_each(|step| baseline[step] += baseline[step - 1]);
    Ok(baseline)
}
