//! Random histories. `XYZ_SEEDS=a..b` chooses which; a failure names its seed.

use std::sync::{Arc, Mutex};
use std::time::Duration;

use xyz_core::Epoch;
use xyz_core::privacy::Epsilon;
use xyz_core::report::Report;
use xyz_core::scheme::Scheme;

use super::EPOCH;
use super::faults::Faults;
use super::world::{Setup, World};
use crate::lock;
use crate::node::Node;

const EVENTS: usize = 350;

/// One report, and what became of its uploads.
struct Attempt {
    vehicle: usize,
    epoch: u32,
    report: Report,
    valid: bool,
    /// An aggregator that the vehicle never reaches.
    skips: Option<usize>,
    acknowledged: Vec<bool>,
}

/// What the histories reached, to show that they are not all trivial.
#[derive(Debug, Default, PartialEq)]
struct Reached {
    counted: usize,
    released: usize,
    withheld: usize,
    several_groups: usize,
}

fn history((scheme, entries): (Scheme, Option<u32>), seed: u64) -> Reached {
    let turn = seed as usize;
    let world = World::before_admission(Setup {
        seed,
        scheme,
        entries,
        aggregators: scheme.most_aggregators().min(2 + turn % 3),
        replicas: 1 + turn / 3 % 2,
        vehicles: 36,
        // Noise hides the counts, but only with it would a second draw change a handover.
        epsilon: if turn % 5 == 3 { Epsilon::Finite(1.0) } else { Epsilon::None },
        ..Setup::default()
    });
    let skewed = world.below(world.setup.aggregators);
    world.state().skew[skewed] = [0, 120, -120][turn / 6 % 3];
    let calm = [1.0, 0.3, 2.0][world.below(3)];
    let faults = Faults {
        loss: 0.08 * calm,
        repeat: 0.15,
        crash: 0.015 * calm,
        write_failure: 0.015 * calm,
        interleave: 0.0,
    };
    world.state().faults = faults;
    while !world.offer_to_all() {
        world.parties().for_each(|party| world.revive(party));
    }

    // Epoch 1 has about k reports, so that it is sometimes withheld. Epoch 2 has none.
    let crowds = [(0, world.setup.vehicles), (1, 6)];
    let attempts = crowds
        .into_iter()
        .flat_map(|(epoch, vehicles)| (0..vehicles).map(move |vehicle| (epoch, vehicle)));
    let attempts = attempts.map(|(epoch, vehicle)| {
        let valid = world.below(8) != 0;
        let report = if valid { world.report(epoch, vehicle) } else { world.invalid_report(epoch) };
        let skips = (world.below(8) == 0).then(|| world.below(world.setup.aggregators));
        Mutex::new(Attempt {
            vehicle,
            epoch,
            report,
            valid,
            skips,
            acknowledged: vec![false; world.setup.aggregators],
        })
    });
    let attempts: Arc<[_]> = attempts.collect();
    world.state().faults = Faults { interleave: 0.06, ..faults };
    let shared = attempts.clone();
    world.state().meanwhile = Some(Arc::new(move |world| event(world, &shared)));
    (0..EVENTS).for_each(|_| event(&world, &attempts));

    // The faults end, but old messages still arrive, before and after the results.
    world.state().faults = Faults::default();
    world.parties().for_each(|party| world.revive(party));
    world.wait(4 * EPOCH);
    for _ in 0..2 {
        (0..20).for_each(|_| deliver_old_message(&world));
        world.settle();
    }
    check(&world, &attempts)
}

fn event(world: &World, attempts: &[Mutex<Attempt>]) {
    let party = world.below(world.setup.aggregators);
    match world.below(100) {
        0..25 => upload_some(world, attempts),
        25..45 => drop(world.call(0, Node::run_jobs)),
        45..60 => drop(world.call(party, Node::tend_epochs)),
        60..62 => drop(world.call(party, Node::review_queries)),
        62..72 => deliver_old_message(world),
        72..86 => world.revive(party),
        86..98 => world.wait(Duration::from_millis(if world.below(3) == 0 { 40_000 } else { 700 })),
        98 => world.crash(party),
        _ => {
            let epoch = Epoch(world.below(4) as u32);
            drop(world.call(0, |node| node.close(world.query.id(), epoch)));
        }
    }
}

/// A few vehicles upload, for the first time or again, to the aggregators in any order.
fn upload_some(world: &World, attempts: &[Mutex<Attempt>]) {
    let chosen: Vec<_> =
        (0..=world.below(5)).map(|_| &attempts[world.below(attempts.len())]).collect();
    let first = world.below(world.setup.aggregators);
    for party in world.parties().map(|step| (first + step) % world.setup.aggregators) {
        let sent: Vec<_> =
            chosen.iter().filter(|attempt| lock(attempt).skips != Some(party)).collect();
        let copy = |attempt: &&&Mutex<Attempt>| {
            let attempt = lock(attempt);
            (attempt.vehicle, attempt.report.clone())
        };
        let reports: Vec<_> = sent.iter().map(copy).collect();
        let outcomes = world.upload(
            party,
            &reports.iter().map(|(vehicle, report)| (*vehicle, report)).collect::<Vec<_>>(),
        );
        for (attempt, outcome) in sent.into_iter().zip(outcomes) {
            lock(attempt).acknowledged[party] |= outcome.is_ok();
        }
    }
    // A vehicle whose report is on disk tries a second one, which would count as a 2.
    let (vehicle, epoch, acknowledged) = {
        let attempt = lock(chosen[0]);
        (attempt.vehicle, attempt.epoch, attempt.acknowledged.clone())
    };
    if world.below(4) == 0 {
        let second = world.report(epoch, vehicle);
        for party in world.parties().filter(|&party| acknowledged[party]) {
            assert!(
                world.upload(party, &[(vehicle, &second)])[0].is_err(),
                "a second report was acknowledged"
            );
        }
    }
}

fn deliver_old_message(world: &World) {
    let waiting = world.state().delayed.len();
    if waiting > 0 {
        let chosen = world.below(waiting);
        let (from, to, request) = world.state().delayed.swap_remove(chosen);
        drop(world.deliver(from, to, request));
    }
}

fn check(world: &World, attempts: &[Mutex<Attempt>]) -> Reached {
    let mut reached = Reached::default();
    for epoch in 0..3 {
        let attempts: Vec<_> =
            attempts.iter().map(lock).filter(|attempt| attempt.epoch == epoch).collect();
        let promised = |attempt: &Attempt| attempt.valid && !attempt.acknowledged.contains(&false);
        let groups: Vec<_> = world
            .state()
            .handed_over
            .keys()
            .filter(|(_, sent, _)| *sent == epoch)
            .map(|(.., group)| *group)
            .collect();
        let Some(release) = world.result(epoch) else {
            assert!(
                attempts.iter().filter(|attempt| promised(attempt)).count()
                    < world.setup.k as usize,
                "epoch {epoch} was withheld"
            );
            assert!(groups.is_empty(), "a handover left a withheld epoch");
            reached.withheld += usize::from(!attempts.is_empty());
            continue;
        };
        let is_exact = world.setup.epsilon == Epsilon::None;
        for attempt in attempts.iter().filter(|_| is_exact) {
            // One whose acknowledgement was lost may count or not.
            let allowed =
                i64::from(promised(attempt))..=i64::from(attempt.valid && attempt.skips.is_none());
            let count = release.counts[attempt.vehicle];
            assert!(
                allowed.contains(&count),
                "vehicle {} counts {count} times in epoch {epoch}",
                attempt.vehicle
            );
        }
        let total = if is_exact {
            release.counts.iter().sum()
        } else {
            world.detail(0, epoch).accepted as i64
        };
        assert!(total >= world.setup.k.into(), "epoch {epoch} was opened below k");
        for party in world.parties() {
            let detail = world.detail(party, epoch);
            assert_eq!((detail.accepted as i64, detail.leftover_cells), (total, 0));
        }
        reached.counted += total as usize;
        reached.released += 1;
        reached.several_groups += usize::from(groups.contains(&1));
    }
    for (party, store) in world.stores.iter().enumerate() {
        let store = store.open();
        let mut transaction = store.read().unwrap();
        assert!(
            transaction.unfinished_epochs().unwrap().is_empty()
                && transaction.shares().backlog().unwrap().is_empty(),
            "aggregator {party} kept shares"
        );
    }
    reached
}

#[test]
fn every_acknowledged_report_counts_once_whatever_happens() {
    std::thread::scope(|scope| {
        for kind in super::KINDS {
            scope.spawn(move || histories(kind));
        }
    });
}

fn histories(kind @ (scheme, entries): (Scheme, Option<u32>)) {
    let seeds = std::env::var("XYZ_SEEDS").unwrap_or("0..3".into());
    let (first, end) = seeds
        .split_once("..")
        .and_then(|(first, end)| first.parse::<u64>().ok().zip(end.parse().ok()))
        .expect("XYZ_SEEDS must be like 0..500");
    let run = |seed| {
        std::panic::catch_unwind(|| history(kind, seed)).unwrap_or_else(|_| {
            panic!(
                "seed {seed} failed under {scheme} with the entries {entries:?}: repeat it with XYZ_SEEDS={seed}..{}",
                seed + 1
            )
        })
    };
    let reached: Vec<_> = (first..end).map(run).collect();
    let total = |count: fn(&Reached) -> usize| reached.iter().map(count).sum::<usize>();
    let totals = [
        total(|one| one.counted),
        total(|one| one.released),
        total(|one| one.withheld),
        total(|one| one.several_groups),
    ];
    println!(
        "{scheme}, {} seeds: [reports counted, epochs released, withheld, opened in several groups] = {totals:?}",
        reached.len()
    );
    // An epoch with one total never has several groups.
    let possible = if scheme.adds_shares() { 3 } else { 4 };
    assert!(totals[possible..].iter().all(|&total| total == 0));
    assert!(reached.len() < 10 || !totals[..possible].contains(&0), "the histories are too tame");
}

#[test]
fn a_seed_repeats_its_history() {
    for kind in super::KINDS {
        assert_eq!(history(kind, 4), history(kind, 4));
    }
}
