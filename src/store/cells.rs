//! A run of cells as stored. Most prices have few decimals, and take 4 bytes as whole numbers,
//! which halves what PostgreSQL writes. A run is stored so only if every bit of it comes back.
//! A date is a cell too, by its bits.

use super::packed::{WIDTH, pack, unpack};

/// Stands for a cell that a block leaves as it was. It is neither a date nor the NaN of [`cell`].
pub const UNCHANGED: f64 = f64::from_bits(0x7fff_7f7f_7f7f_7f7f);
/// These are part of the stored format.
const NARROW: usize = 4;
const MISSING_CODE: i32 = i32::MIN;
const UNCHANGED_CODE: i32 = i32::MIN + 1;
const SCALES: [f64; 10] = [1e0, 1e1, 1e2, 1e3, 1e4, 1e5, 1e6, 1e7, 1e8, 1e9];

pub fn cell(value: f64) -> f64 {
    if value.is_nan() { f64::NAN } else { value }
}

pub fn is_unchanged(cell: f64) -> bool {
    cell.to_bits() == UNCHANGED.to_bits()
}

#[derive(Clone, Copy, Debug, PartialEq, sqlx::FromRow)]
pub struct Encoding {
    /// 8 for cells as they are. 4 for little-endian integers: each value times 10^`decimals`.
    pub value_bytes: i16,
    pub decimals: i16,
}

impl Encoding {
    /// The shortest form of `cells`.
    pub fn encode(cells: &[f64]) -> (Self, Vec<u8>) {
        let encoding = |bytes: usize, decimals| Self {
            value_bytes: bytes as i16,
            decimals,
        };
        let mut codes = Vec::with_capacity(cells.len());
        for (decimals, scale) in (0..).zip(SCALES) {
            codes.clear();
            codes.extend(cells.iter().map_while(|&cell| narrow(cell, scale)));
            if codes.len() == cells.len() {
                return (encoding(NARROW, decimals), codes.into_flattened());
            }
        }
        (encoding(WIDTH, 0), pack(cells))
    }

    /// Fills `into` with the cells of `bytes`, from the one at `first`.
    pub fn decode(self, bytes: &[u8], first: usize, into: &mut [f64]) {
        let (bytes, into) = (&bytes[first * self.value_bytes as usize..], into.iter_mut());
        if self.value_bytes == NARROW as i16 {
            let (codes, scale) = (bytes.as_chunks().0, SCALES[self.decimals as usize]);
            (into.zip(codes)).for_each(|(it, &code)| *it = widen(i32::from_le_bytes(code), scale));
        } else {
            into.zip(unpack(bytes)).for_each(|(it, cell)| *it = cell);
        }
    }
}

fn narrow(cell: f64, scale: f64) -> Option<[u8; NARROW]> {
    let code = match cell.is_nan() {
        true if is_unchanged(cell) => UNCHANGED_CODE,
        true => MISSING_CODE,
        false => (cell * scale + 0.5_f64.copysign(cell)) as i32,
    };
    (widen(code, scale).to_bits() == cell.to_bits()).then(|| code.to_le_bytes())
}

/// Both operands are exact, so the quotient is the double that the decimal's text parses to.
fn widen(code: i32, scale: f64) -> f64 {
    match code {
        MISSING_CODE => f64::NAN,
        UNCHANGED_CODE => UNCHANGED,
        _ => f64::from(code) / scale,
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The decimals that `values` are stored with, if they are narrow.
    fn decimals(values: &[f64]) -> Option<i16> {
        let (encoding, bytes) = Encoding::encode(values);
        let mut back = vec![0.0; values.len()];
        encoding.decode(&bytes, 0, &mut back);
        assert_eq!(pack(&back), pack(values), "{values:?}");
        (encoding.value_bytes == 4).then_some(encoding.decimals)
    }

    #[test]
    fn any_decimal_text_that_fits_is_narrow() {
        for step in 0..20_000_i64 {
            let (digits, places) = (step * 214_741 - 2_147_410_000, step % 10);
            let value: f64 = format!("{digits}e-{places}").parse().unwrap();
            assert!(decimals(&[value]).is_some_and(|it| i64::from(it) <= places));
        }
        assert_eq!(decimals(&[1.0, f64::NAN, UNCHANGED, -0.125]), Some(3));
    }

    #[test]
    fn one_value_that_would_change_keeps_the_run_wide() {
        let least = f64::from(i32::MIN);
        for value in [
            0.1 + 0.2,
            -0.0,
            1e-10,
            3e9,
            least,
            least + 1.0,
            -f64::NAN,
            f64::MAX,
        ] {
            assert_eq!(decimals(&[1.0, value]), None, "{value}");
        }
        assert_eq!(decimals(&[300_000.0, 0.0001]), None);
    }
}
