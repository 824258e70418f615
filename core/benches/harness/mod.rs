//! What the benchmarks share: a fair timer, and our own system as a contender.

use std::hint::black_box;
use std::time::{Duration, Instant};

use rand::RngExt;
use xyz_core::audit::{self, AuditKey, AuditShare, Auditor, Contribution};
use xyz_core::dpf::{Cell, Geometry, Kernel, Keys};
use xyz_core::report::{Layout, Report, Share};
use xyz_core::table::TableShare;
use xyz_core::{DomainSize, Epoch, Parties, QueryId, Response, Value, ValueSet};

/// The default `cohort_size` + k.
pub(crate) const DEFAULT_WRITES: u32 = 4096 + 100;

const QUERY: QueryId = QueryId([1; 32]);
/// Inputs are taken in turn from a pool of this size, too large to stay in a core's own cache.
pub(crate) const POOL_BYTES: usize = 4 << 20;

/// Something to time.
pub(crate) type Work = Box<dyn FnMut()>;

/// The median time of each work in microseconds.
pub(crate) fn race(works: Vec<Work>) -> Vec<f64> {
    let samples = sample(works, 31, Duration::from_millis(10));
    samples.iter().map(|times| times[times.len() / 2]).collect()
}

/// The times of each work in microseconds, least first. The works take turns, a batch of calls
/// each, so that a slow spell of the machine falls on all alike.
pub(crate) fn sample(mut works: Vec<Work>, rounds: usize, batch: Duration) -> Vec<Vec<f64>> {
    let calibrate = |work: &mut Work| {
        work();
        let start = Instant::now();
        let mut calls = 0;
        while start.elapsed() < batch {
            work();
            calls += 1;
        }
        calls.max(1)
    };
    let calls: Vec<u32> = works.iter_mut().map(calibrate).collect();
    let mut samples = vec![Vec::new(); works.len()];
    for _ in 0..rounds {
        for ((work, &calls), times) in works.iter_mut().zip(&calls).zip(&mut samples) {
            let start = Instant::now();
            (0..calls).for_each(|_| work());
            times.push(start.elapsed().as_secs_f64() * 1e6 / f64::from(calls));
        }
    }
    samples.iter_mut().for_each(|times| times.sort_by(f64::total_cmp));
    samples
}

pub(crate) fn parties(count: usize) -> Parties {
    Parties::new(count).expect("2 to 8")
}

fn report(layout: &Layout, answer: Option<Value>) -> Report {
    let mut set = ValueSet::empty(DomainSize::new(65_536).expect("a valid size"));
    answer.map(|value| set.insert(value));
    Report::build(layout, QUERY, Epoch(0), &Response { rounds: [set; 2] }, &mut rand::rng())
}

/// A vehicle building one report.
pub(crate) fn vehicle(layout: Layout, answer: Option<Value>) -> Work {
    Box::new(move || drop(black_box(report(&layout, answer))))
}

/// An aggregator's whole work on one report: parsing, commitment, evaluation, audit, encoding its
/// audit share, decoding its peers' and the verdict. It is the same for all of them.
pub(crate) fn aggregator(layout: Layout, kernel: Kernel) -> Work {
    let key = AuditKey::from_contributions(QUERY, &[Contribution(rand::random())]);
    let auditor = Auditor::new(&layout, &key, kernel);
    let mut tables = TableShare::zero(layout.shape());
    let mut audit = move |party: usize, bytes: &[u8]| {
        auditor.add(&Share::parse(&layout, party, bytes).expect("an honest share"), &mut tables)
    };
    let pool: Vec<(Vec<u8>, Vec<_>)> = (0..POOL_BYTES.div_ceil(layout.share_bytes()))
        .map(|value| {
            let report = report(&layout, Some(Value(value as u32)));
            let peers = report.shares().iter().enumerate().skip(1);
            let replies = peers.map(|(party, bytes)| audit(party, bytes).to_bytes()).collect();
            (report.shares()[0].clone(), replies)
        })
        .collect();
    let mut turns = (0..pool.len()).cycle();
    Box::new(move || {
        let (share, replies) = &pool[turns.next().expect("a cycle")];
        let own = audit(0, share);
        black_box(own.to_bytes());
        let peers = replies.iter().map(|bytes| AuditShare::from_bytes(bytes).expect("a reply"));
        audit::verdict(&peers.chain([own]).collect::<Vec<_>>()).expect("an honest report");
    })
}

pub(crate) fn random_keys(geometry: Geometry) -> Keys {
    let mut rng = rand::rng();
    Keys::generate(geometry, rng.random_range(0..geometry.cells()), rng.random(), &mut rng)
}

/// Evaluation alone of `count` keys, each into a segment and fold of its own.
pub(crate) fn evaluation(geometry: Geometry, count: usize, kernel: Kernel) -> Work {
    let keys: Vec<_> = (0..count).map(|_| random_keys(geometry)).collect();
    let stride = geometry.cells() + geometry.row_cells();
    let mut buffer = vec![Cell::default(); count * stride + 3];
    Box::new(move || {
        // On a cache line, as an aggregator's tables are.
        let start = buffer.as_ptr().align_offset(64).min(3);
        for (keys, cells) in keys.iter().zip(buffer[start..].chunks_exact_mut(stride)) {
            let (segment, fold) = cells.split_at_mut(geometry.cells());
            kernel.evaluate(keys.key(0), segment, fold);
        }
        black_box(&mut buffer);
    })
}
