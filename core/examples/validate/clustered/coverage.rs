//! How often a kind's default 95% intervals contain its own fit to a very long series.

use rand::RngExt;
use rand_distr::StudentT;
use rayon::prelude::*;
use tailrisk_core::base::{Estimate, IntervalMethod, Notes, Result, Risk, Rows, Unobserved};
use tailrisk_core::kinds::spec::ModelSpec;
use tailrisk_core::model::{Clustering, CovariateUse, Estimator, IntervalSettings, Setup};
use tailrisk_core::stats::random::seeded;

const WARM_UP: usize = 300;
/// The size of the last move at which a kind that takes covariates is asked.
const POINT: f64 = 1.0;

/// GARCH(1,1) with unit variance and Student's t shocks.
#[derive(Clone, Copy)]
pub struct Process {
    pub alpha: f64,
    pub beta: f64,
    pub nu: f64,
}

impl Process {
    fn draw(self, rows: usize, seed: u64) -> Vec<f64> {
        let (mut random, mut variance) = (seeded(seed), 1.0);
        let shocks = StudentT::new(self.nu).expect("nu is positive");
        let step = |_| {
            let y = f64::sqrt(variance * (1.0 - 2.0 / self.nu)) * random.sample(shocks);
            variance = 1.0 - self.alpha - self.beta + self.alpha * y * y + self.beta * variance;
            y
        };
        let mut series: Vec<f64> = (0..WARM_UP + rows).map(step).collect();
        series.split_off(WARM_UP)
    }
}

pub struct Study {
    pub model: ModelSpec,
    pub process: Process,
    pub overlap: usize,
}

impl Study {
    /// Fits a series at level 0.975, and hands the fit to `then`.
    fn fit<Answer>(
        &self,
        rows: usize,
        seed: u64,
        then: impl FnOnce(&mut dyn Estimator, &Setup, Rows<'_>) -> Result<Answer>,
    ) -> Result<Answer> {
        let kind = self.model.options.kind();
        let width = usize::from(kind.capabilities().covariates != CovariateUse::Ignored);
        let setup = Setup {
            covariate_names: vec!["move".to_owned(); width],
            overlap: self.overlap,
            ..Setup::at_levels(&[0.975])
        };
        let y = self.process.draw(rows + self.overlap, seed);
        let sums = y[1..].windows(self.overlap).map(|days| days.iter().sum());
        let moves: Vec<f64> = y[..rows * width].iter().map(|y| y.abs()).collect();
        let rows = Rows {
            loss: &sums.collect::<Vec<f64>>(),
            covariates: &moves,
            width,
        };
        let mut estimator = kind.estimator(&setup);
        estimator.refit(rows, 0..rows.len(), &Unobserved, &mut Notes::default())?;
        then(estimator.as_mut(), &setup, rows)
    }

    /// VaR and ES from a fit to this many rows.
    pub fn truth(&self, rows: usize) -> Result<[f64; 2]> {
        self.fit(rows, 0, |estimator, _, rows| {
            let mut risk = [Risk::default()];
            estimator.forecast(&[POINT][..rows.width], &mut risk, &mut Notes::default());
            Ok([risk[0].var, risk[0].es])
        })
    }

    fn estimate(&self, rows: usize, seed: u64) -> Result<[Estimate; 2]> {
        self.fit(rows, seed, |estimator, setup, rows| {
            let mut fit = estimator.infer(rows, &Unobserved)?;
            Clustering::add_to(&mut fit, estimator, setup, rows);
            let predictor = self.model.options.kind().predictor(setup, &fit.state)?;
            let interval = IntervalSettings::new(0.95, IntervalMethod::Adjusted);
            let point = &[POINT][..rows.width];
            let mut risk =
                predictor.estimate(point, &interval, &Unobserved, &mut Notes::default())?;
            if let Some(clustering) = Clustering::open(&fit.state)? {
                clustering.widen(&mut risk, setup, point, &interval);
            }
            Ok([risk[0].var, risk[0].es])
        })
    }

    /// The share of the fits that contain the true VaR, and the true ES.
    pub fn coverage(&self, truth: [f64; 2], rows: usize, replications: u64) -> [f64; 2] {
        let seeds = (1..=replications).into_par_iter();
        let fits: Vec<_> = (seeds.filter_map(|seed| self.estimate(rows, seed).ok())).collect();
        [0, 1].map(|i| {
            let covers = |fit: &&[Estimate; 2]| (fit[i].lower..=fit[i].upper).contains(&truth[i]);
            fits.iter().filter(covers).count() as f64 / fits.len() as f64
        })
    }
}
