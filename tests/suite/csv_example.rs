//! The program `aipcw`, from its command line and file to its output.

#[expect(dead_code, reason = "the options of output are tested by running the program")]
#[path = "../../src/bin/aipcw/arguments.rs"]
mod arguments;
#[path = "../../src/bin/aipcw/cells.rs"]
mod cells;
#[path = "../../src/bin/aipcw/columns.rs"]
mod columns;
#[path = "../../src/bin/aipcw/covariates.rs"]
mod covariates;
#[path = "../../src/bin/aipcw/labels.rs"]
mod labels;
#[path = "../../src/bin/aipcw/notation.rs"]
mod notation;
#[expect(dead_code, reason = "troubles are tested by running the program")]
#[path = "../../src/bin/aipcw/report.rs"]
mod report;
#[path = "../../src/bin/aipcw/sheet.rs"]
mod sheet;
#[path = "../../src/bin/aipcw/study.rs"]
mod study;

use std::process::Command;
use std::sync::atomic::{AtomicUsize, Ordering};

use aipcw::models::{Analysis, analyse};
use aipcw::ndarray::{Array3, Array4, array};
use aipcw::{Cohort, TimeGrid};
use aipcw::{Contrast, Estimand, Estimates, Method, Options, Subject, estimate};
use clap::Parser;
use serde_json::{Value, json};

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
    Arguments::try_parse_from(["aipcw"].into_iter().chain(line.split_whitespace()))
        .map_err(|error| error.to_string())
}

/// The study and its notes.
fn read(file: impl AsRef<[u8]>, options: &str) -> Result<(Study, Vec<String>), String> {
    let choices = arguments(&format!("file 1 {options}"))?.choices();
    let (sheet, mut notes) = (Sheet::parse(file.as_ref(), &REQUIRED)?, Vec::new());
    let study = Study::read(&sheet, &choices, &mut |note| notes.push(note))?;
    study.cohort(&sheet, &aipcw::Options::risks(&[0.5], &[]))?;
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
    assert_eq!((path, times, illness_at), ("a.csv".into(), vec![1.0, 3.0], Some(vec![0.5])));
    for (options, expected) in [
        ("--covariate age", "unexpected argument '--covariate'"),
        ("--covariates", "a value is required for '--covariates"),
        ("--reference --decimal=point", "needs a value"),
        ("--reference=", "needs a value"),
        ("--level 95", "between 0 and 1"),
        ("--format xml", "table, csv, json"),
        ("--covariates age --covariates none", "cannot be used multiple times"),
        ("--covariates age,age", "age twice"),
        ("--covariates bmi", "--covariates: \"bmi\" is not among"),
        ("--covariates death", "\"death\" is not among"),
        ("--decimal dot", "point or comma"),
        ("2 3", "unexpected argument '3'"),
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
    let cohort = study.cohort(&sheet, &aipcw::Options::risks(&[2.0], &[])).unwrap();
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

#[test]
fn a_missing_column_or_end_of_follow_up_is_named() {
    assert_refused(&PLAIN.replace("arm", "group"), "", "there is no column named arm;");
    let semicolons = PLAIN.replace("_time", "_day").replace(',', ";");
    assert_refused(&semicolons, "", "no column named illness_time or death_time;");
    for blank in ["", "NA", "Inf"] {
        let expected = format!(
            "row 5, column death_time: {blank:?} gives no time; fill in the end of follow-up"
        );
        assert_refused(&PLAIN.replace("2,1,4", &format!("2,1,{blank}")), "", &expected);
    }
}

#[test]
fn what_is_not_a_subject_is_named() {
    assert_refused(" \n", "", "the file is empty");
    assert_refused(
        &format!("{PLAIN}Source: registry\n"),
        "",
        "row 6, \"Source: registry\", does not",
    );
    assert_refused(&with_column(["id", "1", "2", "3", "Total"]), "", "row 5, \"Total\", does not");
    assert_reads_as_plain(with_arms(["partial", "total", "total", "partial"]), "");
}

const COHORT: &str = include_str!("../../examples/from_csv/cohort.csv");

/// The program's exit code, stdout and stderr. Words such as `DIGITS=2` set the environment.
fn run(file: &str, line: &str) -> (i32, String, String) {
    static RUNS: AtomicUsize = AtomicUsize::new(0);
    let name = format!("{}-{}.csv", std::process::id(), RUNS.fetch_add(1, Ordering::Relaxed));
    let path = std::path::Path::new(env!("CARGO_TARGET_TMPDIR")).join(name);
    std::fs::write(&path, file).unwrap();
    let mut command = Command::new(env!("CARGO_BIN_EXE_aipcw"));
    command.env_remove("DIGITS").arg(&path);
    for word in line.split_whitespace() {
        match word.strip_prefix("DIGITS=") {
            Some(digits) => command.env("DIGITS", digits),
            None => command.arg(word),
        };
    }
    let output = command.output().unwrap();
    std::fs::remove_file(path).unwrap();
    let text = |bytes| String::from_utf8(bytes).unwrap();
    (output.status.code().unwrap(), text(output.stdout), text(output.stderr))
}

/// `COHORT` with labels for the arms 0 and 1.
fn labelled(arms: [&str; 2]) -> String {
    let relabel = |line: &str| {
        let mut cells: Vec<&str> = line.split(',').collect();
        cells[5] = cells[5].parse().map_or("arm", |arm: usize| arms[arm]);
        cells.join(",") + "\n"
    };
    COHORT.lines().map(relabel).collect()
}

/// The library's estimates for `COHORT`, read with none of the program's code.
fn direct(times: &[f64], illness_at: &[f64]) -> Estimates {
    let numbers = |line: &str| line.split(',').map(|cell| cell.parse().unwrap()).collect();
    let rows: Vec<Vec<f64>> = COHORT.lines().skip(1).map(numbers).collect();
    let subject = |row: &Vec<f64>| Subject {
        illness_time: row[1],
        illness: row[2] == 1.0,
        death_time: row[3],
        death: row[4] == 1.0,
        arm: row[5] as usize,
    };
    let subjects: Vec<Subject> = rows.iter().map(subject).collect();
    let covariates = aipcw::ndarray::Array2::from_shape_fn((120, 2), |(i, j)| rows[i][6 + j]);
    let grid = TimeGrid::automatic(&subjects, &[times, illness_at].concat()).unwrap();
    let analysis = Analysis::new(Options::risks(times, illness_at));
    let cohort = Cohort::new(subjects, grid).unwrap();
    analyse(&cohort, covariates.view(), &analysis).unwrap().fit.estimates
}

#[test]
fn the_program_prints_the_librarys_tables() {
    let estimates = direct(&[2.0, 3.0], &[1.0]);
    for (options, digits, level) in
        [("", 4, 0.95), ("DIGITS=6", 6, 0.95), ("DIGITS=6 --digits 2 --level 0.975", 2, 0.975)]
    {
        let (code, out, _) = run(COHORT, &format!("2,3 1 {options}"));
        let expected = format!(
            "\n\n{:.digits$}\n\n{:.digits$}\n",
            estimates.table(level).unwrap(),
            estimates.contrasts(Contrast::Difference, 0, level).unwrap()
        );
        assert_eq!(code, 0);
        assert!(out.starts_with("120 subjects; covariates: z1, z2\narms: 0 (n = "), "{out}");
        assert!(out.ends_with(&expected), "{out}{expected}");
    }
}

#[test]
fn csv_and_json_hold_the_librarys_numbers_to_the_last_bit() {
    let (arms, file) = (["a, low", "b"], labelled(["\"a, low\"", "b"]));
    // Nobody is followed to time 1000.
    let estimates = direct(&[2.0, 1000.0], &[1.0]);
    let mut rows = estimates.table(0.9).unwrap().rows;
    rows.extend(estimates.contrasts(Contrast::Difference, 1, 0.9).unwrap().rows);
    assert!(rows.iter().any(|row| row.estimate.is_none()));
    let expected: Vec<Value> = (rows.iter())
        .map(|row| {
            json!({
                "estimand": row.estimand.name(), "illness_at": row.estimand.illness_at(),
                "arm": arms[row.arm], "reference": row.contrast.map(|_| "b"), "time": row.time,
                "estimate": row.estimate, "std.error": row.interval.map(|i| i.std_error),
                "conf.low": row.interval.map(|i| i.low), "conf.high": row.interval.map(|i| i.high),
                "p.value": row.p_value,
            })
        })
        .collect();
    let output = |format| {
        run(&file, &format!("2,1000 1 DIGITS=2 --reference b --level 0.9 --format {format}")).1
    };

    let results: Value = serde_json::from_str(&output("json")).unwrap();
    assert_eq!(results["rows"], json!(expected));
    let about = ["subjects", "reference", "covariates", "level"].map(|key| &results[key]);
    assert_eq!(json!(about), json!([120, "b", ["z1", "z2"], 0.9]));

    let text = output("csv");
    let mut reader = csv::Reader::from_reader(text.as_bytes());
    let header = reader.headers().unwrap().clone();
    let value = |cell: &str| match cell {
        "" => Value::Null,
        _ => cell.parse::<f64>().map_or(json!(cell), Value::from),
    };
    let object = |record: csv::StringRecord| header.iter().zip(record.iter().map(value)).collect();
    assert_eq!(reader.records().map(Result::unwrap).map(object).collect::<Vec<Value>>(), expected);
}

#[test]
fn json_carries_what_stderr_says() {
    let file: String = (COHORT.lines().enumerate())
        .map(|(row, line)| format!("{line},{}\n", if row == 0 { "notes,site" } else { "seen,1" }))
        .collect();
    let (_, out, said) = run(&file, "2,1000 --format json");
    let results: Value = serde_json::from_str(&out).unwrap();
    for (key, prefix, expected) in
        [("notes", "note: ", "column notes is left out"), ("cautions", "warning: ", "(site)")]
    {
        let lines: Vec<&str> = said.lines().filter_map(|line| line.strip_prefix(prefix)).collect();
        assert!(lines.iter().any(|line| line.contains(expected)), "{said}");
        assert_eq!(results[key], json!(lines));
    }
}

#[test]
fn a_reference_that_looks_treated_gets_a_warning() {
    for (arms, options, warns) in [
        (["untreated", "treated"], "", true),
        (["Placebo", "Drug A"], "", true),
        (["unexposed", "exposed"], "", true),
        (["control group", "active"], "", true),
        (["placebo", "drug"], "--reference drug", false),
        (["control", "placebo"], "", false),
        (["nortriptyline", "fluoxetine"], "", false),
    ] {
        let (code, _, said) = run(&labelled(arms), &format!("2 {options}"));
        let advice = format!("pass --reference {:?}", arms[0]);
        assert_eq!((code, said.contains("--reference"), said.contains(&advice)), (0, warns, warns));
    }
}

#[test]
fn ids_that_repeat_get_a_warning() {
    let with_ids =
        |id: &str| COHORT.replace("\n2,", &format!("\n{id},")).replace("\n3,", &format!("\n{id},"));
    let (code, _, said) = run(&with_ids("1"), "2");
    let expected = "warning: row 3, column id: \"1\" is also in row 2, column id, and 2 of the 120";
    assert!(code == 0 && said.starts_with(expected), "{said}");
    assert_eq!(run(&with_ids("NA"), "2"), run(COHORT, "2"));
}

#[test]
fn help_succeeds_and_every_failure_exits_with_1() {
    let version = format!("aipcw {}\n", env!("CARGO_PKG_VERSION"));
    assert_eq!(run("", "--version"), (0, version, String::new()));
    let (code, help, _) = run("", "--help");
    assert!(code == 0 && help.contains("--format <FORMAT>"), "{help}");
    for (line, expected) in [
        ("", "<TIMES>"),
        ("2 --colour", "--colour"),
        ("two", "\"two\" is not a time"),
        ("-2 --format json", "negative"),
        ("2 DIGITS=many", "DIGITS is \"many\""),
        ("2 --format csv --digits 3", "--digits is for --format table"),
    ] {
        let (code, out, said) = run(COHORT, line);
        assert_eq!((code, out.as_str()), (1, ""), "{line}");
        assert!(said.starts_with("error: ") && said.contains(expected), "{said}");
    }
}
