//! What the text of one cell can mean.

pub fn is_missing(cell: &str) -> bool {
    ["", "na", "n/a", "#n/a", "<na>", "nan", "null", ".", "?"].contains(&&*cell.to_lowercase())
}

pub fn is_infinite(cell: &str) -> bool {
    ["inf", "+inf", "infinity", "∞"].contains(&&*cell.to_lowercase())
}

/// The value if a point or a comma in it is the decimal mark.
pub fn decimal(cell: &str) -> Option<f64> {
    cell.replace('−', "-").replace(',', ".").parse().ok().filter(|value: &f64| value.is_finite())
}

/// True of 1,234 and 12.345, but not of 0,234, 1,23 or 1234,567.
pub fn may_group_thousands(cell: &str) -> bool {
    let digits = |text: &str| text.bytes().all(|byte| byte.is_ascii_digit());
    unsigned(cell).split_once(['.', ',']).is_some_and(|(before, after)| {
        (1..=3).contains(&before.len())
            && !before.starts_with('0')
            && after.len() == 3
            && digits(before)
            && digits(after)
    })
}

/// Also true of numbers that are refused, such as 1,234.5 and 1 234.
pub fn is_meant_as_number(cell: &str) -> bool {
    let grouped = |c: char| c.is_ascii_digit() || c.is_whitespace() || ".,'’".contains(c);
    decimal(cell).is_some()
        || (cell.contains(char::is_numeric) && unsigned(cell).chars().all(grouped))
}

/// Such as 54 kg, $12, <5 or a date.
pub fn is_quantity(cell: &str) -> bool {
    cell.contains(char::is_numeric)
        && !cell.starts_with(char::is_alphabetic)
        && cell.split_whitespace().count() <= 2
}

pub fn indicator(cell: &str) -> Option<bool> {
    match (cell.to_lowercase().as_str(), decimal(cell)) {
        ("true" | "yes" | "y", _) | (_, Some(1.0)) => Some(true),
        ("false" | "no" | "n", _) | (_, Some(0.0)) => Some(false),
        _ => None,
    }
}

fn unsigned(cell: &str) -> &str {
    cell.trim_start_matches(['+', '-', '−'])
}
