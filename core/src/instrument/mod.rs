//! What a position is worth, and what it gains when its columns move.

mod black_scholes;
mod option;

use std::borrow::Cow;

use black_scholes::Contract;
pub use black_scholes::Greeks;

use crate::base::{Error, Result, codes};
use crate::sample::Position;
use crate::sample::market::Market;

/// Leaves room for fourth powers of profits.
pub(crate) const LARGEST_SIZE: f64 = 1e30;

/// A position with its factors, which are places in a [`Market`].
#[derive(Clone, Copy)]
pub(crate) struct Instrument<'a> {
    pub position: &'a Position,
    /// The JSON pointer of its list, and its place there.
    pub place: (&'static str, usize),
    /// The day that its terms were given for, if it is held in a stored book.
    pub date: Option<i64>,
    /// Cash has none.
    pub price: Option<usize>,
    pub fx: Option<usize>,
    pub volatility: Option<usize>,
}

/// A position at one close. Money is in the book's currency.
#[derive(Clone, Copy)]
pub(crate) struct Valued<'a> {
    pub instrument: &'a Instrument<'a>,
    /// Of its column, or for cash of its currency.
    pub price: f64,
    /// What [`Self::unit_profits`] are multiplied by: exposure, sensitivity, or an option's units.
    pub size: f64,
    /// Futures and sensitivities have none.
    pub value: f64,
    /// The gain per unit move of its column, to first order.
    pub exposure: f64,
    pub greeks: Greeks,
    payoff: Payoff,
}

#[derive(Clone, Copy)]
enum Payoff {
    Linear,
    /// With the money that one unit gains when the option's price rises by 1.
    Option(Contract, f64),
    /// It was settled in cash.
    Expired,
}

/// What a position adds to the side that a book is on.
#[derive(Clone, Copy)]
pub(crate) enum Stake {
    /// The exposure to a factor.
    Linear(usize, f64),
    /// The size of an option or a sensitivity, which is on neither side.
    Other(f64),
}

/// Some scenarios: each factor's moves in them, and the time that passes.
pub(crate) trait Scenarios: Sync {
    fn count(&self) -> usize;

    fn moves(&self, factor: usize) -> Cow<'_, [f64]>;

    /// `ln(1 + move)`.
    fn logs(&self, factor: usize) -> Cow<'_, [f64]> {
        self.moves(factor).iter().map(|it| it.ln_1p()).collect()
    }

    /// Moves of every option's volatility, in place of its column's.
    fn volatility(&self) -> Option<&[f64]> {
        None
    }

    fn days(&self) -> f64;
}

impl<'a> Instrument<'a> {
    /// The factor that says whether it has a price on a date.
    pub fn main_factor(&self) -> usize {
        self.price.or(self.fx).unwrap_or_default()
    }

    pub fn factors(&self) -> impl Iterator<Item = usize> + use<> {
        (self.price.into_iter().chain(self.fx)).chain(self.volatility)
    }

    /// Whether its currency rises when the column of its exchange rate falls.
    pub fn inverts_fx(&self) -> bool {
        (self.position.fx.as_ref()).is_some_and(|fx| fx.invert == Some(true))
    }

    /// Whether gains and losses are all that is held.
    fn is_settled(&self) -> bool {
        self.position.future || self.position.sensitivity.is_some()
    }

    pub fn pointer(&self, field: &str) -> String {
        format!("{}/{}{field}", self.place.0, self.place.1)
    }

    /// Each factor is at its last price up to `point`.
    #[inline(always)]
    pub fn value(&'a self, market: &Market<'_>, point: usize) -> Result<Valued<'a>> {
        let position = self.position;
        let price = match self.price {
            Some(price) => market.price(price, point)?,
            None => 1.0,
        };
        let rate = match self.fx {
            Some(fx) if self.inverts_fx() => 1.0 / market.price(fx, point)?,
            Some(fx) => market.price(fx, point)?,
            None => 1.0,
        };
        let per_unit = position.multiplier.unwrap_or(1.0) * rate;
        let size = match (position.units, position.sensitivity) {
            (Some(units), _) => units * per_unit * price,
            (_, Some(sensitivity)) => sensitivity * rate,
            _ => position.exposure.unwrap_or_default(),
        };
        if size.abs() > LARGEST_SIZE {
            let detail = format!("The position exceeds {LARGEST_SIZE:e} in size. Rescale it.");
            return Err(Error::new(codes::VALUE_OUT_OF_RANGE, detail).at(self.pointer("")));
        }
        let linear = Valued {
            instrument: self,
            price: if self.price.is_some() { price } else { rate },
            size,
            value: if self.is_settled() { 0.0 } else { size },
            exposure: size,
            greeks: Greeks::default(),
            payoff: Payoff::Linear,
        };
        Ok(match &position.option {
            Some(terms) => linear.with_option(self.contract(terms, market, point)?, per_unit),
            None => linear,
        })
    }
}

impl Valued<'_> {
    /// An option on this column in its place. There is no `contract` once it has expired.
    fn with_option(self, contract: Option<Contract>, per_unit: f64) -> Self {
        let size = self.instrument.position.units.unwrap_or_default();
        let greeks = contract.map_or_else(Greeks::default, |it| it.greeks());
        let greeks = Greeks::default().plus(size * per_unit, greeks);
        Self {
            size,
            value: contract.map_or(0.0, |it| size * per_unit * it.value()),
            exposure: greeks.delta * self.price,
            greeks,
            payoff: contract.map_or(Payoff::Expired, |it| Payoff::Option(it, per_unit)),
            ..self
        }
    }

    pub fn is_option(&self) -> bool {
        matches!(self.payoff, Payoff::Option(..))
    }

    #[inline(always)]
    pub fn stake(&self) -> Stake {
        match self.instrument.position.sensitivity {
            _ if self.is_option() => Stake::Other(self.exposure.abs() + self.value.abs()),
            Some(_) => Stake::Other((self.size * self.price).abs()),
            None => Stake::Linear(self.instrument.main_factor(), self.exposure),
        }
    }

    /// An option as its delta in the underlying, and any other position as it is.
    pub fn by_delta(&self) -> Self {
        Self {
            size: self.exposure,
            payoff: Payoff::Linear,
            ..*self
        }
    }

    /// An option as a long position in all that it is written on.
    pub fn by_notional(&self) -> Option<Self> {
        let Payoff::Option(_, per_unit) = self.payoff else {
            return None;
        };
        let exposure = (self.size * per_unit * self.price).abs();
        Some(Self { exposure, ..*self }.by_delta())
    }

    /// Each factor, with the gain per unit of its move to first order.
    pub fn exposures(&self) -> impl Iterator<Item = (usize, f64)> + use<> {
        let it = self.instrument;
        let in_currency = if it.inverts_fx() { -1.0 } else { 1.0 } * self.value;
        let vega = match self.payoff {
            Payoff::Option(contract, _) => self.greeks.vega * contract.volatility,
            _ => 0.0,
        };
        let all = [
            (it.price, self.exposure),
            (it.fx, in_currency),
            (it.volatility, vega),
        ];
        (all.into_iter()).filter_map(|(factor, exposure)| Some((factor?, exposure)))
    }

    #[inline(always)]
    fn linear_profits<'s>(&self, scenarios: &'s dyn Scenarios) -> Cow<'s, [f64]> {
        let it = self.instrument;
        let mut profits = match it.price {
            Some(price) => scenarios.moves(price),
            None => vec![0.0; scenarios.count()].into(),
        };
        self.convert(
            &mut profits,
            if it.is_settled() { 0.0 } else { 1.0 },
            scenarios,
        );
        profits
    }

    /// The gain in each scenario, per unit of [`Self::size`].
    #[inline(always)]
    pub fn unit_profits<'s>(&self, scenarios: &'s dyn Scenarios) -> Cow<'s, [f64]> {
        match self.payoff {
            Payoff::Linear => self.linear_profits(scenarios),
            Payoff::Expired => vec![0.0; scenarios.count()].into(),
            Payoff::Option(today, per_unit) => self.option_profits(today, per_unit, scenarios),
        }
    }

    fn option_profits(
        &self,
        today: Contract,
        per_unit: f64,
        scenarios: &dyn Scenarios,
    ) -> Cow<'static, [f64]> {
        let (it, price) = (self.instrument, self.instrument.main_factor());
        let later = Contract {
            years: (today.years - scenarios.days() / option::DAYS_IN_YEAR).max(0.0),
            ..today
        };
        let (returns, logs) = (scenarios.moves(price), scenarios.logs(price));
        let volatility = match (scenarios.volatility(), it.volatility) {
            (Some(given), _) => given.into(),
            (None, Some(column)) => scenarios.moves(column),
            (None, None) => vec![0.0; scenarios.count()].into(),
        };
        let mut values = later.values(&returns, &logs, &volatility);
        let premium = today.value();
        (values.iter_mut()).for_each(|value| *value = per_unit * (*value - premium));
        let mut profits = values.into();
        self.convert(&mut profits, per_unit * premium, scenarios);
        profits
    }

    /// With `c` the currency's return, a profit `p` on a `principal` is `p + c (principal + p)`.
    #[inline(always)]
    fn convert(&self, profits: &mut Cow<'_, [f64]>, principal: f64, scenarios: &dyn Scenarios) {
        let Some(fx) = self.instrument.fx else { return };
        let inverts = self.instrument.inverts_fx();
        for (profit, &rate) in profits.to_mut().iter_mut().zip(&*scenarios.moves(fx)) {
            let currency = if inverts { -rate / (1.0 + rate) } else { rate };
            *profit += currency * (principal + *profit);
        }
    }
}
