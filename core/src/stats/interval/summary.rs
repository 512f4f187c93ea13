//! What intervals need to know of a sample's tail.

use serde::{Deserialize, Serialize};

use super::order::{Neighbours, Quotient, hall_sheather, tie_tolerance};
use super::{IntervalSettings, Uncertainty, student_score};
use crate::base::{Note, Notes, codes};
use crate::stats::empirical::var_rank;
use crate::stats::quantile::interpolate;
use crate::stats::vector::mean_of;

const EXTENDED_TAIL: Note = Note {
    code: codes::INTERVAL_EXTRAPOLATED,
    message: "The VaR interval reaches past the largest residual, so its upper end assumes an \
              exponential tail. Use more rows, a lower level or a lower confidence.",
};
const DOMINANT_LOSS: Note = Note {
    code: codes::DOMINANT_LOSS,
    message: "One loss makes up most of the excess over the VaR, so it sets ES. Check that row. If \
              it is real and will not recur, start after it or use `ensemble`.",
};
const TIED: Note = Note {
    code: codes::TIED_TAIL,
    message: "Many rows tie at the VaR, as stale or coarsely rounded prices do, so its standard \
              error and interval are unreliable.",
};

/// At a larger normal score, the tail's probability is lost to rounding.
const LARGEST_SCORE: f64 = 8.0;

/// The sample VaR and ES at one level, with their sampling errors for independent rows.
/// Part of stored models, so its fields are a stored format.
#[derive(Clone, Debug, Deserialize, Serialize)]
pub(crate) struct TailSummary {
    pub var: f64,
    pub es: f64,
    /// `a p / (n f^2)`.
    pub var_variance: f64,
    /// The sample variance of `max(e - VaR, 0) / p`, over `n`.
    pub es_variance: f64,
    /// Between the two estimates.
    covariance: f64,
    /// Of the ES estimate: the skewness of its terms over the root of `n`.
    es_skewness: f64,
    rows: usize,
    pub level: f64,
    neighbours: Neighbours,
    #[serde(skip_serializing_if = "Option::is_none")]
    overlap: Option<Overlap>,
}

/// Overlapping sums, as the smaller sample of independent rows that they are worth.
#[derive(Clone, Debug, Deserialize, Serialize)]
struct Overlap {
    /// For VaR and for ES: the variance over that of independent rows, at least 1.
    design_effects: [f64; 2],
    rows: usize,
    neighbours: Neighbours,
}

impl TailSummary {
    /// `sorted` ascends and has at least two values.
    pub fn new(sorted: &[f64], level: f64) -> Self {
        let (rows, tail) = (sorted.len(), 1.0 - level);
        let rank = var_rank(rows, level);
        let var = sorted[rank - 1];
        let sparsity = Quotient::new(sorted, level, tie_tolerance(sorted)).sparsity;
        let excesses: Vec<f64> = sorted[rank..].iter().map(|e| (e - var) / tail).collect();
        let mut summary = Self {
            var,
            es: var + excesses.iter().sum::<f64>() / rows as f64,
            var_variance: level * tail * sparsity * sparsity / rows as f64,
            es_variance: 0.0,
            covariance: 0.0,
            es_skewness: 0.0,
            rows,
            level,
            neighbours: Neighbours::new(sorted, level),
            overlap: None,
        };
        summary.set_es_terms(&excesses);
        summary
    }

    /// Replaces ES by the mean of the sample quantiles at `nodes`, which lie above the level.
    pub fn with_node_mean(mut self, sorted: &[f64], nodes: &[f64]) -> Self {
        let (first, count) = (var_rank(self.rows, self.level), nodes.len() as f64);
        let tolerance = tie_tolerance(sorted);
        // A row's influence is the mean sparsity of the nodes that it exceeds.
        let mut terms = vec![0.0; self.rows - first];
        let mut excess = 0.0;
        for &node in nodes {
            let rank = var_rank(self.rows, node);
            excess += (sorted[rank - 1] - self.var) / count;
            let step = Quotient::new(sorted, node, tolerance).sparsity / count;
            let exceeding = (rank - first).min(terms.len().saturating_sub(1));
            terms[exceeding..].iter_mut().for_each(|term| *term += step);
        }
        self.es = self.var + excess;
        self.set_es_terms(&terms);
        self
    }

    /// ES errs as the mean of `terms` does, with a zero for each row at or below the VaR.
    fn set_es_terms(&mut self, terms: &[f64]) {
        let rows = self.rows as f64;
        let mean = terms.iter().sum::<f64>() / rows;
        let moment = |power: i32| {
            let zeros = (self.rows - terms.len()) as f64 * (-mean).powi(power);
            let powers = terms.iter().map(|term| (term - mean).powi(power));
            powers.fold(zeros, |sum, power| sum + power) / rows
        };
        let variance = moment(2);
        self.es_variance = variance / (rows - 1.0);
        let skewness = moment(3) / variance / (variance * rows).sqrt();
        self.es_skewness = if skewness.is_finite() { skewness } else { 0.0 };
        let odds = self.level / (1.0 - self.level);
        self.covariance = mean * (self.var_variance * odds / rows).sqrt();
    }

    /// Of the VaR and the ES.
    pub fn covariances(&self) -> [[f64; 2]; 2] {
        [
            [self.var_variance, self.covariance],
            [self.covariance, self.es_variance],
        ]
    }

    /// Gives the intervals the shape of a sample that is smaller by these factors, for VaR and ES.
    pub fn allow_for_overlap(&mut self, sorted: &[f64], effects: [f64; 2]) {
        let design_effects = effects.map(|effect| effect.max(1.0).min(self.rows as f64 / 12.0));
        let rows = (self.rows as f64 / design_effects[0]) as usize;
        let spacing = (self.rows + 1) as f64 / (rows + 1) as f64;
        let quantile = |rank: usize| interpolate(sorted, rank as f64 * spacing - 1.0);
        let neighbours = Neighbours::new(&(1..=rows).map(quantile).collect::<Vec<_>>(), self.level);
        self.overlap = Some(Overlap {
            design_effects,
            rows,
            neighbours,
        });
    }

    /// Of VaR and of ES, sized to the standard errors of independent rows. Adjusted intervals take
    /// some microseconds.
    pub fn uncertainties(
        &self,
        interval: &IntervalSettings,
        notes: &mut Notes,
    ) -> [Uncertainty; 2] {
        let [var_error, es_error] = [self.var_variance, self.es_variance].map(f64::sqrt);
        if !interval.is_adjusted() {
            return [interval.symmetric(var_error), interval.symmetric(es_error)];
        }
        let (mut neighbours, mut rows) = (&self.neighbours, self.rows);
        let (mut scores, mut roots) = ([interval.z; 2], [1.0; 2]);
        if let Some(overlap) = &self.overlap {
            (neighbours, rows) = (&overlap.neighbours, overlap.rows);
            roots = overlap.design_effects.map(f64::sqrt);
            // The design effects are themselves estimated, from this many independent violations.
            let violations = rows as f64 * (1.0 - self.level);
            let score = |df: f64| student_score(interval.z, df.max(2.0));
            scores = [violations, 2.0 * violations]
                .map(|df| score(df).min(LARGEST_SCORE.max(interval.z)));
        }
        let (low, _) = neighbours.bound(rows, self.level, -scores[0]);
        let (high, extended) = neighbours.bound(rows, self.level, scores[0]);
        if extended {
            notes.add(EXTENDED_TAIL);
        }
        let var = [self.var - low, high - self.var].map(|width| width.max(0.0) / roots[0]);
        let end = |side: f64| side * studentised(side * scores[1], self.es_skewness * roots[1]);
        let es = [1.0, -1.0].map(|side| es_error * end(side).max(0.0));
        [
            Uncertainty::new(var_error, var),
            Uncertainty::new(es_error, es),
        ]
    }

    /// Notes if so many of `sorted` tie with the VaR that it has no density to estimate, and if the
    /// largest is an outlier that makes up most of `ES - VaR`. A fit that passes through
    /// `interpolated` rows makes those tie in any case.
    pub fn add_notes(&self, sorted: &[f64], interpolated: usize, notes: &mut Notes) {
        let tolerance = tie_tolerance(sorted);
        let tied = sorted.partition_point(|&value| value <= self.var + tolerance)
            - sorted.partition_point(|&value| value < self.var - tolerance);
        let span = hall_sheather(self.rows, self.level) * self.rows as f64;
        if tied as f64 > interpolated as f64 + span.max(3.0) {
            notes.add(TIED);
        }
        let (median, excess) = (sorted[self.rows / 2], sorted[self.rows - 1] - self.var);
        let mean_size = mean_of(sorted, |e| (e - median).abs());
        let total: f64 = sorted.iter().map(|e| (e - self.var).max(0.0)).sum();
        if excess > 0.5 * total && excess > 15.0 * mean_size {
            notes.add(DOMINANT_LOSS);
        }
    }
}

/// Inverts Hall's (1992) cubic `z = t + g t^2 / 3 + g^2 t^3 / 27 + g / 6`, for the skewness `g`.
fn studentised(z: f64, skewness: f64) -> f64 {
    let shifted = z - skewness / 6.0;
    let root = (1.0 + skewness * shifted).cbrt();
    3.0 * shifted / (root * root + root + 1.0)
}
