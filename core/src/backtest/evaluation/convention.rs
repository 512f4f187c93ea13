//! Recognises forecasts whose sign or units are not the target's.

use crate::backtest::Paths;
use crate::base::{Error, Result, Warning, codes};
use crate::stats::quantile::OrderStatistic::Nearest;

/// Fewer losses say too little about their own size.
const FEWEST_ROWS: usize = 10;
/// No model is out by this factor for a whole sample, while a mix-up of percent is out by 100.
const IMPLAUSIBLE: f64 = 20.0;

fn typical_size(values: &[f64]) -> f64 {
    let mut sizes: Vec<f64> = values.iter().map(|value| value.abs()).collect();
    Nearest.select(&mut sizes, 0.5)
}

/// The fault in the sign or units of `paths`, which already carry the request's `multiplier`.
pub(super) fn sign_or_units_fault(paths: Paths<'_>, level: f64, multiplier: f64) -> Option<Error> {
    let Paths { loss, var, es } = paths;
    if loss.len() < FEWEST_ROWS {
        return None;
    }
    let rows = loss.len() as f64;
    let tail_loss = Nearest.select(&mut loss.to_vec(), level);
    let root_mean_square = (loss.iter().map(|loss| loss * loss).sum::<f64>() / rows).sqrt();
    let (large_loss, var_size) = (tail_loss.abs().max(root_mean_square), typical_size(var));
    let too_large = |size: f64| large_loss > 0.0 && size > IMPLAUSIBLE * large_loss;
    let rate = 1.0 - level;
    let miss = |factor: f64| {
        let violations = loss
            .iter()
            .zip(var)
            .filter(|(loss, var)| **loss > factor * **var);
        violations.count() as f64 / rows - rate
    };
    // Near the median a true VaR is close to zero, so smallness proves nothing there. Nor does it
    // if the VaR is seldom broken: it then rose with the losses in a burst of volatility.
    let too_small = tail_loss > 0.25 * root_mean_square
        && var_size > 0.0
        && IMPLAUSIBLE * var_size < tail_loss
        && miss(1.0) > rate.min((0.5 - rate) / 2.0);
    let unit = match (too_large(var_size), too_small) {
        (true, _) => large_loss / var_size,
        (_, true) => tail_loss / var_size,
        _ => 1.0,
    };

    // A VaR may rightly be negative; it is the rate of violations that gives a wrong sign away.
    let opposite = Nearest.select(&mut var.to_vec(), 0.5) < 0.0
        && miss(unit) > 0.25
        && miss(-unit).abs() < miss(unit) / 2.0;
    let (sign, also) = if opposite {
        (-multiplier, " It also has the opposite sign.")
    } else {
        (multiplier, "")
    };

    let sizes =
        format!("The VaR is typically {var_size:.2e} in size, and a large loss {large_loss:.2e}");
    let as_they_are = "or to 1 to score the values as they are.";
    let (cause, remedy) = match unit {
        0.002..0.05 => (
            "it looks like percent against a target in fractions",
            (sign / 100.0).to_string(),
        ),
        20.0..500.0 => (
            "it looks like fractions against a target in percent",
            (sign * 100.0).to_string(),
        ),
        _ if unit != 1.0 => (
            "their units differ",
            "convert it to the target's units".to_owned(),
        ),
        _ if opposite => {
            let detail = format!(
                "The VaR has the opposite sign: it is mostly negative, like a quantile of \
                 returns, but here VaR is a loss. Set `multiplier` to {sign}, {as_they_are}"
            );
            return Some(Error::new(codes::FORECAST_SIGN, detail).at("/var_column"));
        }
        _ => {
            let size = es.map(typical_size).filter(|size| too_large(*size))?;
            let detail = format!(
                "{sizes}, but the ES {size:.2e}: it looks like percent, or other units. Upload it \
                 in the units of the VaR."
            );
            return Some(Error::new(codes::FORECAST_UNITS, detail).at("/es_column"));
        }
    };
    let detail = format!("{sizes}: {cause}.{also} Set `multiplier` to {remedy}, {as_they_are}");
    Some(Error::new(codes::FORECAST_UNITS, detail).at("/var_column"))
}

/// ES below VaR on most rows is a mix-up of columns; on some, it is a flaw of the model.
/// `describe` names the row of a forecast.
pub(super) fn check_order(
    paths: Paths<'_>,
    name: &str,
    describe: impl Fn(usize) -> String,
) -> Result<Option<Warning>> {
    let es = paths.es.unwrap_or_default();
    let below: Vec<usize> = (0..es.len())
        .filter(|&row| es[row] < paths.var[row])
        .collect();
    let Some(&first) = below.first() else {
        return Ok(None);
    };
    let fact = format!(
        "The ES of `{name}` is below its VaR on {} of {} rows, first at {}",
        below.len(),
        paths.var.len(),
        describe(first)
    );
    if 2 * below.len() > paths.var.len() {
        let detail = format!(
            "{fact}. Check that the columns are not swapped, and that both are losses with the \
             same sign, units and level."
        );
        return Err(Error::new(codes::ES_BELOW_VAR, detail).at("/es_column"));
    }
    Ok(Some(Warning::new(
        codes::ES_BELOW_VAR,
        format!("{fact}. No distribution has that; the rows are scored as given."),
    )))
}
