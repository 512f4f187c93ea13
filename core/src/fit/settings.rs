//! The checked settings that fits and backtests share.

use super::Horizon;
use crate::base::{Covariance, Error, HorizonMethod, Result, Tail, check_level};
use crate::model::Setup;
use crate::sample::Design;

#[derive(Clone, Debug)]
pub struct Settings {
    /// Ascending.
    pub levels: Vec<f64>,
    /// For each level in the request's order, its place in `levels`.
    pub places: Vec<usize>,
    pub tail: Tail,
    pub horizon: Horizon,
    pub covariance: Covariance,
    pub seed: u64,
}

impl Settings {
    pub fn new(
        requested: &[f64],
        tail: Tail,
        horizon: Horizon,
        covariance: Option<Covariance>,
        seed: u64,
    ) -> Result<Self> {
        if requested.is_empty() {
            return Err(Error::invalid(
                "/levels",
                "Give at least one level, such as 0.975.",
            ));
        }
        for (position, &level) in requested.iter().enumerate() {
            check_level(level).map_err(|error| error.at(format!("/levels/{position}")))?;
        }
        let mut levels = requested.to_vec();
        levels.sort_by(f64::total_cmp);
        if let Some(pair) = levels.windows(2).find(|pair| pair[0] == pair[1]) {
            return Err(Error::invalid(
                "/levels",
                format!("The level {} is given twice.", pair[0]),
            ));
        }
        let covariance = match (covariance, horizon.overlap()) {
            (None, 1) => Covariance::Iid,
            (Some(chosen), 1) => chosen,
            (None | Some(Covariance::Robust), _) => Covariance::Robust,
            (Some(Covariance::Iid), _) => {
                let detail = "Overlapping sums are not independent. Leave `covariance` out, or \
                              set it to `robust`.";
                return Err(Error::invalid("/covariance", detail));
            }
        };
        let places = requested
            .iter()
            .map(|level| levels.partition_point(|other| other < level))
            .collect();
        Ok(Self {
            levels,
            places,
            tail,
            horizon,
            covariance,
            seed,
        })
    }

    pub fn setup(&self, design: &Design) -> Setup {
        Setup {
            tail: self.tail,
            levels: self.levels.clone(),
            covariate_names: design.names.clone(),
            acts_on: design
                .covariates
                .iter()
                .filter_map(|covariate| covariate.acts_on)
                .collect(),
            derived: design.derived.clone(),
            has_range: design.uses_range(),
            compound: self.horizon.compound.is_some(),
            covariance: self.covariance,
            seed: self.seed,
            simulated_periods: self.horizon.periods_by(HorizonMethod::Simulation),
            overlap: self.horizon.overlap(),
        }
    }

    /// Per-level items, from ascending order to the request's.
    pub fn in_request_order<Item: Clone>(&self, ascending: Vec<Item>) -> Vec<Item> {
        if self.places.is_sorted() {
            return ascending;
        }
        self.places
            .iter()
            .map(|&place| ascending[place].clone())
            .collect()
    }
}
