//! Every code is in the manual and in a test, and the manual lists no other.

use std::collections::BTreeSet;

use proc_macro2::{TokenStream, TokenTree};
use tailrisk_codes::all;

use crate::modules::{Crate, tokens};
use crate::{Files, assert_none, files, made_up, rust_files};

/// The pages that describe the product. A code that only the release notes name is not documented.
fn manual() -> Files {
    let mut pages = files(&["docs"], "md");
    pages.remove("docs/release-notes.md");
    pages
}

fn quoted(text: &str) -> impl Iterator<Item = &str> {
    text.split('`').skip(1).step_by(2)
}

/// What stands in table columns headed "code" or "warning" and is no code.
fn listed_but_unknown(pages: &Files) -> Vec<String> {
    let lists_codes = |heading: &str| ["code", "warning"].contains(&heading.trim());
    let mut faults = Vec::new();
    for (path, text) in pages {
        let (mut column, mut in_table) = (None, false);
        for (line, number) in text.lines().zip(1..) {
            if !in_table {
                column = line.to_lowercase().split('|').position(lists_codes);
            }
            in_table = line.starts_with('|');
            let cell = column.and_then(|column| line.split('|').nth(column));
            for name in quoted(cell.filter(|_| in_table).unwrap_or_default()) {
                if !all().iter().any(|code| *code == name) {
                    faults.push(format!("{path}:{number}: `{name}` is not a code"));
                }
            }
        }
    }
    faults
}

/// The words of string literals, and constants in lower case. Doc comments do not count.
fn collect_words(stream: TokenStream, words: &mut BTreeSet<String>) {
    for token in stream {
        let text = token.to_string();
        match token {
            TokenTree::Group(_) if text.starts_with("[doc") => {}
            TokenTree::Group(group) => collect_words(group.stream(), words),
            TokenTree::Literal(_) => {
                let parts = text.split(|c: char| !c.is_alphanumeric() && c != '_');
                words.extend(parts.map(str::to_owned));
            }
            _ if text == text.to_uppercase() => drop(words.insert(text.to_lowercase())),
            _ => {}
        }
    }
}

fn codes_where(is_missing: impl Fn(&str) -> bool, fault: &str) -> Vec<String> {
    let missing = all().into_iter().filter(|code| is_missing(code.as_str()));
    missing.map(|code| format!("`{code}` {fault}")).collect()
}

#[test]
fn every_code_is_in_the_manual() {
    let manual: String = manual().into_values().collect();
    let is_missing = |code: &str| !manual.contains(&format!("`{code}`"));
    assert_none(&codes_where(is_missing, "is not in docs/"));
}

#[test]
fn the_manual_lists_no_other_code() {
    assert_none(&listed_but_unknown(&manual()));
}

#[test]
fn a_code_that_only_the_manual_has_is_found() {
    let page = "| Status | Code |\n|---|---|\n| `a` | `not_found`, `made_up` |\n\n\
                | x | field |\n|---|---|\n| 1 | `b` |";
    let faults = listed_but_unknown(&made_up(&[("a.md", page)]));
    assert_eq!(faults, ["a.md:3: `made_up` is not a code"]);
}

#[test]
fn every_code_is_in_a_test() {
    let files = rust_files();
    let is_test = |path: &str| {
        !path.starts_with("codes/") && path.split(['/', '.']).any(|part| part == "tests")
    };
    let whole_files = files.iter().filter(|(path, _)| is_test(path));
    let inline = ["core/src", "ingest/src", "src"].map(|it| Crate::read(&files, it).test_code);
    let mut words = BTreeSet::new();
    for stream in whole_files.map(|it| tokens(it.1)).chain(inline.concat()) {
        collect_words(stream, &mut words);
    }
    assert_none(&codes_where(|code| !words.contains(code), "is in no test"));
}
