//! Numbers as people read them.

use tailrisk_core::{Transform, Unit as Named};

const ABSENT: &str = "–";

/// `digits` significant digits, with a true minus sign.
pub fn significant(value: f64, digits: i32) -> String {
    let magnitude = value.abs().log10().floor() as i32;
    let text = match magnitude {
        _ if value == 0.0 => "0".to_owned(),
        -4..=11 => grouped(&format!(
            "{value:.*}",
            (digits - 1 - magnitude).max(0) as usize
        )),
        _ => format!("{value:.*e}", (digits - 1) as usize),
    };
    text.replace('-', "−")
}

fn grouped(number: &str) -> String {
    let whole = number.find('.').unwrap_or(number.len());
    let first_digit = usize::from(number.starts_with('-'));
    let mut text = number.to_owned();
    for position in (first_digit + 1..whole).rev().skip(2).step_by(3) {
        text.insert(position, ',');
    }
    text
}

/// Up to `digits` significant digits, with no trailing zeros.
pub fn short(value: f64, digits: i32) -> String {
    let text = significant(value, digits);
    if text.contains('.') && !text.contains('e') {
        text.trim_end_matches('0').trim_end_matches('.').to_owned()
    } else {
        text
    }
}

pub fn count(value: usize) -> String {
    grouped(&value.to_string())
}

pub fn optional(value: Option<f64>, write: impl Fn(f64) -> String) -> String {
    value.map_or_else(|| ABSENT.to_owned(), write)
}

pub fn figure(value: Option<f64>) -> String {
    optional(value, |value| significant(value, 4))
}

pub fn percent(fraction: f64) -> String {
    format!("{}%", significant(100.0 * fraction, 3))
}

pub fn level(level: f64) -> String {
    format!("{}%", short(100.0 * level, 8))
}

pub fn p_value(value: Option<f64>) -> String {
    optional(value, |p| {
        if p < 0.001 {
            "< 0.001".to_owned()
        } else {
            format!("{p:.3}")
        }
    })
}

/// Returns are shown in percent, and anything else as it is.
#[derive(Clone, Copy, PartialEq)]
pub enum Unit {
    Percent,
    Money,
    Own,
}

impl Unit {
    pub fn of(transform: Option<Transform>) -> Self {
        match transform {
            Some(Transform::LogReturn | Transform::SimpleReturn) => Self::Percent,
            _ => Self::Own,
        }
    }

    /// The unit that a result names. Those of earlier releases name none.
    pub fn unless_named(self, name: impl Into<Option<Named>>) -> Self {
        match name.into() {
            Some(Named::Fraction | Named::LogReturn) => Self::Percent,
            Some(Named::Money) => Self::Money,
            Some(Named::Series) => Self::Own,
            None => self,
        }
    }

    pub fn shown(self, value: f64) -> f64 {
        if self == Self::Percent {
            100.0 * value
        } else {
            value
        }
    }

    pub fn write(self, value: f64) -> String {
        if self == Self::Percent {
            percent(value)
        } else {
            significant(value, 4)
        }
    }

    pub fn axis(self, quantity: &str) -> String {
        match self {
            Self::Percent => format!("{quantity} (%)"),
            Self::Money => format!("{quantity} (in money)"),
            Self::Own => format!("{quantity} (in the series' units)"),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn numbers_are_rounded_and_grouped() {
        assert_eq!(significant(-1234567.8, 4), "−1,234,568");
        assert_eq!(significant(-123.456, 4), "−123.5");
        assert_eq!(significant(1.5e-7, 3), "1.50e−7");
        assert_eq!(
            [count(999), count(1000), count(123456)],
            ["999", "1,000", "123,456"]
        );
        assert_eq!(
            [level(0.975), level(0.9), percent(0.031249)],
            ["97.5%", "90%", "3.12%"]
        );
    }
}
