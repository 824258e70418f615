//! Runs the real binary the way its users do.

mod cluster;
mod envelopes;
mod parties;
mod postgres;
mod process;
mod raw;
mod relay;
mod scene;
mod throttle;

use std::path::PathBuf;
use std::sync::LazyLock;
use std::time::{Duration, Instant};

use tempfile::TempDir;
use tokio::runtime::Runtime;

pub(crate) use cluster::Cluster;
pub(crate) use parties::{exchange, mock};
pub(crate) use postgres::Databases;
pub(crate) use process::{Ran, Running, xyz};
pub(crate) use raw::{UPLOAD, stalled_call};
pub(crate) use relay::{Phase, Relay};
pub(crate) use scene::{Scene, only_to, refusal};
pub(crate) use throttle::throttled;

/// A bound on hangs, not a measure of speed.
const GIVE_UP: Duration = Duration::from_secs(120);

/// Runs the tests' own clients and mocks.
pub(crate) fn runtime() -> &'static Runtime {
    static RUNTIME: LazyLock<Runtime> = LazyLock::new(|| Runtime::new().unwrap());
    &RUNTIME
}

#[track_caller]
pub(crate) fn block_on<T>(work: impl Future<Output = T>) -> T {
    runtime().block_on(async { tokio::time::timeout(GIVE_UP, work).await }).expect("gave up")
}

/// Whether to run the tests that take long, and the others at their full sizes, as `.ci/steps/slow` does.
pub(crate) fn slow_tests() -> bool {
    std::env::var_os("XYZ_TEST_SLOW").is_some()
}

/// Where the tests' files go. The quick tests keep them in memory if there is plenty of room: they kill
/// processes and not machines, so syncing a disk would only cost time.
fn scratch() -> PathBuf {
    let free = rustix::fs::statvfs("/dev/shm").map_or(0, |it| it.f_bavail * it.f_frsize);
    if free > 1 << 30 && !slow_tests() { "/dev/shm".into() } else { std::env::temp_dir() }
}

/// A folder that is removed when it is dropped.
pub(crate) fn folder() -> TempDir {
    TempDir::new_in(scratch()).unwrap()
}

/// Asks until there is an answer: often at first, as most come at once, and then less often, as asking
/// may start a process.
#[track_caller]
pub(crate) fn eventually<T>(what: &str, mut ask: impl FnMut() -> Option<T>) -> T {
    let started = Instant::now();
    loop {
        if let Some(answer) = ask() {
            return answer;
        }
        assert!(started.elapsed() < GIVE_UP, "gave up waiting until {what}");
        std::thread::sleep(
            Duration::from_millis(2) + started.elapsed().min(Duration::from_secs(1)) / 8,
        );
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
