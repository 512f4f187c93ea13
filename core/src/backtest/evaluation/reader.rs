//! Reads forecast columns on the dates of the target's losses.

use std::collections::HashMap;

use super::{EvaluationRequest, ForecastColumns, convention, timing};
use crate::backtest::{RunForecasts, Track};
use crate::base::{Error, Result, Tail, Warning, codes};
use crate::sample::{DAY, LARGEST_VALUE, Series, Table};

pub(super) struct Reader<'a> {
    pub request: &'a EvaluationRequest,

    pub target: &'a Series<'a>,
    /// The losses to score, at least one, as yet without forecasts.
    pub outcomes: RunForecasts,
}

impl Reader<'_> {
    /// Pointers in errors are relative to the forecast object.
    pub fn track(&self, forecast: &ForecastColumns, warnings: &mut Vec<Warning>) -> Result<Track> {
        let name = forecast.name.clone().unwrap_or_default();
        let multiplier = forecast.multiplier.unwrap_or(1.0);
        let (var, es) = self.risk(forecast)?;
        let (var, es) = (self.scored(&var), es.map(|es| self.scored(&es)));
        let pit = forecast.pit_column.as_ref();
        let pit = pit
            .map(|column| self.tail_probabilities(column, &var))
            .transpose();
        let track = Track {
            name,
            level: forecast.level,
            normal: forecast.normal,
            forecasts: RunForecasts {
                var,
                es,
                ..self.outcomes.clone()
            },
            tail_probabilities: pit.clone().ok().flatten(),
            ..Track::default()
        }
        .without_missing();
        let (name, missing, losses) = (&track.name, track.missing, self.outcomes.loss.len());
        if missing == losses {
            return Err(Error::too_few_rows(format!(
                "`{name}` has no forecast on any row where the target has a value. Check its \
                 dates and its `lag`."
            )));
        }
        if missing > 0 {
            let message = format!(
                "`{name}` has no forecast for {missing} of {losses} losses; those rows are left \
                 out of its run."
            );
            warnings.push(Warning::new(codes::MISSING_FORECASTS, message));
        }
        if let Some(error) = convention::sign_or_units_fault(track.paths(), track.level, multiplier)
        {
            if forecast.multiplier != Some(1.0) {
                return Err(error);
            }
            let message = format!("`{name}` is scored as it is. {error}");
            warnings.push(Warning::new(error.code, message));
        }
        if timing::sees_its_outcome(track.paths()) {
            let step = self.request.horizon.unwrap_or(1);
            let message = format!(
                "`{}` rises on the very rows of the largest outcomes, so it seems to have been \
                 made after them. If each forecast is dated by the close that made it, set `lag` \
                 to {}.",
                forecast.var_column,
                forecast.lag.unwrap_or(0).saturating_add(step),
            );
            if forecast.lag.is_none() {
                let detail = format!("{message} If it was known beforehand, set `lag` to 0.");
                return Err(Error::new(codes::LOOK_AHEAD, detail).at("/lag"));
            }
            warnings.push(Warning::new(codes::LOOK_AHEAD, message));
        }
        let describe = |place: usize| self.target.table.describe_row(track.forecasts.rows[place]);
        warnings.extend(convention::check_order(track.paths(), name, describe)?);
        // Last, since a wrong sign of the VaR would be mistaken for a fault of these.
        pit.map_err(|error| error.at("/pit_column"))?;
        Ok(track)
    }

    /// From `P(target <= outcome)` to the probability of a loss at least as large.
    fn tail_probabilities(&self, name: &str, var: &[f64]) -> Result<Vec<f64>> {
        let mut values = self.scored(&self.column(name, 1.0)?);
        if let Some(place) = values.iter().position(|value| (value - 0.5).abs() > 0.5) {
            let row = self.target.table.describe_row(self.outcomes.rows[place]);
            let value = values[place];
            let detail = format!("`{name}` is {value} at {row}, and a probability is from 0 to 1.");
            return Err(Error::new(codes::VALUE_OUT_OF_RANGE, detail));
        }
        if self.request.tail == Tail::Upper {
            values.iter_mut().for_each(|value| *value = 1.0 - *value);
        }
        // A loss beyond VaR is beyond the median too.
        let hits = || (0..var.len()).filter(|&row| self.outcomes.loss[row] > var[row]);
        if 2 * hits().filter(|&row| values[row] > 0.5).count() > hits().count() {
            let detail = format!(
                "`{name}` puts most violations in the harmless half of the distribution. Give \
                 P(target <= outcome), whatever the `tail`: perhaps 1 less this column."
            );
            return Err(Error::new(codes::INVALID_VALUE, detail));
        }
        Ok(values)
    }

    /// VaR and ES on the rows of the target's table that they are for, NaN where there is none.
    pub fn risk(&self, forecast: &ForecastColumns) -> Result<(Vec<f64>, Option<Vec<f64>>)> {
        let read = |name: &String, pointer| {
            let values = self.column(name, forecast.multiplier.unwrap_or(1.0));
            values.map_err(|error| error.at(pointer))
        };
        let var = read(&forecast.var_column, "/var_column")?;
        let es = forecast.es_column.as_ref();
        let es = es.map(|name| read(name, "/es_column")).transpose()?;
        let lag = forecast.lag.unwrap_or(0) as usize;
        if lag == 0 {
            return Ok((var, es));
        }
        // A lag steps over holidays, but not over a day that lacks only its P&L or its VaR.
        let target = self.target;
        let trades = |&row: &usize| target.has(row) || self.is_blank(row) && !var[row].is_nan();
        let days: Vec<usize> = match target.resample {
            Some(_) => {
                let first = Some(target.step(0).0).filter(|&row| row < target.rows()[0]);
                first.iter().chain(target.rows()).copied().collect()
            }
            None => (0..var.len()).filter(trades).collect(),
        };
        let delayed = |values: Vec<f64>| {
            let mut delayed = vec![f64::NAN; values.len()];
            for (&made, &due) in days.iter().zip(days.iter().skip(lag)) {
                delayed[due] = values[made];
            }
            delayed
        };
        Ok((delayed(var), es.map(delayed)))
    }

    /// Whether the target's data lacks a value on this row of its table.
    pub fn is_blank(&self, row: usize) -> bool {
        (self.target.held()).any(|member| member.feed.stored[row].is_nan())
    }

    /// Moves values from the rows of `table` to those of the target's table with the same dates.
    pub fn joined(&self, table: &Table, values: Vec<f64>) -> Result<Vec<f64>> {
        let own = self.target.table;
        if std::ptr::eq(table, own) {
            return Ok(values);
        }
        let unit = if table.is_joined_by_day(own)? { DAY } else { 1 };
        let date = |table: &Table, row| table.moment(row).div_euclid(unit);
        let dated = (0..table.rows).map(|row| date(table, row)).zip(values);
        let by_date: HashMap<i64, f64> = dated.filter(|it| !it.1.is_nan()).collect();
        let value = |row| by_date.get(&date(own, row)).copied().unwrap_or(f64::NAN);
        Ok((0..own.rows).map(value).collect())
    }

    /// The values on the rows of the outcomes.
    fn scored(&self, values: &[f64]) -> Vec<f64> {
        self.outcomes.rows.iter().map(|&row| values[row]).collect()
    }

    /// One value per row of the target's table, NaN where there is none.
    fn column(&self, name: &str, multiplier: f64) -> Result<Vec<f64>> {
        let table = self.target.datasets.table(None)?;
        let stored = table.column(name)?.1.iter();
        let values: Vec<f64> = stored.map(|value| value * multiplier + 0.0).collect();
        if values.iter().any(|value| value.abs() > LARGEST_VALUE) {
            let detail = format!(
                "`{name}` times `multiplier` exceeds {LARGEST_VALUE:e} in size. Use a smaller \
                 `multiplier`."
            );
            return Err(Error::new(codes::VALUE_OUT_OF_RANGE, detail));
        }
        self.joined(table, values)
    }
}
