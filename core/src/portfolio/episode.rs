//! A historical episode: today's positions on the move from one past close to another.

use super::request::end_of;
use super::shift::Single;
use super::stress::{SCENARIO, ScenarioResult, Stressed, invalid, outcome};
use super::valuation::Valuation;
use crate::base::{Result, Warning, codes};
use crate::sample::market::{Calendar, Findings, Market, Move, common_span, slope, some_of};
use crate::sample::{DAY, Spacing, is_weekend};
use crate::stats::vector::add_scaled;

/// How many dates a close may be moved back to find one that counts.
const LONGEST_CLOSURE: usize = 15;
/// The rows before an episode that show what a usual move is.
const USUAL_ROWS: usize = 250;
/// The share of the weight that the rest of the book may stand in for.
const LARGEST_ABSENT_SHARE: f64 = 0.25;

/// One end of an episode.
struct Close<'a> {
    date: &'a str,
    /// The start of the last weekday up to the date.
    due: i64,
    point: usize,
}

pub fn run<'a>(
    stressed: &Stressed<'a>,
    from: &str,
    to: &str,
) -> Result<(ScenarioResult, Findings<'a>)> {
    let (today, mut findings) = stressed.today()?;
    let (market, members) = (&stressed.portfolio.market, &today.history.members);
    let ends = [close(&today, from, "/from")?, close(&today, to, "/to")?];
    let spacing = market.periods(&today.history.closes, usize::MAX).1;
    let mut move_of = |factor: usize| {
        let [start, end] = ends
            .each_ref()
            .map(|it| price_row(market, factor, it, spacing));
        let (start, end) = (start?, end?);
        if start < end {
            let (feed, first) = (market.feed(factor), start.saturating_sub(USUAL_ROWS));
            let known = market.rows_before(factor, today.origin + 1).max(end + 1);
            let [after, until] = [start, end].map(|row| feed.table.describe_row(row));
            let mut doubts = market.doubts(factor, &feed, first..known);
            doubts.retain(|it| (it.error.dates.iter()).all(|it| after < *it && *it <= until));
            if !doubts.is_empty() {
                (findings.warnings).extend(feed.jump_warnings(first..end + 1, start + 1));
            }
            findings.doubts.extend(doubts);
        }
        let (start, end) = (market.checked(factor, start)?, market.checked(factor, end)?);
        Ok(market.factors[factor].kind.between(start, end))
    };
    let shares = market.risk_shares(members, today.origin + 1);
    let (mut moves, mut absent) = (vec![0.0; market.factors.len()], Vec::new());
    let mut unproxied = Vec::new();
    for (member, share) in members.iter().zip(shares) {
        let own: Result<f64> = move_of(member.factor);
        match own {
            Ok(own) => moves[member.factor] = own,
            Err(error) if error.code != codes::MISSING_PRICE => return Err(error),
            Err(error) => {
                let proxy = market.factors[member.factor].proxy;
                let proxy = proxy.and_then(|it| Some((it, move_of(it).ok()?)));
                unproxied.extend(proxy.is_none().then_some((share, error)));
                absent.push((member.factor, proxy));
            }
        }
    }
    let unknown: f64 = unproxied.iter().map(|it| it.0).sum();
    let heaviest = unproxied.into_iter().max_by(|a, b| a.0.total_cmp(&b.0));
    if let Some((_, error)) = heaviest.filter(|_| unknown > LARGEST_ABSENT_SHARE) {
        return Err(error);
    }
    if ends[1].point <= ends[0].point {
        return Err(invalid("/to", "`to` must be a later close than `from`."));
    }
    if !absent.is_empty() {
        findings
            .warnings
            .push(stand_in(stressed, &absent, &mut moves)?);
    }
    let result = ScenarioResult {
        from: market.timeline.date(ends[0].point),
        to: market.timeline.date(ends[1].point),
        ..outcome(
            &today,
            &Single {
                moves: &moves,
                days: 0.0,
            },
        )?
    };
    Ok((result, findings))
}

/// The last close of the book's calendar at or before `date`.
fn close<'a>(today: &Valuation<'_>, date: &'a str, field: &str) -> Result<Close<'a>> {
    let (portfolio, pointer) = (today.portfolio, format!("{SCENARIO}{field}"));
    let (market, moment) = (
        &portfolio.market,
        end_of(Some(date), &pointer)?.unwrap_or_default(),
    );
    let end = (market.timeline.end(moment)).map_err(|error| error.at(pointer))?;
    if end == 0 {
        let first = market.timeline.describe(0);
        return Err(invalid(
            field,
            format!("The data start at {first}, after {date}."),
        ));
    }
    let (recent, members) = (
        end.saturating_sub(LONGEST_CLOSURE)..end,
        &today.history.members,
    );
    let closes = Calendar::new(market, members, recent, portfolio.context.observer)?.closes;
    let mut days = (0..3).map(|back| (moment.div_euclid(DAY) - back) * DAY);
    Ok(Close {
        date,
        due: days.find(|&day| !is_weekend(day)).unwrap_or_default(),
        point: closes.last().copied().unwrap_or(end - 1),
    })
}

/// A price is carried over a holiday, but not past the end of its dataset.
fn price_row(
    market: &Market<'_>,
    factor: usize,
    close: &Close<'_>,
    spacing: Spacing,
) -> Result<usize> {
    let (it, table, values) = (
        &market.factors[factor],
        market.table(factor),
        market.values(factor),
    );
    let last = (0..market.rows_before(factor, close.point + 1)).rfind(|&row| !values[row].is_nan());
    let is_recent = |&row: &usize| {
        table.moment(table.rows - 1) >= close.due
            && !spacing.is_over_a_holiday(close.due - table.moment(row))
    };
    last.filter(is_recent).ok_or_else(|| {
        let last = last.map_or("nor before".to_owned(), |row| {
            format!("and its last before that is at {}", table.describe_row(row))
        });
        let detail = format!(
            "{} has no price at {}, {last}. Add the prices, choose other dates, or give its \
             position a `proxy`.",
            it.describe(),
            close.date
        );
        it.error(codes::MISSING_PRICE, detail)
    })
}

/// Moves each `absent` factor by its beta in today's window times the move of its proxy, which
/// comes with it, or else times the profit of the rest of the book.
fn stand_in(
    stressed: &Stressed<'_>,
    absent: &[(usize, Option<(usize, f64)>)],
    moves: &mut [f64],
) -> Result<Warning> {
    let Stressed {
        portfolio,
        selected,
        scope,
    } = *stressed;
    let proxies = Vec::from_iter(absent.iter().filter_map(|it| Some(it.1?.0)));
    let history = Valuation::unchecked(portfolio, selected, &proxies, scope)?.history;
    history.distrust.clone().map_or(Ok(()), Err)?;
    let (mut rest, mut profit) = (vec![0.0; history.count()], 0.0);
    for it in (history.members.iter()).filter(|it| absent.iter().all(|other| other.0 != it.factor))
    {
        add_scaled(&mut rest, it.exposure, &history.moves(it.factor));
        profit += it.exposure * moves[it.factor];
    }
    let (factors, mut cases) = (&portfolio.market.factors, Vec::new());
    for &(factor, proxy) in absent {
        let (it, own) = (&factors[factor], history.moves(factor));
        let driver = proxy.map_or((&rest).into(), |proxy| history.moves(proxy.0));
        let span = common_span(&own, &driver);
        let filled = history
            .filled(factor)
            .filter(|it| it.is_from_proxy && proxy.is_some());
        let [own, driver] = [own, driver].map(|it| Move::Change.over(span, &it));
        let beta = filled.map_or_else(|| slope(&own, &driver), |it| it.beta);
        let beta = if beta.is_finite() { beta } else { 0.0 };
        // A price cannot fall below zero, whatever its beta.
        let lowest = if it.kind == Move::Return {
            -1.0
        } else {
            f64::MIN
        };
        moves[factor] = (beta * proxy.map_or(profit, |it| it.1)).max(lowest);
        cases.push(match proxy {
            Some(_) => format!("{} with its proxy, at a beta of {beta:.2}", it.describe()),
            None => format!("{} with the rest of the book", it.describe()),
        });
    }
    let code = if proxies.is_empty() {
        codes::HISTORY_FILLED
    } else {
        codes::PROXY_USED
    };
    let message = format!(
        "These lack a price, and move as a regression implies: {}.",
        some_of(cases.into_iter())
    );
    Ok(Warning::new(code, message).about(absent.iter().map(|it| factors[it.0].name), []))
}
