//! The reader of the CSV example.

#[path = "../../examples/from_csv/sheet.rs"]
mod sheet;

use sheet::Sheet;

fn parse(bytes: &[u8]) -> Result<Sheet, String> {
    Sheet::parse(bytes, &["death_time", "death"])
}

#[test]
fn a_file_reads_the_same_however_it_was_saved() {
    let plain = "death_time,death,arm\n2.5,1,0\n";
    let utf16: Vec<u8> =
        format!("\u{feff}{plain}").encode_utf16().flat_map(u16::to_le_bytes).collect();
    let typed = "\u{feff}My cohort\r\n\r\nDeath time; DEATH ;arm;\r\n;;;\r\n 2.5 ;Yes;0.0;\r\n";
    for bytes in [plain.as_bytes(), &utf16, typed.as_bytes()] {
        let sheet = parse(bytes).unwrap();
        assert_eq!((sheet.row_count(), sheet.names().count()), (1, 3));
        assert_eq!(sheet.number(0, "death_time"), Ok(2.5));
        assert_eq!(sheet.indicator(0, "death"), Ok(true));
        assert_eq!(sheet.count(0, "arm"), Ok(0));
    }
}

#[test]
fn a_bad_value_is_named_by_row_and_column() {
    let sheet = parse(b"death_time;death\n1;0\n\n1,5;2\n").unwrap();
    assert!(
        sheet.number(1, "death_time").unwrap_err().starts_with("row 4, column death_time: \"1,5\"")
    );
    assert!(sheet.indicator(1, "death").unwrap_err().starts_with("row 4, column death: \"2\""));
    assert!(parse(b"death_time,death\n1,5,0\n").err().unwrap().starts_with("row 2, column 3"));
    assert_eq!(
        parse(b"death_time,death,death\n1,0,1\n").err().unwrap(),
        "two columns are named death"
    );
}
