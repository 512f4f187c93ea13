//! The regulatory backtest of Basel's MAR32: exceptions on two P&Ls, and P&L attribution.

use std::ops::Range;

use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use super::attribution::PnlAttribution;
use super::year::{Column, Year};
use super::{ForecastColumns, Reader};
use crate::backtest::assess::{BASEL_ROWS, TrafficLight, TrafficLightZone};
use crate::base::{Error, Result, Warning, codes};
use crate::sample::Target;

/// For 4 or fewer, 5, ..., 10 or more exceptions at 0.99: the plus factor and the multiplier.
const ADD_ONS: [(f64, f64); 7] = [
    (0.0, 1.5),
    (0.4, 1.7),
    (0.5, 1.76),
    (0.65, 1.83),
    (0.75, 1.88),
    (0.85, 1.92),
    (1.0, 2.0),
];
/// The most exceptions of an eligible desk, at 0.99 and at 0.975.
const DESK_LIMITS: (usize, usize) = (12, 30);

/// Asks for the regulatory backtest, with the target as hypothetical P&L.
#[derive(Clone, Debug, Serialize, Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub struct BaselRequest {
    /// Actual P&L, with the target's sign and units.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub actual: Option<Target>,
    /// Risk-theoretical P&L, with the target's sign and units, for the attribution test.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub risk_theoretical: Option<Target>,
}

/// The regulatory backtest of the latest 250 trading days. A row with neither P&L nor VaR is a
/// holiday.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, ToSchema)]
#[schema(as = BaselResult)]
pub struct Basel {
    /// The number of trading days.
    pub observations: usize,
    /// In the order of `forecasts`.
    pub levels: Vec<BaselLevel>,
    /// By the exceptions counted at 0.99: `green` up to 4, `red` from 10.
    pub zone: TrafficLightZone,
    /// What the rules of 1996 add to their multiplier of 3.
    pub plus_factor: f64,
    /// MAR32's multiplier, from 1.5 to 2.
    pub multiplier: f64,
    /// The series that were left out, of `actual` and `risk_theoretical`. Either could make the
    /// result worse, so it is final only when this is empty.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub not_given: Vec<String>,
    /// At most 12 exceptions at 0.99 and 30 at 0.975, and an attribution that is not red. Absent
    /// if it turns on a forecast at 0.975, and there is none.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub desk_eligible: Option<bool>,
    /// Absent without `risk_theoretical`.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub attribution: Option<PnlAttribution>,
}

/// One forecast's exceptions: the trading days with a loss above VaR, or with no P&L or no VaR.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, ToSchema)]
pub struct BaselLevel {
    /// The forecast's name.
    pub name: String,
    /// The probability that the loss stays at or below the VaR.
    pub level: f64,
    /// Exceptions on the target.
    pub hypothetical: usize,
    /// Exceptions on actual P&L, if it was given.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub actual: Option<usize>,
    /// The larger of the two counts.
    pub counted: usize,
}

impl BaselRequest {
    pub(super) fn series(&self) -> impl Iterator<Item = &Target> {
        self.actual.iter().chain(&self.risk_theoretical)
    }

    /// `span` is the request's period, as rows of the target's table.
    pub(super) fn run(
        &self,
        reader: &Reader<'_>,
        span: Range<usize>,
        warnings: &mut Vec<Warning>,
    ) -> Result<Basel> {
        let request = reader.request;
        if request.horizon.is_some_and(|rows| rows > 1) {
            let detail = "The regulatory backtest is of one-day forecasts. Leave `horizon` out.";
            return Err(Error::invalid("/horizon", detail));
        }
        let at_99 = only(&request.forecasts, 0.99)?;
        let at_975 = only(&request.forecasts, 0.975)?;
        let no_99 = || Error::invalid("/forecasts", "`basel` needs a forecast at level 0.99.");
        let at_99 = at_99.ok_or_else(no_99)?;
        let pnl = |series: &Option<Target>, pointer| {
            let read = |series| Column::pnl(reader, series, pointer);
            series.as_ref().map(read).transpose()
        };
        let hypothetical = Column::pnl(reader, &request.target, "/target")?;
        let actual = pnl(&self.actual, "/basel/actual")?;
        let risk_theoretical = pnl(&self.risk_theoretical, "/basel/risk_theoretical")?;
        let forecasts = request.forecasts.iter().enumerate();
        let vars = forecasts.map(|(number, forecast)| Column::var(reader, forecast, number));
        let vars = vars.collect::<Result<Vec<_>>>()?;
        let others: Vec<&Column> = actual.iter().chain(&vars).collect();
        let year = Year::new(reader, span, &hypothetical, &others)?;

        let mut read = |column: &Column| year.read(column, warnings);
        let hypothetical = read(&hypothetical)?;
        let actual = actual.as_ref().map(&mut read).transpose()?;
        let risk_theoretical = risk_theoretical.as_ref().map(&mut read).transpose()?;
        let attribution = risk_theoretical.map(|model| PnlAttribution::new(&hypothetical, &model));
        let attribution = attribution.transpose()?;
        let mut levels = Vec::new();
        for (forecast, var) in request.forecasts.iter().zip(&vars) {
            let var = read(var)?;
            // A comparison with a missing value is false, so that day is an exception.
            let covered =
                |loss: &[f64]| (0..BASEL_ROWS).filter(|&row| loss[row] <= var[row]).count();
            let hypothetical = BASEL_ROWS - covered(&hypothetical);
            let actual = actual.as_ref().map(|loss| BASEL_ROWS - covered(loss));
            levels.push(BaselLevel {
                name: forecast.name.clone().unwrap_or_default(),
                level: forecast.level,
                hypothetical,
                actual,
                counted: hypothetical.max(actual.unwrap_or(0)),
            });
        }
        let exceptions = levels[at_99].counted;
        let (plus_factor, multiplier) = ADD_ONS[exceptions.clamp(4, 10) - 4];
        let fails = exceptions > DESK_LIMITS.0
            || at_975.is_some_and(|at| levels[at].counted > DESK_LIMITS.1)
            || attribution.is_some_and(|test| test.zone == TrafficLightZone::Red);
        Ok(Basel {
            observations: BASEL_ROWS,
            zone: TrafficLight::new(BASEL_ROWS, exceptions, 0.99).zone,
            plus_factor,
            multiplier,
            not_given: self.not_given(warnings),
            desk_eligible: (fails || at_975.is_some()).then_some(!fails),
            attribution,
            levels,
        })
    }

    fn not_given(&self, warnings: &mut Vec<Warning>) -> Vec<String> {
        let mut names = Vec::new();
        let mut note = |name: &str, consequence: &str| {
            let message = format!("`basel` has no `{name}` P&L, so {consequence}.");
            warnings.push(Warning::new(codes::BASEL_INCOMPLETE, message));
            names.push(name.to_owned());
        };
        if self.actual.is_none() {
            let consequence = "the zone rests on hypothetical P&L alone. The rules take the \
                               larger of the two counts, and the true zone may be worse";
            note("actual", consequence);
        }
        if self.risk_theoretical.is_none() {
            let consequence = "attribution was not tested. A desk that fails it is not eligible";
            note("risk_theoretical", consequence);
        }
        names
    }
}

/// The place of the one forecast at `level`.
fn only(forecasts: &[ForecastColumns], level: f64) -> Result<Option<usize>> {
    let mut places = (0..forecasts.len()).filter(|&place| forecasts[place].level == level);
    let first = places.next();
    places.next().map_or(Ok(first), |second| {
        let detail = format!("`basel` judges one desk: give only one forecast at level {level}.");
        Err(Error::invalid(format!("/forecasts/{second}/level"), detail))
    })
}
