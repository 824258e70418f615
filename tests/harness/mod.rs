//! Runs the real binary the way its users do.

mod cluster;
mod process;

use std::time::{Duration, Instant};

pub(crate) use cluster::Cluster;
pub(crate) use process::{Ran, Running, xyz};

/// A bound on hangs, not a measure of speed.
const GIVE_UP: Duration = Duration::from_secs(120);

/// Asks until there is an answer.
#[track_caller]
pub(crate) fn eventually<T>(what: &str, mut ask: impl FnMut() -> Option<T>) -> T {
    let started = Instant::now();
    loop {
        if let Some(answer) = ask() {
            return answer;
        }
        assert!(started.elapsed() < GIVE_UP, "gave up waiting until {what}");
        std::thread::sleep(Duration::from_millis(50));
    }
}

/// A query over the categories `v0`, `v1`… with no noise, so that results can be checked exactly.
/// `keys` are more top-level lines.
pub(crate) fn exact_query(values: usize, keys: &str) -> String {
    let values: Vec<_> = (0..values).map(|value| format!("v{value}")).collect();
    format!(
        "name = \"Test\"\nepsilon = \"none\"\n{keys}\n[domain]\nkind = \"categories\"\nvalues = {values:?}\n"
    )
}

/// A synthetic fleet for [`exact_query`], as CSV.
pub(crate) fn fleet_csv(vehicles: usize, values: usize) -> String {
    (0..vehicles)
        .fold("answer\n".into(), |csv, vehicle| format!("{csv}v{}\n", vehicle * vehicle % values))
}
