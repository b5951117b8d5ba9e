//! Reading a group's curves one step at a time, dense or factored alike.

use ndarray::{ArrayView1, ArrayView2, Axis};
use pulp::Simd;

use super::Group;
use super::columns::Columns;
use super::decay::Decay;
use super::dispatch::{Width, vectorised};
use super::simd::{Lanes, Span, Vector};
use crate::nuisance::{Form, Kind};
use crate::{AfterIllness, Curve, EventCurves, Input, Place, Result};

/// Reads a dense curve, and checks each value on the way.
struct Dense<'a> {
    columns: Columns<'a>,
    level: Lanes,
    before: Lanes,
    next_step: usize,
    input: Input,
    group: Group<'a>,
}

impl<'a> Dense<'a> {
    fn new(values: ArrayView2<'a, f64>, input: Input, group: Group<'a>) -> Box<Self> {
        let start = Kind::of(input).start();
        let level = Lanes([start; _]);
        let columns = Columns::new(values, group.rows, start);
        Box::new(Self { columns, before: level.clone(), level, next_step: 0, input, group })
    }

    /// Moves to the next step. Writes how far each curve moved, and returns the farthest.
    #[inline(always)]
    fn advance<S: Simd>(&mut self, span: Span<S>, moved: &mut Lanes) -> Result<f64> {
        let kind = Kind::of(self.input);
        let [lowest, highest] = kind.limits();
        let direction = if kind == Kind::Hazard { 1.0 } else { -1.0 };
        let column = self.columns.at(self.next_step);
        self.next_step += 1;
        let (mut farthest, invalid) = (span.splat(0.0), span.splat(f64::INFINITY));
        for i in span.vectors() {
            let (before, now) = (span.load(&self.level, i), span.read(column, i));
            let change = ((now - before) * direction).at_least(0.0);
            let low = before.mul_add(span.splat(lowest.0), span.splat(lowest.1));
            let high = before.mul_add(span.splat(highest.0), span.splat(highest.1));
            farthest =
                farthest.max(now.if_at_least(low, high.if_at_least(now, change, invalid), invalid));
            before.store(&mut self.before, i);
            now.store(&mut self.level, i);
            change.store(moved, i);
        }
        let farthest = farthest.largest();
        if farthest.is_infinite() {
            self.explain()?;
        }
        Ok(farthest)
    }

    #[cold]
    fn explain(&self) -> Result<()> {
        let time = self.group.grid[self.next_step - 1];
        for (lane, subject) in self.group.subjects().enumerate() {
            let place = Place::arm(self.group.arm).of(subject).at(time);
            Kind::of(self.input).check(
                self.input,
                place,
                self.before.0[lane],
                self.level.0[lane],
            )?;
        }
        Ok(())
    }

    fn check_rest(&mut self, width: Width) -> Result<()> {
        let mut unused = Lanes::ZERO;
        while self.next_step < self.group.grid.len() {
            vectorised!(width, |span| self.advance(span, &mut unused))?;
        }
        Ok(())
    }
}

enum Source<'a> {
    Dense(Box<Dense<'a>>),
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
            Source::Dense(dense) => dense.advance(span, &mut self.lanes)?,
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
        span.load(&self.lanes, i) * self.scale
    }

    /// Checks the part of a dense curve that has not been read.
    pub fn check_rest(&mut self, width: Width) -> Result<()> {
        match &mut self.source {
            Source::Dense(dense) => dense.check_rest(width),
            Source::Factored { .. } => Ok(()),
        }
    }
}

/// A survival curve at the current step and the one before.
pub(crate) struct Levels<'a> {
    pub jumps: Jumps<'a>,
    /// A factored curve's values now and before. A dense one keeps its own.
    computed: [Lanes; 2],
}

impl<'a> Levels<'a> {
    pub fn new(curve: (Input, &'a Curve<'_>), group: Group<'a>) -> Self {
        Self { jumps: Jumps::new(curve, group), computed: [Lanes::ONE, Lanes::ONE] }
    }

    #[inline(always)]
    pub fn advance<S: Simd>(&mut self, span: Span<S>, step: usize) -> Result<()> {
        self.jumps.advance(span, step)?;
        if self.jumps.any() && matches!(self.jumps.source, Source::Factored { .. }) {
            let decay = Decay::up_to(self.jumps.bound);
            let [now, before] = &mut self.computed;
            for i in span.vectors() {
                let level = span.load(now, i);
                level.store(before, i);
                (level * decay.chance(self.jumps.get(span, i)).complement()).store(now, i);
            }
        }
        Ok(())
    }

    /// The values now and before.
    #[inline(always)]
    pub fn get(&self) -> (&Lanes, &Lanes) {
        let (now, before) = match &self.jumps.source {
            Source::Dense(dense) => (&dense.level, &dense.before),
            Source::Factored { .. } => (&self.computed[0], &self.computed[1]),
        };
        (now, if self.jumps.any() { before } else { now })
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
