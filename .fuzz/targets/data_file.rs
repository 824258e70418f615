//! The reader of data files, as a fleet and as a timed trace, for each kind of answer.

#![no_main]

use xyz_core::domain::{Domain, DomainSpec};
use xyz_input::{Dialect, Fleet, Selection, Trace};

libfuzzer_sys::fuzz_target!(|data: &[u8]| {
    let Some((&choice, bytes)) = data.split_first() else { return };
    let spec = match choice % 4 {
        0 => DomainSpec::Binary {},
        1 => DomainSpec::Categories { values: vec!["a".into(), "b/1".into()] },
        2 => DomainSpec::Buckets { edges: vec![0.0, 10.0, 100.0] },
        _ => DomainSpec::Grid {
            south: 40.0,
            west: -75.0,
            north: 41.0,
            east: -73.0,
            rows: 3,
            columns: 3,
        },
    };
    let (domain, dialect) = (Domain::new(&spec).unwrap(), Dialect::default());
    let selection = Selection {
        columns: (choice & 4 != 0).then(|| "1".into()).into_iter().collect(),
        count_column: (choice & 8 != 0).then(|| "2".into()),
        ..Selection::default()
    };
    match Fleet::parse(bytes, &dialect, &selection, &domain) {
        Ok(fleet) => assert!(!fleet.answers.is_empty() && !fleet.summary().contains('\u{1b}')),
        Err(error) => assert!(!error.to_string().contains('\u{1b}')),
    }
    if let Ok(trace) = Trace::parse(bytes, &dialect, &selection, &domain) {
        assert!(!trace.points.is_empty() && trace.points.is_sorted_by_key(|point| point.time));
    }
});
