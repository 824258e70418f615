use serde_json::{Value as Json, json};

use super::*;
use crate::closing::{Cohort, CohortId, Crowd};
use crate::privacy::Statement;
use crate::query::{Query, Question, Schedule};
use crate::{Parties, Timestamp};

const HOUR: Duration = Duration::from_secs(3600);
const START: Timestamp = Timestamp::from_millis(1_893_456_000_000);

fn map(reading: &str) -> Json {
    json!({"kind": "grid", "reading": reading, "south": 0, "north": 1, "west": 0, "east": 1, "rows": 100, "columns": 100})
}

fn query(keys: Json) -> Result<Query, String> {
    let mut terms = json!({
        "name": "Test", "scheme": "tree", "epoch": "7d", "epsilon": 2,
        "journal": {"every": "2km"}, "domain": map("position"),
    });
    terms.as_object_mut().unwrap().extend(keys.as_object().unwrap().clone());
    let terms = serde_json::from_value(terms).map_err(|error| error.to_string())?;
    let names = ["a", "b"].map(|name| name.parse().unwrap()).into();
    Question::from_terms(terms)
        .and_then(|question| Query::new(&question, names, START))
        .map_err(|error| error.to_string())
}

#[test]
fn a_gap_is_a_distance_a_time_or_a_trip_and_never_a_bare_m() {
    for (text, every) in [
        ("2km", Every::Km(2.0)),
        (" 0.5 MI", Every::Km(0.804_672)),
        ("90s", Every::Seconds(90)),
        ("4min", Every::Seconds(240)),
        ("1h 30min", Every::Seconds(5400)),
        ("Trip", Every::Trip),
    ] {
        assert_eq!((text.parse(), every.to_string().parse()), (Ok(every), Ok(every)));
    }
    assert!("500m".parse::<Every>().unwrap_err().contains("\"0.5km\" or \"500min\""));
    for text in ["", "2", "km", "1500ms", "trips", "9999999999s"] {
        assert!(text.parse::<Every>().is_err(), "{text}");
    }
}

#[test]
fn a_journal_that_cannot_be_is_refused_by_key() {
    let journal = |journal: Json| json!({"journal": journal});
    for (keys, words) in [
        (json!({"scheme": "tables"}), "[journal] needs scheme"),
        (json!({"daily_answers": 1}), "daily_answers has no use"),
        (json!({"epoch": "36h"}), "must divide a day or be whole days"),
        (json!({"mechanism": {"kind": "xyz", "sampling": 0.5}}), "mechanism.sampling is only for"),
        (json!({"domain": map("trip_end")}), "need every = \"trip\""),
        (json!({"scheme": "prio3"}), "journal.entries = 32 makes a share of"),
        (journal(json!({"every": "trip"})), "marks whole trips"),
        (journal(json!({"every": "NaNkm"})), "must be from 0.01km"),
        (journal(json!({"every": "0s"})), "at least a second"),
        (journal(json!({"every": "2km", "entries": 1})), "journal.entries = 1 must be 2 to 256"),
        (journal(json!({"every": "2km", "entries": 257})), "journal.entries = 257"),
        (journal(json!({"every": "2km", "collect": "8d"})), "journal.collect must be"),
        (journal(json!({"every": "2km", "collect": "0s"})), "journal.collect must be"),
    ] {
        let refusal = query(keys).unwrap_err();
        assert!(refusal.contains(words), "{refusal}");
    }
}

#[test]
fn a_document_leaves_out_the_keys_at_their_defaults() {
    let spelled =
        query(json!({"journal": {"every": "2.0 km", "entries": 32, "collect": "7d"}})).unwrap();
    assert_eq!(spelled.id(), query(json!({})).unwrap().id());
    assert!(str::from_utf8(spelled.document()).unwrap().contains(r#""journal":{"every":"2km"},"#));
}

#[test]
fn an_epoch_takes_uploads_from_its_end_until_collect_later() {
    let query = query(
        json!({"epoch": "1d", "expires": "2d", "journal": {"every": "2km", "collect": "6h"}}),
    );
    let (query, at) = (query.unwrap(), |hours| START + HOUR * hours);
    let open = [0, 23, 24, 29, 30, 48, 54].map(|hours| query.schedule().epoch_open_at(at(hours)));
    assert_eq!(
        open.map(|it| it.map(|it| it.0)),
        [None, None, Some(0), Some(0), None, Some(1), None]
    );
    assert_eq!((query.schedule().end(), query.schedule().closes()), (at(48), at(54)));
    assert_eq!(
        [at(0), at(23)].map(|now| Schedule::aligned_start(query.question(), now)),
        [at(24); 2]
    );

    let (journal, secret) = (query.question().journal().unwrap(), DailySecret::from_bytes([1; 32]));
    let delays: Vec<_> =
        (0..500).map(|epoch| journal.delay(&secret, query.id(), Epoch(epoch))).collect();
    let tenth = |delay: &Duration| (delay.as_secs_f64() / 216.0) as usize;
    assert!((0..10).all(|part| delays.iter().filter(|it| tenth(it) == part).count() > 25));
    assert!(delays.iter().all(|delay| tenth(delay) < 10));
}

#[test]
fn epsilon_is_for_the_whole_report_and_never_spread_over_days() {
    for (epoch, day) in [("7d", 2.0), ("1d", 2.0), ("6h", 8.0)] {
        let query = query(json!({"epoch": epoch})).unwrap();
        let statement = Statement::new(query.question(), Parties::TWO);
        let guarantee = statement.guarantee;
        assert_eq!([guarantee.value_epsilon, statement.aggregator_epsilon], [Some(2.0); 2]);
        assert_eq!((guarantee.answer_epsilon, statement.day_epsilon), (Some(4.0), Some(day)));
        // Two draws at ε = 2/32 have a standard deviation of 32 marks.
        assert!((query.question().estimator().standard_error(0.0, 1e4) - 64.0).abs() < 0.1);
    }
    let trips = json!({
        "journal": {"every": "trip"}, "domain": map("trip_start"), "mechanism": {"kind": "xyz", "sampling": 0.5},
    });
    let error = query(trips).unwrap().question().estimator().standard_error(0.0, 1e4);
    assert!((error - 64.0).abs() < 0.1, "sampling must earn no less noise");
}

#[test]
fn an_epoch_takes_no_more_reports_than_its_counts_have_room_for() {
    let crowd =
        Crowd::of(query(json!({"journal": {"every": "2km", "entries": 256}})).unwrap().question());
    let full = [Cohort { id: CohortId(0), reports: 1 << 23, set: Default::default() }];
    assert_eq!(crowd.next_cohort(&full, &[]), (CohortId(0), 0));
    assert!(
        [0, 1].iter().all(|&id| crowd.extend(&full, CohortId(id), 1, Default::default()).is_err())
    );
}

#[test]
fn times_follow_the_clocks_of_their_zone_across_a_change() {
    let offset =
        |hours: u32, seconds: i32| json!({"from": START + HOUR * hours, "seconds": seconds});
    let times = |periods: Json| {
        let offsets = [
            json!({"from": 0, "seconds": 0}),
            offset(0, -18_000),
            offset(31, -14_400),
            offset(999, 0),
        ];
        query(
            json!({"domain": {"kind": "times", "time_zone": "Test", "periods": periods, "offsets": offsets}}),
        )
    };
    // The query starts on a Tuesday.
    let query = times(json!(["mon-fri 07:00-09:00", "wed", "19", "22-02"])).unwrap();
    let domain = query.question().domain();
    let period = |hours| {
        let seconds = (START + HOUR * hours).millis() as f64 / 1e3;
        domain.locate(&crate::domain::Observation::Number(seconds)).map(|it| it.0)
    };
    let expected =
        [Some(2), Some(3), None, Some(0), Some(0), None, Some(0), Some(0), Some(1), None];
    assert_eq!([0, 4, 11, 12, 13, 14, 35, 36, 37, 107].map(period), expected);
    assert_eq!(str::from_utf8(query.document()).unwrap().matches("seconds").count(), 2);
    for periods in [json!([]), json!(["noon"]), json!(["mon 25"]), json!(["mon", "MON"])] {
        assert!(times(periods).unwrap_err().starts_with("domain.periods"));
    }
}
