//! Losses over several periods.

use std::borrow::Cow;

use crate::base::{
    Error, Estimate, HorizonMethod, Note, Notes, Result, Risk, Tail, Warning, codes,
};
use crate::model::LevelRisk;

const LONGEST_HORIZON: u32 = 1000;
/// The share of the result from which a wrongly scaled mean is pointed out.
const DRIFT_SHARE: f64 = 0.1;
const CAPPED: Note = Note {
    code: codes::LOSS_EXCEEDS_POSITION,
    message: "The model's tail reaches past the value of this long position, so the figures are \
              capped at that value.",
};

#[derive(Clone, Copy, Debug)]
pub struct Horizon {
    pub periods: usize,
    pub method: HorizonMethod,
    /// Set when returns compound: the tail that turns them into losses.
    pub compound: Option<Tail>,
    /// The value of a long position, which no loss exceeds.
    pub ceiling: Option<f64>,
}

impl Horizon {
    pub fn new(periods: u32, method: HorizonMethod) -> Result<Self> {
        if !(1..=LONGEST_HORIZON).contains(&periods) {
            return Err(Error::invalid(
                "/horizon",
                format!("`horizon` must be from 1 to {LONGEST_HORIZON} periods."),
            ));
        }
        Ok(Self {
            periods: periods as usize,
            method,
            compound: None,
            ceiling: None,
        })
    }

    /// The periods that `method` is responsible for: the horizon, or 1 under another method.
    pub fn periods_by(&self, method: HorizonMethod) -> usize {
        if self.method == method {
            self.periods
        } else {
            1
        }
    }

    /// What the kind's forecasts are multiplied by.
    pub fn factor(&self) -> f64 {
        (self.periods_by(HorizonMethod::SquareRoot) as f64).sqrt()
    }

    /// Periods summed into each fitted loss.
    pub fn overlap(&self) -> usize {
        self.periods_by(HorizonMethod::Overlapping)
    }

    /// The loss over consecutive periods: their sum, or the compounded move.
    pub fn loss_over(&self, loss: &[f64]) -> f64 {
        self.part_over(loss, loss)
    }

    /// A position's part of that: `sum(part_t prod_{s < t} (1 + y_s))` when returns compound.
    fn part_over(&self, part: &[f64], loss: &[f64]) -> f64 {
        let Some(tail) = self.compound else {
            return part.iter().sum();
        };
        let step = |(total, capital): (f64, f64), (part, loss): (&f64, &f64)| {
            (total + capital * part, capital * (1.0 + tail.sign() * loss))
        };
        part.iter().zip(loss).fold((0.0, 1.0), step).0
    }

    /// The losses that a kind is fitted to; entry t starts at row t.
    pub fn fitted_losses<'a>(&self, loss: &'a [f64]) -> Cow<'a, [f64]> {
        self.fitted_parts(loss, loss)
    }

    /// A position's part of [`Self::fitted_losses`].
    pub fn fitted_parts<'a>(&self, part: &'a [f64], loss: &[f64]) -> Cow<'a, [f64]> {
        match self.overlap() {
            1 => Cow::Borrowed(part),
            periods => (part.windows(periods).zip(loss.windows(periods)))
                .map(|(part, loss)| self.part_over(part, loss))
                .collect(),
        }
    }

    /// Markets that close at different hours pass a move on to the next row, so `h` rows do not
    /// vary `h` times as much as one. With `r` the lag-1 autocorrelation of the standardised
    /// losses, shrunk by `max(0, 1 - 4 / t²)`, this is `sqrt(1 + 2 r (1 - 1 / h))`.
    pub fn serial_factor(&self, loss: &[f64]) -> f64 {
        if self.periods == self.overlap() {
            return 1.0;
        }
        let rows = loss.len() as f64;
        let mean = loss.iter().sum::<f64>() / rows;
        let typical = loss.iter().map(|it| (it - mean).abs()).sum::<f64>() / rows;
        let (mut size, mut products, mut squares) = (typical, 0.0, 0.0);
        for pair in loss.windows(2) {
            // Both by the size before the pair, since one that held the first would shrink `r`.
            let z = |loss: f64| ((loss - mean) / size.max(0.1 * typical)).clamp(-5.0, 5.0);
            let (first, second) = (z(pair[0]), z(pair[1]));
            products += first * second;
            squares += (first * first + second * second) / 2.0;
            size += 0.06 * ((pair[0] - mean).abs() - size);
        }
        let (r, t_squared) = (products / squares, rows * (products / squares).powi(2));
        // The square root is a rule that people check by hand, so it yields only to clear evidence.
        let least = if self.factor() > 1.0 { 16.0 } else { 4.0 };
        match t_squared > least {
            true => (1.0 + 2.0 * r * (1.0 - 4.0 / t_squared) * (1.0 - 1.0 / self.periods as f64))
                .max(0.1)
                .sqrt(),
            false => 1.0,
        }
    }

    /// `loss` times the serial factor; a compounded loss is stretched in logarithms.
    fn stretched(&self, loss: f64, serial: f64) -> f64 {
        match self.compound.map(Tail::sign) {
            Some(sign) if serial != 1.0 => sign * ((1.0 + sign * loss).max(0.0).powf(serial) - 1.0),
            _ => loss * serial,
        }
    }

    fn finished(&self, loss: f64, serial: f64) -> f64 {
        (self.stretched(loss, serial)).min(self.ceiling.unwrap_or(f64::INFINITY))
    }

    /// A sum of losses above the value says nothing about the position. One period's is capped.
    fn check_ceiling(&self, es: f64, serial: f64, notes: &mut Notes) -> Result<()> {
        let es = self.stretched(es, serial);
        match self.ceiling.filter(|&value| es > value) {
            Some(value) if self.periods > 1 && self.compound.is_none() => {
                let detail = format!(
                    "Without compounding, this long position would lose {:.0}% of its value over \
                     the `horizon`. Use `ensemble`, `garch` or `historical`, and leave out \
                     `horizon_method` and `compound`; any `weights` must add up to 1.",
                    100.0 * es / value
                );
                Err(Error::new(codes::LOSS_EXCEEDS_POSITION, detail).at("/horizon"))
            }
            Some(_) => {
                notes.add(CAPPED);
                Ok(())
            }
            None => Ok(()),
        }
    }

    /// Applies the serial factor and the ceiling to ordered forecasts.
    pub fn finish(&self, risk: &mut [Risk], serial: f64, notes: &mut Notes) -> Result<()> {
        self.check_ceiling(risk[risk.len() - 1].es, serial, notes)?;
        for Risk { var, es } in risk {
            (*var, *es) = (self.finished(*var, serial), self.finished(*es, serial));
        }
        Ok(())
    }

    /// [`Self::finish`] for forecasts with intervals and parts.
    pub fn finish_estimates(
        &self,
        risk: &mut [LevelRisk],
        serial: f64,
        notes: &mut Notes,
    ) -> Result<()> {
        self.check_ceiling(risk[risk.len() - 1].es.value, serial, notes)?;
        let finish = |it: &mut Estimate| {
            let [value, lower, upper] =
                [it.value, it.lower, it.upper].map(|it| self.finished(it, serial));
            let ratio = if it.value == 0.0 {
                serial
            } else {
                value / it.value
            };
            (it.value, it.lower, it.upper) = (value, lower, upper);
            it.std_error *= ratio;
            ratio
        };
        for level in risk {
            let ratios = (finish(&mut level.var), finish(&mut level.es));
            let members = (level.members.iter_mut().flatten()).map(|it| (&mut it.var, &mut it.es));
            let shares = level.contributions.iter_mut().flatten();
            for (var, es) in members.chain(shares.map(|it| (&mut it.var, &mut it.es))) {
                (*var, *es) = (*var * ratios.0, *es * ratios.1);
            }
        }
        Ok(())
    }

    /// A mean grows with `h`, not `sqrt(h)`. `mean` is one period's loss, and `var` the horizon's.
    pub fn drift_warning(&self, name: &str, mean: f64, var: f64) -> Option<Warning> {
        let (root, periods) = (self.factor(), self.periods);
        // Its share of the result, or the error `(h - sqrt(h)) mean` if that is larger.
        let share = (root - 1.0).max(1.0) * (root * mean / var).abs();
        (root > 1.0 && share > DRIFT_SHARE).then(|| {
            let message = format!(
                "`square_root` multiplies the mean loss of {name}, {mean:.3e} a period, by \
                 {root:.2}. If that mean is real, it grows {periods}-fold, as it does under \
                 `overlapping` and `simulation`."
            );
            Warning::new(codes::DRIFT_SCALED, message)
        })
    }
}
