//! Criterion, reporting nanoseconds per subject, time and arm, and ratios within one run.

use std::collections::HashMap;
use std::hint::black_box;
use std::time::{Duration, Instant};

use criterion::measurement::{Measurement, ValueFormatter};
use criterion::{Criterion, SamplingMode, Throughput};

use crate::support::scenario::Scenario;

struct Nanoseconds;

impl Measurement for Nanoseconds {
    type Intermediate = Instant;
    type Value = f64;

    fn start(&self) -> Instant {
        Instant::now()
    }

    fn end(&self, start: Instant) -> f64 {
        start.elapsed().as_nanos() as f64
    }

    fn add(&self, left: &f64, right: &f64) -> f64 {
        left + right
    }

    fn zero(&self) -> f64 {
        0.0
    }

    fn to_f64(&self, value: &f64) -> f64 {
        *value
    }

    fn formatter(&self) -> &dyn ValueFormatter {
        self
    }
}

impl ValueFormatter for Nanoseconds {
    fn scale_values(&self, _: f64, values: &mut [f64]) -> &'static str {
        values.iter_mut().for_each(|value| *value /= 1e6);
        "ms"
    }

    fn scale_throughputs(
        &self,
        _: f64,
        throughput: &Throughput,
        values: &mut [f64],
    ) -> &'static str {
        let Throughput::Elements(cells) = throughput else { return "ns" };
        values.iter_mut().for_each(|value| *value /= *cells as f64);
        "ns/subject/time/arm"
    }

    fn scale_for_machines(&self, _: &mut [f64]) -> &'static str {
        "ns"
    }
}

pub struct Session {
    criterion: Criterion<Nanoseconds>,
    /// Nanoseconds per call, by benchmark and sample.
    samples: HashMap<String, Vec<f64>>,
}

impl Session {
    pub fn from_arguments() -> Self {
        let criterion = Criterion::default()
            .with_measurement(Nanoseconds)
            .sample_size(10)
            .warm_up_time(Duration::from_millis(300))
            .measurement_time(Duration::from_secs(2))
            .configure_from_args();
        Self { criterion, samples: HashMap::new() }
    }

    /// Times `work`, once `check` has passed its answer. A benchmark that is filtered out is not checked.
    pub fn time<T>(
        &mut self,
        name: &str,
        scenario: &Scenario,
        work: impl Fn() -> T,
        check: impl FnOnce(T),
    ) {
        let mut check = Some(check);
        let cohort = &scenario.cohort;
        let cells = cohort.subjects().len() * cohort.grid().points().len() * cohort.arm_count();
        let samples = self.samples.entry(name.to_owned()).or_default();
        let mut group = self.criterion.benchmark_group("kernel");
        group.sampling_mode(SamplingMode::Flat).throughput(Throughput::Elements(cells as u64));
        group.bench_function(name, |bencher| {
            if let Some(check) = check.take() {
                check(work());
            }
            bencher.iter_custom(|calls| {
                let start = Nanoseconds.start();
                (0..calls).for_each(|_| drop(black_box(work())));
                let total = Nanoseconds.end(start);
                samples.push(total / calls as f64);
                total
            });
        });
        group.finish();
        samples.sort_by(f64::total_cmp);
    }

    /// Prints nothing if a filter left either benchmark out.
    pub fn print_ratio(&self, top: &str, bottom: &str) {
        let median = |name: &str| self.samples[name].get(self.samples[name].len() / 2);
        if let Some((over, under)) = median(top).zip(median(bottom)) {
            println!("{:>8.2}  {top} / {bottom}", over / under);
        }
    }
}
