//! Ranks a study's models over all of its series.

use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use super::StudyRequest;
use super::blocks::{BLOCKS, Blocks};
use super::cell::{CellLevel, CellOutcome};
use crate::backtest::comparison::{confidence_set_of, rank_among};
use crate::backtest::{LEAST_COVER, RankingScore, VerdictCode};
use crate::base::{Warning, codes};

/// The confidence set's cost grows with the cube of the number of models.
const MOST_TESTED: usize = 50;
/// The bootstrap draws this many neighbouring blocks at a time.
const BLOCKS_DRAWN: usize = 3;

/// The models and windows of one level, ranked on the series and dates that they all have.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, ToSchema)]
pub struct StudyComparison {
    /// The probability that the loss stays at or below the VaR.
    pub level: f64,
    pub ranked_by: RankingScore,
    /// The number of series compared.
    pub series: usize,
    /// Best first; empty when the models share no series.
    pub ranking: Vec<RankedModel>,
    /// Models that were left out, or why `fz0` could not be used.
    pub warnings: Vec<Warning>,
}

/// The place of one model and window in a study's ranking.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, ToSchema)]
pub struct RankedModel {
    /// The model's name.
    pub model: String,
    /// Rows in each fit.
    pub window: u32,
    /// By `score`; 1 is best. Equal scores share a rank.
    pub rank: usize,
    /// The mean over series of `fz0`, or of `pinball` over its mean for that series; lower is
    /// better.
    pub score: f64,
    /// The mean of its ranks on single series.
    pub mean_rank: f64,
    /// The number of series on which no other scores better.
    pub wins: usize,
    /// The number of series compared on which its verdict is `adequate`.
    pub adequate: usize,
    /// Whether it is in the 90% model confidence set: those that may be the best. Absent for a
    /// short period, over 50 models and windows, or series of several datasets.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub in_confidence_set: Option<bool>,
}

/// One series' cells for every ranked model, and the blocks that they all cover.
struct Shared<'a> {
    cells: Vec<&'a CellLevel>,
    blocks: Vec<usize>,
}

impl<'a> Shared<'a> {
    fn new(cells: Vec<&'a CellLevel>, horizon: u32) -> Option<Self> {
        // Periods of several rows fall differently into a block when two runs start apart.
        let slack = f64::from(horizon > 1);
        let is_shared = |&block: &usize| {
            let counts = cells.iter().map(|cell| cell.blocks.forecasts[block]);
            let least = counts.clone().fold(f64::INFINITY, f64::min);
            least > 0.0 && counts.fold(0.0, f64::max) <= least + slack
        };
        let blocks: Vec<usize> = (0..BLOCKS).filter(is_shared).collect();
        (!cells.is_empty() && !blocks.is_empty()).then_some(Self { cells, blocks })
    }

    /// For each model, the part of its mean score that falls in each shared block.
    fn scores(&self, ranked_by: RankingScore) -> Vec<Vec<f64>> {
        let parts = |all: &Blocks| {
            let sums = match ranked_by {
                RankingScore::Fz0 => &all.fz0,
                RankingScore::Pinball => &all.pinball,
            };
            let rows: f64 = self.blocks.iter().map(|&at| all.forecasts[at]).sum();
            self.blocks.iter().map(|&at| sums[at] / rows).collect()
        };
        let mut scores: Vec<Vec<f64>> = self.cells.iter().map(|cell| parts(&cell.blocks)).collect();
        // Differences of `fz0` have no unit, but a pinball loss has its series'.
        let mean = scores.iter().flatten().sum::<f64>() / scores.len() as f64;
        if ranked_by == RankingScore::Pinball && mean > 0.0 {
            scores.iter_mut().flatten().for_each(|part| *part /= mean);
        }
        scores
    }
}

/// The ranking at the request's level number `place`.
pub(super) fn compare(
    request: &StudyRequest,
    cells: &[CellOutcome],
    place: usize,
) -> StudyComparison {
    let targets = request.targets.len();
    let scored = |number: usize| {
        let cell = cells[number].levels.get(place);
        cell.filter(|cell| !cell.blocks.pinball.is_empty())
    };
    let label = |first: usize| request.setting(request.cell(first));
    // A model and window are known by the number of their first cell.
    let firsts = (0..cells.len()).step_by(targets);
    let covered = |first: usize| (first..first + targets).filter_map(scored).count();
    let most = firsts.clone().map(covered).max().unwrap_or(0);
    let (firsts, short): (Vec<_>, Vec<_>) =
        firsts.partition(|&first| covered(first) as f64 >= LEAST_COVER * most as f64);
    let unranked = |first: usize| {
        let ((model, window), series) = (label(first), covered(first));
        let message = format!(
            "`{model}` with window {window} has results for {series} series where another has \
             {most}, so it is not ranked: that would shorten every comparison."
        );
        Warning::new(codes::RUN_NOT_RANKED, message)
    };
    let mut warnings: Vec<Warning> = short.into_iter().map(unranked).collect();
    let shared = |target: usize| {
        let cells = firsts.iter().map(|first| scored(first + target));
        Shared::new(cells.collect::<Option<_>>()?, request.horizon)
    };
    let series: Vec<Shared<'_>> = (0..targets).filter_map(shared).collect();
    let mut all = series.iter().flat_map(|series| &series.cells);
    let without_fz0 = all.find(|cell| cell.blocks.fz0.is_empty());
    warnings.extend(without_fz0.map(|cell| {
        let message = format!(
            "Models are ranked on VaR alone, by `pinball`: fz0 needs a positive ES on every row, \
             which `{}` lacks.",
            cell.series.name
        );
        Warning::new(codes::RANKED_BY_PINBALL, message)
    }));
    let ranked_by = without_fz0.map_or(RankingScore::Fz0, |_| RankingScore::Pinball);
    let labels = firsts.iter().map(|&first| label(first));
    let labels = labels.filter(|_| !series.is_empty()).collect();
    StudyComparison {
        level: request.levels[place],
        ranked_by,
        series: series.len(),
        ranking: rank(request, labels, &series, ranked_by),
        warnings,
    }
}

fn rank(
    request: &StudyRequest,
    labels: Vec<(String, u32)>,
    series: &[Shared<'_>],
    ranked_by: RankingScore,
) -> Vec<RankedModel> {
    let count = series.len() as f64;
    let mut by_block = vec![[0.0; BLOCKS]; labels.len()];
    let mut places = vec![Vec::new(); labels.len()];
    for series in series {
        let parts = series.scores(ranked_by);
        let scores: Vec<f64> = parts.iter().map(|parts| parts.iter().sum()).collect();
        for (model, parts) in parts.iter().enumerate() {
            places[model].push(rank_among(&scores, model));
            for (&block, part) in series.blocks.iter().zip(parts) {
                by_block[model][block] += part / count;
            }
        }
    }
    let scores: Vec<f64> = by_block.iter().map(|parts| parts.iter().sum()).collect();
    // Whole blocks are resampled, so series that move together do not count as more evidence.
    let is_used = |block: &usize| series.iter().any(|series| series.blocks.contains(block));
    let used: Vec<usize> = (0..BLOCKS).filter(is_used).collect();
    let paths = by_block
        .iter()
        .map(|parts| used.iter().map(|&at| parts[at]).collect());
    let in_set = (request.is_one_dataset() && labels.len() <= MOST_TESTED)
        .then(|| confidence_set_of(&paths.collect::<Vec<_>>(), BLOCKS_DRAWN, request.seed))
        .flatten();
    let ranked = |(number, (model, window)): (usize, (String, u32))| {
        let verdicts = series
            .iter()
            .flat_map(|it| &it.cells[number].series.verdict);
        RankedModel {
            model,
            window,
            rank: rank_among(&scores, number),
            score: scores[number],
            mean_rank: places[number].iter().sum::<usize>() as f64 / count,
            wins: places[number].iter().filter(|&&place| place == 1).count(),
            adequate: verdicts
                .filter(|it| it.code == VerdictCode::Adequate)
                .count(),
            in_confidence_set: in_set.as_ref().map(|set| set[number].0),
        }
    };
    let mut ranking: Vec<RankedModel> = labels.into_iter().enumerate().map(ranked).collect();
    ranking.sort_by_key(|model| model.rank);
    ranking
}
