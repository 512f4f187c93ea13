//! The residual tail plot.

use maud::Markup;
use tailrisk_core::FittedLevel;

use crate::console::chart::{Chart, Ink, Layer};
use crate::console::scale::Ticks;

const TAIL_POINTS: usize = 150;

/// How often each scaled residual is exceeded, on a log scale.
pub fn residual_tail(values: &FittedLevel) -> Markup {
    let gaps = values.es.iter().zip(&values.var).map(|(es, var)| es - var);
    let residuals = values.residuals.iter().zip(gaps).filter(|it| it.1 > 0.0);
    let mut scaled = Vec::from_iter(residuals.map(|(residual, gap)| residual / gap));
    scaled.sort_by(|a, b| b.total_cmp(a));
    let (rate, count) = (1.0 - values.level, scaled.len() as f64);
    let shown = ((3.0 * rate).min(0.5) * count).max(20.0).min(count);
    // Ranks spaced evenly on the log scale, so that the largest residuals all show.
    let mut ranks: Vec<usize> = (0..=TAIL_POINTS)
        .map(|step| shown.powf(step as f64 / TAIL_POINTS as f64) as usize)
        .collect();
    ranks.dedup();
    let share = |rank: usize| (rank as f64 / count).log10();
    let point = |&rank: &usize| Some((*scaled.get(rank.checked_sub(1)?)?, share(rank)));
    let (at_var, rarest) = (rate.log10(), share(1).min(rate.log10()));
    let reach = (at_var - rarest) * std::f64::consts::LN_10;
    let exponential = [(0.0, at_var), (reach, rarest)];
    let chart = Chart {
        title: "The residual tail",
        note: "The line is the exponential tail that matches VaR and ES. Dots that \
               bend away to the right show a heavier one.",
        x_title: "(Loss − VaR) / (ES − VaR): 0 is the VaR, 1 the ES",
        y_title: "Share of rows at least this large (log scale)",
        y_ticks: Ticks::LogPercent,
        ..Chart::default()
    };
    chart.figure(|_| {
        vec![
            Layer::line("Observed", Ink::Navy, ranks.iter().filter_map(point)).dots(),
            Layer::line("Exponential tail", Ink::Amber, exponential),
        ]
    })
}
