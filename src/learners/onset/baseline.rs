//! Baseline hazards whose cumulative hazard, and its first two derivatives, have closed forms.

/// The most parameters of one baseline.
pub(super) const MOST: usize = 6;
/// A spline gains a knot with each of these numbers of events.
const EVENTS_FOR_KNOT: [usize; MOST - 1] = [15, 60, 150, 500, 2000];
/// With fewer events than this, a Weibull hazard could close in on one of them, and the likelihood has no maximum.
const EVENTS_FOR_SHAPE: usize = 3;

/// The form of the onset model's baseline hazards.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum OnsetBaseline {
    /// The log hazard is linear between knots, and beyond them. There are one to six, at quantiles of the events.
    #[default]
    Spline,
    /// A power of time. It is constant for a transition that is seen fewer than three times.
    Weibull,
    /// It does not change with time.
    Constant,
}

impl OnsetBaseline {
    /// From the sorted times of a transition's events.
    pub(super) fn knots(self, events: &[f64]) -> Vec<f64> {
        let quantile =
            |share: f64| events.get((share * events.len() as f64) as usize).copied().unwrap_or(1.0);
        let count = 1 + EVENTS_FOR_KNOT.iter().filter(|&&needed| events.len() >= needed).count();
        if self != Self::Spline || count == 1 {
            return vec![quantile(0.5)];
        }
        let mut knots: Vec<f64> = (0..count)
            .map(|knot| quantile(0.05 + 0.9 * knot as f64 / (count - 1) as f64))
            .collect();
        // Visits that are due together bunch the events, and say little of the hazard's shape within a bunch.
        let nearest = (knots[count - 1] - knots[0]) / (4.0 * count as f64 + 0.1);
        knots.dedup_by(|later, earlier| *later - *earlier <= nearest);
        knots
    }

    pub(super) fn parameter_count(self, knots: &[f64]) -> usize {
        if self == Self::Weibull { 2 } else { knots.len() }
    }

    /// For each parameter, 1 if so many `events` can estimate it, and 0 if it stays at its start.
    pub(super) fn scales(self, knots: &[f64], events: usize) -> Vec<f64> {
        match self {
            Self::Weibull => vec![1.0, f64::from(events >= EVENTS_FOR_SHAPE)],
            _ => vec![1.0; knots.len()],
        }
    }

    /// The parameters of a constant `rate`.
    pub(super) fn start(self, knots: &[f64], rate: f64) -> Vec<f64> {
        match self {
            Self::Weibull => vec![(rate * knots[0]).ln(), 0.0],
            _ => vec![rate.ln(); knots.len()],
        }
    }
}

/// A number with its first two derivatives in a baseline's parameters. Only neighbouring parameters interact.
#[derive(Debug, Clone, Copy, Default)]
pub(super) struct Derivatives {
    pub value: f64,
    pub gradient: [f64; MOST],
    pub diagonal: [f64; MOST],
    /// In each parameter and the next.
    pub beside: [f64; MOST],
}

impl Derivatives {
    #[inline]
    pub fn add(&mut self, factor: f64, other: &Self) {
        self.value += factor * other.value;
        for at in 0..MOST {
            self.gradient[at] += factor * other.gradient[at];
            self.diagonal[at] += factor * other.diagonal[at];
            self.beside[at] += factor * other.beside[at];
        }
    }
}

/// A baseline at some values of its parameters.
pub(super) struct Baseline<'a> {
    is_weibull: bool,
    knots: &'a [f64],
    pub parameters: Vec<f64>,
    /// A spline's cumulative hazard at each knot, from the first. Only differences of it are ever used.
    at_knots: Vec<Derivatives>,
}

impl<'a> Baseline<'a> {
    pub fn accepts(knots: &[f64]) -> bool {
        (1..=MOST).contains(&knots.len()) && knots.is_sorted_by(|a, b| a < b)
    }

    pub fn new(form: OnsetBaseline, knots: &'a [f64], parameters: Vec<f64>) -> Self {
        let is_weibull = form == OnsetBaseline::Weibull;
        let mut baseline =
            Self { is_weibull, knots, parameters, at_knots: vec![Derivatives::default()] };
        for (piece, &end) in knots.iter().skip(1).enumerate() {
            baseline.at_knots.push(baseline.through_piece(piece, end));
        }
        baseline
    }

    /// The knot from which a spline's line at `time` starts.
    #[inline]
    fn piece(&self, time: f64) -> usize {
        self.knots[1..self.knots.len() - 1].iter().filter(|&&knot| knot <= time).count()
    }

    #[inline]
    pub fn log_hazard(&self, time: f64) -> Derivatives {
        let (theta, mut found) = (&self.parameters, Derivatives::default());
        if self.is_weibull {
            // An event at time 0 would have a hazard of 0 or of infinity.
            let time = time.max(1e-6 * self.knots[0]);
            let power = theta[1].exp() * (time / self.knots[0]).ln();
            found.value = theta[0] + theta[1] + power - time.ln();
            (found.gradient[0], found.gradient[1], found.diagonal[1]) = (1.0, 1.0 + power, power);
        } else if self.knots.len() == 1 {
            (found.value, found.gradient[0]) = (theta[0], 1.0);
        } else {
            let piece = self.piece(time);
            let share = (time - self.knots[piece]) / (self.knots[piece + 1] - self.knots[piece]);
            found.value = theta[piece] + share * (theta[piece + 1] - theta[piece]);
            (found.gradient[piece], found.gradient[piece + 1]) = (1.0 - share, share);
        }
        found
    }

    /// The cumulative hazard, up to a constant.
    #[inline]
    pub fn cumulative(&self, time: f64) -> Derivatives {
        let (theta, mut found) = (&self.parameters, Derivatives::default());
        if self.is_weibull && time > 0.0 {
            let power = theta[1].exp() * (time / self.knots[0]).ln();
            let value = (theta[0] + power).exp();
            (found.value, found.gradient[0], found.diagonal[0]) = (value, value, value);
            (found.gradient[1], found.beside[0]) = (value * power, value * power);
            found.diagonal[1] = value * power * (1.0 + power);
        } else if !self.is_weibull && self.knots.len() == 1 {
            let value = theta[0].exp() * (time - self.knots[0]);
            (found.value, found.gradient[0], found.diagonal[0]) = (value, value, value);
        } else if !self.is_weibull {
            found = self.through_piece(self.piece(time), time);
        }
        found
    }

    /// With s the share of the piece that has passed, the hazard is exp(a + s·(b − a)), and each derivative is a
    /// moment of s under it.
    #[inline]
    fn through_piece(&self, piece: usize, time: f64) -> Derivatives {
        let (passed, width) = (time - self.knots[piece], self.knots[piece + 1] - self.knots[piece]);
        let (share, size) = (passed / width, self.parameters[piece].exp() * passed);
        let [zeroth, first, second] =
            moments(share * (self.parameters[piece + 1] - self.parameters[piece]));
        let [zeroth, first, second] =
            [size * zeroth, size * share * first, size * share * share * second];
        let mut found = self.at_knots[piece];
        found.value += zeroth;
        found.gradient[piece] += zeroth - first;
        found.gradient[piece + 1] += first;
        found.diagonal[piece] += zeroth - 2.0 * first + second;
        found.diagonal[piece + 1] += second;
        found.beside[piece] += first - second;
        found
    }
}

/// ∫ xᵏ·exp(slope·x) over [0, 1], for k = 0, 1 and 2.
#[inline]
fn moments(slope: f64) -> [f64; 3] {
    // Near 0 the closed forms lose their digits, and the series needs few terms.
    if slope.abs() < 0.02 {
        let powers = [
            1.0,
            slope,
            slope.powi(2) / 2.0,
            slope.powi(3) / 6.0,
            slope.powi(4) / 24.0,
            slope.powi(5) / 120.0,
        ];
        return [1.0, 2.0, 3.0].map(|first| {
            powers.iter().zip(0..).map(|(power, n)| power / (first + f64::from(n))).sum()
        });
    }
    let (grown, per_slope) = (slope.exp(), 1.0 / slope);
    let zeroth = (grown - 1.0) * per_slope;
    let first = (grown - zeroth) * per_slope;
    [zeroth, first, (grown - 2.0 * first) * per_slope]
}
