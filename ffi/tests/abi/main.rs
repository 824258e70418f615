//! The library through its exported functions alone. It needs no daemon, so it also runs emulated.

#![allow(unsafe_code)]

mod bench;
mod panics;

use std::ptr::{null, null_mut};

use xyz_ffi::XyzResult::{XyzInvalid, XyzOk, XyzStopped, XyzStorage};
use xyz_ffi::*;

use crate::bench::{Bench, TOKEN, last_error, ok};

const SHARING: &str = "readings = [\"speed_kmh\"]\n";

#[test]
fn fixes_become_envelopes_that_count_once_each_across_power_cuts() {
    let mut bench = Bench::started(SHARING);
    for (longitude, speed) in [(20.5, 5.0), (21.5, 20.0), (21.5, f64::NAN), (f64::NAN, 5.0)] {
        ok(bench.drive(57, longitude, speed));
        ok(bench.open());
        ok(bench.drive(3, longitude, speed));
    }
    assert_eq!(bench.counts(), (4, [1, 0, 0, 1]));
    assert_eq!(bench.status()["reports"]["delivered"], 4);
    assert_eq!(bench.disk.lock().unwrap().records.len(), 2, "the state and the query");
}

#[test]
fn a_drive_becomes_one_journal_after_its_epoch_across_a_power_cut() {
    let keys = serde_json::json!({"epoch": "1d", "journal": {"every": "0.1km", "entries": 200}});
    let mut bench = Bench::with_keys(SHARING, keys);
    ok(bench.open());
    // 4.4 km in each cell, at 79 km/h.
    for second in 0..400 {
        ok(bench.drive(1, 20.96 + 0.0002 * f64::from(second), 22.0));
    }
    assert_eq!(bench.counts().0, 0);
    bench.now.unix_ms += 27 * 3_600_000;
    ok(bench.open());
    ok(bench.drive(10, 21.04, 0.0));
    let (reports, [slow_west, west, slow_east, east]) = bench.counts();
    assert_eq!((reports, slow_west, slow_east), (1, 0, 0));
    assert!((10..100).contains(&west) && (10..100).contains(&east), "{west} and {east} marks");
}

#[test]
fn the_policy_the_cap_and_the_budget_are_inside() {
    let counts = |policy: &str| {
        let mut bench = Bench::started(policy);
        ok(bench.drive(180, 20.5, 5.0));
        bench.counts()
    };
    assert_eq!(counts(""), (0, [0; 4]));
    assert_eq!(counts(&format!("{SHARING}greatest_repeats = 1")), (3, [1, 0, 0, 0]));
    assert_eq!(counts(&format!("{SHARING}daily_epsilon = 2.5")), (1, [1, 0, 0, 0]));
}

#[test]
fn a_report_waits_out_a_tunnel_and_is_refunded_only_if_it_never_left() {
    for (minutes, never_left, counted, is_spent) in
        [(1, false, 1, true), (4, false, 0, true), (4, true, 0, false)]
    {
        let mut bench = Bench::new(&format!("{SHARING}greatest_repeats = 1"));
        bench.config.insert_str(0, "retry_for = \"2m\"\n");
        ok(bench.open());
        ok(bench.drive(1, 20.5, 5.0));
        bench.outage = Some(never_left);
        ok(bench.drive(59, 20.5, 5.0));
        assert!(bench.status()["problems"].to_string().contains("a tunnel"));
        ok(bench.drive(60 * (minutes - 1), f64::NAN, 5.0));
        bench.outage = None;
        ok(bench.drive(60, f64::NAN, 5.0));
        assert_eq!(bench.counts().1[0], counted);
        ok(bench.drive(60, 20.5, 5.0));
        assert_eq!(bench.counts().1[0], counted + u32::from(!is_spent), "{minutes} {never_left}");
    }
}

#[test]
fn an_answer_of_none_is_padded_too() {
    let mut bench = Bench::started(SHARING);
    ok(bench.drive(1, f64::NAN, 5.0));
    bench.now.unix_ms += 59_000;
    bench.now.steady_ms += 59_000;
    let mut longest = std::time::Duration::ZERO;
    for _ in 0..60 {
        let started = std::time::Instant::now();
        ok(bench.drive(1, f64::NAN, 5.0));
        longest = longest.max(started.elapsed());
    }
    assert!(longest >= xyz_vehicle::TIMEBOX);
}

#[test]
fn a_report_that_cannot_be_stored_is_never_sent() {
    let mut bench = Bench::started(SHARING);
    ok(bench.drive(60, 20.5, 5.0));
    bench.disk.lock().unwrap().is_full = true;
    assert_eq!(bench.drive(60, 20.5, 5.0), XyzStorage);
    assert!(last_error().ends_with("could not be stored"));
    bench.disk.lock().unwrap().is_full = false;
    assert_eq!((bench.drive(60, 20.5, 5.0), bench.counts().0), (XyzStopped, 1));
}

#[test]
fn damaged_or_missing_records_are_refused_and_left_alone() {
    let mut bench = Bench::started(SHARING);
    ok(bench.drive(1, 20.5, 5.0));
    ok(bench.close());
    bench.disk.lock().unwrap().records.get_mut(c"state").unwrap().pop();
    assert_eq!(bench.open(), XyzStorage);
    assert!(last_error().starts_with("record \"state\": is damaged"));
    bench.disk.lock().unwrap().records.remove(c"state");
    let before = bench.disk.lock().unwrap().records.clone();
    assert_eq!((bench.open(), bench.car.is_null()), (XyzStorage, true));
    assert_eq!(bench.disk.lock().unwrap().records, before);
}

#[test]
fn a_mistake_in_the_setup_is_named_and_nothing_is_stored() {
    type Edit = fn(&mut Bench);
    let edits: [(Edit, &str); 11] = [
        (|it| it.config += "daily_epsilom = 1", "config: line 2: unknown field `daily_epsilom`"),
        (|it| it.config += "greatest_repeats = 1.5", "config: policy.greatest_repeats"),
        (|it| it.config = "poll = \"0s\"".into(), "config: poll"),
        (|it| it.deployment = it.deployment.replace("envelope_key", "k"), "has none for a"),
        (|it| it.deployment = it.deployment.replace("\"b\"", "\"a\""), "names a twice"),
        (|it| it.deployment = "version = 2".into(), "deployment: version = 2 is unknown"),
        (|it| it.deployment.truncate(it.deployment.rfind("[[").unwrap()), "2 to 8"),
        (
            |it| {
                let last = &it.deployment[it.deployment.rfind("[[").unwrap()..];
                it.deployment += &last.replace("\"b\"", "\"c\"");
            },
            "b and c share an envelope_key",
        ),
        (|it| it.credentials = it.credentials.replace("b =", "c ="), "hold no token for b"),
        (|it| it.credentials = it.credentials.replace(TOKEN, "short"), "line 3: a token is 16 to"),
        (|it| it.credentials = format!("version = 1\ntokens = \"{TOKEN}\""), "credentials: line 2"),
    ];
    for (edit, words) in edits {
        let mut bench = Bench::new("");
        edit(&mut bench);
        assert_eq!((bench.open(), bench.car.is_null()), (XyzInvalid, true), "{words}");
        assert!(last_error().contains(words) && !last_error().contains(TOKEN), "{}", last_error());
        assert!(bench.disk.lock().unwrap().records.is_empty());
    }
}

#[test]
fn other_keys_in_the_credentials_are_passed_over() {
    let mut bench = Bench::new("");
    bench.credentials.insert_str(0, "depot = 7\n");
    assert_eq!(bench.open(), XyzOk);
}

#[test]
fn a_wrong_argument_is_an_error_that_changes_nothing() {
    let mut bench = Bench::started(SHARING);
    let (car, now) = (bench.car, bench.now);
    let response = |body, body_length| XyzResponse { status: 200, etag: null(), body, body_length };
    // SAFETY: each pointer is NULL or valid, and the one false length is refused before it is used.
    unsafe {
        let results = [
            xyz_open(null(), now, &mut null_mut()),
            xyz_open(&std::mem::zeroed(), now, &mut null_mut()),
            xyz_open(null(), now, null_mut()),
            xyz_answer(null_mut(), now),
            xyz_answer(car, XyzTime { steady_ms: 0, ..now }),
            xyz_read_line(car, null(), now),
            xyz_next_request(car, now, null_mut()),
            xyz_take_response(car, 1, response(null(), 1), now),
            xyz_take_response(car, 1, response(&0, usize::MAX), now),
            xyz_status(car, null_mut()),
        ];
        assert_eq!(results, [XyzInvalid; 10]);
        ok(xyz_close(null_mut(), now));
        ok(xyz_take_response(car, 99, response(null(), 0), now));
        ok(xyz_take_failure(car, 99, null(), true, 0, now));
        ok(xyz_read_line(car, c"{\xff".as_ptr(), now));
    }
    ok(bench.drive(60, 20.5, 5.0));
    assert_eq!(bench.counts(), (1, [1, 0, 0, 0]));
}

#[test]
fn broken_and_late_downloads_count_as_the_days_data() {
    let body = vec![0; 1 << 20];
    for is_late in [false, true] {
        let mut bench = Bench::started(&format!("{SHARING}\ndaily_megabytes = 1"));
        ok(bench.drive(57, 20.5, 5.0));
        let (car, now) = (bench.car, bench.now);
        let response =
            XyzResponse { status: 200, etag: null(), body: body.as_ptr(), body_length: body.len() };
        // SAFETY: the vehicle is open, and the body has that length.
        ok(unsafe {
            match is_late {
                true => xyz_take_response(car, 99, response, now),
                false => xyz_take_failure(car, 99, null(), false, 1 << 20, now),
            }
        });
        ok(bench.drive(120, 20.5, 5.0));
        assert_eq!(bench.counts().0, 1);
    }
}

#[test]
fn a_call_from_within_store_is_refused() {
    let mut bench = Bench::started(SHARING);
    for call in [|bench: &mut Bench| bench.drive(1, 20.5, 5.0), Bench::close] {
        bench.disk.lock().unwrap().intrusion = Some((bench.car, None));
        ok(call(&mut bench));
        assert_eq!(bench.disk.lock().unwrap().intrusion.take().unwrap().1, Some(XyzInvalid));
    }
}
