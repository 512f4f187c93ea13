//! Moments of a series, and tests of its normality and serial dependence.

#[cfg(test)]
mod tests;
mod wire;

use uuid::Uuid;
pub use wire::{DiagnosticTest, Diagnostics, DiagnosticsRequest};

use crate::backtest::check_plain;
use crate::base::{Error, Observer, Result, Tail, varies};
use crate::sample::{ColumnRef, Datasets, Period, Sample, Tables};
use crate::stats::vector::magnitude;
use crate::stats::{p_value, series};

const LONGEST_LAG: usize = 1000;
const CONSTANT: &str = "the values do not vary";

impl DiagnosticsRequest {
    /// The columns to load before running.
    pub fn columns(&self, dataset_id: Uuid) -> Vec<ColumnRef> {
        self.series.columns(dataset_id)
    }

    pub fn run(
        &self,
        dataset_id: Uuid,
        tables: &Tables,
        observer: &dyn Observer,
    ) -> Result<Diagnostics> {
        let is_allowed = |lags| (1..=LONGEST_LAG).contains(lags);
        if self.lags.len() > LONGEST_LAG || !self.lags.iter().all(is_allowed) {
            let detail = format!(
                "Give at most {LONGEST_LAG} numbers of lags, each from 1 to {LONGEST_LAG}."
            );
            return Err(Error::invalid("/lags", detail));
        }
        check_plain(&self.series).map_err(|error| error.within("/series"))?;
        let period = Period::of(&self.from, &self.to);
        // The upper tail's loss is the series itself.
        let datasets = Datasets {
            tables,
            default: dataset_id,
        };
        let read = Sample::of_target(datasets, &self.series, Tail::Upper, period);
        let (_, _, sample) = read.map_err(|error| error.moved("/target", "/series"))?;
        let values = &sample.loss;
        if values.len() < 2 {
            let count = values.len();
            let detail = format!("Diagnostics need at least 2 values, and the series has {count}.");
            return Err(Error::too_few_rows(detail).at("/series"));
        }
        let count = values.len() as f64;
        let centred = Centred::new(values);
        let deviations = || centred.deviations.iter();
        let moment = |power| deviations().map(|x| x.powi(power)).sum::<f64>() / count;
        let variance = moment(2);
        let skewness = moment(3) / variance.powf(1.5);
        let excess_kurtosis = moment(4) / (variance * variance) - 3.0;
        let if_varies = |value| centred.varies.then_some(value);
        let jarque_bera = if_varies(series::jarque_bera(values.len(), skewness, excess_kurtosis));
        let squares: Vec<f64> = values
            .iter()
            .map(|value| (value / centred.scale).powi(2))
            .collect();
        Ok(Diagnostics {
            observations: values.len(),
            mean: centred.mean,
            std_dev: centred.scale * (variance * count / (count - 1.0)).sqrt(),
            minimum: values.iter().copied().fold(f64::INFINITY, f64::min),
            maximum: values.iter().copied().fold(f64::NEG_INFINITY, f64::max),
            skewness: if_varies(skewness),
            excess_kurtosis: if_varies(excess_kurtosis),
            jarque_bera: DiagnosticTest::new(jarque_bera.ok_or(CONSTANT), 2),
            ljung_box: centred.ljung_box(&self.lags, observer)?,
            ljung_box_squares: Centred::new(&squares).ljung_box(&self.lags, observer)?,
            dropped: sample.dropped,
            warnings: sample.warnings,
        })
    }
}

impl DiagnosticTest {
    fn new(statistic: std::result::Result<f64, &str>, df: usize) -> Self {
        Self {
            df,
            statistic: statistic.ok(),
            p_value: statistic
                .ok()
                .map(|statistic| p_value::chi_squared(statistic, df)),
            unavailable: statistic.err().map(str::to_owned),
        }
    }
}

struct Centred {
    mean: f64,
    scale: f64,
    /// From the mean, over `scale`.
    deviations: Vec<f64>,
    varies: bool,
}

impl Centred {
    fn new(values: &[f64]) -> Self {
        let mean = values[0]
            + values.iter().map(|value| value - values[0]).sum::<f64>() / values.len() as f64;
        let scale = magnitude(values);
        Self {
            mean,
            scale,
            deviations: values.iter().map(|value| (value - mean) / scale).collect(),
            varies: varies(values),
        }
    }

    fn ljung_box(&self, lags: &[usize], observer: &dyn Observer) -> Result<Vec<DiagnosticTest>> {
        let longest = lags.iter().copied().max().unwrap_or(0);
        let statistics = series::ljung_box(&self.deviations).take(longest);
        let statistics = statistics.map(|statistic| observer.check().map(|()| statistic));
        let statistics: Vec<f64> = statistics.collect::<Result<_>>()?;
        let statistic = |lags: usize| match statistics.get(lags - 1) {
            None => Err("needs more values than lags"),
            Some(_) if !self.varies => Err(CONSTANT),
            Some(&statistic) => Ok(statistic),
        };
        let test = |&lags: &usize| DiagnosticTest::new(statistic(lags), lags);
        Ok(lags.iter().map(test).collect())
    }
}
