//! Reading a group's curves one step at a time, dense or factored alike.

use ndarray::{ArrayView1, Axis};
use pulp::Simd;

use super::dense::Dense;
use super::group::Group;
use crate::conditions::{Input, Result};
use crate::nuisance::{AfterIllness, Block, Curve, Form};
use crate::numeric::{Exponential, HazardLink, Lanes, Span, Vector, Width, pop_if};

enum Source<'a> {
    Dense(Dense<'a>),
    /// `later` has the first step and the risk scores of each piece of time to come, the next one last.
    Factored {
        baseline: ArrayView1<'a, f64>,
        before: f64,
        largest_risk: f64,
        later: Vec<(usize, Lanes)>,
    },
}

/// The change in a curve at the current step, as lanes × scale. For a factored curve the lanes are
/// the risk scores, so a step costs nothing.
pub(crate) struct Jumps<'a> {
    source: Source<'a>,
    lanes: Lanes,
    scale: f64,
    /// The largest change in the group.
    pub bound: f64,
}

impl<'a> Jumps<'a> {
    pub fn new((input, curve): (Input, &'a Curve<'_>), group: Group<'a>) -> Self {
        let (source, lanes) = match &curve.form {
            Form::Dense(values) => {
                (Source::Dense(Dense::new(values.view(), input, group)), Lanes::ZERO)
            }
            Form::Factored { risk, starts, baselines, .. } => {
                let of_piece = |piece: usize| {
                    Lanes::from_values(group.rows.iter().map(|&row| risk[[row, piece]]))
                };
                let later = starts
                    .iter()
                    .enumerate()
                    .rev()
                    .map(|(at, &start)| (start, of_piece(at + 1)))
                    .collect();
                let (baseline, lanes) =
                    (baselines.index_axis(Axis(0), curve.stratum(group.rows[0])), of_piece(0));
                (
                    Source::Factored {
                        baseline,
                        before: 0.0,
                        largest_risk: largest(&lanes),
                        later,
                    },
                    lanes,
                )
            }
        };
        Self { source, lanes, scale: 1.0, bound: 0.0 }
    }

    #[inline(always)]
    pub fn advance<S: Simd>(&mut self, span: Span<S>, step: usize) -> Result<()> {
        self.bound = match &mut self.source {
            Source::Dense(dense) => {
                let largest_change = dense.advance(span, &mut self.lanes)?;
                // The lanes are stale where nothing moved.
                self.scale = f64::from(largest_change > 0.0);
                largest_change
            }
            Source::Factored { baseline, before, largest_risk, later } => {
                while let Some((_, lanes)) = pop_if(later, |piece| piece.0 <= step) {
                    (*largest_risk, self.lanes) = (largest(&lanes), lanes);
                }
                self.scale = (baseline[step] - std::mem::replace(before, baseline[step])).max(0.0);
                self.scale * *largest_risk
            }
        };
        Ok(())
    }

    #[inline(always)]
    pub fn any(&self) -> bool {
        self.bound > 0.0
    }

    #[inline(always)]
    pub fn get<S: Simd>(&self, span: Span<S>, i: usize) -> Vector<S> {
        self.scaled().get(span, i)
    }

    #[inline(always)]
    pub fn scaled(&self) -> Scaled<'_> {
        Scaled(&self.lanes, self.scale)
    }

    /// The current values, if the curve is a dense survival curve.
    #[inline(always)]
    pub fn survival_levels(&self) -> Option<&[f64]> {
        match &self.source {
            Source::Dense(dense) if dense.is_survival() => Some(dense.level()),
            _ => None,
        }
    }

    /// Checks the part of a dense curve that has not been read.
    pub fn check_rest(&mut self, width: Width) -> Result<()> {
        match &mut self.source {
            Source::Dense(dense) => dense.check_rest(width),
            Source::Factored { .. } => Ok(()),
        }
    }
}

fn largest(lanes: &Lanes) -> f64 {
    lanes.0.iter().copied().fold(0.0, f64::max)
}

/// One step's jumps, in a form that a loop can keep in registers.
#[derive(Clone, Copy)]
pub(crate) struct Scaled<'a>(&'a Lanes, f64);

impl Scaled<'_> {
    pub const NONE: Self = Self(&Lanes::ZERO, 0.0);

    #[inline(always)]
    pub fn get<S: Simd>(self, span: Span<S>, i: usize) -> Vector<S> {
        span.load(self.0, i) * self.1
    }
}

/// A curve's closing days, the earliest last, with the group's probabilities of remaining uncensored.
pub(super) fn closing_days(curve: &Curve<'_>, group: Group<'_>) -> Vec<(usize, Lanes)> {
    let days = curve.closing.iter().rev();
    days.map(|(step, retention)| {
        (*step, Lanes::from_values(group.rows.iter().map(|&row| retention[row])))
    })
    .collect()
}

/// A survival curve at the current step and the one before.
pub(crate) struct Levels<'a> {
    pub jumps: Jumps<'a>,
    now: Lanes,
    /// Stale unless the curve jumps.
    before: Lanes,
    /// The closing days to come, the next one last, with the probabilities of remaining uncensored.
    closing: Vec<(usize, Lanes)>,
    /// The product of those probabilities over the closing days so far, if there was one.
    retained: Option<Box<Lanes>>,
    /// Whether the curve moved at the current step.
    pub moved: bool,
}

impl<'a> Levels<'a> {
    pub fn new(curve: (Input, &'a Curve<'_>), group: Group<'a>) -> Self {
        Self {
            jumps: Jumps::new(curve, group),
            now: Lanes::ONE,
            before: Lanes::ONE,
            closing: closing_days(curve.1, group),
            retained: None,
            moved: false,
        }
    }

    #[inline(always)]
    pub fn advance<S: Simd>(&mut self, span: Span<S>, step: usize) -> Result<()> {
        self.jumps.advance(span, step)?;
        let closes = self.closing.last().is_some_and(|day| day.0 == step);
        self.moved = self.jumps.any() || closes;
        if !self.moved {
            return Ok(());
        }
        let link = Exponential::up_to(self.jumps.bound);
        let given = self.jumps.survival_levels();
        for i in span.vectors() {
            let before = span.load(&self.now, i);
            let now = match (given, &self.retained) {
                (Some(values), None) => span.read(values, i),
                (Some(values), Some(retained)) => span.read(values, i) * span.load(retained, i),
                (None, _) => before * link.probability(self.jumps.get(span, i)).complement(),
            };
            before.store(&mut self.before, i);
            now.store(&mut self.now, i);
        }
        if closes {
            self.apply_closing_day();
        }
        Ok(())
    }

    #[cold]
    fn apply_closing_day(&mut self) {
        let Some((_, retention)) = self.closing.pop() else { return };
        for lanes in [&mut self.now, self.retained.get_or_insert_with(|| Box::new(Lanes::ONE))] {
            lanes
                .0
                .iter_mut()
                .zip(&retention.0)
                .for_each(|(lane, probability)| *lane *= probability);
        }
    }

    /// The values now and before.
    #[inline(always)]
    pub fn get(&self) -> (&Lanes, &Lanes) {
        (&self.now, if self.moved { &self.before } else { &self.now })
    }
}

/// Reads Λ3 or S2.
pub(crate) enum AfterIllnessReader<'a> {
    Hazard(Box<Jumps<'a>>),
    Survival(Box<Levels<'a>>),
}

/// The curves of the event model.
pub(crate) struct EventReaders<'a> {
    pub illness: Jumps<'a>,
    pub death: Jumps<'a>,
    pub after_illness: AfterIllnessReader<'a>,
    pub fatal: Option<Box<Jumps<'a>>>,
    pub illness_first: bool,
}

impl<'a> EventReaders<'a> {
    /// `None` if the block has no event model.
    pub fn new(block: &'a Block<'_, '_>, group: Group<'a>) -> Option<Self> {
        let curves = block.arms.get(group.arm)?.events.as_ref()?;
        let [illness, death, after_illness] = curves.named();
        let after_illness = match curves.after_illness {
            AfterIllness::Hazard(_) => {
                AfterIllnessReader::Hazard(Box::new(Jumps::new(after_illness, group)))
            }
            AfterIllness::Survival(_) => {
                AfterIllnessReader::Survival(Box::new(Levels::new(after_illness, group)))
            }
        };
        Some(Self {
            illness: Jumps::new(illness, group),
            death: Jumps::new(death, group),
            after_illness,
            fatal: block.fatal(group.arm).map(|curve| Box::new(Jumps::new(curve, group))),
            illness_first: block.illness_first,
        })
    }

    #[inline(always)]
    pub fn advance<S: Simd>(&mut self, span: Span<S>, step: usize) -> Result<()> {
        self.illness.advance(span, step)?;
        self.death.advance(span, step)?;
        if let Some(fatal) = &mut self.fatal {
            fatal.advance(span, step)?;
        }
        match &mut self.after_illness {
            AfterIllnessReader::Hazard(jumps) => jumps.advance(span, step),
            AfterIllnessReader::Survival(levels) => levels.advance(span, step),
        }
    }

    pub fn check_rest(&mut self, width: Width) -> Result<()> {
        self.illness.check_rest(width)?;
        self.death.check_rest(width)?;
        self.fatal.as_mut().map_or(Ok(()), |fatal| fatal.check_rest(width))?;
        match &mut self.after_illness {
            AfterIllnessReader::Hazard(jumps) => jumps.check_rest(width),
            AfterIllnessReader::Survival(levels) => levels.jumps.check_rest(width),
        }
    }
}
