//! A file's decimal mark, told apart from a thousands separator.

use super::cells::{decimal, is_missing, may_group_thousands};
use super::sheet::Sheet;

#[derive(Clone, Copy, PartialEq)]
pub enum Mark {
    Point,
    Comma,
}

impl Mark {
    fn of(cell: &str) -> Option<Self> {
        let comma = cell.contains(',').then_some(Self::Comma);
        comma.or(cell.contains('.').then_some(Self::Point))
    }

    fn name(self) -> &'static str {
        match self {
            Self::Point => "point",
            Self::Comma => "comma",
        }
    }
}

/// The decimal mark and how it is known, if it is.
pub struct Notation(Option<(Mark, String)>);

impl Notation {
    /// Only the `columns` that are read as numbers count, so that a remark or an id has no say.
    pub fn detect(sheet: &Sheet, columns: &[&str], chosen: Option<Mark>) -> Self {
        if let Some(mark) = chosen {
            return Self(Some((mark, "--decimal says".to_owned())));
        }
        let shown = |row: usize, name: &str| {
            let cell = sheet.cell(row, name);
            let mark =
                Mark::of(cell).filter(|_| decimal(cell).is_some() && !may_group_thousands(cell))?;
            Some((mark, format!("{cell:?} in {} shows", sheet.place(row, name))))
        };
        let first_shown =
            (0..sheet.row_count()).find_map(|row| columns.iter().find_map(|name| shown(row, name)));
        // Where a point groups thousands, files are not separated by commas.
        let implied = (sheet.separator() == b',')
            .then(|| (Mark::Point, "the commas between cells suggest".to_owned()));
        Self(first_shown.or(implied))
    }

    pub fn number(&self, sheet: &Sheet, row: usize, name: &str) -> Result<f64, String> {
        let cell = sheet.cell(row, name);
        let fault = match (decimal(cell), Mark::of(cell), &self.0) {
            (None, ..) if is_missing(cell) => {
                "is missing; fill it in, or remove the row".to_owned()
            }
            (None, ..) => {
                "is not a number; write it with no unit or thousands separator".to_owned()
            }
            (Some(value), None, _) => return Ok(value),
            (Some(value), Some(cell_mark), Some((mark, _))) if cell_mark == *mark => {
                return Ok(value);
            }
            (Some(_), Some(cell_mark), Some((mark, source))) => format!(
                "has a {}, but {source} that the decimal mark is a {}; use one mark, with no \
                 thousands separator, and name it with --decimal if need be",
                cell_mark.name(),
                mark.name()
            ),
            (Some(_), Some(cell_mark), None) => format!(
                "may have a decimal {0} or a thousands separator; pass --decimal {0}, or remove the \
                 separators",
                cell_mark.name()
            ),
        };
        Err(sheet.complain(row, name, &fault))
    }
}
