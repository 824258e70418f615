//! A timed trace under the flags for times and vehicles. The first byte chooses them.

#![no_main]

use jiff::tz::TimeZone;
use xyz_core::domain::{Domain, DomainSpec};
use xyz_input::{DateOrder, Dialect, Drives, Identity, RepeatedHour, Selection, Trace};
use xyz_vehicle::OwnerPolicy;

libfuzzer_sys::fuzz_target!(|data: &[u8]| {
    let Some((&choice, bytes)) = data.split_first() else { return };
    let has = |bit: u8| choice >> bit & 1 == 1;
    let formats = ["", "", "unix", "spreadsheet", "seconds", "%H%M%S", "%y%m%d%H%M", "%d %b %Y %z"];
    let dialect = Dialect {
        time_format: formats[usize::from(choice & 7)].parse().ok(),
        time_zone: has(3).then(|| TimeZone::posix("CST6CDT,M3.2.0,M11.1.0").unwrap()),
        repeated_hour: has(4).then_some(RepeatedHour::Second),
        date_order: has(7).then_some(DateOrder::YearFirst),
        ..Dialect::default()
    };
    let selection = Selection {
        time_columns: if has(5) { vec!["1".into(), "2".into()] } else { Vec::new() },
        identity: has(6).then_some(Identity::One),
        ..Selection::default()
    };
    let grid = DomainSpec::Grid {
        south: 40.0,
        west: -75.0,
        north: 41.0,
        east: -73.0,
        rows: 3,
        columns: 3,
    };
    let grid = Domain::new(&grid).unwrap();
    let _ = Drives::parse(bytes, &dialect, &selection, &grid, &OwnerPolicy::default());
    match Trace::parse(bytes, &dialect, &selection, &grid) {
        Ok(trace) => {
            assert!(!trace.points.is_empty() && trace.points.is_sorted_by_key(|point| point.time));
            assert!(trace.points.iter().all(|point| point.vehicle < trace.vehicles));
            assert!(!trace.summary().contains('\u{1b}'));
        }
        Err(error) => assert!(!error.to_string().contains('\u{1b}')),
    }
});
