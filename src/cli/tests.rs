use std::collections::BTreeSet;
use std::fs;

use clap::{Arg, Command};

use super::options::Cli;

fn flags(command: &Command) -> impl Iterator<Item = (&str, &Arg)> {
    let arguments = command.get_arguments();
    arguments.map(|argument| (argument.get_long().expect("a long name"), argument))
}

#[test]
fn every_flag_has_the_variable_that_its_name_implies() {
    Cli::with_variables().debug_assert();
    for (name, flag) in Cli::with_variables().get_subcommands().flat_map(flags) {
        let expected = match name {
            "database-url" => "DATABASE_URL".to_owned(),
            _ => format!("TAILRISK_{}", name.to_uppercase().replace('-', "_")),
        };
        assert_eq!(flag.get_env(), Some(expected.as_ref()));
    }
}

#[test]
fn the_manual_lists_every_flag_with_its_default() {
    let manual = fs::read_to_string("docs/configuration.md").unwrap();
    let documented: BTreeSet<_> = manual
        .lines()
        .filter_map(|line| line.strip_prefix("| `--"))
        .map(|row| {
            let mut cells = row.split('|').map(|cell| cell.trim_matches([' ', '`']));
            (cells.next().unwrap(), cells.next().unwrap())
        })
        .collect();
    let command = Cli::with_variables();
    let defined: BTreeSet<_> = flags(&command)
        .map(|(name, flag)| {
            let default = flag.get_default_values().first();
            (name, default.map_or("", |value| value.to_str().unwrap()))
        })
        .collect();
    let differences: Vec<_> = documented.symmetric_difference(&defined).collect();
    assert!(differences.is_empty(), "{differences:?}");
}

#[test]
fn the_compose_file_passes_every_setting_through() {
    // These say where things are, which the compose file decides.
    let fixed = [
        "listen",
        "no-workers",
        "api-keys-file",
        "data-dir",
        "postgres-bin",
        "min-free-disk-bytes",
    ];
    let compose = fs::read_to_string("docker-compose.yml").unwrap();
    for (name, flag) in flags(&Cli::with_variables()).filter(|(name, _)| !fixed.contains(name)) {
        let variable = flag.get_env().unwrap().display();
        assert!(compose.contains(&format!("\n    {variable}:")), "{name}");
    }
}
