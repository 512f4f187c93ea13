//! `caviar` and `pmrl`: the simulations of Cai, Su and Sufianti, and interval coverage.

mod coverage;
mod paper;

pub fn run() {
    paper::run();
    coverage::run();
}
