//! The mathematics of docs/method.md as plain scalar loops, for the tuned kernel to be held against.

use aipcw::{Method, Options, Scheme};

use super::scenario::Scenario;

/// Rates: illness, death without illness, death after illness, any death, and the landmark's.
pub type Rates = [f64; 5];

/// One arm's increments at every step. `landmark` is the number of steps through t1.
pub fn increments(
    scenario: &Scenario,
    arm: usize,
    options: &Options,
    landmark: usize,
) -> Vec<Rates> {
    let steps = scenario.cohort.grid().points().len();
    let mut sums = vec![Sums::default(); steps];
    for subject in 0..scenario.cohort.subjects().len() {
        let person = Person::new(scenario, arm, subject, options);
        match options.scheme {
            Scheme::Exact => person.add_exact(&mut sums, landmark),
            _ => person.add_paper(&mut sums),
        }
    }
    sums.iter().map(|sums| sums.solve(options.scheme)).collect()
}

#[derive(Clone, Copy, Default)]
struct Sums {
    events: Rates,
    at_risk: Rates,
    observed: Rates,
}

impl Sums {
    fn add(&mut self, rate: usize, weight: f64, observed: (f64, bool), model: (f64, f64)) {
        self.observed[rate] += weight * observed.0;
        self.events[rate] += weight * (observed.0 * f64::from(observed.1) + model.1);
        self.at_risk[rate] += weight * (observed.0 + model.0);
    }

    fn solve(&self, scheme: Scheme) -> Rates {
        let mut increments: Rates = std::array::from_fn(|rate| {
            let ratio = self.events[rate] / self.at_risk[rate];
            match scheme {
                Scheme::Exact if self.observed[rate] > 0.0 && self.at_risk[rate] > 0.0 => {
                    ratio.clamp(-1.0, 1.0)
                }
                Scheme::Paper if ratio.is_finite() => ratio.max(0.0),
                _ => 0.0,
            }
        });
        let leaving = increments[0] + increments[1];
        if scheme == Scheme::Exact && leaving > 1.0 {
            increments[0] /= leaving;
            increments[1] /= leaving;
        }
        increments
    }
}

struct Person<'a> {
    scenario: &'a Scenario,
    options: &'a Options,
    arm: usize,
    index: usize,
    w: f64,
    /// 1 with an event model, and 0 without.
    augmented: f64,
}

impl<'a> Person<'a> {
    fn new(scenario: &'a Scenario, arm: usize, index: usize, options: &'a Options) -> Self {
        let unadjusted = options.method == Method::Naive || scenario.arms.len() == 1;
        let floor = options.min_propensity;
        let propensity = if unadjusted {
            1.0
        } else {
            scenario.arms[arm].propensity[index].clamp(floor, 1.0 - floor)
        };
        let w = f64::from(scenario.cohort.subjects()[index].arm == arm) / propensity;
        Self {
            scenario,
            options,
            arm,
            index,
            w,
            augmented: f64::from(options.method == Method::Aipcw),
        }
    }

    fn uncensored(&self, steps: usize) -> f64 {
        if self.options.method == Method::Naive {
            return 1.0;
        }
        self.scenario.arms[self.arm]
            .censoring
            .survival(self.index, steps)
            .max(self.options.min_uncensored)
    }

    fn add_exact(&self, sums: &mut [Sums], landmark: usize) {
        let (cohort, curves, i, w) =
            (&self.scenario.cohort, &self.scenario.arms[self.arm], self.index, self.w);
        let (subject, v) = (cohort.subjects()[i], cohort.weights()[i]);
        let (k1, k2, ill, dead) =
            (cohort.steps()[i].illness, cohort.steps()[i].death, subject.illness, subject.death);
        let (mut r, mut r2) = (self.augmented * (1.0 - w), self.augmented * (1.0 - w));
        let (mut s, mut p, mut alive, mut u, mut early) = (1.0, 0.0, 1.0, 1.0, 1.0);
        for (k, sums) in sums.iter_mut().enumerate() {
            let (l1, l2) = (curves.illness.jump(i, k), curves.death.jump(i, k));
            let h = -(-l1 - l2).exp_m1();
            let h1 = if l1 + l2 > 0.0 { h * l1 / (l1 + l2) } else { 0.0 };
            let h2 = h - h1;
            let (share, q, keep);
            if self.scenario.from_survival {
                let next = curves.third.survival(i, k + 1);
                (keep, share) = (next / alive, (1.0_f64 - s / alive).max(0.0));
                q = 1.0 - keep - (1.0 - share) * h2;
                alive = next;
            } else {
                let h3 = -(-curves.third.jump(i, k)).exp_m1();
                share = p / (s + p);
                q = share * h3;
                keep = 1.0 - (1.0 - share) * h2 - q;
                p = p * (1.0 - h3) + s * h1;
            }
            s *= 1.0 - h;

            let (y1, y2) = (w * u * f64::from(k1 >= k), w * u * f64::from(k2 >= k));
            let (y3, dies) = (w * u * f64::from(ill && k1 < k && k <= k2), k2 == k && dead);
            sums.add(0, v, (y1, k1 == k && ill), (r, r * h1));
            sums.add(1, v, (y1, dies && !ill), (r, r * h2));
            sums.add(2, v, (y3, dies), (r2 * share, r2 * q));
            sums.add(3, v, (y2, dies), (r2, r2 * (1.0 - keep)));
            if k >= landmark {
                sums.add(
                    4,
                    v,
                    (y3 * f64::from(k1 < landmark), dies),
                    (r2 * share * early, r2 * q * early),
                );
                let (staying, arriving) = ((share - q).max(0.0), (1.0 - share) * h1);
                early *= if arriving > 0.0 { staying / (staying + arriving) } else { 1.0 };
            }

            let (c, next) = (k2 == k && !dead, 1.0 / self.uncensored(k + 1));
            let dm = self.augmented * w * (f64::from(c) * next - (next - u));
            r = r * (1.0 - h) + dm * f64::from(k1 > k || (c && !ill));
            r2 = r2 * keep + dm * f64::from(k2 > k || c);
            u = next;
        }
    }

    fn add_paper(&self, sums: &mut [Sums]) {
        let (cohort, curves, i, w) =
            (&self.scenario.cohort, &self.scenario.arms[self.arm], self.index, self.w);
        let (subject, v) = (cohort.subjects()[i], cohort.weights()[i]);
        let (k1, k2, ill, dead) =
            (cohort.steps()[i].illness, cohort.steps()[i].death, subject.illness, subject.death);
        let (mut m1, mut m3, mut p, mut alive_before) = (0.0, 0.0, 0.0, 1.0);
        for (k, sums) in sums.iter_mut().enumerate() {
            let (l1, l2) = (curves.illness.jump(i, k), curves.death.jump(i, k));
            let s = curves.illness.survival(i, k + 1) * curves.death.survival(i, k + 1);
            p = match self.scenario.from_survival {
                true => curves.third.survival(i, k + 1) - s,
                false => p * (-curves.third.jump(i, k)).exp() + s * l1,
            };
            let [s, alive, p] = [s, s + p, p].map(|chance| chance.max(0.01));
            let g = self.uncensored(k + 1);
            let b = f64::from(k2 == k && !dead) / g + (g - self.uncensored(k)) / (g * g);
            m1 += f64::from(k1 >= k) * b / s;
            m3 += f64::from(k2 >= k) * b / alive;
            let [q2, q3] = [m1, m3].map(|m| self.augmented * (1.0 + w * (m - 1.0)));
            let (y1, dies) = (w / g * f64::from(k1 >= k), k2 == k && dead);
            sums.add(0, v, (y1, k1 == k && ill), (q2 * s, q2 * s * l1));
            sums.add(1, v, (y1, dies && !ill), (q2 * s, q2 * s * l2));
            let dying =
                w / g * f64::from(ill && dies) + q3 * (alive_before - alive - s * l2).max(0.0);
            sums.add(2, v, (w / g * f64::from(ill && k1 < k && k <= k2), false), (q3 * p, dying));
            alive_before = alive;
        }
    }
}
