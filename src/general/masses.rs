//! Where each subject's weight ends up by the horizon, in cells of time.
//!
//! This is the exact scheme's flow of weight, kept apart by history. Weight that an ill subject
//! leaves unexplained keeps that subject's illness time. The paper conditions on being alive alone,
//! which is as robust but throws the observed illness away.

use ndarray::{Array2, ArrayView1};
use pulp::Simd;

use crate::kernel::Group;
use crate::kernel::dispatch::{Width, vectorised};
use crate::kernel::group::divide_all;
use crate::kernel::law::Law;
use crate::kernel::observed::{Move, Observed};
use crate::kernel::reader::EventReaders;
use crate::kernel::simd::{Lanes, Span};
use crate::kernel::workers::{Stop, Tally, Workers};
use crate::nuisance::for_each_block;
use crate::plan::Plan;
use crate::{ArmNuisance, Method, NuisanceSource, Result, Weights, require_memory};

/// One subject's weight in one cell of time.
#[derive(Debug, Clone, Copy, Default)]
pub(super) struct Cell {
    pub dies_healthy: f64,
    pub falls_ill_and_dies: f64,
    pub falls_ill_and_lives: f64,
    /// Dies here, having fallen ill when the subject was seen to.
    pub dies_after_seen_illness: f64,
    /// Not a weight: the chance that someone ill at the start of the cell outlives it.
    pub ill_survival: f64,
}

/// One subject's weight on the paths that end in no cell.
#[derive(Debug, Clone, Copy, Default)]
pub(super) struct Ends {
    pub seen_death: f64,
    pub stays_healthy: f64,
    pub outlives_seen_illness: f64,
}

pub(super) struct Masses {
    pub arm: usize,
    /// The time that stands for each cell: its middle grid point.
    pub times: Vec<f64>,
    cells: Array2<Cell>,
    pub ends: Vec<Ends>,
}

struct Finished(Vec<(usize, Vec<Cell>, Ends)>);

impl Tally for Finished {
    fn merge(&mut self, mut other: Self) {
        self.0.append(&mut other.0);
    }
}

impl Masses {
    pub fn by_arm(
        plan: &Plan<'_>,
        source: &dyn NuisanceSource,
        most_cells: usize,
    ) -> Result<(Vec<Self>, Weights)> {
        let (cohort, count) = (plan.cohort, most_cells.min(plan.steps));
        let subjects = cohort.subjects().len();
        let bytes = (cohort.arm_count() + 1) as f64
            * subjects as f64
            * count as f64
            * size_of::<Cell>() as f64;
        require_memory(
            bytes,
            &format!("the paths of {subjects} subjects at {count} times"),
            "lower `path_times`",
        )?;
        let spans: Vec<_> = (0..count)
            .map(|cell| cell * plan.steps / count..(cell + 1) * plan.steps / count)
            .collect();
        let times: Vec<f64> = spans
            .iter()
            .map(|steps| cohort.grid().points()[steps.start.midpoint(steps.end - 1)])
            .collect();
        let empty = |arm| Self {
            arm,
            times: times.clone(),
            cells: Array2::default((subjects, count)),
            ends: vec![Ends::default(); subjects],
        };
        let mut all: Vec<Self> = (0..cohort.arm_count()).map(empty).collect();
        let (workers, mut weights) = (Workers::new(plan, source)?, Weights::unadjusted(cohort));
        for_each_block(cohort, source, Method::Aipcw, |block| {
            let groups = divide_all(plan, block);
            for (arm, masses) in all.iter_mut().enumerate() {
                let finished = workers.total(&groups, |groups, stop| {
                    let mut finished = Finished(Vec::new());
                    for rows in groups {
                        finished.merge(follow(
                            plan,
                            &block.arms[arm],
                            Group::new(plan, block, rows, arm),
                            &spans,
                            stop,
                        )?);
                    }
                    Ok(finished)
                })?;
                for (subject, cells, ends) in finished.0 {
                    masses.cells.row_mut(subject).assign(&ArrayView1::from(&cells));
                    masses.ends[subject] = ends;
                }
            }
            weights.record(plan, block)
        })?;
        Ok((all, weights))
    }

    pub fn cells(&self, subject: usize) -> ArrayView1<'_, Cell> {
        self.cells.row(subject)
    }
}

/// Takes a group to the horizon, and gives each subject's masses.
fn follow(
    plan: &Plan<'_>,
    nuisance: &ArmNuisance<'_>,
    group: Group<'_>,
    spans: &[std::ops::Range<usize>],
    stop: &Stop,
) -> Result<Finished> {
    let Some(events) = &nuisance.events else { return Ok(Finished(Vec::new())) };
    let width = Width::new(plan.options.instructions, group.rows.len());
    let observed = Observed::new(plan, Some(nuisance), group);
    let mut flow = Box::new(Flow {
        law: Law::new(EventReaders::new(events, group)),
        healthy: observed.unexplained.clone(),
        observed,
        seen_ill: Lanes::ZERO,
        seen_death: Lanes::ZERO,
        owed: Lanes::ZERO,
        cell: CellLanes::START,
    });
    let mut finished: Vec<_> = group
        .subjects()
        .map(|subject| (subject, Vec::with_capacity(spans.len()), Ends::default()))
        .collect();
    for steps in spans {
        stop.check()?;
        for step in steps.clone() {
            vectorised!(width, |span| flow.step(span, step))?;
        }
        let cell = std::mem::replace(&mut flow.cell, CellLanes::START);
        finished.iter_mut().enumerate().for_each(|(lane, (_, cells, _))| cells.push(cell.of(lane)));
    }
    for (lane, (_, _, ends)) in finished.iter_mut().enumerate() {
        *ends = Ends {
            seen_death: flow.seen_death.0[lane],
            stays_healthy: flow.healthy.0[lane] + flow.observed.healthy.0[lane],
            outlives_seen_illness: flow.seen_ill.0[lane] + flow.observed.ill.0[lane],
        };
    }
    flow.observed.check_rest(width)?;
    flow.law.readers.check_rest(width)?;
    Ok(Finished(finished))
}

/// A group's [`Cell`]s, while they fill.
struct CellLanes {
    dies_healthy: Lanes,
    falls_ill_and_dies: Lanes,
    falls_ill_and_lives: Lanes,
    dies_after_seen_illness: Lanes,
    ill_survival: Lanes,
}

impl CellLanes {
    const START: Self = Self {
        dies_healthy: Lanes::ZERO,
        falls_ill_and_dies: Lanes::ZERO,
        falls_ill_and_lives: Lanes::ZERO,
        dies_after_seen_illness: Lanes::ZERO,
        ill_survival: Lanes::ONE,
    };

    fn of(&self, lane: usize) -> Cell {
        Cell {
            dies_healthy: self.dies_healthy.0[lane],
            falls_ill_and_dies: self.falls_ill_and_dies.0[lane],
            falls_ill_and_lives: self.falls_ill_and_lives.0[lane],
            dies_after_seen_illness: self.dies_after_seen_illness.0[lane],
            ill_survival: self.ill_survival.0[lane],
        }
    }
}

struct Flow<'a> {
    law: Law<'a>,
    observed: Observed<'a>,
    /// Weight that the model carries: healthy, and ill since the subject was seen to fall ill.
    healthy: Lanes,
    seen_ill: Lanes,
    seen_death: Lanes,
    /// Negative q from an S2 curve, set against later deaths. Dropping it would overstate h3.
    owed: Lanes,
    cell: CellLanes,
}

impl Flow<'_> {
    #[inline(always)]
    fn step<S: Simd>(&mut self, span: Span<S>, step: usize) -> Result<()> {
        let (mut law, cell) = (self.law.advance(span, step)?, &mut self.cell);
        for i in span.vectors() {
            let chances = law.pass(span, i);
            let due = chances.death_ill + span.load(&self.owed, i);
            due.at_most(0.0).store(&mut self.owed, i);
            let dying = due.at_least(0.0).over(chances.share).at_most(1.0);
            let (healthy, seen_ill) = (span.load(&self.healthy, i), span.load(&self.seen_ill, i));
            let newly_ill = span.load(&cell.falls_ill_and_lives, i);
            let falling_ill = healthy * chances.illness;
            let dying_healthy = healthy * chances.death_healthy;
            dying_healthy.add_to(&mut cell.dies_healthy, i);
            (newly_ill * dying).add_to(&mut cell.falls_ill_and_dies, i);
            (newly_ill - newly_ill * dying + falling_ill).store(&mut cell.falls_ill_and_lives, i);
            (seen_ill * dying).add_to(&mut cell.dies_after_seen_illness, i);
            (span.load(&cell.ill_survival, i) * dying.complement())
                .store(&mut cell.ill_survival, i);
            (healthy - falling_ill - dying_healthy).store(&mut self.healthy, i);
            (seen_ill - seen_ill * dying).store(&mut self.seen_ill, i);
        }
        while let Some((made, lane, (healthy, ill))) = self.observed.next_move(step) {
            match made {
                Move::FallsIll => {}
                Move::Censored => {
                    self.healthy.0[lane] += healthy;
                    self.seen_ill.0[lane] += ill;
                }
                Move::DiesHealthy | Move::DiesOnFallingIll | Move::DiesIll => {
                    self.seen_death.0[lane] = healthy + ill
                }
            }
        }
        if self.observed.read_censoring(span, step)? {
            for i in span.vectors() {
                let [healthy, ill, _] = self.observed.grow(span, i);
                (healthy * -1.0).add_to(&mut self.healthy, i);
                (ill * -1.0).add_to(&mut self.seen_ill, i);
            }
        }
        Ok(())
    }
}
