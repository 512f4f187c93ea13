//! Checks that read the repository's own text. They live in this crate, which builds in seconds.

mod codes;
mod layers;
mod modules;

use std::collections::BTreeMap;
use std::fs;
use std::path::Path;

/// The text of files, by their path from the repository's root.
type Files = BTreeMap<String, String>;

/// rustfmt's `max_width`. It leaves an expression alone if any line of it cannot be made to fit.
const MAX_WIDTH: usize = 100;

fn files(folders: &[&str], extension: &str) -> Files {
    let root = Path::new(env!("CARGO_MANIFEST_DIR")).parent().unwrap();
    let mut pending: Vec<_> = folders.iter().map(|folder| root.join(folder)).collect();
    let mut found = Files::new();
    while let Some(path) = pending.pop() {
        if path.is_dir() {
            let entries = fs::read_dir(path).unwrap();
            pending.extend(entries.map(|entry| entry.unwrap().path()));
        } else if path.extension().is_some_and(|it| it == extension) {
            let name = path.strip_prefix(root).unwrap().display().to_string();
            found.insert(name, fs::read_to_string(path).unwrap());
        }
    }
    assert!(!found.is_empty(), "no {extension} file in {folders:?}");
    found
}

fn rust_files() -> Files {
    files(&["codes", "core", "ingest", "src", "tests"], "rs")
}

fn made_up(files: &[(&str, &str)]) -> Files {
    let owned = |(path, text): &(&str, &str)| (path.to_string(), text.to_string());
    files.iter().map(owned).collect()
}

#[track_caller]
fn assert_none(faults: &[String]) {
    assert!(faults.is_empty(), "\n{}\n", faults.join("\n"));
}

fn long_lines(files: &Files) -> Vec<String> {
    let mut faults = Vec::new();
    for (path, text) in files {
        for (line, number) in text.lines().zip(1..) {
            let width = line.chars().count();
            if width > MAX_WIDTH {
                faults.push(format!("{path}:{number}: {width} columns"));
            }
        }
    }
    faults
}

#[test]
fn no_line_is_too_long_for_rustfmt() {
    assert_none(&long_lines(&rust_files()));
}

#[test]
fn a_long_line_is_found() {
    let text = format!("{}\n{}\n", "é".repeat(100), "x".repeat(101));
    let faults = long_lines(&made_up(&[("a.rs", &text)]));
    assert_eq!(faults, ["a.rs:2: 101 columns"]);
}
