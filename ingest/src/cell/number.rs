//! Numbers as people write them.

use std::io::Write;

use crate::options::DecimalMark;

/// A text's value under each decimal mark. At least one is present.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Reading {
    pub point: Option<f64>,
    pub comma: Option<f64>,
    pub percent: bool,
}

impl Reading {
    pub fn with(self, mark: DecimalMark) -> Option<f64> {
        match mark {
            DecimalMark::Point => self.point,
            DecimalMark::Comma => self.comma,
        }
    }

    pub fn marks(self) -> Marks {
        match (self.point, self.comma) {
            (Some(_), None) => Marks::Point,
            (None, _) => Marks::Comma,
            (Some(point), Some(comma)) if point.abs() > comma.abs() => Marks::OpenComma,
            (point, comma) if point != comma => Marks::OpenPoint,
            _ => Marks::Neither,
        }
    }
}

/// What a number shows of the decimal mark.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Marks {
    /// It needs a decimal point, as 1.5 and 1,000,000 do.
    Point,
    /// 1.234, whose point may group thousands.
    OpenPoint,
    Neither,
    Comma,
    OpenComma,
}

impl Marks {
    #[inline]
    pub fn may_be_decimal(self, mark: DecimalMark) -> bool {
        match mark {
            DecimalMark::Point => !matches!(self, Self::Comma | Self::OpenComma),
            DecimalMark::Comma => !matches!(self, Self::Point | Self::OpenPoint),
        }
    }
}

const POWERS_OF_TEN: [f64; 16] = [
    1e0, 1e1, 1e2, 1e3, 1e4, 1e5, 1e6, 1e7, 1e8, 1e9, 1e10, 1e11, 1e12, 1e13, 1e14, 1e15,
];

/// The digits at the start of `text`, with a sign and at most one mark: the parts of a
/// `Cell::Digits`, and their length. `0930` is left as text, since it may be a time or a code.
#[inline(always)]
pub fn scan(text: &[u8], with_comma: bool) -> Option<(f64, u8, Marks, usize)> {
    use Marks::{Comma, Neither, OpenComma, OpenPoint, Point};
    let start = usize::from(text.first() == Some(&b'-'));
    let mut digits = 0_u64;
    let mut skip_digits = |mut end: usize| {
        while let Some(digit @ 0..=9) = text.get(end).map(|byte| byte.wrapping_sub(b'0')) {
            (digits, end) = (digits.wrapping_mul(10).wrapping_add(digit.into()), end + 1);
        }
        end
    };
    let point = skip_digits(start);
    let is_comma = with_comma && text.get(point) == Some(&b',');
    let has_mark = is_comma || text.get(point) == Some(&b'.');
    let end = match has_mark {
        true => skip_digits(point + 1),
        false => point,
    };
    let (whole, decimals) = (point - start, end - point - usize::from(has_mark));
    if !(1..=15).contains(&whole) || (whole > 1 && text[start] == b'0') || end == point + 1 {
        return None;
    }
    let size = match POWERS_OF_TEN.get(decimals) {
        // Both numbers are exact as doubles, so their quotient is correctly rounded.
        Some(power) if whole + decimals <= 15 => digits as i64 as f64 / power,
        _ => fast_float2::parse(&text[start..end]).ok()?,
    };
    // Looked up, since a branch on the count of decimals would often be mispredicted.
    let is_open = (decimals == 3) & (whole <= 3) & (text[start] != b'0');
    let place = usize::from(has_mark) + usize::from(is_open) + 2 * usize::from(is_comma);
    let marks = [Neither, Point, OpenPoint, Comma, OpenComma][place];
    let value = if start == 1 { -size } else { size };
    Some((value, decimals.try_into().ok()?, marks, end))
}

/// Longest first where one begins or ends another.
const CURRENCIES: &str = "US$ AU$ CA$ HK$ NZ$ MX$ NT$ R$ A$ C$ S$ $ € £ ¥ ￥ ₹ ₩ ₽ ₺ ₪ ₫ ฿ ₿ zł \
    Kč kr. kr Fr. USD EUR GBP CHF JPY CAD AUD CNY SEK NOK DKK PLN INR BRL HKD";

/// Powers of ten with their suffixes, of which none begins a later one.
const SCALES: [(i32, &str); 6] = [
    (-2, "% ％"),
    (3, "K k"),
    (4, "万 萬 만"),
    (8, "亿 億 억"),
    (9, "B bn Mrd. Mrd"),
    (6, "Mio. Mio M"),
];

const MINUS_SIGNS: [char; 6] = ['-', '−', '–', '‐', '‑', '－'];
const GROUP_MARKS: [char; 6] = [' ', '\u{a0}', '\u{202f}', '\u{2009}', '\'', '’'];

pub fn read(text: &str) -> Option<Reading> {
    if text.len() > 400 {
        return None;
    }
    let mut start = text.bytes().position(|byte| byte.is_ascii_digit())?;
    let end = text.bytes().rposition(|byte| byte.is_ascii_digit())? + 1;
    if text[..start].ends_with(['.', ',']) && !text[..start].ends_with("r.") {
        start -= 1;
    }
    // Fortran and some printers end a whole number with its point.
    let end = end + usize::from(&text[end..] == "." && !text[..end].contains(['.', ',']));
    let (negative, scale) = read_affixes(&text[..start], &text[end..])?;
    let (digits, power) = split_at(&text[start..end], |byte| matches!(byte, b'e' | b'E'));
    let exponent: i16 = match power {
        "" => 0,
        _ => (power.parse().ok()).or_else(|| power.replace('−', "-").parse().ok())?,
    };
    let value = |decimal, group| {
        let magnitude = read_digits(digits, decimal, group, i32::from(exponent) + scale)?;
        Some(if negative { -magnitude } else { magnitude })
    };
    let (point, comma) = (value(b'.', ','), value(b',', '.'));
    (point.is_some() || comma.is_some()).then_some(Reading {
        point,
        comma,
        percent: scale < 0,
    })
}

/// The sign and the power of ten given by what surrounds the digits.
fn read_affixes(mut before: &str, mut after: &str) -> Option<(bool, i32)> {
    let (mut sign, mut scale, mut currency, mut open) = (None, None, false, false);
    loop {
        before = before.trim_start();
        if before.is_empty() {
            break;
        } else if let (None, Some(rest)) = (sign, before.strip_prefix(MINUS_SIGNS)) {
            (sign, before) = (Some(true), rest);
        } else if let (None, Some(rest)) = (sign, before.strip_prefix('+')) {
            (sign, before) = (Some(false), rest);
        } else if let (None, Some(rest)) = (sign, before.strip_prefix('(')) {
            (sign, open, before) = (Some(true), true, rest);
        } else if let (None, Some(rest)) = (scale, before.strip_prefix('%')) {
            (scale, before) = (Some(-2), rest);
        } else {
            // USD3M is a name; USD 3M is an amount.
            let is_name = before.len() > 2 && before.bytes().all(|byte| byte.is_ascii_uppercase());
            before = strip_any(before, CURRENCIES).filter(|_| !currency && !is_name)?;
            currency = true;
        }
    }
    loop {
        after = after.trim_start();
        if after.is_empty() {
            return (!open).then_some((sign == Some(true), scale.unwrap_or(0)));
        } else if let (true, Some(rest)) = (open, after.strip_prefix(')')) {
            (open, after) = (false, rest);
        } else if let (None, Some(rest)) = (sign, after.strip_prefix(MINUS_SIGNS)) {
            (sign, after) = (Some(true), rest);
        } else if let (false, Some(rest)) = (currency, strip_any(after, CURRENCIES)) {
            (currency, after) = (true, rest);
        } else {
            let strip =
                |(power, suffixes): &(i32, &str)| Some((*power, strip_any(after, suffixes)?));
            let (power, rest) = SCALES.iter().find_map(strip).filter(|_| scale.is_none())?;
            (scale, after) = (Some(power), rest);
        }
    }
}

/// The text after the first item of a list that it begins with.
fn strip_any<'a>(text: &'a str, list: &str) -> Option<&'a str> {
    let mut signs = list.as_bytes().split(|byte| *byte == b' ');
    text.get(signs.find(|sign| text.as_bytes().starts_with(sign))?.len()..)
}

/// The text before and after an ASCII mark. On a few bytes, `split_once` is several times slower.
fn split_at(text: &str, is_mark: impl Fn(u8) -> bool) -> (&str, &str) {
    let at = text.bytes().position(is_mark);
    at.map_or((text, ""), |at| (&text[..at], &text[at + 1..]))
}

fn read_digits(text: &str, decimal: u8, group: char, exponent: i32) -> Option<f64> {
    let (whole, fraction) = split_at(text, |byte| byte == decimal);
    let all_digits = |part: &str| part.bytes().all(|byte| byte.is_ascii_digit());
    if !all_digits(fraction) {
        return None;
    }
    if let Some(mark) = whole.chars().find(|c| !c.is_ascii_digit()) {
        if mark != group && !GROUP_MARKS.contains(&mark) {
            return None;
        }
        let mut groups = whole.split([mark]);
        let (first, last) = (groups.next()?, groups.next_back()?);
        // India groups by two above the thousands: 12,34,567.
        let middles_fit = |size| groups.clone().all(|part| part.len() == size);
        let fits = (1..=3).contains(&first.len())
            && !first.starts_with('0')
            && last.len() == 3
            && (middles_fit(3) || (mark == ',' && first.len() <= 2 && middles_fit(2)));
        if !fits || !whole.split([mark]).all(all_digits) {
            return None;
        }
    }
    // The scale goes into the exponent, so that 1.37% is the double nearest to 0.0137.
    let digits = (whole.bytes().filter(u8::is_ascii_digit)).chain(fraction.bytes());
    let power = exponent - fraction.len() as i32;
    // Both numbers are exact as doubles, so the result is correctly rounded.
    if let (..=15, Some(scale)) = (text.len(), POWERS_OF_TEN.get(power.unsigned_abs() as usize)) {
        let count = digits.fold(0, |sum, digit| sum * 10 + i64::from(digit - b'0')) as f64;
        return Some(if power < 0 {
            count / scale
        } else {
            count * scale
        });
    }
    let mut clean = Vec::with_capacity(text.len() + 8);
    clean.extend(digits);
    write!(clean, "e{power}").ok()?;
    let value: f64 = fast_float2::parse(clean).ok()?;
    value.is_finite().then_some(value)
}
