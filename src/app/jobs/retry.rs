//! Repeats a worker's calls to the database.

use std::time::{Duration, Instant};

use crate::app::Result;
use crate::store;

const PAUSE: Duration = Duration::from_millis(250);
/// How often a server that answers may fail to finish a statement.
const MOST_FAILURES: u32 = 5;

/// Repeats a call for as long as the database is away.
pub async fn persist<T, F>(call: impl Fn() -> F) -> store::Result<T>
where
    F: Future<Output = store::Result<T>>,
{
    let (mut tries, mut failures) = (0_u32, 0);
    loop {
        let error = match call().await {
            Err(error) if error.is_transient() => error,
            outcome => return outcome,
        };
        tries += 1;
        failures += u32::from(error.may_be_lasting());
        if failures == MOST_FAILURES {
            return Err(error);
        }
        metrics::counter!("tailrisk_database_retries_total").increment(1);
        // Ever more rarely, so that a long outage does not flood the log.
        if tries.is_power_of_two() {
            tracing::warn!(%error, tries, "trying the database again");
        }
        tokio::time::sleep(PAUSE).await;
    }
}

/// Repeats an operation that is refused for now, which a caller would be told to try again.
pub async fn patiently<T, F>(patience: Duration, call: impl Fn() -> F) -> Result<T>
where
    F: Future<Output = Result<T>>,
{
    let started = Instant::now();
    loop {
        match call().await {
            Err(error) if error.may_pass() && started.elapsed() < patience => {}
            outcome => return outcome,
        }
        tokio::time::sleep(PAUSE).await;
    }
}
