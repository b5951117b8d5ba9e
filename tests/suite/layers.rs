//! Each folder of `src/` uses only those that `lib.rs` declares before it.

use std::fs;
use std::path::{Path, PathBuf};

/// The modules that `lib.rs` declares in files of their own, from the bottom up.
fn layers(lib: &str) -> Vec<&str> {
    let declared = lib
        .lines()
        .filter_map(|line| line.trim_start_matches("pub ").strip_prefix("mod ")?.strip_suffix(';'));
    declared.collect()
}

fn rust_files(folder: &Path) -> Vec<PathBuf> {
    let paths = fs::read_dir(folder).unwrap().map(|entry| entry.unwrap().path());
    let all = paths.flat_map(|path| if path.is_dir() { rust_files(&path) } else { vec![path] });
    all.filter(|path| path.extension().is_some_and(|extension| extension == "rs")).collect()
}

fn is_in_name(character: char) -> bool {
    character.is_alphanumeric() || character == '_'
}

fn first_name(path: &str) -> String {
    path.trim_start().chars().take_while(|&character| is_in_name(character)).collect()
}

/// The first name of each path that `code` starts from the crate's root, which is `depth` modules up.
fn names_from_root(code: &str, depth: usize) -> Vec<String> {
    let lines = code.lines().map(|line| line.split("//").next().unwrap());
    let code = Vec::from_iter(lines).join("\n").replace(&"super::".repeat(depth), "crate::");
    let mut names = Vec::new();
    for (at, root) in code.match_indices("crate::") {
        if code[..at].ends_with(is_in_name) {
            continue;
        }
        let path = &code[at + root.len()..];
        if !path.starts_with('{') {
            names.push(first_name(path));
            continue;
        }
        let mut open = 0;
        for (at, character) in path.char_indices() {
            open += i32::from(character == '{') - i32::from(character == '}');
            match (open, character) {
                (0, _) => break,
                (1, '{' | ',') => names.push(first_name(&path[at + 1..])),
                _ => {}
            }
        }
        // A group may end with a comma.
        if names.last().is_some_and(|name| name.is_empty()) {
            names.pop();
        }
    }
    names
}

#[test]
fn paths_are_found_in_groups_and_through_super_but_not_in_comments() {
    let code = "/// [`crate::Fit`]\nuse crate::{data::{Cohort, Spell},\n Curve,\n};\n\
        use super::walk; // crate::spec\nlet x = super::super::pass::f(other_crate::g);";
    assert_eq!(names_from_root(code, 2), ["data", "Curve", "pass"]);
}

#[test]
fn no_layer_uses_a_later_one_or_the_roots_re_exports() {
    let source = Path::new(env!("CARGO_MANIFEST_DIR")).join("src");
    let lib = fs::read_to_string(source.join("lib.rs")).unwrap();
    let (layers, mut violations) = (layers(&lib), Vec::new());
    for file in rust_files(&source) {
        let relative = file.strip_prefix(&source).unwrap();
        let folder = relative.iter().next().unwrap().to_str().unwrap();
        if ["lib.rs", "bin"].contains(&folder) {
            continue;
        }
        let position = layers.iter().position(|&layer| layer == folder);
        let allowed = &layers[..=position.unwrap_or_else(|| panic!("{folder} is no layer"))];
        let depth = relative.iter().count() - usize::from(relative.ends_with("mod.rs"));
        for name in names_from_root(&fs::read_to_string(&file).unwrap(), depth) {
            if !allowed.contains(&name.as_str()) {
                violations.push(format!("{} uses crate::{name}", relative.display()));
            }
        }
    }
    assert!(violations.is_empty(), "{}", violations.join("\n"));
}
