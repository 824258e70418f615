//! What an aggregator's outage costs a vehicle in data.

use super::*;

/// About what a call to a relay takes beside its bodies, in its TLS handshake and headers.
const CALL_BYTES: usize = 4000;

/// A vehicle with one report of 70 KB, which has just been made.
fn with_a_large_report() -> (World, usize) {
    let domain = json!({"kind": "grid", "south": 10, "north": 11, "west": 20, "east": 24, "rows": 1, "columns": 4});
    let terms = json!({"name": "Large", "epoch": "1d", "cohort_size": 65_536, "domain": domain});
    let question = Question::from_terms(serde_json::from_value(terms).unwrap()).unwrap();
    let mut world = World::new();
    world.queries = vec![Query::new(&question, names().into(), time(START)).unwrap()];
    world.run(5);
    // After a break it answers within two minutes.
    world.real += 3600;
    world.restart();
    while world.status().reports.made == 0 {
        world.run(1);
    }
    let bytes = world.status().queries[0].report_bytes.unwrap() as usize;
    assert!((50_000..90_000).contains(&bytes) && world.taken() == [0; 2], "{bytes}");
    (world, bytes)
}

/// The bytes of some time in which the aggregators may be down.
fn outage(world: &mut World, seconds: u64, is_down: bool) -> usize {
    let mut bytes = 0;
    world.run_behind(seconds, |world, request| {
        bytes += CALL_BYTES + request.envelope.as_ref().map_or(0, Vec::len);
        match &request.envelope {
            Some(_) if is_down => answered(200, "W/\"1\"", write_reply(&[None, None])),
            _ => world.serve(request),
        }
    });
    bytes
}

#[test]
fn an_hours_outage_costs_under_four_times_the_report_with_its_delivery() {
    let (mut world, report) = with_a_large_report();
    let bytes = outage(&mut world, 3600, true) + outage(&mut world, 400, false);
    assert_eq!(world.status().reports.delivered, 1);
    assert!(bytes < 4 * report, "{bytes} for {report}");
}

#[test]
fn a_start_in_an_outage_asks_with_a_small_parcel_too() {
    let (mut world, report) = with_a_large_report();
    outage(&mut world, 10, true);
    world.restart();
    assert!(outage(&mut world, 10, true) < report / 2);
    world.restart();
    world.run(2);
    assert_eq!(world.status().reports.delivered, 1);
}

#[test]
fn an_aggregator_that_tells_the_time_and_takes_no_report_gets_four_in_an_hour() {
    let (mut world, mut uploads) = (with_a_large_report().0, 0);
    world.run_behind(3600, |world, request| {
        uploads += usize::from(is_report(request));
        if is_report(request) { Outcome::Broken("reset".into()) } else { world.serve(request) }
    });
    assert_eq!(uploads, 4);
}

#[test]
fn reports_made_in_an_outage_wait_for_its_end_and_then_go_within_an_epoch() {
    let mut world = World::new();
    let mut uploads = 0;
    world.run(60);
    world.run_behind(500, |world, request| {
        uploads += usize::from(is_report(request));
        match request.envelope {
            Some(_) => answered(200, "W/\"1\"", write_reply(&[None, None])),
            None => world.serve(request),
        }
    });
    assert!(uploads == 1 && world.status().waiting >= 7);
    world.run(125);
    assert!(world.status().waiting <= 1 && world.status().reports.dropped == 0);
}
