//! All aggregators but one pool everything that they hold and were sent over a whole epoch.
//!
//! They have the audit key, their own shares of every report, and the honest one's messages. Its
//! audit shares are masked, which the scheme's own tests and proofs cover. Here they get what they
//! can from the rest: its handover, with their own exact sums in the place of their noisy ones.

use std::sync::Arc;

use xyz_core::closing::{Cohort, CohortId, Crowd, Grouping, SetDigest};
use xyz_core::dpf::Kernel;
use xyz_core::noise::NoiseSeed;
use xyz_core::privacy::Epsilon;
use xyz_core::query::Query;
use xyz_core::report::Report;
use xyz_core::scheme::{Accumulator, Handover, Scheme};
use xyz_core::{Epoch, Response};
use xyz_proto::v1::peer_reply::Reply;
use xyz_proto::v1::peer_request::Step;

use super::world::{Exchange, Setup, World};
use super::{VALUES, query_of};

const EPSILON: f64 = 0.5;
const VEHICLES: usize = 40;
/// The rest answer "none".
const ANSWERING: usize = 25;
const EPOCHS: u32 = 3;

/// What the others work out in one epoch, and what was published, both less the truth.
struct Errors {
    theirs: Vec<i64>,
    published: Vec<i64>,
}

fn watch(world: &Arc<World>, honest: usize, epoch: u32) -> Errors {
    world.state().recording = Some(Vec::new());
    let report = |vehicle| {
        let rounds =
            [world.set_of((vehicle < ANSWERING).then_some(vehicle % 5)), world.set_of(None)];
        world.query.protocol().build(Epoch(epoch), &Response { rounds }, &mut world.state().rng)
    };
    let reports = world.upload_all(0..VEHICLES, report);
    let published = world.finish(epoch).unwrap().counts;
    let recording = world.state().recording.take().unwrap();
    world.wait(super::EPOCH);

    // The same query without noise turns their exact sums into handovers.
    let bare =
        query_of(Setup { epsilon: Epsilon::None, ..world.setup }, world.query.schedule().start());
    let theirs = world.parties().filter(|&party| party != honest);
    let mut handovers: Vec<_> =
        theirs.map(|party| exact_sum(world, &bare, party, &reports)).collect();
    handovers.push(bare.protocol().handover(sent_by(world, honest, &recording)).unwrap());

    let cohorts = [Cohort { id: CohortId(0), reports: VEHICLES as u32, set: SetDigest::default() }];
    let crowd = Crowd::of(bare.question());
    let plan = Grouping::propose(&cohorts, crowd).check(&cohorts, crowd).unwrap();
    let mut opening = bare.protocol().opening(Epoch(epoch));
    opening.add(&plan.groups()[0], &handovers).unwrap();
    let theirs = opening.release(&world.audit_key(honest)).unwrap().counts;

    let less_truth = |mut counts: Vec<i64>| {
        counts[..5].iter_mut().for_each(|count| *count -= ANSWERING as i64 / 5);
        counts
    };
    Errors { theirs: less_truth(theirs), published: less_truth(published) }
}

/// The honest aggregator's one handover. It fails if that aggregator sent anything that the
/// protocol does not call for, or a share of anything but the domain's values.
fn sent_by(world: &World, honest: usize, recording: &[Exchange]) -> Accumulator {
    let protocol = world.query.protocol();
    let is_audit = |said: &xyz_proto::v1::AuditShares| {
        said.shares.iter().all(|share| share.len() == protocol.audit_share_bytes())
    };
    let mut handovers = Vec::new();
    for Exchange { from, to, step, reply } in recording {
        if *from == honest {
            match step {
                Step::Commit(commit) => assert!(commit.transcript.iter().all(is_audit)),
                Step::Holdings(_) | Step::Audit(_) | Step::Seal(_) | Step::Freeze(_) => {}
                Step::Ping(_) | Step::Contribution(_) | Step::Progress(_) | Step::Table(_) => {}
                Step::Empty(_) => {}
            }
        } else if *to == honest {
            match reply {
                Reply::Table(handover) => handovers.push(handover),
                Reply::AuditShares(said) => assert!(is_audit(said)),
                Reply::Done(_) | Reply::Pong(_) | Reply::Contribution(_) => {}
                Reply::Holdings(_) | Reply::Progress(_) => {}
            }
        }
    }
    assert!(handovers.len() >= world.setup.aggregators - 1);
    assert!(handovers.iter().all(|handover| *handover == handovers[0]));
    let residue_bytes = if world.setup.scheme == Scheme::Tree { 4 } else { 16 };
    assert_eq!(
        handovers[0].len(),
        2 + (VALUES as usize + usize::from(world.setup.entries.is_some())) * residue_bytes,
        "\"none\" must stay behind"
    );
    Accumulator::from_bytes(handovers[0].clone())
}

/// What an aggregator makes of its own shares, with no noise.
fn exact_sum(world: &World, bare: &Query, party: usize, reports: &[Report]) -> Handover {
    let (protocol, key) = (world.query.protocol(), world.audit_key(party));
    let batch = |party: usize| {
        let mut batch = protocol.batch(party, &key, Kernel::best());
        let shares =
            reports.iter().map(|report| protocol.parse(party, &report.shares()[party]).ok());
        batch.add(&shares.collect::<Vec<_>>());
        batch
    };
    // They were all sent these audit shares.
    let said: Vec<Vec<_>> =
        world.parties().map(|party| batch(party).audit_shares().map(Vec::from).collect()).collect();
    let judged = batch(party).judge(&said.iter().map(Vec::as_slice).collect::<Vec<_>>()).unwrap();
    let no_noise = bare.protocol().own_noise().unwrap();
    let sum = no_noise.add(judged.finish().unwrap().sum, NoiseSeed([0; 32])).unwrap();
    bare.protocol().handover(Accumulator::from_bytes(sum.as_bytes().into())).unwrap()
}

/// Pearson's statistic of some draws against the discrete Laplace distribution, in 15 cells.
fn misfit(draws: &[i64]) -> f64 {
    let ratio = (-EPSILON).exp();
    let cell = |x: i64| {
        let this_or_beyond = draws.len() as f64 * ratio.powi(x.abs() as i32) / (1.0 + ratio);
        let due = this_or_beyond * if x.abs() == 7 { 1.0 } else { 1.0 - ratio };
        (draws.iter().filter(|&&draw| draw.clamp(-7, 7) == x).count() as f64 - due).powi(2) / due
    };
    (-7..=7).map(cell).sum()
}

fn mean_product(a: &[i64], b: &[i64]) -> f64 {
    a.iter().zip(b).map(|(a, b)| (a * b) as f64).sum::<f64>() / a.len() as f64
}

#[test]
fn all_aggregators_but_one_get_the_truth_plus_a_whole_draw_and_nothing_for_none() {
    let cases = [
        (Scheme::Tree, None, 2, 0),
        (Scheme::Tree, None, 2, 1),
        (Scheme::Prio3, None, 3, 0),
        (Scheme::Prio3, None, 3, 2),
        (Scheme::Tree, Some(4), 2, 1),
        (Scheme::Prio3, Some(2), 2, 0),
    ];
    for (seed, (scheme, entries, aggregators, honest)) in (10..).zip(cases) {
        // A journal's entries share its ε.
        let epsilon = Epsilon::Finite(EPSILON * f64::from(entries.unwrap_or(1)));
        let setup = Setup { seed, scheme, entries, aggregators, epsilon, ..Setup::default() };
        let world = World::new(Setup { vehicles: VEHICLES, ..setup });
        let errors: Vec<_> = (0..EPOCHS).map(|epoch| watch(&world, honest, epoch)).collect();
        assert_eq!(world.state().draws, vec![EPOCHS; aggregators]);

        // With 14 degrees of freedom, chance passes 40 once in four thousand times.
        let theirs: Vec<_> = errors.iter().flat_map(|epoch| epoch.theirs.clone()).collect();
        assert!(misfit(&theirs) < 40.0, "{scheme}: {}", misfit(&theirs));
        let busy: i64 = errors.iter().flat_map(|epoch| &epoch.theirs[..5]).sum();
        assert!(busy.abs() < 35, "{scheme}: the 75 answers came out as {}", 75 + busy);

        // The draw is unrelated to the last epoch's, and to the others' own.
        let variance = mean_product(&theirs, &theirs);
        assert!(mean_product(&errors[0].theirs, &errors[1].theirs).abs() < 0.15 * variance);
        let published: Vec<_> = errors.iter().flat_map(|epoch| epoch.published.clone()).collect();
        let own: Vec<_> = published.iter().zip(&theirs).map(|(all, honest)| all - honest).collect();
        assert!(mean_product(&own, &theirs).abs() < 0.15 * variance);
        let draws = mean_product(&published, &published) / variance;
        assert!((draws / aggregators as f64 - 1.0).abs() < 0.15, "{scheme}: {draws} draws");
    }
}
