//! The program `aipcw`, with nothing to install.
//!
//! `cargo run --example from_csv -- examples/from_csv/cohort.csv 2,3 1`

#[path = "../../src/bin/aipcw/main.rs"]
mod program;

fn main() -> std::process::ExitCode {
    program::main()
}
