//! Losses over several periods.

use std::borrow::Cow;

use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use crate::models::interface::Traits;
use crate::{Error, Result};

const LONGEST_HORIZON: u32 = 1000;

/// How one-period risk becomes risk over the horizon: `square_root` scales any model by the root
/// of the horizon, `overlapping` fits `historical` or a linear model to overlapping sums, and
/// `simulation` draws seeded paths of `garch`.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize, ToSchema)]
#[serde(rename_all = "snake_case")]
pub enum HorizonMethod {
    #[default]
    SquareRoot,
    Overlapping,
    Simulation,
}

impl HorizonMethod {
    pub(crate) const ALL: [Self; 3] = [Self::SquareRoot, Self::Overlapping, Self::Simulation];

    pub(crate) fn suits(self, traits: Traits) -> bool {
        match self {
            Self::SquareRoot => true,
            Self::Overlapping => traits.overlaps,
            Self::Simulation => traits.simulates,
        }
    }
}

#[derive(Clone, Copy, Debug)]
pub struct Horizon {
    pub periods: usize,
    pub method: HorizonMethod,
}

impl Horizon {
    pub fn new(periods: u32, method: HorizonMethod) -> Result<Self> {
        if !(1..=LONGEST_HORIZON).contains(&periods) {
            return Err(Error::invalid(
                "/horizon",
                format!("`horizon` must be from 1 to {LONGEST_HORIZON} periods."),
            ));
        }
        Ok(Self {
            periods: periods as usize,
            method,
        })
    }

    /// The periods that `method` is responsible for: the horizon, or 1 under another method.
    pub fn periods_by(&self, method: HorizonMethod) -> usize {
        if self.method == method {
            self.periods
        } else {
            1
        }
    }

    /// What the kind's forecasts are multiplied by.
    pub fn factor(&self) -> f64 {
        (self.periods_by(HorizonMethod::SquareRoot) as f64).sqrt()
    }

    /// Periods summed into each fitted loss.
    pub fn overlap(&self) -> usize {
        self.periods_by(HorizonMethod::Overlapping)
    }

    /// The losses that a kind is fitted to; entry t starts at row t.
    pub fn fitted_losses<'a>(&self, loss: &'a [f64]) -> Cow<'a, [f64]> {
        match self.overlap() {
            1 => Cow::Borrowed(loss),
            periods => loss
                .windows(periods)
                .map(|window| window.iter().sum())
                .collect(),
        }
    }
}
