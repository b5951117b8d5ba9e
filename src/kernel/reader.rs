//! Reading a group's curves one step at a time, dense or factored alike.

use ndarray::{ArrayView1, Axis};
use pulp::Simd;

use super::Group;
use super::decay::Decay;
use super::dense::Dense;
use super::dispatch::Width;
use super::simd::{Lanes, Span, Vector};
use crate::nuisance::Form;
use crate::{AfterIllness, Curve, EventCurves, Input, Result};

enum Source<'a> {
    Dense(Dense<'a>),
    Factored { baseline: ArrayView1<'a, f64>, before: f64, largest_risk: f64 },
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
        let (source, lanes) = match &curve.0 {
            Form::Dense(values) => {
                (Source::Dense(Dense::new(values.view(), input, group)), Lanes::ZERO)
            }
            Form::Factored { risk, baselines, .. } => {
                let lanes = Lanes::from_values(group.rows.iter().map(|&row| risk[row]));
                let baseline = baselines.index_axis(Axis(0), curve.stratum(group.rows[0]));
                let largest_risk = lanes.0.iter().copied().fold(0.0, f64::max);
                (Source::Factored { baseline, before: 0.0, largest_risk }, lanes)
            }
        };
        Self { source, lanes, scale: 1.0, bound: 0.0 }
    }

    #[inline(always)]
    pub fn advance<S: Simd>(&mut self, span: Span<S>, step: usize) -> Result<()> {
        self.bound = match &mut self.source {
            Source::Dense(dense) => {
                let farthest = dense.advance(span, &mut self.lanes)?;
                // The lanes are stale where nothing moved.
                self.scale = f64::from(farthest > 0.0);
                farthest
            }
            Source::Factored { baseline, before, largest_risk } => {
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

    /// Checks the part of a dense curve that has not been read.
    pub fn check_rest(&mut self, width: Width) -> Result<()> {
        match &mut self.source {
            Source::Dense(dense) => dense.check_rest(width),
            Source::Factored { .. } => Ok(()),
        }
    }
}

/// One step's jumps, in a form that a loop can keep in registers.
#[derive(Clone, Copy)]
pub(crate) struct Scaled<'a>(&'a Lanes, f64);

impl Scaled<'_> {
    #[inline(always)]
    pub fn get<S: Simd>(self, span: Span<S>, i: usize) -> Vector<S> {
        span.load(self.0, i) * self.1
    }
}

/// A survival curve at the current step and the one before.
pub(crate) struct Levels<'a> {
    pub jumps: Jumps<'a>,
    now: Lanes,
    /// Stale unless the curve jumps.
    before: Lanes,
}

impl<'a> Levels<'a> {
    pub fn new(curve: (Input, &'a Curve<'_>), group: Group<'a>) -> Self {
        Self { jumps: Jumps::new(curve, group), now: Lanes::ONE, before: Lanes::ONE }
    }

    #[inline(always)]
    pub fn advance<S: Simd>(&mut self, span: Span<S>, step: usize) -> Result<()> {
        self.jumps.advance(span, step)?;
        if !self.jumps.any() {
            return Ok(());
        }
        let decay = Decay::up_to(self.jumps.bound);
        let given = match &self.jumps.source {
            Source::Dense(dense) => Some(dense.level()),
            Source::Factored { .. } => None,
        };
        for i in span.vectors() {
            let before = span.load(&self.now, i);
            let now = match given {
                Some(values) => span.read(values, i),
                None => before * decay.chance(self.jumps.get(span, i)).complement(),
            };
            before.store(&mut self.before, i);
            now.store(&mut self.now, i);
        }
        Ok(())
    }

    /// The values now and before.
    #[inline(always)]
    pub fn get(&self) -> (&Lanes, &Lanes) {
        (&self.now, if self.jumps.any() { &self.before } else { &self.now })
    }
}

pub(crate) enum Third<'a> {
    Hazard(Box<Jumps<'a>>),
    Survival(Box<Levels<'a>>),
}

/// The three curves of the event model.
pub(crate) struct EventReaders<'a> {
    pub illness: Jumps<'a>,
    pub death: Jumps<'a>,
    pub third: Third<'a>,
}

impl<'a> EventReaders<'a> {
    pub fn new(curves: &'a EventCurves<'_>, group: Group<'a>) -> Self {
        let [illness, death, third] = curves.named();
        let third = match curves.after_illness {
            AfterIllness::Hazard(_) => Third::Hazard(Box::new(Jumps::new(third, group))),
            AfterIllness::Survival(_) => Third::Survival(Box::new(Levels::new(third, group))),
        };
        Self { illness: Jumps::new(illness, group), death: Jumps::new(death, group), third }
    }

    #[inline(always)]
    pub fn advance<S: Simd>(&mut self, span: Span<S>, step: usize) -> Result<()> {
        self.illness.advance(span, step)?;
        self.death.advance(span, step)?;
        match &mut self.third {
            Third::Hazard(jumps) => jumps.advance(span, step),
            Third::Survival(levels) => levels.advance(span, step),
        }
    }

    pub fn check_rest(&mut self, width: Width) -> Result<()> {
        self.illness.check_rest(width)?;
        self.death.check_rest(width)?;
        match &mut self.third {
            Third::Hazard(jumps) => jumps.check_rest(width),
            Third::Survival(levels) => levels.jumps.check_rest(width),
        }
    }
}
