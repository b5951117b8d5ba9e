//! The baseline hazard that goes with a proportional hazards model's risk scores.

use crate::{Fault, Input, Place, Result};

/// A stay at risk over the grid positions `start..end`.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Spell {
    /// The first position at risk, from 0.
    pub start: usize,
    /// One past the last position at risk. A spell with `end <= start` counts for nothing.
    pub end: usize,
    /// Whether the event came at the last position.
    pub event: bool,
}

impl Spell {
    pub(crate) fn is_empty(self) -> bool {
        self.end <= self.start
    }
}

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
    Input::RiskScore.check_each_non_negative(risk, spells.len())?;
    Input::Weights.check_each_non_negative(weights, spells.len())?;
    crate::require_memory(48.0 * length as f64, "the baseline hazard", "use a coarse grid")?;
    let mut survivors = RangeSums::new(length);
    let mut ties = vec![Ties::default(); length];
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
            let ties = &mut ties[spell.end - 1];
            *ties = Ties {
                count: ties.count + 1,
                weight: ties.weight + weight,
                risk: ties.risk + weight * risk,
            };
        }
    }
    let mut total = 0.0;
    let cumulate = |(ties, survivors): (&Ties, f64)| {
        for left in 1..=ties.count {
            total += ties.weight / (ties.count as f64 * survivors + left as f64 * ties.risk);
        }
        total
    };
    Ok(ties.iter().zip(survivors.totals()).map(cumulate).collect())
}

#[derive(Debug, Clone, Copy, Default)]
struct Ties {
    count: usize,
    weight: f64,
    risk: f64,
}

/// Sums over ranges, in a binary tree. Running totals would subtract the risk of those who leave,
/// and lose every digit when a model that separates spreads its risk scores widely.
pub(crate) struct RangeSums(Vec<f64>);

impl RangeSums {
    pub fn new(length: usize) -> Self {
        Self(vec![0.0; 2 * length])
    }

    pub fn add(&mut self, start: usize, end: usize, value: f64) {
        let length = self.0.len() / 2;
        let (mut left, mut right) = (start + length, end + length);
        while left < right {
            // Multiplying by the low bit spares a branch that cannot be predicted.
            self.0[left] += value * (left & 1) as f64;
            self.0[right - 1] += value * (right & 1) as f64;
            (left, right) = (left.div_ceil(2), right / 2);
        }
    }

    pub fn totals(mut self) -> Vec<f64> {
        for node in 2..self.0.len() {
            self.0[node] += self.0[node / 2];
        }
        self.0.split_off(self.0.len() / 2)
    }
}
