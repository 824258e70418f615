//! NEVER EDIT THIS FILE: see `main.rs`.
//!
//! Queries, and what their methods lead to. Those types have no name here, but they have methods.

use std::time::Duration;

use serde_json::{from_value, json};
use xyz_client::{
    Approved, Epoch, Epsilon, Estimate, Observation, ParameterError, PartyName, Policy, Position,
    Query, QueryId, QuerySpec, Question, Release, Timestamp, Value,
};

const HOUR: Duration = Duration::from_secs(3600);

/// Four cells, with no noise and dice that all but never lie.
pub fn exact_spec() -> QuerySpec {
    let mechanism =
        json!({ "kind": "randomized-response", "truthful": 0.99999999, "random_yes": 0.5 });
    let domain = json!({
        "kind": "grid", "south": 10, "west": 20, "north": 11, "east": 24, "rows": 1, "columns": 4
    });
    QuerySpec {
        name: String::from("Exact"),
        epoch: HOUR,
        expires: HOUR * 3,
        min_participants: 2u32,
        cohort_size: 16u32,
        epsilon: Epsilon::None,
        population_epsilon: 100f64,
        check: from_value(json!("square")).unwrap(),
        mechanism: from_value(mechanism).unwrap(),
        domain: from_value(domain).unwrap(),
    }
}

pub fn in_cell(cell: u32) -> Observation {
    Observation::Position(Position::new(10.5, 20.5 + f64::from(cell)).unwrap())
}

fn pinned() -> Vec<PartyName> {
    ["a", "b"].map(|name| name.parse().unwrap()).into()
}

fn exact_query() -> Query {
    Query::new(&Question::new(exact_spec()).unwrap(), pinned(), Timestamp::from_millis(0)).unwrap()
}

#[test]
fn a_spec_has_these_fields_and_defaults() {
    let spec = QuerySpec::new("Yes?", from_value(json!({ "kind": "binary" })).unwrap());
    let short = json!({ "name": "Yes?", "domain": { "kind": "binary" } });
    assert_eq!(from_value::<QuerySpec>(short).unwrap(), spec);
    assert_eq!(from_value::<QuerySpec>(json!(spec)).unwrap(), spec);
    let QuerySpec {
        name,
        epoch,
        expires,
        min_participants,
        cohort_size,
        epsilon,
        population_epsilon,
        check,
        mechanism,
        domain,
    } = spec.clone();
    assert_eq!((name.as_str(), epoch, expires), ("Yes?", HOUR / 12, HOUR * 24 * 14));
    assert_eq!((min_participants, cohort_size), (100, 4096));
    assert_eq!((epsilon, population_epsilon), (Epsilon::Finite(1.0), 0.1));
    assert_eq!((check.to_string().as_str(), mechanism.kind()), ("product", "xyz"));
    assert!(check == Default::default() && mechanism == Default::default());
    assert_eq!(json!(domain), json!({ "kind": "binary" }));

    let refused: ParameterError = Question::new(QuerySpec { cohort_size: 1, ..spec }).unwrap_err();
    assert_eq!(refused.key(), "cohort_size");
}

#[test]
fn a_query_is_its_document() {
    let query = exact_query();
    let (id, document): (QueryId, &[u8]) = (query.id(), query.document());
    assert_eq!(id.to_string(), "0eb87420a2d03d78aeccb642008addcd1a060ffa157013b4291030a9521c9d9d");
    let parsed = Query::parse(document.to_vec()).unwrap();
    let spec: &QuerySpec = parsed.question().spec();
    assert_eq!((parsed.id(), spec), (id, &exact_spec()));
    assert_eq!((query.aggregators(), query.leader()), (&pinned()[..], &pinned()[0]));
    assert_eq!((query.parties().get(), query.question().epochs()), (2usize, 3u32));
    assert!(Query::parse(vec![b' '; Query::MAX_BYTES + 1]).is_err());
}

#[test]
fn a_schedule_places_epochs() {
    let (schedule, zero) = (exact_query().schedule(), Timestamp::from_millis(0));
    assert_eq!((schedule.start(), schedule.end()), (zero, zero + HOUR * 3));
    assert_eq!(schedule.epoch_length(), HOUR);
    assert_eq!(schedule.start_of(Epoch(1)), schedule.end_of(Epoch(0)));
    assert!(schedule.contains(Epoch(2)) && !schedule.contains(Epoch(3)));
    assert_eq!(schedule.epoch_at(zero + HOUR), Some(Epoch(1)));
    assert_eq!(schedule.epochs_ended_by(zero + HOUR * 9), 3u32);
}

#[test]
fn a_layout_gives_the_size_of_a_report() {
    let query = exact_query();
    let layout = *query.layout();
    assert_eq!(query.question().layout(query.parties()), layout);
    assert_eq!((layout.parties(), layout.check()), (query.parties(), exact_spec().check));
    assert_eq!(layout.share_bytes(), 4802usize);
    let (shape, segment) = (layout.shape(), layout.shape().segment());
    assert_eq!((shape.writes(), shape.cells()), (18u32, 1536usize));
    assert!(shape.upset_probability() < 1e-4);
    assert_eq!((segment.rows(), segment.row_cells(), segment.cells()), (16, 32, 512usize));
    assert_eq!((segment.row_seeds(), segment.key_bytes()), (1usize, 770usize));
}

#[test]
fn a_domain_turns_observations_into_values() {
    let question = Question::new(exact_spec()).unwrap();
    let (domain, size) = (question.domain(), question.domain().size());
    assert_eq!((size.get(), size.is_bit_vector(), size.set_capacity()), (4usize, true, 4usize));
    assert_eq!(size.values().collect::<Vec<Value>>(), [0, 1, 2, 3].map(Value));
    assert_eq!(format!("{:?}", domain.reads()), "Position");
    assert_eq!([2, 4].map(|cell| domain.locate(&in_cell(cell))), [Some(Value(2)), None]);
    assert_eq!((domain.label(Value(2)), domain.find("3")), ("3".to_owned(), Some(Value(2))));
    assert_eq!(domain.centre(Value(2)).map(Observation::Position), Some(in_cell(2)));
    assert!(domain.outline(Value(2)).is_some() && domain.outline(Value(4)).is_none());

    let (grid, bounds) = (domain.grid().unwrap(), domain.bounds().unwrap());
    assert_eq!([bounds.south, bounds.west, bounds.north, bounds.east], [10.0, 20.0, 11.0, 24f64]);
    assert_eq!((bounds.check(), bounds.rings()[0][0]), (Ok(grid.bounds()), [20.0, 10.0]));
    assert_eq!((grid.rows(), grid.columns()), (1u32, 4u32));
    assert_eq!(grid.row_and_column(Value(2)), Some((0u32, 2u32)));
    assert_eq!(grid.cell(Value(2)).unwrap().west, 22.0);
}

#[test]
fn a_mechanism_rolls_the_dice() {
    let question = Question::new(exact_spec()).unwrap();
    let mechanism = question.mechanism();
    assert_eq!((mechanism.spec(), mechanism.sampling_rate()), (exact_spec().mechanism, 0.99999999));
    let [mut first, second] = mechanism.respond(Some(Value(2)), &mut rand::rng()).rounds;
    assert!(first.contains(Value(2)) && second.is_empty());
    assert!(first.insert(Value(0)));
    assert_eq!((first.len(), first.payload()), (2usize, Some(0b101u64)));
    assert_eq!(first.iter().collect::<Vec<Value>>(), [Value(0), Value(2)]);
}

#[test]
fn an_estimator_reads_a_release() {
    let spec = QuerySpec { mechanism: Default::default(), ..exact_spec() };
    let question = Question::new(spec).unwrap();
    let estimator = question.estimator();
    let release = Release { counts: vec![0, 450, 0, 0], population: 2000, widening: 0 };
    let read: Estimate = estimator.estimate(&release, Value(1));
    let typical: Estimate = estimator.typical_estimate(1000.0, 2000.0);
    for Estimate { estimate, low, high } in [read, typical] {
        assert!((estimate - 1000.0).abs() < 1e-6 && low < estimate && estimate < high);
    }
    let binomial = (1000.0f64 * 0.55 / 0.45).sqrt();
    assert!((estimator.standard_error(1000.0, 2000.0) - binomial).abs() < 1e-6);
    assert!(estimator.population_error() < 1.0);
}

#[test]
fn a_policy_approves_or_names_the_key_at_fault() {
    let (least, greatest): (u32, Epsilon) =
        (Policy::DEFAULT_LEAST_PARTICIPANTS, Policy::DEFAULT_GREATEST_EPSILON);
    assert_eq!(Policy::new(least, greatest), Ok(Policy::default()));
    assert_eq!(Policy::new(2, Epsilon::Finite(0.0)).unwrap_err().key(), "greatest_epsilon");
    let refused = Policy::default().check(&exact_query(), &pinned()).unwrap_err();
    assert_eq!(refused.key(), "min_participants");

    let open = Policy::new(2, Epsilon::None).unwrap();
    assert_eq!(open.check(&exact_query(), &pinned()), Ok(()));
    let approved = Approved::new(exact_query(), &open, &pinned()).unwrap();
    assert_eq!(approved.query().id(), exact_query().id());
    let refused = Approved::new(exact_query(), &open, &pinned()[..1]).unwrap_err();
    assert_eq!(refused.key(), "aggregators");
}
