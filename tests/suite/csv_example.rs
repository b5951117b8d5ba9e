//! The CSV example, from its command line and file to its tables.

#[path = "../../examples/from_csv/arguments.rs"]
mod arguments;
#[path = "../../examples/from_csv/cells.rs"]
mod cells;
#[path = "../../examples/from_csv/columns.rs"]
mod columns;
#[path = "../../examples/from_csv/covariates.rs"]
mod covariates;
#[path = "../../examples/from_csv/labels.rs"]
mod labels;
#[path = "../../examples/from_csv/notation.rs"]
mod notation;
#[path = "../../examples/from_csv/report.rs"]
mod report;
#[path = "../../examples/from_csv/sheet.rs"]
mod sheet;
#[path = "../../examples/from_csv/study.rs"]
mod study;

use aipcw::ndarray::{Array3, Array4, array};
use aipcw::{Contrast, Estimand, Estimates, Method, Options, Subject, estimate};

use arguments::Arguments;
use sheet::Sheet;
use study::{REQUIRED, Study};

const PLAIN: &str = "\
illness_time,illness,death_time,death,arm,age
1.5,1,2.25,1,0,61.125
3,0,3,0,1,47
0.5,0,0.5,1,1,55.5
2,1,4,0,0,70
";

fn arguments(line: &str) -> Result<Arguments, String> {
    Arguments::parse(&line.split_whitespace().map(str::to_owned).collect::<Vec<_>>())
}

/// The study and its notes.
fn read(file: impl AsRef<[u8]>, options: &str) -> Result<(Study, Vec<String>), String> {
    let choices = arguments(&format!("file 1 {options}"))?.choices;
    let (sheet, mut notes) = (Sheet::parse(file.as_ref(), &REQUIRED)?, Vec::new());
    let study = Study::read(&sheet, &choices, &mut |note| notes.push(note))?;
    study.cohort(&sheet, &[0.5])?;
    Ok((study, notes))
}

/// Returns the notes.
#[track_caller]
fn assert_reads_as_plain(file: impl AsRef<[u8]>, options: &str) -> Vec<String> {
    let (study, notes) = read(file, options).unwrap();
    let subject = |illness_time, illness, death_time, death, arm| Subject {
        illness_time,
        illness,
        death_time,
        death,
        arm,
    };
    let subjects = [
        subject(1.5, true, 2.25, true, 0),
        subject(3.0, false, 3.0, false, 1),
        subject(0.5, false, 0.5, true, 1),
        subject(2.0, true, 4.0, false, 0),
    ];
    assert_eq!(study.subjects, subjects);
    assert_eq!(study.covariates.values, array![[61.125], [47.0], [55.5], [70.0]]);
    notes
}

#[track_caller]
fn assert_refused(file: &str, options: &str, expected: &str) {
    let error = read(file, options).err().expect("the file was accepted");
    assert!(error.contains(expected), "{error}");
}

/// `PLAIN` with a first column, whose name is the first of the `cells`.
fn with_column(cells: [&str; 5]) -> String {
    PLAIN.lines().zip(cells).map(|(line, cell)| format!("{cell},{line}\n")).collect()
}

fn with_arms(arms: [&str; 4]) -> String {
    let [a, b, c, d] = arms;
    with_column(["treatment", a, b, c, d]).replace("arm", "id").replace("treatment", "arm")
}

#[test]
fn a_file_reads_the_same_however_it_was_saved() {
    let utf16: Vec<u8> =
        format!("\u{feff}{PLAIN}").encode_utf16().flat_map(u16::to_le_bytes).collect();
    assert_reads_as_plain(utf16, "");
    let typed =
        PLAIN.replace("illness_time", " Illness time").replace("2.25,1,0", "2.25, Yes ,0.0");
    for file in [
        PLAIN.to_owned(),
        format!("\u{feff}My cohort\n\n{typed},,,\n").replace('\n', ",\r\n"),
        PLAIN.replace('\n', ",\n").replace("age,", "age"),
        PLAIN.replace(',', ";").replace('.', ","),
        PLAIN.replace(',', "\t").replace('.', ","),
        PLAIN
            .lines()
            .map(|line| format!("\"{}\"\n", line.replace(',', "\",\"").replace('.', ",")))
            .collect(),
    ] {
        assert_eq!(assert_reads_as_plain(file, ""), [""; 0]);
    }
}

#[test]
fn a_thousands_separator_is_never_taken_for_a_decimal_mark() {
    let days = |time: &str| format!("illness_time;illness;death_time;death;arm\n7;1;{time};1;0\n");
    for (time, mark) in [("12,345", "comma"), ("12.345", "point")] {
        assert_refused(&days(time), "", &format!("row 2, column death_time: \"{time}\" may have"));
        let (study, _) = read(days(time), &format!("--decimal {mark}")).unwrap();
        assert_eq!(study.subjects[0].death_time, 12.345);
    }
    assert_refused(&days("12,345"), "--decimal point", "row 2, column death_time");
    assert_refused(&days("\"12,345\"").replace(';', ","), "", "row 2, column death_time");
    for age in ["\"1,047\"", "\"4,7\"", "\"1,047.5\"", "1 047"] {
        assert_refused(&PLAIN.replace("47", age), "", "row 3, column age");
    }
    let commas = PLAIN.replace(',', ";").replace('.', ",");
    assert_refused(&commas.replace("47", "1.047"), "", "row 3, column age: \"1.047\" has a point");
}

#[test]
fn row_names_are_never_a_covariate() {
    let named = |name| with_column([name, "1", "2", "3", "4"]);
    let short_header = named("").split_off(1);
    for file in [
        named("\"\""),
        named("X"),
        named("...1"),
        with_column(["Unnamed: 0", "0", "5", "0", "9"]),
        with_column(["", "Ann", "Bo", "Cy", "Di"]),
        short_header.replace(',', " "),
        short_header.replace(',', ";").replace('.', ","),
        short_header,
    ] {
        let notes = assert_reads_as_plain(file, "");
        assert!(notes.len() == 1 && notes[0].contains("row names"), "{notes:?}");
    }
    assert_refused(&with_column(["X", "2", "30", "7", "11"]), "", "column x may hold row names");
    let (study, _) = read(with_column(["x", "0.2", "1", "3", "4"]), "").unwrap();
    assert_eq!(study.covariates.names, ["x", "age"]);
}

#[test]
fn cells_that_slip_out_of_their_column_are_refused() {
    assert_refused(&PLAIN.replace("55.5", "55,5"), "", "row 4, column 7");
    let split_ages =
        "id,age,illness_time,illness,death_time,death,arm\n1,60,5,1,1,2,1,0\n2,60,2,1,1,2,1,0\n";
    assert_refused(split_ages, "", "row 2, column 8");
    assert_refused(&PLAIN.replace(',', " ").replace("3 0 3", "0 3"), "", "row 3 has 5 cells");
    let open_quote = PLAIN.replace("age", "age,notes").replace("47", "47,\"moved");
    assert_refused(&open_quote, "", "row 3, column 7: a quote");
    assert_refused(&PLAIN.replace("age", "death"), "", "two columns are named death");
}

#[test]
fn only_an_illness_that_never_came_may_lack_a_time() {
    for blank in ["NA", "", "Inf"] {
        assert_reads_as_plain(PLAIN.replace("3,0,3", &format!("{blank},0,3")), "");
        assert_refused(&PLAIN.replace("1.5", blank), "", "row 2, column illness_time");
        assert_refused(
            &PLAIN.replace("3,0,3", &format!("NA,0,{blank}")),
            "",
            "row 3, column death_time",
        );
        assert_refused(
            &PLAIN.replace("3,0,3", &format!("3,{blank},3")),
            "",
            "row 3, column illness:",
        );
        assert_refused(&PLAIN.replace("47", blank), "", "row 3, column age");
    }
    assert_refused(
        &PLAIN.replace("3,0,3", "\nNA,0,-3"),
        "",
        "row 4, column death_time: \"-3\" is negative",
    );
}

#[test]
fn arms_take_any_labels() {
    for [first, second] in
        [["1", "2"], ["9", "10"], ["-1", "1"], ["control", "Drug A"], ["None", "Some"]]
    {
        let file = with_arms([first, second, second, first]);
        assert_reads_as_plain(&file, "");
        assert_eq!(read(&file, "").unwrap().0.arms.names, [first, second]);
    }
    let latin = with_arms(["è", "é", "é", "è"]);
    assert_reads_as_plain(encoding_rs::WINDOWS_1252.encode(&latin).0, "");

    let file = with_arms(["placebo", "drug", "drug ", "placebo"]);
    assert_eq!(
        report::summary(&read(&file, "--reference placebo").unwrap().0),
        "4 subjects; covariates: age\narms: drug (n = 2), placebo (n = 2); reference: placebo"
    );
    assert_refused(&file, "--reference pill", "not among the arms: drug, placebo");
    assert_refused(&with_arms(["a"; 4]), "--reference a", "two arms");
    for odd in ["drug a", "Drug  A", "DrugA", "NA", ""] {
        assert_refused(&with_arms(["b", "Drug A", odd, "b"]), "", "row 4, column arm");
    }
    let (_, notes) = read(with_arms(["drug", "drug", "durg", "drug"]), "").unwrap();
    assert!(notes[0].starts_with("row 4, column arm: nobody else"));
}

#[test]
fn remarks_are_left_out_with_a_note() {
    for cells in [
        ["Remarks", "ok", "ok", "\"1,5\"", "ok"],
        ["seen", "moved away", "\"rang, no\nanswer\"", "see chart", "2nd visit was late"],
        ["seen", "", "moved away", "", ""],
        ["seen", "", "", "", ""],
    ] {
        let notes = assert_reads_as_plain(with_column(cells), "");
        assert!(
            notes.len() == 1 && notes[0].contains("left out") && notes[0].contains("--covariates")
        );
    }
}

#[test]
fn a_possible_confounder_is_never_dropped() {
    let sex = with_column(["Sex", "M", "F", "F", "M"]);
    assert_refused(&sex, "", "pass --covariates age,sex; to leave them out, --covariates age");
    assert_reads_as_plain(&sex, "--covariates age");
    let coded = read(&sex, "--covariates=Age,sex").unwrap().0.covariates;
    assert_eq!(coded.names, ["age", "sex=M"]);
    assert_eq!(coded.values, array![[61.125, 1.0], [47.0, 0.0], [55.5, 0.0], [70.0, 1.0]]);
    assert_eq!(read(&sex, "--covariates none").unwrap().0.covariates.values.dim(), (4, 0));
    assert_refused(
        &with_column(["sex", "M", "F", "", "M"]),
        "--covariates sex",
        "row 4, column sex",
    );
    for options in ["", "--covariates age"] {
        assert_refused(
            &PLAIN.replace("70", "7O"),
            options,
            "row 5, column age: \"7O\" is not a number",
        );
    }
    assert_refused(
        &with_column(["mass", "60 kg", "71 kg", "82 kg", "55 kg"]),
        "",
        "row 2, column mass",
    );
}

#[test]
fn no_argument_is_ignored() {
    let Arguments { path, times, illness_at, .. } =
        arguments("a.csv --reference -1 1,3 0.5").unwrap();
    assert_eq!((path.as_str(), times, illness_at), ("a.csv", vec![1.0, 3.0], vec![0.5]));
    for (options, expected) in [
        ("--covariate age", "no option --covariate"),
        ("--covariates", "needs a value"),
        ("--covariates age --covariates none", "given twice"),
        ("--covariates age,age", "age twice"),
        ("--covariates bmi", "\"bmi\" is not among"),
        ("--covariates death", "\"death\" is not among"),
        ("--decimal dot", "point or comma"),
        ("2 3", "usage"),
    ] {
        assert_refused(PLAIN, options, expected);
    }
}

#[test]
fn tables_are_the_crates_own_but_for_the_labels() {
    let values = Array3::from_shape_fn((1, 1, 2), |(.., arm)| Some([0.25, 0.5][arm]));
    let covariance =
        Array4::from_shape_fn((1, 1, 2, 2), |(.., a, b)| Some(0.01 * f64::from(a == b)));
    let estimates = Estimates::new(vec![Estimand::Cif1], vec![2.0], values).unwrap();
    let estimates = estimates.with_covariance(covariance).unwrap();
    let differences = estimates.contrasts(Contrast::Difference, 1, 0.95).unwrap();
    for table in [&estimates.table(0.95).unwrap(), &differences] {
        assert_eq!(report::table(table, &["0".into(), "1".into()], 6), format!("{table:.6}"));
    }
    let labelled = report::table(&differences, &["drug".into(), "placebo".into()], 2);
    assert!(labelled.contains(" drug - placebo          2     -0.25"), "{labelled}");
}

#[test]
fn cautions_name_the_arm_by_its_label() {
    let sheet = Sheet::parse(with_arms(["a", "b", "b", "a"]).as_bytes(), &REQUIRED).unwrap();
    let study = Study::read(&sheet, &Default::default(), &mut drop).unwrap();
    let cohort = study.cohort(&sheet, &[2.0]).unwrap();
    let mut options = Options::risks(&[2.0], &[]);
    options.method = Method::Naive;
    let fit = estimate(&cohort, &(), &options).unwrap();
    let worded: Vec<String> =
        fit.cautions.iter().map(|caution| report::caution(caution, &study.arms.names)).collect();
    assert!(
        worded.iter().any(|text| text.starts_with("There is no illness in arm b.")),
        "{worded:?}"
    );
    for (text, caution) in worded.iter().zip(&fit.cautions) {
        assert_eq!(*text, caution.to_string().replace("arm 0", "arm a").replace("arm 1", "arm b"));
    }
}
