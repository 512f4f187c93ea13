use clap::CommandFactory;

use super::options::Cli;

#[test]
fn the_definition_is_consistent() {
    Cli::command().debug_assert();
}
