//! Reading a dense curve, and checking each value on the way.

use ndarray::ArrayView2;
use pulp::Simd;

use super::columns::Columns;
use super::group::Group;
use crate::conditions::{Input, Place, Result};
use crate::nuisance::Kind;
use crate::numeric::{Lanes, Span, Width, vectorised};

pub(super) struct Dense<'a> {
    columns: Columns<'a>,
    next_step: usize,
    input: Input,
    group: Group<'a>,
}

impl<'a> Dense<'a> {
    pub fn new(values: ArrayView2<'a, f64>, input: Input, group: Group<'a>) -> Self {
        let columns = Columns::new(values, group.rows, Kind::of(input).start());
        Self { columns, next_step: 0, input, group }
    }

    /// Moves to the next step, and returns the largest change in any curve. Unless that is 0, it
    /// writes each curve's change.
    #[inline(always)]
    pub fn advance<S: Simd>(&mut self, span: Span<S>, changes: &mut Lanes) -> Result<f64> {
        let step = self.next_step;
        self.next_step += 1;
        if !self.columns.fetch(span, step) {
            return Ok(0.0);
        }
        let kind = Kind::of(self.input);
        let [lowest, highest] = kind.limits();
        let direction = if kind == Kind::Hazard { 1.0 } else { -1.0 };
        let (now, before) = self.columns.now_and_before(step);
        let (mut largest_change, invalid) = (span.splat(0.0), span.splat(f64::INFINITY));
        for (i, (now, before)) in span.vectors().zip(span.pairs(now, before)) {
            let change = ((now - before) * direction).at_least(0.0);
            let low = before.mul_add(span.splat(lowest.0), span.splat(lowest.1));
            let high = before.mul_add(span.splat(highest.0), span.splat(highest.1));
            largest_change = largest_change.max(now.if_at_least(
                low,
                high.if_at_least(now, change, invalid),
                invalid,
            ));
            change.store(changes, i);
        }
        let largest_change = largest_change.largest();
        if largest_change.is_infinite() {
            self.find_invalid(step)?;
        }
        Ok(largest_change)
    }

    #[inline(always)]
    pub fn is_survival(&self) -> bool {
        Kind::of(self.input) == Kind::Survival
    }

    /// The values at the current step.
    #[inline(always)]
    pub fn level(&self) -> &[f64] {
        self.columns.now_and_before(self.next_step - 1).0
    }

    #[cold]
    fn find_invalid(&self, step: usize) -> Result<()> {
        let (now, before) = self.columns.now_and_before(step);
        for (lane, subject) in self.group.subjects().enumerate() {
            let place = Place::arm(self.group.arm).of(subject).at(self.group.grid[step]);
            Kind::of(self.input).check(self.input, place, before[lane], now[lane])?;
        }
        Ok(())
    }

    pub fn check_rest(&mut self, width: Width) -> Result<()> {
        let mut unused = Lanes::ZERO;
        while self.next_step < self.group.grid.len() {
            vectorised!(width, |span| self.advance(span, &mut unused))?;
        }
        Ok(())
    }
}
