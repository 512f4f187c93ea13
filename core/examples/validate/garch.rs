//! Coverage of `garch`'s intervals on simulated processes for which the model is true.

use rand::{RngExt, SeedableRng};
use rand_distr::{Gamma, StandardNormal, StudentT};
use rand_xoshiro::Xoshiro256PlusPlus as Random;
use rayon::prelude::*;
use statrs::distribution::{Continuous, ContinuousCDF, StudentsT};
use statrs::function::gamma::{gamma, gamma_ur};
use tailrisk_core::base::{IntervalMethod, Notes, Result, Risk, Rows, Unobserved};
use tailrisk_core::kinds::garch::{Distribution, Garch, Mean, TailEstimator, Volatility};
use tailrisk_core::model::{IntervalSettings, Kind, Setup};
use tailrisk_core::stats::empirical::sample_risk;
use tailrisk_core::stats::normal;

const ROWS: usize = 2000;
const BURN_IN: usize = 500;
const LEVELS: [f64; 2] = [0.975, 0.99];
const METHODS: [IntervalMethod; 2] = [IntervalMethod::Adjusted, IntervalMethod::Asymptotic];
const NU: f64 = 6.0;
const SKEW: f64 = -0.2;
const GED_NU: f64 = 1.4;
const PHI: f64 = 0.15;
/// `E|t|` for a unit-variance t with [`NU`] degrees of freedom.
const MEAN_ABSOLUTE_T: f64 = 0.75;

#[derive(Clone, Copy)]
struct Process {
    volatility: Volatility,
    shocks: Distribution,
    phi: f64,
}

/// The next period's mean and standard deviation.
#[derive(Clone, Copy)]
struct State {
    mean: f64,
    sigma: f64,
}

fn ged_scale() -> f64 {
    (gamma(1.0 / GED_NU) / gamma(3.0 / GED_NU)).sqrt()
}

/// The mean and standard deviation of Hansen's skewed t before it is standardised.
fn moments(skew: f64) -> (f64, f64) {
    let mean = 2.0 * skew * MEAN_ABSOLUTE_T;
    (mean, (1.0 + 3.0 * skew * skew - mean * mean).sqrt())
}

impl Process {
    /// `None` unless the shocks are t.
    fn skew(self) -> Option<f64> {
        match self.shocks {
            Distribution::Normal | Distribution::Ged => None,
            Distribution::T => Some(0.0),
            Distribution::SkewT => Some(SKEW),
        }
    }

    fn shock(self, random: &mut Random) -> f64 {
        if self.shocks == Distribution::Ged {
            let power: f64 = random.sample(Gamma::new(1.0 / GED_NU, 1.0).expect("nu is positive"));
            return (ged_scale() * power.powf(1.0 / GED_NU))
                .copysign(random.random_range(-1.0..1.0));
        }
        let Some(skew) = self.skew() else {
            return random.sample(StandardNormal);
        };
        let t: f64 = random.sample(StudentT::new(NU).expect("NU is positive"));
        let side = if random.random_bool((1.0 + skew) / 2.0) {
            1.0
        } else {
            -1.0
        };
        let (mean, std_dev) = moments(skew);
        ((side + skew) * t.abs() * (1.0 - 2.0 / NU).sqrt() - mean) / std_dev
    }

    /// The exact VaR and ES of minus a shock.
    fn shock_risk(self, level: f64) -> Risk {
        let tail = 1.0 - level;
        if self.shocks == Distribution::Ged {
            let s = 1.0 / GED_NU;
            let power = statrs::distribution::Gamma::new(s, 1.0).expect("nu is positive");
            let x = power.inverse_cdf(1.0 - 2.0 * tail);
            let beyond = 0.5 * gamma(2.0 * s) / gamma(s) * gamma_ur(2.0 * s, x);
            let (var, es) = (x.powf(s), beyond / tail);
            return Risk { var, es }.rescaled(0.0, ged_scale());
        }
        let Some(skew) = self.skew() else {
            return normal::risk(level);
        };
        let t = StudentsT::new(0.0, (1.0 - 2.0 / NU).sqrt(), NU).expect("NU is above 2");
        let (left, (mean, std_dev)) = (1.0 - skew, moments(skew));
        let point = t.inverse_cdf(1.0 - tail / left);
        let beyond = t.pdf(point) * (NU - 2.0 + point * point) / (NU - 1.0);
        Risk {
            var: (left * point + mean) / std_dev,
            es: (left * left * beyond / tail + mean) / std_dev,
        }
    }

    fn mean(self) -> f64 {
        if self.volatility == Volatility::Ewma {
            0.0
        } else {
            0.05
        }
    }

    /// Draws one period's loss and moves the state on.
    fn loss(self, state: &mut State, random: &mut Random) -> f64 {
        let (z, sigma) = (self.shock(random), state.sigma);
        let (e, fall, variance) = (sigma * z, f64::from(z < 0.0), sigma * sigma);
        state.sigma = match self.volatility {
            Volatility::Garch => (0.03 + 0.09 * e * e + 0.88 * variance).sqrt(),
            Volatility::Gjr => (0.03 + (0.03 + 0.12 * fall) * e * e + 0.88 * variance).sqrt(),
            Volatility::Tarch => 0.03 + (0.04 + 0.1 * fall) * e.abs() + 0.9 * sigma,
            Volatility::Ewma => (0.06 * e * e + 0.94 * variance).sqrt(),
            Volatility::Egarch => (0.08 * (z.abs() - 0.8) - 0.04 * z + 0.97 * sigma.ln()).exp(),
            Volatility::Aparch => {
                let shock = 0.09 * (e.abs() - 0.4 * e).powf(1.4);
                (0.03 + shock + 0.89 * sigma.powf(1.4)).powf(1.0 / 1.4)
            }
        };
        let target = state.mean + e;
        state.mean = self.mean() + self.phi * target;
        -target
    }

    /// VaR and ES of the loss summed over `periods`, by brute force.
    fn risk(self, state: State, periods: usize, paths: usize, random: &mut Random) -> [Risk; 2] {
        let path = |_| {
            let mut state = state;
            (0..periods).map(|_| self.loss(&mut state, random)).sum()
        };
        let mut totals: Vec<f64> = (0..paths).map(path).collect();
        LEVELS.map(|level| sample_risk(&mut totals, level))
    }
}

/// Whether each interval holds the truth: by method, then level, then VaR and ES.
fn covers(model: Garch, setup: &Setup, loss: &[f64], truth: [Risk; 2]) -> Result<Vec<bool>> {
    let (rows, mut notes) = (Rows::without_covariates(loss), Notes::default());
    let mut estimator = model.estimator(setup);
    estimator.refit(rows, 0..ROWS, &Unobserved, &mut notes)?;
    let mut predictor = model.predictor(setup, &estimator.infer(rows, &Unobserved)?.state)?;
    loss.iter().for_each(|&loss| predictor.observe(loss, &[]));
    let mut hits = Vec::new();
    for method in METHODS {
        let risk = predictor.estimate(
            &[],
            &IntervalSettings::new(0.95, method),
            &Unobserved,
            &mut notes,
        )?;
        for (risk, truth) in risk.iter().zip(truth) {
            let pairs = [(risk.var, truth.var), (risk.es, truth.es)];
            hits.extend(
                pairs.map(|(estimate, truth)| (estimate.lower..=estimate.upper).contains(&truth)),
            );
        }
    }
    Ok(hits)
}

pub fn print_coverage(model: Garch, shocks: Distribution, periods: usize, replications: u64) {
    let process = Process {
        volatility: model.volatility,
        shocks,
        phi: if model.mean == Mean::Ar1 { PHI } else { 0.0 },
    };
    let setup = Setup {
        simulated_periods: periods,
        ..Setup::at_levels(&LEVELS)
    };
    let unit = LEVELS.map(|level| process.shock_risk(level));
    let replicate = |seed| {
        let (mut random, mean, sigma) = (Random::seed_from_u64(seed), process.mean(), 1.0);
        let mut state = State { mean, sigma };
        let loss: Vec<f64> = (0..BURN_IN + ROWS)
            .map(|_| process.loss(&mut state, &mut random))
            .collect();

        let truth = match periods {
            1 => unit.map(|risk| risk.rescaled(-state.mean, state.sigma)),
            _ => process.risk(state, periods, 100_000, &mut random),
        };
        covers(
            model,
            &Setup {
                seed,
                ..setup.clone()
            },
            &loss[BURN_IN..],
            truth,
        )
        .ok()
    };
    let runs: Vec<Vec<bool>> = (0..replications)
        .into_par_iter()
        .filter_map(replicate)
        .collect();
    let share = |column: usize| {
        runs.iter().filter(|hits| hits[column]).count() as f64 / replications as f64
    };
    let cells =
        [0, 1, 2, 3].map(|column| format!("{:.3} ({:.3})", share(column), share(column + 4)));
    let Garch {
        volatility,
        distribution,
        tail_estimator,
        ..
    } = model;
    println!(
        "| {} | {} | {} | {} | {periods} | {} | {} |",
        name(volatility) + if model.mean == Mean::Ar1 { ", ar1" } else { "" },
        name(distribution),
        name(tail_estimator),
        name(shocks),
        cells.join(" | "),
        replications - runs.len() as u64,
    );
}

fn name(option: impl serde::Serialize) -> String {
    serde_json::json!(option)
        .as_str()
        .unwrap_or_default()
        .to_owned()
}

pub fn run() {
    use Distribution::{Ged, Normal, SkewT, T};
    use TailEstimator::{Empirical, Gpd, Parametric};
    use Volatility::{Aparch, Egarch, Ewma, Gjr, Tarch};

    println!("## `garch`: coverage of 95% intervals, adjusted (asymptotic)\n");
    println!(
        "| volatility | distribution | tail | true shocks | horizon | VaR 0.975 | ES 0.975 | VaR \
         0.99 | ES 0.99 | failed |"
    );
    println!("|{}", "---|".repeat(10));
    let plain = Volatility::Garch;
    for (volatility, distribution, tail_estimator, shocks, periods) in [
        (plain, Normal, Parametric, Normal, 1),
        (plain, T, Parametric, T, 1),
        (Gjr, T, Parametric, T, 1),
        (Gjr, SkewT, Parametric, SkewT, 1),
        (Tarch, Normal, Parametric, Normal, 1),
        (Tarch, SkewT, Parametric, SkewT, 1),
        (Ewma, T, Parametric, T, 1),
        (plain, Ged, Parametric, Ged, 1),
        (Egarch, Normal, Parametric, Normal, 1),
        (Egarch, T, Parametric, T, 1),
        (Aparch, SkewT, Parametric, SkewT, 1),
        (Egarch, Normal, Empirical, T, 1),
        (plain, Normal, Empirical, Normal, 1),
        (plain, Normal, Empirical, T, 1),
        (Gjr, T, Empirical, SkewT, 1),
        (Ewma, Normal, Empirical, T, 1),
        (plain, Normal, Gpd, Normal, 1),
        (plain, Normal, Gpd, T, 1),
        (Tarch, T, Gpd, SkewT, 1),
        (Gjr, T, Parametric, T, 10),
        (plain, Normal, Empirical, T, 10),
    ] {
        let model = Garch {
            volatility,
            distribution,
            tail_estimator,
            ..Garch::default()
        };
        print_coverage(
            model,
            shocks,
            periods,
            if periods == 1 { 1000 } else { 200 },
        );
    }
    let ar1 = Garch {
        volatility: Gjr,
        distribution: T,
        mean: Mean::Ar1,
        ..Garch::default()
    };
    print_coverage(ar1, T, 1, 1000);
    println!();
}
