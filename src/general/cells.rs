//! From the weight that moves at each step to a few paths for each cell of time.
//!
//! A cell's weight goes to one of its steps, drawn in proportion to the weight that moved there. One
//! fixed time for a cell would blur any event of the user's that is shorter than a cell. The draws
//! come from evenly spread sequences, so they need no seed and average out over the subjects.

use crate::data::{Move, StepEvents};
use crate::numeric::Lanes;
use crate::spec::Plan;

pub(super) const NEVER: f64 = f64::INFINITY;
/// The sequences' strides are the square roots of these primes, so no two sequences are correlated.
const STRIDES: [f64; 12] = [2.0, 3.0, 5.0, 7.0, 11.0, 13.0, 17.0, 19.0, 23.0, 29.0, 31.0, 37.0];

/// One subject's weighted paths.
#[derive(Debug, Clone, Default)]
pub(super) struct WeightedPaths {
    /// T1, T2 and the weight of the paths that are complete.
    ended: Vec<[f64; 3]>,
    /// Illnesses that outlast their cell: the next cell, T1 and the weight.
    onsets: Vec<(usize, f64, f64)>,
    /// For each cell, the chance that someone ill at its start dies in it, and when.
    deaths: Vec<(f64, f64)>,
}

impl WeightedPaths {
    pub fn end(&mut self, illness_time: f64, death_time: f64, weight: f64) {
        if weight != 0.0 {
            self.ended.push([illness_time, death_time, weight]);
        }
    }

    pub fn shrink(&mut self) {
        self.ended.shrink_to_fit();
        self.onsets.shrink_to_fit();
        self.deaths.shrink_to_fit();
    }

    /// Calls `path` with T1, T2 and the weight of each path. With `past_illness` false, paths stop there.
    pub fn list(&self, past_illness: bool, mut path: impl FnMut(f64, f64, f64)) {
        for &[onset, death, weight] in &self.ended {
            path(onset, if past_illness || onset == NEVER { death } else { NEVER }, weight);
        }
        for &(next, onset, mut alive) in &self.onsets {
            for &(chance, death) in self.deaths[next..].iter().take_while(|_| past_illness) {
                path(onset, death, alive * chance);
                alive -= alive * chance;
            }
            path(onset, NEVER, alive);
        }
    }
}

/// The weight of a group that moved at one step.
#[derive(Clone)]
pub(super) struct Moved {
    pub dies_healthy: Lanes,
    pub falls_ill_and_dies: Lanes,
    pub falls_ill_and_lives: Lanes,
    /// Dies here, having fallen ill when the subject was seen to.
    pub dies_after_seen_illness: Lanes,
    /// Not a weight: h3, the chance of dying if ill.
    pub death_ill: Lanes,
}

impl Moved {
    pub const NONE: Self = Self {
        dies_healthy: Lanes::ZERO,
        falls_ill_and_dies: Lanes::ZERO,
        falls_ill_and_lives: Lanes::ZERO,
        dies_after_seen_illness: Lanes::ZERO,
        death_ill: Lanes::ZERO,
    };
}

/// The times that stand for a step: its point or, on a refined grid, those of its observed events.
pub(super) struct Clock<'a> {
    points: &'a [f64],
    within: Option<&'a StepEvents>,
    /// By step, the two times of those seen to fall ill and die in it.
    fatal: Vec<Vec<(f64, f64)>>,
}

impl<'a> Clock<'a> {
    pub fn new(plan: &'a Plan<'a>) -> Self {
        let (cohort, within) = (plan.cohort, plan.within());
        let fatal_in = |step: usize| {
            let events = within.map_or(&[][..], |within| within.events(step)).iter();
            events
                .filter(|event| event.made > Move::DiesHealthy)
                .filter(|event| cohort.steps()[event.subject].illness == step)
                .map(|event| (cohort.time_of(event.subject, Move::FallsIll), event.time))
                .collect()
        };
        Self {
            points: cohort.grid().points(),
            within,
            fatal: (0..plan.steps).map(fatal_in).collect(),
        }
    }

    fn time(&self, step: usize, uniform: f64) -> f64 {
        let event = self.within.and_then(|within| choose(within.events(step), uniform));
        event.map_or(self.points[step], |event| event.time)
    }

    fn fatal_times(&self, step: usize, uniform: f64) -> (f64, f64) {
        choose(&self.fatal[step], uniform).unwrap_or((self.points[step], self.points[step]))
    }
}

fn choose<T: Copy>(items: &[T], uniform: f64) -> Option<T> {
    items.get((uniform * items.len() as f64) as usize).copied()
}

/// The total of `weights`, none negative, and a position drawn in proportion to them.
fn draw(weights: impl Iterator<Item = f64> + Clone, uniform: f64) -> Option<(usize, f64)> {
    let total: f64 = weights.clone().sum();
    let mut so_far = weights.scan(0.0, |so_far, weight| {
        *so_far += weight;
        Some(*so_far)
    });
    Some((so_far.position(|so_far| so_far > 0.0 && so_far >= uniform * total)?, total))
}

/// One cell of a group's subjects.
pub(super) struct Cells<'a> {
    pub clock: &'a Clock<'a>,
    pub first_step: usize,
    pub moved: &'a [Moved],
}

impl Cells<'_> {
    /// Adds the cell to the `paths` of the subject in `lane`. `number` is its position in the sequences.
    pub fn add_to(&self, paths: &mut WeightedPaths, lane: usize, seen_onset: f64, number: usize) {
        let uniform = STRIDES.map(|square| (square.sqrt() * (number + 1) as f64).fract());
        let time = |position: usize, uniform| self.clock.time(self.first_step + position, uniform);
        // Weight of each sign has its own draw, or their total would not be unbiased.
        let flows = |part: fn(&Moved) -> &Lanes, uniform: f64| {
            [1.0, -1.0].into_iter().filter_map(move |sign: f64| {
                let weights =
                    self.moved.iter().map(move |moved| (sign * part(moved).0[lane]).max(0.0));
                draw(weights, uniform).map(|(position, total)| (position, sign * total))
            })
        };
        let death_from = |first: usize, uniform: &[f64]| {
            let probabilities = self.moved[first..].iter().scan(1.0, |alive, moved| {
                let dying = *alive * moved.death_ill.0[lane];
                *alive -= dying;
                Some(dying)
            });
            draw(probabilities, uniform[0])
                .map_or((0.0, NEVER), |(after, chance)| (chance, time(first + after, uniform[1])))
        };
        paths.deaths.push(death_from(0, &uniform[0..2]));
        for (position, weight) in flows(|moved| &moved.dies_healthy, uniform[2]) {
            paths.end(NEVER, time(position, uniform[3]), weight);
        }
        for (position, weight) in flows(|moved| &moved.dies_after_seen_illness, uniform[4]) {
            paths.end(seen_onset, time(position, uniform[5]).max(seen_onset), weight);
        }
        for (position, weight) in flows(|moved| &moved.falls_ill_and_dies, uniform[6]) {
            let (onset, death) = self.clock.fatal_times(self.first_step + position, uniform[7]);
            paths.end(onset, death, weight);
        }
        for (position, weight) in flows(|moved| &moved.falls_ill_and_lives, uniform[8]) {
            let (onset, (chance, death)) =
                (time(position, uniform[9]), death_from(position + 1, &uniform[10..12]));
            paths.end(onset, death, weight * chance);
            paths.onsets.push((paths.deaths.len(), onset, weight - weight * chance));
        }
    }
}
