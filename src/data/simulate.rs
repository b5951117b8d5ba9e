//! The simulation of Qin, Wang and Xu, for examples, tests and benchmarks.

use ndarray::Array2;
use rand::{Rng, SeedableRng};
use rand_chacha::ChaCha8Rng;

use super::subject::Subject;

/// Draws `count` subjects and their two covariates from the paper's design.
///
/// U1 and U2 are uniform, and Z = U − ½. Arm 1 has probability expit(1.5·Z1 − 1.5·Z2), and ρ is 0.2
/// in arm 0 and 0.3 in arm 1. With probability 1 / 1.9 the subject falls ill at
/// T1 = −log(U1) / (1.9ρ) and dies at T1 − log(U2) / ρ; otherwise it dies healthy at
/// −log(U2) / (1.9ρ). Censoring has the rate exp(−2.5 + Z1 + Z2 + 0.5·A).
///
/// The true risks in arms 0 and 1 are CIF1(3) = 0.358 and 0.431, CIF2(3) = 0.322 and 0.388, and
/// CIF3(3 | 0.5) = 0.393 and 0.528.
pub fn simulate_paper(count: usize, seed: u64) -> (Vec<Subject>, Array2<f64>) {
    let mut random = ChaCha8Rng::seed_from_u64(seed);
    let mut covariates = Array2::zeros((count, 2));
    let draw = |row: usize| {
        let [u1, u2, for_arm, for_illness, for_censoring] =
            std::array::from_fn(|_| 1.0 - random.random::<f64>());
        let (z1, z2) = (u1 - 0.5, u2 - 0.5);
        (covariates[(row, 0)], covariates[(row, 1)]) = (z1, z2);
        let arm = usize::from(for_arm < 1.0 / (1.0 + (1.5 * (z2 - z1)).exp()));
        let rate = [0.2, 0.3][arm];
        let onset = (for_illness < 1.0 / 1.9).then(|| -u1.ln() / (1.9 * rate));
        let death = onset.map_or(-u2.ln() / (1.9 * rate), |onset| onset - u2.ln() / rate);
        let censoring = -for_censoring.ln() / (-2.5 + z1 + z2 + 0.5 * arm as f64).exp();
        let (onset, end) = (onset.filter(|&onset| onset <= censoring), death.min(censoring));
        Subject {
            illness_time: onset.unwrap_or(end),
            illness: onset.is_some(),
            death_time: end,
            death: death <= censoring,
            arm,
        }
    };
    ((0..count).map(draw).collect(), covariates)
}
