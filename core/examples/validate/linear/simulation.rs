// The experiment of Chun, Shapiro and Uryasev. The library's tests include this file too.

use rand::{RngExt, SeedableRng};
use rand_distr::{Distribution, StandardNormal, StudentT};
use rand_xoshiro::Xoshiro256PlusPlus;
use rayon::prelude::*;
use statrs::distribution::{Continuous, ContinuousCDF, StudentsT};
use tailrisk_core::base::{Risk, Rows};
use tailrisk_core::kinds::linear::{
    EsIntercept, LeastSquaresResidual, MixedQuantile, QuantileRegression,
};
use tailrisk_core::model::{IntervalSettings, Kind, Predictor, Setup};
use tailrisk_core::stats::normal;
use tailrisk_core::{Covariance, IntervalMethod, Notes, Unobserved};

pub type Random = Xoshiro256PlusPlus;

#[derive(Clone, Copy, Debug)]
pub enum Errors {
    Normal,
    Student,
    Contaminated,
    LogNormal,
}

pub const ERRORS: [Errors; 4] = [
    Errors::Normal,
    Errors::Student,
    Errors::Contaminated,
    Errors::LogNormal,
];

/// The paper's mean absolute errors at 1,000 rows: by errors, then QVaR, RVaR, QAVaR and RAVaR.
pub const PAPER_ERRORS: [[f64; 4]; 4] = [
    [0.0762, 0.0575, 0.0990, 0.0674],
    [0.1758, 0.1290, 0.4255, 0.3232],
    [0.3006, 0.1955, 0.3844, 0.2311],
    [0.3905, 0.2670, 0.8957, 0.6432],
];

/// The settings under which the paper's mixed-quantile figures reproduce.
pub const PAPER_MIXED: MixedQuantile = MixedQuantile {
    nodes: 3,
    es_intercept: EsIntercept::NodeMean,
    volatility_scaled: false,
};

impl Errors {
    pub fn draw(self, random: &mut Random) -> f64 {
        let z: f64 = StandardNormal.sample(random);
        match self {
            Self::Student => StudentT::new(3.0).expect("3 is positive").sample(random),
            Self::Contaminated if random.random_bool(0.2) => 1.0 + 3.0 * z,
            Self::Normal | Self::Contaminated => z,
            Self::LogNormal => z.exp(),
        }
    }

    pub fn risk(self, level: f64) -> Risk {
        let z = normal::quantile(level);
        let (var, tail_sum) = match self {
            Self::Normal => (z, normal::pdf(z)),
            Self::Student => {
                let errors = StudentsT::new(0.0, 1.0, 3.0).expect("3 is positive");
                let var = errors.inverse_cdf(level);
                (var, errors.pdf(var) * (3.0 + var * var) / 2.0)
            }
            Self::Contaminated => {
                let (mut low, mut high) = (-20.0, 20.0);
                for _ in 0..60 {
                    let middle = (low + high) / 2.0;
                    let below = 0.8 * normal::cdf(middle) + 0.2 * normal::cdf((middle - 1.0) / 3.0);
                    *(if below < level { &mut low } else { &mut high }) = middle;
                }
                let wide = (low - 1.0) / 3.0;
                (
                    low,
                    0.8 * normal::pdf(low) + 0.2 * (normal::cdf(-wide) + 3.0 * normal::pdf(wide)),
                )
            }
            Self::LogNormal => (z.exp(), 0.5f64.exp() * normal::cdf(1.0 - z)),
        };
        Risk {
            var,
            es: tail_sum / (1.0 - level),
        }
    }
}

/// Losses and their covariates, row after row.
pub type Sample = (Vec<f64>, Vec<f64>);

/// Means over replications and test points: of VaR, then ES.
#[derive(Clone, Copy, Debug, Default)]
pub struct Performance {
    pub error: [f64; 2],
    pub adjusted_coverage: [f64; 2],
    pub asymptotic_coverage: [f64; 2],
}

pub fn fit(kind: &dyn Kind, setup: &Setup, (loss, covariates): &Sample) -> Box<dyn Predictor> {
    let rows = Rows {
        loss,
        covariates,
        width: covariates.len() / loss.len(),
    };
    let mut estimator = kind.estimator(setup);
    let refit = estimator.refit(rows, 0..rows.len(), &Unobserved, &mut Notes::default());
    let inference = refit.and_then(|()| estimator.infer(rows, &Unobserved));
    inference
        .and_then(|inference| kind.predictor(setup, &inference.state))
        .expect("simulated samples fit")
}

/// Fits `kind` to seeded samples, and scores it at `points` against the risk given with each.
pub fn measure(
    kind: &dyn Kind,
    setup: &Setup,
    replications: u64,
    points: &[(Vec<f64>, Risk)],
    sample: impl Fn(&mut Random) -> Sample + Sync,
) -> Performance {
    let methods = [IntervalMethod::Adjusted, IntervalMethod::Asymptotic];
    let [adjusted, asymptotic] = methods.map(|method| IntervalSettings::new(0.95, method));
    let replicate = |seed: u64| {
        let predictor = fit(kind, setup, &sample(&mut Random::seed_from_u64(seed)));
        let mut sums = [[0.0; 2]; 3];
        for (covariates, truth) in points {
            let risk =
                predictor.estimate(covariates, &adjusted, &Unobserved, &mut Notes::default());
            let risk = &risk.expect("linear fits always predict")[0];
            for (measure, (estimate, truth)) in [(risk.var, truth.var), (risk.es, truth.es)]
                .into_iter()
                .enumerate()
            {
                let error = (estimate.value - truth).abs();
                sums[0][measure] += error;
                sums[1][measure] += f64::from((estimate.lower..=estimate.upper).contains(&truth));
                sums[2][measure] += f64::from(error <= asymptotic.z * estimate.std_error);
            }
        }
        sums
    };
    let all: Vec<_> = (0..replications).into_par_iter().map(replicate).collect();
    let count = (all.len() * points.len()) as f64;
    let mean = |figure: usize| {
        [0, 1].map(|measure| all.iter().map(|sums| sums[figure][measure]).sum::<f64>() / count)
    };
    Performance {
        error: mean(0),
        adjusted_coverage: mean(1),
        asymptotic_coverage: mean(2),
    }
}

pub fn setup(level: f64, width: usize) -> Setup {
    let covariate_names = (1..=width).map(|column| format!("x{column}")).collect();
    Setup {
        covariate_names,
        ..Setup::at_levels(&[level])
    }
}

/// `count` evenly spaced values from -2 to 2.
fn test_points(count: usize) -> impl Iterator<Item = f64> {
    (0..count).map(move |point| 4.0 * point as f64 / (count - 1) as f64 - 2.0)
}

/// `loss = x1 + error`, with `width` standard normal covariates.
#[derive(Clone, Copy)]
pub struct Experiment {
    pub errors: Errors,
    pub level: f64,
    pub rows: usize,
    pub width: usize,
    pub replications: u64,
    pub points: usize,
}

impl Experiment {
    /// Scores at points where `x1` runs from -2 to 2 and the other covariates are 1.
    pub fn run(&self, kind: &dyn Kind) -> Performance {
        let truth = self.errors.risk(self.level);
        let at = |x: f64| {
            let covariates = [vec![x], vec![1.0; self.width - 1]].concat();
            (
                covariates,
                Risk {
                    var: truth.var + x,
                    es: truth.es + x,
                },
            )
        };
        let points: Vec<_> = test_points(self.points).map(at).collect();
        measure(
            kind,
            &setup(self.level, self.width),
            self.replications,
            &points,
            |random| {
                let covariates: Vec<f64> = (0..self.rows * self.width)
                    .map(|_| Errors::Normal.draw(random))
                    .collect();
                let loss = covariates
                    .iter()
                    .step_by(self.width)
                    .map(|x| x + self.errors.draw(random));
                (loss.collect(), covariates)
            },
        )
    }

    pub fn run_all(&self, mixed: &MixedQuantile) -> Estimators {
        Estimators([
            self.run(&QuantileRegression::default()),
            self.run(&LeastSquaresResidual::default()),
            self.run(mixed),
        ])
    }
}

/// Quantile regression, least squares and mixed quantiles.
pub struct Estimators(pub [Performance; 3]);

impl Estimators {
    /// One figure for QVaR, RVaR, QAVaR and RAVaR.
    pub fn figures(&self, figure: impl Fn(&Performance) -> [f64; 2]) -> [f64; 4] {
        let [quantile, residual, mixed] = self.0.each_ref().map(figure);
        [quantile[0], residual[0], mixed[1], residual[1]]
    }
}

/// The sample VaR and ES at 0.975 of overlapping sums of ten normal rows.
pub fn overlapping_sums(rows: usize, replications: u64) -> Performance {
    const PERIODS: usize = 10;
    let setup = Setup {
        covariance: Covariance::Robust,
        overlap: PERIODS,
        ..setup(0.975, 0)
    };
    let (one, root) = (Errors::Normal.risk(0.975), (PERIODS as f64).sqrt());
    let (var, es) = (one.var * root, one.es * root);
    let (kind, points) = (
        LeastSquaresResidual::default(),
        [(Vec::new(), Risk { var, es })],
    );
    measure(&kind, &setup, replications, &points, |random| {
        let daily: Vec<f64> = (0..rows).map(|_| Errors::Normal.draw(random)).collect();
        let sums = daily.windows(PERIODS).map(|days| days.iter().sum());
        (sums.collect(), Vec::new())
    })
}
