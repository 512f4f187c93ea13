//! Writes a CSV of simulated prices, one row a minute, for timing the reader:
//! `simulate ROWS COLUMNS > prices.csv`.

use std::error::Error;
use std::io::{BufWriter, Write, stdout};

use chrono::DateTime;

fn main() -> Result<(), Box<dyn Error>> {
    let sizes = std::env::args()
        .skip(1)
        .map(|size| size.parse())
        .collect::<Result<Vec<i64>, _>>()?;
    let [rows, columns] = sizes[..] else {
        return Err("usage: simulate ROWS COLUMNS".into());
    };
    let mut file = BufWriter::new(stdout().lock());
    let names: Vec<_> = (1..=columns).map(|column| format!("S{column}")).collect();
    writeln!(file, "Date,{}", names.join(","))?;
    let (mut prices, mut state) = (vec![100.0; names.len()], 1_u64);
    for row in 0..rows {
        let stamp = DateTime::from_timestamp(1_600_000_020 + 60 * row, 0).ok_or("too many rows")?;
        write!(file, "{}T{}Z", stamp.date_naive(), stamp.time())?;
        for price in &mut prices {
            state = state
                .wrapping_mul(6_364_136_223_846_793_005)
                .wrapping_add(1_442_695_040_888_963_407);
            *price *= 1.0 + ((state >> 32) as f64 / f64::from(u32::MAX) - 0.5) / 1_000.0;
            write!(file, ",{price:.6}")?;
        }
        writeln!(file)?;
    }
    Ok(file.flush()?)
}
