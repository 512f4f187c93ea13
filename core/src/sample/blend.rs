//! A portfolio's members on one calendar, by the rule that books follow.

use super::market::{Factor, History, Market, Member, Move, Window};
use super::table::list;
use super::{Reading, Series, Transform, series};
use crate::base::{Result, Unobserved, Warning, codes};

/// One member's values by table row, where some were carried or filled in.
#[derive(Clone)]
pub struct Blended {
    pub values: Vec<f64>,
    is_filled: bool,
}

impl Series<'_> {
    /// Carries and fills the members' values, if they are not all on the same rows.
    pub(super) fn blend(&mut self, reading: &Reading) -> Result<()> {
        let (table, is_move) = (self.table, self.transform == Transform::None);
        let kind = if self.is_return() {
            Move::Return
        } else {
            Move::Change
        };
        // Returns that are stored as they are become the changes of their running total.
        let total = |values: &[f64]| {
            let add = |total: &mut f64, value: &f64| {
                *total += if value.is_nan() { 0.0 } else { *value };
                Some(*total + 0.0 * value)
            };
            values.iter().scan(0.0, add).collect::<Vec<f64>>()
        };
        let totals = self
            .held()
            .filter(|_| is_move)
            .map(|it| total(&it.feed.values));
        let totals: Vec<Vec<f64>> = totals.collect();
        let (mut factors, mut members) = (Vec::new(), Vec::new());
        for (factor, member) in self.held().enumerate() {
            let stored = totals.get(factor).map_or(member.feed.stored, |it| &it[..]);
            factors.push(Factor::new(0, member.feed.name, stored, kind));
            members.push(Member {
                factor,
                size: member.weight.abs(),
                exposure: member.weight,
            });
        }
        let market = Market::new(vec![(self.dataset_id, table)], factors)?;
        let [first, end] =
            [reading.judged.start, reading.judged.end].map(|it| table.rows_before(it));
        let history = |end: usize, lead_in| {
            let window = Window {
                last: end.saturating_sub(1),
                rows: end.saturating_sub(first),
                lead_in,
            };
            History::new(&market, members.clone(), window, 0, &Unobserved)
        };
        // A fault outside the period must not stop it.
        let history = history(table.rows, usize::MAX)
            .or_else(|_| history(table.rows, 0))
            .or_else(|_| history(end, 0))
            .map_err(|mut error| {
                if error.code == codes::TOO_FEW_ROWS {
                    error.detail = format!(
                        "`{}` carries much of the risk, but lacks too many values for the other \
                         members to stand in. Set `from` to where it starts, `resample` if it is \
                         sparse, or send a book in which it has a `proxy`.",
                        error.columns[0]
                    );
                }
                error
            })?;

        let blended = self.held().enumerate().map(|(factor, member)| {
            let (own, moves) = (&member.feed.values, history.moves(factor));
            let mut values = vec![f64::NAN; table.rows];
            if let Some(&start) = history.closes.first() {
                values[start] = if is_move { own[start] } else { 1.0 };
            }
            let mut steps = history.steps().zip(moves.iter()).peekable();
            for pair in history.closes.windows(2) {
                let (from, to) = (pair[0], pair[1]);
                let across = if is_move {
                    own[to]
                } else {
                    kind.between(own[from], own[to])
                };
                let step = steps.next_if(|it| it.0.1 == to).map_or(across, |it| *it.1);
                let step = if step.is_nan() { 0.0 } else { step };
                values[to] = match kind {
                    _ if is_move => step,
                    Move::Return => values[from] * (1.0 + step),
                    Move::Change => values[from] + step,
                };
            }
            let is_filled = history.filled(factor).is_some();
            Blended { values, is_filled }
        });
        let blended: Vec<Blended> = blended.collect();
        let held = self.members.iter_mut().filter(|it| it.weight != 0.0);
        for (member, blended) in held.zip(blended) {
            member.blended = Some(blended);
        }
        Ok(())
    }

    /// Names the members whose values were carried or filled in on the table rows `span`.
    pub(super) fn blend_warnings(&self, span: &std::ops::Range<usize>) -> Vec<Warning> {
        let warning = |is_filled, code, text| {
            let lacking = self.held().filter(|series::Member { feed, blended, .. }| {
                let blended = blended.as_ref().filter(|it| it.is_filled == is_filled);
                let lacks = |it: &Blended, row: usize| {
                    !it.values[row].is_nan() && feed.values[row].is_nan()
                };
                blended.is_some_and(|it| span.clone().any(|row| lacks(it, row)))
            });
            let names: Vec<&str> = lacking.map(|member| member.feed.name).collect();
            let message = format!("{text}: {}.", list(names.iter().copied(), 10));
            (!names.is_empty()).then(|| Warning::new(code, message).about(names, []))
        };
        let carried = "The last value was carried over dates on which these had none";
        let filled = "Missing moves were simulated from the other members for";
        let carried = warning(false, codes::PRICES_CARRIED, carried);
        Vec::from_iter(
            carried
                .into_iter()
                .chain(warning(true, codes::HISTORY_FILLED, filled)),
        )
    }
}
