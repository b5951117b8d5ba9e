//! A column of labels, such as the arms, numbered in an order that does not depend on the rows'.

use super::cells::{decimal, is_missing};
use super::sheet::Sheet;

pub struct Labels {
    /// Numbers in numerical order, then text in alphabetical order.
    pub names: Vec<String>,
    /// Each row's position in `names`.
    pub codes: Vec<usize>,
}

/// Cells with the same key may mean the same thing.
#[derive(PartialEq, PartialOrd)]
enum Key {
    Number(f64),
    Text(String),
}

impl Key {
    fn of(cell: &str) -> Self {
        let folded = cell.to_lowercase().replace(char::is_whitespace, "");
        decimal(&folded).map_or(Self::Text(folded), Self::Number)
    }
}

impl Labels {
    pub fn read(sheet: &Sheet, column: &str) -> Result<Self, String> {
        let cells: Vec<&str> = sheet.column(column).collect();
        if let Some(row) = cells.iter().position(|cell| is_missing(cell)) {
            return Err(sheet.complain(row, column, "is missing; fill it in, or remove the row"));
        }
        let keys: Vec<Key> = cells.iter().map(|cell| Key::of(cell)).collect();
        let mut first_rows: Vec<usize> = Vec::new();
        let rank =
            |first_rows: &[usize], key: &Key| first_rows.partition_point(|&row| keys[row] < *key);
        for (row, key) in keys.iter().enumerate() {
            let code = rank(&first_rows, key);
            if first_rows.get(code).is_none_or(|&first| keys[first] != *key) {
                first_rows.insert(code, row);
            }
        }
        let codes: Vec<usize> = keys.iter().map(|key| rank(&first_rows, key)).collect();

        // Among 0, 1, 2, …, 1.0 is surely 1. Among other labels, 1.10 need not be 1.1.
        if keys.iter().zip(&codes).all(|(key, &code)| *key == Key::Number(code as f64)) {
            let names = (0..first_rows.len()).map(|code| code.to_string()).collect();
            return Ok(Self { names, codes });
        }
        for (row, &code) in codes.iter().enumerate() {
            let first = first_rows[code];
            if cells[row] != cells[first] {
                let fault = format!(
                    "is nearly {:?} in {}; spell them the same, or give them distinct labels",
                    cells[first],
                    sheet.place(first, column)
                );
                return Err(sheet.complain(row, column, &fault));
            }
        }
        Ok(Self { names: first_rows.iter().map(|&row| cells[row].to_owned()).collect(), codes })
    }

    pub fn find(&self, label: &str) -> Option<usize> {
        self.names.iter().position(|name| Key::of(name) == Key::of(label))
    }

    /// How many rows have each label.
    pub fn sizes(&self) -> Vec<usize> {
        let mut sizes = vec![0; self.names.len()];
        self.codes.iter().for_each(|&code| sizes[code] += 1);
        sizes
    }
}
