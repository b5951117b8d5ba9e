//! A CSV file as people save it, with errors that name the row and the column.

use std::collections::HashSet;

use csv::{ReaderBuilder, StringRecord, Trim};

pub struct Sheet {
    names: Vec<String>,
    /// Each row's line in the file, and its cells.
    rows: Vec<(usize, StringRecord)>,
    separator: u8,
}

impl Sheet {
    /// The header is the first row that has every `required` name, whichever the separator.
    pub fn parse(bytes: &[u8], required: &[&str]) -> Result<Self, String> {
        let text = decode(bytes).replace("\r\n", "\n").replace('\r', "\n");
        if text.trim().is_empty() {
            return Err("the file is empty".to_owned());
        }
        let mut fewest_absent = required.to_vec();
        for separator in *b",;\t| " {
            let mut reader = ReaderBuilder::new()
                .delimiter(separator)
                // R's write.table separates by spaces, and writes a quote as \".
                .escape((separator == b' ').then_some(b'\\'))
                .has_headers(false)
                .flexible(true)
                .trim(Trim::All)
                .from_reader(text.as_bytes());
            let records: Vec<StringRecord> =
                reader.records().collect::<Result<_, _>>().map_err(|error| error.to_string())?;
            let mut records =
                records.into_iter().filter(|record| record.iter().any(|cell| !cell.is_empty()));
            let as_names = |record: StringRecord| record.iter().map(column_name).collect();
            let is_header = |names: &Vec<String>| {
                let mut absent = required.to_vec();
                absent.retain(|needed| names.iter().all(|name| name != needed));
                if absent.len() < fewest_absent.len() {
                    fewest_absent = absent;
                }
                fewest_absent.is_empty()
            };
            if let Some(names) = records.by_ref().map(as_names).find(is_header) {
                let rows = records.map(|record| (line_of(&record, &text), record)).collect();
                let sheet = Self { names, rows, separator };
                sheet.check_quotes(required.len())?;
                return sheet.with_header_aligned().checked();
            }
        }
        Err(format!(
            "there is no column named {}; the header needs all of {}",
            fewest_absent.join(" or "),
            required.join(", ")
        ))
    }

    /// A quote that is left open in a remark would swallow the rows below it.
    fn check_quotes(&self, least_cells: usize) -> Result<(), String> {
        let is_row = |text: &str| {
            text.contains(char::is_numeric)
                && text.split(char::from(self.separator)).count() >= least_cells
        };
        for (line, record) in &self.rows {
            if let Some(column) = record.iter().position(|cell| cell.lines().skip(1).any(is_row)) {
                return Err(format!(
                    "row {line}, column {}: a quote runs on over the next rows; close or remove it",
                    column + 1
                ));
            }
        }
        Ok(())
    }

    /// R's write.table has no cell in the header for its row names.
    fn with_header_aligned(mut self) -> Self {
        let width = self.names.len();
        let records = || self.rows.iter().map(|(_, record)| record);
        let distinct = |column: usize| {
            records().map(|record| record.get(column)).collect::<HashSet<_>>().len()
                == self.rows.len()
        };
        // A separator that ends each row, or an unquoted decimal comma in each, also adds a cell.
        // After the first, the last cell is empty; after the second, ids do not follow the shift.
        let id = self.names.iter().position(|name| name == "id");
        if records().all(|record| record.len() == width + 1)
            && (self.separator == b' ' || records().any(|record| !record[width].is_empty()))
            && distinct(0)
            && id.is_none_or(|id| distinct(id + 1))
        {
            self.names.insert(0, String::new());
        }
        self
    }

    fn checked(self) -> Result<Self, String> {
        if let Some(name) =
            self.names().find(|name| self.names().filter(|other| other == name).count() > 1)
        {
            return Err(format!("two columns are named {name}"));
        }
        for (line, record) in &self.rows {
            // A footnote or a row of totals would be blamed on whichever cell is read first.
            let filled: Vec<&str> = record.iter().filter(|cell| !cell.is_empty()).collect();
            if let Some(first) =
                filled.first().filter(|_| filled.len() == 1 || self.is_total(record))
            {
                return Err(format!(
                    "row {line}, {first:?}, does not look like a subject; remove it"
                ));
            }
            // Between spaces, a cell that is left out would shift the rest unseen.
            if self.separator == b' ' && record.len() != self.names.len() {
                let (found, expected) = (record.len(), self.names.len());
                return Err(format!("row {line} has {found} cells, but the header has {expected}"));
            }
            let unnamed =
                |column: usize| column > 0 && self.names.get(column).is_none_or(String::is_empty);
            if let Some((column, cell)) = record
                .iter()
                .enumerate()
                .find(|(column, cell)| unnamed(*column) && !cell.is_empty())
            {
                return Err(format!(
                    "row {line}, column {}: {cell:?} is in a column with no name; name or remove it",
                    column + 1
                ));
            }
        }
        if self.rows.is_empty() {
            Err("there is no row under the header".to_owned())
        } else {
            Ok(self)
        }
    }

    /// An arm or a covariate may be labelled "total", but an id is not.
    fn is_total(&self, record: &StringRecord) -> bool {
        let id = self.names.iter().position(|name| name == "id").and_then(|id| record.get(id));
        id.is_some_and(|id| id.eq_ignore_ascii_case("total"))
    }

    pub fn row_count(&self) -> usize {
        self.rows.len()
    }

    pub fn names(&self) -> impl Iterator<Item = &str> {
        self.names.iter().map(String::as_str).filter(|name| !name.is_empty())
    }

    /// Row names are in a first column that has no name, so `names` never offers them.
    pub fn has_row_names(&self) -> bool {
        self.names.first().is_some_and(String::is_empty)
            && self.column("").any(|cell| !cell.is_empty())
    }

    pub fn separator(&self) -> u8 {
        self.separator
    }

    pub fn place(&self, row: usize, name: &str) -> String {
        format!("row {}, column {name}", self.rows[row].0)
    }

    pub fn complain(&self, row: usize, name: &str, fault: &str) -> String {
        format!("{}: {:?} {fault}", self.place(row, name), self.cell(row, name))
    }

    pub fn column<'a>(&'a self, name: &'a str) -> impl Iterator<Item = &'a str> {
        (0..self.row_count()).map(move |row| self.cell(row, name))
    }

    pub fn cell(&self, row: usize, name: &str) -> &str {
        let column = self.names.iter().position(|other| other == name);
        column.and_then(|column| self.rows[row].1.get(column)).unwrap_or_default()
    }
}

pub fn column_name(typed: &str) -> String {
    typed.to_lowercase().replace([' ', '-'], "_")
}

/// In a code page other than Windows-1252 a label may print wrongly, but labels stay distinct.
fn decode(bytes: &[u8]) -> String {
    match encoding_rs::UTF_8.decode(bytes) {
        (text, _, false) => text.into_owned(),
        _ => encoding_rs::WINDOWS_1252.decode(bytes).0.into_owned(),
    }
}

/// The csv crate places a record at the start of the empty lines before it.
fn line_of(record: &StringRecord, text: &str) -> usize {
    record.position().map_or(0, |position| {
        let skipped = text.bytes().skip(position.byte() as usize).take_while(|&byte| byte == b'\n');
        position.line() as usize + skipped.count()
    })
}
