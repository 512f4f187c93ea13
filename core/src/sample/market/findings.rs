//! What is damaged or stood in for behind a [`History`].

use super::history::{History, Track};
use super::some_of;
use crate::base::{Error, Result, Warning, codes};
use crate::sample::{DAY, Doubt, Steps, each_member};

/// A column of less weight cannot make the others late by running on without them.
const NEGLIGIBLE_SHARE: f64 = 1e-3;
/// Columns of more weight than this matter, whatever the figure is without them.
const LARGE_SHARE: f64 = 0.25;
/// A hole among so many of the latest rows hides today's volatility.
const LATEST_ROWS: usize = 20;

#[derive(Default)]
pub struct Findings<'a> {
    pub warnings: Vec<Warning>,
    /// Moves like a split, of the heaviest factors first.
    pub doubts: Vec<Doubt<'a>>,
    /// Small factors whose latest moves are unknown, heaviest first, each with its refusal.
    pub stopped: Vec<(usize, Error)>,
}

impl Findings<'_> {
    pub fn is_sound(&self) -> bool {
        self.doubts.is_empty() && self.stopped.is_empty()
    }
}

impl<'a> History<'a> {
    /// Refuses if today is unknown for much of the set. Today is `as_of`, or else the last row.
    pub fn inspect(&self, as_of: Option<i64>) -> Result<Findings<'a>> {
        let (market, timeline, end) = (self.market, &self.market.timeline, self.last + 1);
        let (moments, is_dated) = (market.moments(&self.closes), timeline.index.is_some());
        let judged = moments.len().saturating_sub(self.observations() + 1)..moments.len();
        let steps = Steps::new(&moments, is_dated, judged.clone());
        let spacing = steps.spacing;
        let (Some(&first), Some(&origin)) = (self.closes.first(), moments.last()) else {
            return Ok(Findings::default());
        };
        let asked = as_of.map_or(origin, |it| origin.max(it.div_euclid(DAY) * DAY));
        let is_sound = self.is_shared && self.is_plain.iter().all(|it| *it);
        let mut members =
            Vec::from_iter(self.members.iter().zip(&self.is_plain).map(|it| (it, 1.0)));
        if !is_sound || spacing.is_over_a_holiday(asked - origin) {
            let shares = market.risk_shares(&self.members, end);
            members
                .iter_mut()
                .zip(shares)
                .for_each(|(it, share)| it.1 = share);
            members.sort_by(|a, b| b.1.total_cmp(&a.1));
        }
        let last_row = |factor: usize| {
            let row = market.rows_before(factor, end).checked_sub(1)?;
            Some(market.table(factor).moment(row))
        };
        let weighty = members.iter().filter(|it| it.1 >= NEGLIGIBLE_SHARE);
        let today = (weighty.filter_map(|it| last_row(it.0.0.factor))).fold(asked, i64::max);

        let (mut findings, mut stopped_share) = (Findings::default(), 0.0);
        for &((member, &is_plain), share) in &members {
            let (factor, it) = (member.factor, &market.factors[member.factor]);
            let is_late = last_row(factor).is_some_and(|it| spacing.is_over_a_holiday(today - it));
            let mut stopped = None;
            let is_proxied = self.filled(factor).is_some_and(|it| it.is_from_proxy);
            let own = (!is_plain || is_late).then_some(factor);
            for column in own.into_iter().chain(it.proxy.filter(|_| is_proxied)) {
                let feed = market.feed(column);
                let rows = market.rows_before(column, first + 1)..market.rows_before(column, end);
                let doubts = market.doubts(column, &feed, rows.clone());
                let mut warnings = feed.review(rows.clone());
                warnings.retain(|it| it.code != codes::POSSIBLE_SPLIT || !doubts.is_empty());
                findings.warnings.extend(warnings);
                findings.doubts.extend(doubts);
                if column == factor {
                    stopped = feed
                        .stopped(rows.end, today)
                        .map(|doubt| it.placed(doubt.error));
                }
            }
            if let Some(error) = stopped.or_else(|| self.late_hole(factor)) {
                findings.stopped.push((factor, error));
                stopped_share += share;
            }
        }
        if stopped_share > LARGE_SHARE {
            return Err(findings.stopped.swap_remove(0).1);
        }
        findings.warnings = each_member(findings.warnings);
        findings.warnings.extend(self.substitutions());
        if let Some(&((heaviest, _), _)) = members.first() {
            let it = &market.factors[heaviest.factor];
            let label = |close: usize| timeline.describe(self.closes[close]);
            let is_confirmed = |close: usize| {
                let row = timeline.row(it.table, self.closes[close]);
                row.is_some_and(|row| market.feed(heaviest.factor).is_confirmed(row..row + 1))
            };
            let name = &match members.len() {
                1 => it.describe(),
                _ => format!("{} and the rest", it.describe()),
            };
            let checked = steps.check_end(moments.len() - 1, name, label, is_confirmed);
            checked.map_err(|error| it.placed(error).about([it.name], []))?;
            let odd = steps
                .warnings(judged.start + 1..judged.end, name, label)
                .into_iter();
            (findings.warnings).extend(odd.map(|warning| warning.about([it.name], [])));
        }
        Ok(findings)
    }

    /// Refuses `factors` that a result turns on whatever their size, such as a hedge's, if they
    /// have stopped or most of their moves are simulated without a proxy.
    pub fn check_own_moves(&self, factors: &[usize], findings: &Findings<'_>) -> Result<()> {
        if let Some((_, error)) = findings.stopped.iter().find(|it| factors.contains(&it.0)) {
            return Err(error.clone());
        }
        let is_simulated = |&&factor: &&usize| {
            (self.filled(factor)).is_some_and(|it| !it.is_from_proxy && 2 * it.count > self.count())
        };
        factors.iter().find(is_simulated).map_or(Ok(()), |&factor| {
            let it = &self.market.factors[factor];
            let detail = format!(
                "{} has under half of the window's moves. Use a shorter `window`, or a `proxy`.",
                it.describe()
            );
            Err(it.error(codes::TOO_FEW_ROWS, detail))
        })
    }

    /// A hole of one column among the latest rows, which no proxy fills.
    fn late_hole(&self, factor: usize) -> Option<Error> {
        let track = self.tracks.get(&factor)?;
        let has = |close: &usize| !track.prices[*close].is_nan();
        let last = (0..track.prices.len()).rfind(has)?;
        let inside = (track.prices.len().saturating_sub(LATEST_ROWS)..last).rfind(|it| !has(it))?;
        let ends = [(0..inside).rfind(has)?, inside + 1];
        let [from, to] = ends.map(|close| self.market.timeline.describe(self.closes[close]));
        let it = &self.market.factors[factor];
        let detail = format!(
            "{} has no new price between {from} and {to}, so its latest volatility is unknown. Add \
             the prices, confirm the later one if its market was shut, or \
             give its position a `proxy`.",
            it.describe()
        );
        let row = self.market.timeline.row(it.table, self.closes[inside + 1]);
        let is_stood_in_for = track.is_sparse
            || track.filled.as_ref()?.is_from_proxy
            || row.is_some_and(|row| self.market.feed(factor).is_confirmed(row..row + 1));
        (!is_stood_in_for).then(|| {
            it.error(codes::IRREGULAR_SPACING, detail)
                .about([], [from, to])
        })
    }

    /// Names each column whose prices were carried, or whose moves were filled in.
    fn substitutions(&self) -> impl Iterator<Item = Warning> {
        let factors = &self.market.factors;
        let warning = |code, text: &str, detail: &dyn Fn(usize, &Track) -> Option<String>| {
            let tracks = self.tracks.iter();
            let cases = tracks.filter_map(|(&it, track)| Some((&factors[it], detail(it, track)?)));
            let cases: Vec<_> = cases.collect();
            let listed = some_of(
                cases
                    .iter()
                    .map(|(it, how)| format!("{} {how}", it.describe())),
            );
            let warning = Warning::new(code, format!("{text}: {listed}."));
            (!cases.is_empty()).then(|| warning.about(cases.iter().map(|it| it.0.name), []))
        };
        let carried = |_, track: &Track| {
            let latest = self
                .market
                .timeline
                .describe(self.closes[*track.carried.last()?]);
            Some(format!(
                "({} in all, last on {latest})",
                track.carried.len()
            ))
        };
        let from_proxy = |factor: usize, track: &Track| {
            let filled = track.filled.as_ref().filter(|it| it.is_from_proxy)?;
            let (count, proxy) = (filled.count, factors[factors[factor].proxy?].name);
            Some(format!(
                "({count} from `{proxy}` at a beta of {:.2})",
                filled.beta
            ))
        };
        let from_book = |_, track: &Track| {
            let filled = track.filled.as_ref().filter(|it| !it.is_from_proxy)?;
            Some(format!("({} of {})", filled.count, self.count()))
        };
        let all = [
            warning(
                codes::PRICES_CARRIED,
                "The last price was carried over dates on which these had none",
                &carried,
            ),
            warning(
                codes::PROXY_USED,
                "Missing moves were simulated from a proxy",
                &from_proxy,
            ),
            warning(
                codes::HISTORY_FILLED,
                "Missing moves were simulated from the rest of the book",
                &from_book,
            ),
        ];
        all.into_iter().flatten()
    }
}
