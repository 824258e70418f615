//! A real panic deep inside the engine, with no hook in the library: its log line sets one off.

use std::cell::Cell;

use tracing::span::{Attributes, Id, Record};
use tracing::{Event, Metadata, Subscriber};
use xyz_ffi::XyzResult::{XyzInternal, XyzStopped};

use crate::SHARING;
use crate::bench::{Bench, last_error, ok};

thread_local! {
    static IS_ARMED: Cell<bool> = const { Cell::new(false) };
}

struct Trap;

impl Subscriber for Trap {
    fn event(&self, _: &Event<'_>) {
        assert!(!IS_ARMED.take(), "at latitude 10.5");
    }

    fn enabled(&self, _: &Metadata<'_>) -> bool {
        true
    }

    fn new_span(&self, _: &Attributes<'_>) -> Id {
        Id::from_u64(1)
    }

    fn record(&self, _: &Id, _: &Record<'_>) {}
    fn record_follows_from(&self, _: &Id, _: &Id) {}
    fn enter(&self, _: &Id) {}
    fn exit(&self, _: &Id) {}
}

/// Before any engine logs, since each log line remembers whether anyone listens.
pub(crate) fn install() {
    static ONCE: std::sync::Once = std::sync::Once::new();
    ONCE.call_once(|| tracing::subscriber::set_global_default(Trap).unwrap());
}

#[test]
fn a_panic_is_an_error_that_stops_the_vehicle_until_it_is_opened_again() {
    let mut bench = Bench::started(SHARING);
    IS_ARMED.set(true);
    assert_eq!(bench.drive(1, 20.5, 5.0), XyzInternal);
    assert_eq!(last_error(), "a fault in the library");
    assert_eq!(bench.drive(1, 20.5, 5.0), XyzStopped);
    ok(bench.close());
    ok(bench.open());
    ok(bench.drive(60, 20.5, 5.0));
    assert_eq!(bench.counts(), (1, [1, 0, 0, 0]));
}

#[test]
fn a_panic_while_opening_gives_no_vehicle() {
    let mut bench = Bench::started(SHARING);
    ok(bench.drive(2, 20.5, 5.0));
    IS_ARMED.set(true);
    assert_eq!((bench.open(), bench.car.is_null()), (XyzInternal, true));
}
