//! What boosting fits: a row for each subject and interval of time, and its likelihood.

#[derive(Clone, Copy)]
pub(super) enum Loss {
    /// An event's step is passed with the chance exp(−jump), so ties need no approximation.
    Hazard,
    Logistic,
}

#[derive(Clone, Copy)]
pub(super) struct Row {
    pub subject: usize,
    pub interval: usize,
    pub weight: f64,
    pub event: bool,
    /// The starting model's hazard over the steps that the row outlasts.
    pub exposure: f64,
    /// Its hazard at the step of the event; or its odds, in a logistic model.
    pub jump: f64,
}

/// The log-likelihood's slope in a score, and minus its curvature.
#[derive(Clone, Copy, Default)]
pub(super) struct Slopes(pub f64, pub f64);

impl Slopes {
    #[inline]
    pub fn add(&mut self, other: Self) {
        *self = Self(self.0 + other.0, self.1 + other.1);
    }
}

impl Row {
    /// With the starting hazard, or odds, multiplied by `factor`.
    #[inline]
    pub fn slopes(&self, loss: Loss, factor: f64) -> Slopes {
        let jump = self.jump * factor;
        let Slopes(slope, curvature) = match loss {
            Loss::Hazard => {
                let observed = if !self.event {
                    0.0
                } else if jump < 0.01 {
                    1.0 - 0.5 * jump
                } else {
                    jump / jump.exp_m1()
                };
                // Their mean keeps Newton's step near log(observed / expected), however far apart they are.
                Slopes(observed - self.exposure * factor, 0.5 * (observed + self.exposure * factor))
            }
            Loss::Logistic => {
                let chance = jump / (1.0 + jump);
                Slopes(f64::from(self.event) - chance, chance * (1.0 - chance))
            }
        };
        Slopes(self.weight * slope, self.weight * curvature)
    }

    #[inline]
    pub fn likelihood(&self, loss: Loss, factor: f64) -> f64 {
        let jump = (self.jump * factor).max(f64::MIN_POSITIVE);
        self.weight
            * match (loss, self.event) {
                (Loss::Hazard, true) => (-(-jump).exp_m1()).ln() - self.exposure * factor,
                (Loss::Hazard, false) => -self.exposure * factor,
                (Loss::Logistic, true) => -jump.recip().ln_1p(),
                (Loss::Logistic, false) => -jump.ln_1p(),
            }
    }
}
