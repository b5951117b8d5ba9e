//! The times at which a Cox model's risk sets are taken.

/// The distinct strata and steps of the events, in order.
pub(super) struct EventTimes {
    pub sorted: Vec<(usize, usize)>,
    /// If it is no larger than the data: by stratum and step, how many times come before. Its rows are `stride` long.
    table: Vec<u32>,
    stride: usize,
}

impl EventTimes {
    pub fn new(events: impl Iterator<Item = (usize, usize)> + Clone, rows: usize) -> Self {
        let (strata, steps) =
            events.clone().fold((0, 0), |most, event| (most.0.max(event.0), most.1.max(event.1)));
        let stride = steps.saturating_add(2);
        if strata.saturating_add(1).saturating_mul(stride) > 4 * rows {
            let mut sorted: Vec<_> = events.collect();
            sorted.sort_unstable();
            sorted.dedup();
            return Self { sorted, table: Vec::new(), stride };
        }
        let (mut table, mut sorted) = (vec![0; (strata + 1) * stride], Vec::new());
        events.for_each(|(stratum, step)| table[stratum * stride + step] = 1);
        for (place, entry) in table.iter_mut().enumerate() {
            if std::mem::replace(entry, sorted.len() as u32) == 1 {
                sorted.push((place / stride, place % stride));
            }
        }
        Self { sorted, table, stride }
    }

    /// How many times come before a step of a stratum, those of earlier strata included.
    pub fn before(&self, stratum: usize, step: usize) -> usize {
        match self
            .table
            .get(stratum.saturating_mul(self.stride).saturating_add(step.min(self.stride - 1)))
        {
            Some(&count) => count as usize,
            None => self.sorted.partition_point(|&time| time < (stratum, step)),
        }
    }
}
