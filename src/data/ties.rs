//! The one rule for times that differ only by rounding error.

/// √ε: times whose relative gap is at most this are one time.
pub(crate) const NEAR_TIE: f64 = 1.490_116_119_384_765_6e-8;

/// Makes times that differ only by rounding error equal, in place.
///
/// Two neighbours in sorted order are tied if their gap is at most √ε (1.5·10⁻⁸) times the larger
/// of their own size and the median time. A run of ties takes its smallest value. Values that are
/// not finite are left alone.
///
/// ```
/// let mut times = [0.3, 0.1 + 0.2, 0.4];
/// aipcw::merge_near_ties(&mut times);
/// assert_eq!(times, [0.3, 0.3, 0.4]);
/// ```
pub fn merge_near_ties(times: &mut [f64]) {
    let mut sorted: Vec<(f64, usize)> =
        times.iter().copied().zip(0..).filter(|(time, _)| time.is_finite()).collect();
    sorted.sort_unstable_by(|a, b| a.0.total_cmp(&b.0));
    let Some(&(median, _)) = sorted.get(sorted.len() / 2) else { return };
    for run in sorted.chunk_by(|a, b| b.0 - a.0 <= NEAR_TIE * b.0.max(median)) {
        for &(time, index) in &run[1..] {
            if time != run[0].0 {
                times[index] = run[0].0;
            }
        }
    }
}

/// Moves each of `values` that misses one of `times` only by rounding error onto it. An event at 0.1 + 0.2
/// then counts towards the risk at 0.3.
pub fn snap_to_times(values: &mut [f64], times: &[f64]) {
    let mut times = times.to_vec();
    times.sort_unstable_by(f64::total_cmp);
    for value in values {
        let passed = times.partition_point(|time| time * (1.0 - NEAR_TIE) <= *value);
        if let Some(&time) =
            times[..passed].last().filter(|&time| *value <= time * (1.0 + NEAR_TIE))
        {
            *value = time;
        }
    }
}
