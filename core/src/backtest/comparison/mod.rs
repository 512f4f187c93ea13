//! Ranks the runs of each level, and says which differences are more than chance.

mod confidence_set;
mod diebold_mariano;
mod result;
#[cfg(test)]
mod tests;

pub use result::{Comparison, DieboldMariano, RankedRun, RankingScore};

use super::assess::{fz0, pinball};
use super::{LEAST_COVER, RunForecasts, Scoring, Track};
use crate::base::{Observer, Result, Warning, codes};

/// Below this, neither a normal approximation nor a block bootstrap means anything.
const FEWEST_ROWS: usize = 30;
const CONFIDENCE_SET_SIZE: f64 = 0.1;

/// One comparison per level, in order of first appearance.
pub(crate) fn compare(
    tracks: &[Track],
    scoring: Scoring,
    observer: &dyn Observer,
) -> Result<Vec<Comparison>> {
    let mut comparisons: Vec<Comparison> = Vec::new();
    for level in tracks.iter().map(|track| track.level) {
        if comparisons.iter().all(|done| done.level != level) {
            observer.check()?;
            comparisons.push(compare_level(tracks, level, scoring));
        }
    }
    Ok(comparisons)
}

fn compare_level(tracks: &[Track], level: f64, scoring: Scoring) -> Comparison {
    let of_level = tracks.iter().filter(|track| track.level == level);
    let length = |track: &Track| track.forecasts.rows.len();
    let longest = of_level.clone().map(length).max().unwrap_or(0);
    let enough = (LEAST_COVER * longest as f64).max(1.0);
    let (tracks, short): (Vec<&Track>, Vec<&Track>) =
        of_level.partition(|track| length(track) as f64 >= enough);
    let unranked = |track: &&Track| {
        let name = &track.name;
        let message = match length(track) {
            0 => format!("`{name}` has no forecasts, so it is not ranked."),
            rows => format!(
                "`{name}` has {rows} forecasts where another run has {longest}, so it is not \
                 ranked: that would shorten every comparison. To rank it, narrow the period."
            ),
        };
        Warning::new(codes::RUN_NOT_RANKED, message)
    };
    let mut warnings: Vec<Warning> = short.iter().map(unranked).collect();

    let shared = on_shared_rows(&tracks);
    let rows = shared.first().map_or(0, |run| run.loss.len());
    if tracks.iter().any(|track| track.forecasts.rows.len() > rows) {
        let message = format!(
            "The runs cover different rows; only the {rows} that all of them have are compared."
        );
        warnings.push(Warning::new(codes::ROWS_DROPPED, message));
    }
    let joint = shared.iter().zip(&tracks).map(|(run, track)| {
        let scores = fz0(run.paths(), 1.0 - level).map_err(|why| (&track.name, why))?;
        let scores: Vec<f64> = scores.collect();
        let finite = scores.iter().sum::<f64>().is_finite();
        finite
            .then_some(scores)
            .ok_or((&track.name, "fz0 overflows"))
    });
    let (ranked_by, scores) = match joint.collect::<std::result::Result<Vec<_>, _>>() {
        Ok(scores) => (RankingScore::Fz0, scores),
        Err((name, why)) => {
            let message =
                format!("Runs are ranked on VaR alone, by `pinball`, because of `{name}`: {why}.");
            warnings.push(Warning::new(codes::RANKED_BY_PINBALL, message));
            let scores = |run: &RunForecasts| pinball(run.paths(), 1.0 - level).collect();
            (RankingScore::Pinball, shared.iter().map(scores).collect())
        }
    };
    let ranking = if rows > 0 {
        rank(&tracks, &scores, scoring)
    } else {
        Vec::new()
    };
    Comparison {
        level,
        ranked_by,
        rows,
        ranking,
        warnings,
    }
}

fn rank(tracks: &[&Track], scores: &[Vec<f64>], scoring: Scoring) -> Vec<RankedRun> {
    let rows = scores[0].len();
    let means: Vec<f64> = scores
        .iter()
        .map(|series| series.iter().sum::<f64>() / rows as f64)
        .collect();
    let mut order: Vec<usize> = (0..tracks.len()).collect();
    order.sort_by(|&left, &right| means[left].total_cmp(&means[right]));
    let set = confidence_set_of(scores, rows.isqrt(), scoring.seed);
    let place = |&run: &usize| {
        let member = set.as_ref().map(|set| set[run]);
        RankedRun {
            name: tracks[run].name.clone(),
            rank: rank_among(&means, run),
            score: means[run],
            diebold_mariano: (run != order[0]).then(|| {
                DieboldMariano::new(&scores[run], &scores[order[0]], scoring.significance)
            }),
            in_confidence_set: member.map(|member| member.0),
            confidence_set_p_value: member.map(|member| member.1),
        }
    };
    order.iter().map(place).collect()
}

/// The lowest score has rank 1, and equal scores share a rank.
pub(crate) fn rank_among(scores: &[f64], place: usize) -> usize {
    1 + scores.iter().filter(|&&it| it < scores[place]).count()
}

/// Whether each path of scores is in the model confidence set, and its p-value.
pub(crate) fn confidence_set_of(
    scores: &[Vec<f64>],
    block: usize,
    seed: u64,
) -> Option<Vec<(bool, f64)>> {
    scores.first().filter(|path| path.len() >= FEWEST_ROWS)?;
    let p_values = confidence_set::p_values(scores, block, seed).into_iter();
    Some(p_values.map(|it| (it >= CONFIDENCE_SET_SIZE, it)).collect())
}

/// Each run's forecasts on the rows that every run has.
fn on_shared_rows(tracks: &[&Track]) -> Vec<RunForecasts> {
    let all_rows = || tracks.iter().flat_map(|track| &track.forecasts.rows);
    let mut runs_on_row = vec![0; all_rows().max().map_or(0, |row| row + 1)];
    all_rows().for_each(|&row| runs_on_row[row] += 1);
    let select = |track: &&Track| {
        let rows = &track.forecasts.rows;
        let shared = (0..rows.len()).filter(|&place| runs_on_row[rows[place]] == tracks.len());
        track.forecasts.select(&shared.collect::<Vec<_>>())
    };
    tracks.iter().map(select).collect()
}
