//! Results for other programs, in full precision.

use std::io::{self, Write};

use aipcw::Row;
use serde_json::{Map, Value, json};

use super::messages::Messages;
use super::study::Study;

/// The R package's `tidy()` spells the statistics in this way too.
const COLUMNS: [&str; 10] = [
    "estimand",
    "illness_at",
    "arm",
    "reference",
    "time",
    "estimate",
    "std.error",
    "conf.low",
    "conf.high",
    "p.value",
];

fn cells(row: &Row, arms: &[String]) -> [Value; COLUMNS.len()] {
    [
        json!(row.estimand.name()),
        json!(row.estimand.illness_at()),
        json!(arms[row.arm]),
        json!(row.contrast.map(|(_, reference)| &arms[reference])),
        json!(row.time),
        json!(row.estimate),
        json!(row.interval.map(|interval| interval.std_error)),
        json!(row.interval.map(|interval| interval.low)),
        json!(row.interval.map(|interval| interval.high)),
        json!(row.p_value),
    ]
}

pub fn csv(out: impl Write, rows: &[Row], arms: &[String]) -> io::Result<()> {
    let mut writer = csv::Writer::from_writer(out);
    writer.write_record(COLUMNS)?;
    for row in rows {
        writer.write_record(cells(row, arms).map(|cell| match cell {
            Value::Null => String::new(),
            Value::String(text) => text,
            number => number.to_string(),
        }))?;
    }
    writer.flush()
}

pub fn json(
    mut out: impl Write,
    rows: &[Row],
    level: f64,
    study: &Study,
    messages: &Messages,
) -> io::Result<()> {
    let names = &study.arms.names;
    let object = |row: &Row| -> Map<String, Value> {
        COLUMNS.map(str::to_owned).into_iter().zip(cells(row, names)).collect()
    };
    let arm = |(label, size): (&String, usize)| json!({ "label": label, "subjects": size });
    let results = json!({
        "subjects": study.subjects.len(),
        "arms": names.iter().zip(study.arms.sizes()).map(arm).collect::<Vec<_>>(),
        "reference": (names.len() > 1).then(|| &names[study.reference]),
        "covariates": study.covariates.names,
        "level": level,
        "rows": rows.iter().map(object).collect::<Vec<_>>(),
        "cautions": messages.cautions,
        "notes": messages.notes,
    });
    writeln!(out, "{results:#}")
}
