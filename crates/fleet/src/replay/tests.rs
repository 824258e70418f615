mod roll_ups;

use xyz_core::domain::{Domain, DomainSpec};
use xyz_input::{Dialect, Selection};

use super::*;

fn replay(rows: &str) -> Replay {
    let values = vec!["a".to_owned(), "b".to_owned()];
    let domain = Domain::new(&DomainSpec::Categories { values }).unwrap();
    let selection = Selection { columns: vec!["answer".into()], ..Selection::default() };
    let csv = format!("vehicle,time,answer\n{rows}");
    let trace = Trace::parse(csv.as_bytes(), &Dialect::default(), &selection, &domain);
    Replay::new(trace.unwrap(), Duration::from_secs(600))
}

#[test]
fn a_vehicle_gives_its_last_answer_of_a_span_and_none_where_it_has_no_point() {
    let replay = replay(
        "x,2024-05-01T08:09:59Z,b\nx,2024-05-01T08:03:00Z,a\n\
         y,2024-05-01T08:10:00Z,a\nx,2024-05-01T08:30:00Z,a\n",
    );
    assert_eq!(replay.time_of(0).to_string(), "2024-05-01T08:00:00Z");
    let (a, b) = (Some(Value(0)), Some(Value(1)));
    let answers: Vec<_> = (0..replay.spans()).map(|span| replay.answers(span)).collect();
    assert_eq!(answers, [[b, None], [None, a], [None, None], [a, None]]);
    assert!(replay.check_fits(4).is_ok() && replay.check_fits(3).is_err());
}
