//! The checked levels, horizon and covariance of a method.

use super::{Horizon, Options};
use crate::base::{ActsOn, Covariance, Error, HorizonMethod, Result, Tail, check_level};
use crate::model::{Capabilities, Setup};
use crate::sample::{Covariate, Design, Target, Transform};

/// Too few paths lie beyond a higher level.
const HIGHEST_SIMULATED_LEVEL: f64 = 0.999;

#[derive(Clone, Debug)]
pub struct Settings {
    /// Ascending.
    pub levels: Vec<f64>,
    /// For each level in the request's order, its place in `levels`.
    pub places: Vec<usize>,
    pub tail: Tail,
    pub horizon: Horizon,
    /// `None` leaves it to the data.
    pub covariance: Option<Covariance>,
    pub seed: u64,
}

/// What a target's losses are in relation to its value.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Stake {
    /// Why its returns cannot be compounded.
    unsummable: Option<&'static str>,
    /// The value of a long position in simple returns.
    ceiling: Option<f64>,
}

impl Stake {
    /// A book's value is known only with its losses.
    pub fn of(target: Option<&Target>, tail: Tail) -> Self {
        let Some(target) = target else {
            return Self::default();
        };
        let weights = target.weights.as_ref();
        let sizes = weights.map_or(vec![1.0], |weights| weights.values().copied().collect());
        let net: f64 = sizes.iter().sum();
        let is_simple = target.transform == Some(Transform::SimpleReturn);
        let is_long = sizes.iter().all(|size| size * tail.sign() <= 0.0);
        Self {
            unsummable: match (is_simple, (net - 1.0).abs() <= 1e-6) {
                (false, _) => {
                    Some("the transform `simple_return`: log returns and differences add up")
                }
                (_, false) => Some("`weights` that add up to 1, as shares of the capital"),
                _ => None,
            },
            ceiling: (is_simple && is_long).then_some(net.abs()),
        }
    }
}

impl Settings {
    pub(super) fn new(options: &Options<'_>, kind: Capabilities, stake: Stake) -> Result<Self> {
        let (requested, horizon) = (options.levels, horizon(options, kind, stake)?);
        if requested.is_empty() {
            let detail = "Give at least one level, such as 0.975.";
            return Err(Error::invalid("/levels", detail));
        }
        for (position, &level) in requested.iter().enumerate() {
            check_level(level).map_err(|error| error.at(format!("/levels/{position}")))?;
        }
        let mut levels = requested.to_vec();
        levels.sort_by(f64::total_cmp);
        if let Some(pair) = levels.windows(2).find(|pair| pair[0] == pair[1]) {
            let detail = format!("The level {} is given twice.", pair[0]);
            return Err(Error::invalid("/levels", detail));
        }
        let covariance = match (options.covariance, horizon.overlap()) {
            (chosen, 1) => chosen,
            (None | Some(Covariance::Robust), _) => Some(Covariance::Robust),
            (Some(Covariance::Iid), _) => {
                let detail = "Overlapping sums are not independent. Leave `covariance` out, or \
                              set it to `robust`.";
                return Err(Error::invalid("/covariance", detail));
            }
        };
        let place = |level| levels.partition_point(|other| other < level);
        Ok(Self {
            places: requested.iter().map(place).collect(),
            levels,
            tail: options.tail,
            horizon,
            covariance,
            seed: options.seed,
        })
    }

    pub fn setup(&self, design: &Design) -> Setup {
        let is_same = |it: &Covariate| it.periods_back() == 0;
        let part = |it: &Covariate| match it.acts_on {
            Some(part) => part,
            None if is_same(it) => ActsOn::Mean,
            None => ActsOn::Volatility,
        };
        Setup {
            levels: self.levels.clone(),
            tail: self.tail,
            covariate_names: design.names.clone(),
            acts_on: design.covariates.iter().map(part).collect(),
            same_period: design.covariates.iter().map(is_same).collect(),
            derived: design.derived.clone(),
            compound: self.horizon.compound.is_some(),
            covariance: self.covariance.unwrap_or(Covariance::Iid),
            widens_for_clustering: self.covariance != Some(Covariance::Iid),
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
        let items = self.places.iter().map(|&place| ascending[place].clone());
        items.collect()
    }
}

/// By default, the kind's best method, and compounding wherever it has a meaning.
fn horizon(options: &Options<'_>, kind: Capabilities, stake: Stake) -> Result<Horizon> {
    let is_far = options
        .levels
        .iter()
        .any(|&level| level > HIGHEST_SIMULATED_LEVEL);
    let best = (kind.horizon_methods())
        .filter(|&method| !(is_far && method == HorizonMethod::Simulation))
        .last()
        .filter(|_| options.horizon > 1);
    let method = options.horizon_method.or(best).unwrap_or_default();
    let horizon = Horizon::new(options.horizon, method)?;
    if !kind.horizon_methods().any(|known| known == method) {
        let detail = "This kind does not support this `horizon_method`. Leave it out for the \
                      kind's best one.";
        return Err(Error::invalid("/horizon_method", detail));
    }
    let scaled = "`overlapping` or `simulation`: `square_root` has no returns to compound";
    let lacks = (stake.unsummable).or((horizon.factor() > 1.0).then_some(scaled));
    if let Some(need) = lacks.filter(|_| options.compound == Some(true)) {
        return Err(Error::invalid(
            "/compound",
            format!("`compound` needs {need}."),
        ));
    }
    let compounds = options.compound.unwrap_or(lacks.is_none()) && horizon.periods > 1;
    Ok(Horizon {
        compound: compounds.then_some(options.tail),
        ceiling: stake.ceiling,
        ..horizon
    })
}
