//! The groups that positions name, and the risk of each alone and of the book without it.

use std::collections::BTreeMap;

use rayon::prelude::*;

use super::MOST_GROUPS;
use super::figure::{Measured, Question};
use super::valuation::{ROUNDING, Sides, Valuation, absolute_sum};
use crate::base::{Result, Risk, enforce};
use crate::forecast::Losses;
use crate::instrument::{Stake, Valued};
use crate::sample::Position;

/// Each path and each prefix of one, with its members' places in the book.
pub type Groups<'a> = BTreeMap<&'a str, Vec<usize>>;

pub fn groups<'a>(positions: impl IntoIterator<Item = &'a Position>) -> Result<Groups<'a>> {
    let mut groups = Groups::new();
    for (number, position) in positions.into_iter().enumerate() {
        for path in position.groups() {
            for end in path.match_indices('/').map(|it| it.0).chain([path.len()]) {
                let members = groups.entry(&path[..end]).or_default();
                if members.last() != Some(&number) {
                    members.push(number);
                }
                enforce(groups.len(), MOST_GROUPS, "groups", "/positions")?;
            }
        }
    }
    Ok(groups)
}

/// Per level, or why there is no figure.
pub struct Refits {
    pub alone: Result<Vec<Risk>>,
    pub without: Result<Vec<Risk>>,
}

impl<'a> Measured<'a> {
    pub fn members(&self, places: &[usize]) -> Vec<Valued<'a>> {
        places.iter().map(|&it| self.valuation.held[it]).collect()
    }

    /// The measured positions are the portfolio's first list.
    pub fn refits(&self, groups: &Groups<'_>, question: Question<'_>) -> Result<Vec<Refits>> {
        let question = Question::point(question.method, question.ask);
        let stakes = Vec::from_iter(self.valuation.held.iter().map(Valued::stake));
        let refit = |(_, members): (_, &Vec<usize>)| self.refit(members, &stakes, question);
        let refits = groups.par_iter().map(refit).collect();
        let observer = self.valuation.portfolio.context.observer;
        observer.check().and(refits)
    }

    /// Each side has its own calendar, which is often known to be the book's.
    fn refit(&self, members: &[usize], stakes: &[Stake], question: Question<'_>) -> Result<Refits> {
        let book = &self.valuation;
        let (portfolio, scope) = (book.portfolio, book.scope);
        portfolio.context.observer.check()?;
        let mut inside = members.iter().peekable();
        let rest = Vec::from_iter((0..stakes.len()).filter(|it| inside.next_if_eq(&it).is_none()));
        let by_itself = || {
            let measured = portfolio.measure(members, scope, question)?;
            Ok(measured.forecast.values())
        };
        if !book.history.is_shared {
            let others = Valuation::new(portfolio, &rest, scope);
            return Ok(Refits {
                alone: by_itself(),
                without: others.and_then(|it| it.point(&it.held, question)),
            });
        }
        let members = self.members(members);
        let own = book.losses(&members, question.method)?;
        let without = if book.has_options {
            book.point(&self.members(&rest), question)
        } else {
            let summed = self.losses.summed.as_ref().zip(own.summed.as_ref());
            let losses = Losses {
                summed: summed.map(|(all, own)| difference(all, own)),
                value: Sides::of(rest.iter().map(|&it| stakes[it])).value(),
                loss: difference(&self.losses.loss, &own.loss),
                ..own.clone()
            };
            (question.method).point(&losses, question.ask, portfolio.context)
        };
        let alone = match self.is_sound {
            true => (book.forecast(&members, &own, question)).map(|it| it.values()),
            false => by_itself(),
        };
        Ok(Refits { alone, without })
    }
}

fn difference(all: &[f64], part: &[f64]) -> Vec<f64> {
    let mut rest: Vec<f64> = all.iter().zip(part).map(|(all, part)| all - part).collect();
    if absolute_sum(&rest) <= ROUNDING * absolute_sum(all) {
        rest.fill(0.0);
    }
    rest
}
