//! A CSV file as people save it, with errors that name the row and the column.

use csv::{ReaderBuilder, StringRecord, Trim};

pub struct Sheet {
    names: Vec<String>,
    /// Each row's line in the file, and its cells.
    rows: Vec<(usize, StringRecord)>,
}

impl Sheet {
    /// The header is the first row that has every `required` name, whichever the separator.
    pub fn parse(bytes: &[u8], required: &[&str]) -> Result<Self, String> {
        // Text that is not UTF-8 can only be in a title, a name or an id, so nothing is misread.
        let text = encoding_rs::UTF_8.decode(bytes).0.replace("\r\n", "\n").replace('\r', "\n");
        for separator in *b",;\t|" {
            let mut reader = ReaderBuilder::new()
                .delimiter(separator)
                .has_headers(false)
                .flexible(true)
                .trim(Trim::All)
                .from_reader(text.as_bytes());
            let records: Vec<StringRecord> =
                reader.records().collect::<Result<_, _>>().map_err(|error| error.to_string())?;
            let mut records =
                records.into_iter().filter(|record| record.iter().any(|cell| !cell.is_empty()));
            let as_names = |record: StringRecord| {
                record
                    .iter()
                    .map(|name| name.to_lowercase().replace([' ', '-'], "_"))
                    .collect::<Vec<_>>()
            };
            let is_header = |names: &Vec<String>| {
                required.iter().all(|wanted| names.iter().any(|name| name == wanted))
            };
            if let Some(names) = records.by_ref().map(as_names).find(is_header) {
                let rows = records.map(|record| (line_of(&record, &text), record)).collect();
                return Self { names, rows }.checked();
            }
        }
        Err(format!("no row has all of the column names {}", required.join(", ")))
    }

    fn checked(self) -> Result<Self, String> {
        if let Some(name) =
            self.names().find(|name| self.names().filter(|other| other == name).count() > 1)
        {
            return Err(format!("two columns are named {name}"));
        }
        for (line, record) in &self.rows {
            let unnamed = |column: usize| self.names.get(column).is_none_or(String::is_empty);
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

    pub fn row_count(&self) -> usize {
        self.rows.len()
    }

    pub fn names(&self) -> impl Iterator<Item = &str> {
        self.names.iter().map(String::as_str).filter(|name| !name.is_empty())
    }

    pub fn number(&self, row: usize, name: &str) -> Result<f64, String> {
        let number = self
            .cell(row, name)
            .replace('−', "-")
            .parse()
            .ok()
            .filter(|number: &f64| number.is_finite());
        number.ok_or_else(|| {
            self.complain(
                row,
                name,
                "is not a number; write it as 1234.5, with no unit or separator",
            )
        })
    }

    pub fn count(&self, row: usize, name: &str) -> Result<usize, String> {
        let whole =
            self.number(row, name).ok().filter(|number| *number >= 0.0 && number.fract() == 0.0);
        whole
            .map(|number| number as usize)
            .ok_or_else(|| self.complain(row, name, "is not 0, 1, 2, …"))
    }

    pub fn indicator(&self, row: usize, name: &str) -> Result<bool, String> {
        match (self.cell(row, name).to_lowercase().as_str(), self.count(row, name)) {
            ("true" | "yes" | "y", _) | (_, Ok(1)) => Ok(true),
            ("false" | "no" | "n", _) | (_, Ok(0)) => Ok(false),
            _ => Err(self.complain(row, name, "is not 0 or 1, true or false, or yes or no")),
        }
    }

    pub fn complain(&self, row: usize, name: &str, fault: &str) -> String {
        format!("row {}, column {name}: {:?} {fault}", self.rows[row].0, self.cell(row, name))
    }

    fn cell(&self, row: usize, name: &str) -> &str {
        let column = self.names.iter().position(|other| other == name);
        column.and_then(|column| self.rows[row].1.get(column)).unwrap_or_default()
    }
}

/// The csv crate places a record at the start of the empty lines before it.
fn line_of(record: &StringRecord, text: &str) -> usize {
    record.position().map_or(0, |position| {
        let skipped = text.bytes().skip(position.byte() as usize).take_while(|&byte| byte == b'\n');
        position.line() as usize + skipped.count()
    })
}
