//! NEVER EDIT THIS FILE: see `main.rs`.
//!
//! Identifiers, times, numbers and errors.

use std::path::PathBuf;
use std::time::{Duration, UNIX_EPOCH};

use serde_json::{from_value, json};
use xyz_client::{
    Epoch, Epsilon, Error, Estimate, Observation, Offers, ParameterError, PartyName, Position,
    QueryId, QueryState, Reason, Refusal, Release, Timestamp, Value,
};

#[test]
fn identifiers_keep_their_spelling() {
    let (id, hex) = (QueryId([0xab; 32]), "ab".repeat(32));
    let QueryId(bytes) = id;
    assert_eq!((id.to_string(), String::from(id)), (hex.clone(), hex.clone()));
    assert_eq!(format!("{id:.4}"), "abab");
    assert_eq!(hex.parse(), Ok(id));
    assert_eq!(QueryId::try_from(hex.clone()), Ok(id));
    assert_eq!(QueryId::try_from(&bytes[..]), Ok(id));
    assert!("ab".parse::<QueryId>().is_err());

    let name: PartyName = "city-1".parse().unwrap();
    assert_eq!((name.as_str(), name.to_string().as_str()), ("city-1", "city-1"));
    assert!(PartyName::try_from("City".to_owned()).is_err());

    let (Epoch(epoch), Value(value)): (Epoch, Value) = (Epoch(7u32), Value(3u32));
    assert_eq!((Epoch(epoch).to_string(), Value(value).index()), ("7".to_owned(), 3usize));
    assert_eq!(json!((id, &name, Epoch(7))), json!([hex, "city-1", 7]));
    assert_eq!(from_value(json!([hex, "city-1", 7])).ok(), Some((id, name, Epoch(7))));
}

#[test]
fn times_are_milliseconds_and_saturate() {
    let (day, time) = (Duration::from_secs(86_400), Timestamp::from_millis(86_400_000u64));
    assert_eq!(Timestamp::from(UNIX_EPOCH + day), time);
    assert_eq!((time + day).since(time), day);
    assert_eq!((time - day - day).millis(), 0u64);
    assert_eq!(Timestamp::MAX + day, Timestamp::MAX);
    assert_eq!(time.to_string(), "1970-01-02T00:00:00Z");
    assert_eq!(json!(time), json!(86_400_000));
}

#[test]
fn epsilon_is_a_number_or_none() {
    let number = |epsilon| match epsilon {
        Epsilon::Finite(number) => Some(number),
        Epsilon::None => None,
    };
    for (epsilon, text, json) in
        [(Epsilon::Finite(0.5), "0.5", json!(0.5)), (Epsilon::None, "none", json!("none"))]
    {
        assert_eq!(epsilon.get(), number(epsilon));
        assert_eq!((text.parse(), epsilon.to_string().as_str()), (Ok(epsilon), text));
        assert_eq!(json!(epsilon), json);
        assert_eq!(from_value(json).ok(), Some(epsilon));
    }
    assert!(Epsilon::Finite(Epsilon::MIN) < Epsilon::default());
    assert!(Epsilon::Finite(Epsilon::MAX) < Epsilon::None);
}

#[test]
fn there_are_four_kinds_of_observation() {
    let position = Position::new(10.5, 20.5).unwrap();
    let shown = |observation| match observation {
        Observation::Flag(flag) => bool::to_string(&flag),
        Observation::Text(text) => text,
        Observation::Number(number) => f64::to_string(&number),
        Observation::Position(at) => format!("{} {}", at.latitude(), at.longitude()),
    };
    let all = [
        Observation::Flag(true),
        Observation::Text("bus".to_owned()),
        Observation::Number(4.5),
        Observation::Position(position),
    ];
    assert_eq!(all.map(shown), ["true", "bus", "4.5", "10.5 20.5"]);
    assert_eq!(["Y", "0", "maybe"].map(Observation::parse_flag), [Some(true), Some(false), None]);
    assert_eq!(Position::new(91.0, 0.0).unwrap_err().key(), "latitude");
}

#[test]
fn results_are_built_field_by_field() {
    let release = Release { counts: vec![1i64, -2], population: 3i64, widening: 32u64 };
    assert!(release.is_degraded());
    let Release { counts, population, widening: _ } = release;
    assert!(!Release { counts, population, widening: 0 }.is_degraded());

    let estimate = Estimate { estimate: 2f64, low: 1f64, high: 3f64 };
    assert!(estimate.covers(3.0) && !estimate.covers(3.5));
    let written = json!({ "estimate": 2.0, "low": 1.0, "high": 3.0 });
    assert_eq!(json!(estimate), written);
    assert_eq!(from_value(written).ok(), Some(estimate));

    let Offers { approved, declined, .. } = Offers::default();
    assert!(approved.is_empty() && declined.is_empty());
}

#[test]
fn states_keep_their_names() {
    for (state, name) in [
        (QueryState::Pending, "pending"),
        (QueryState::Active, "active"),
        (QueryState::Refused, "refused"),
        (QueryState::Retired, "retired"),
        (QueryState::Expired, "expired"),
    ] {
        assert_eq!((state.to_string().as_str(), json!(state)), (name, json!(name)));
    }
}

#[test]
fn reasons_keep_their_names_and_survive_the_wire() {
    for (reason, name, is_retryable) in [
        (Reason::Malformed, "malformed", false),
        (Reason::TooLarge, "too_large", false),
        (Reason::WrongToken, "wrong_token", false),
        (Reason::TokenExpired, "token_expired", false),
        (Reason::TokenRevoked, "token_revoked", false),
        (Reason::Forbidden, "forbidden", false),
        (Reason::UnknownQuery, "unknown_query", false),
        (Reason::Policy, "policy", false),
        (Reason::QueryEnded, "query_ended", false),
        (Reason::EpochNotStarted, "epoch_not_started", false),
        (Reason::EpochClosed, "epoch_closed", false),
        (Reason::AlreadyReported, "already_reported", false),
        (Reason::NoResult, "no_result", false),
        (Reason::NotHeld, "not_held", false),
        (Reason::Violation, "violation", false),
        (Reason::NotReady, "not_ready", true),
        (Reason::Busy, "busy", true),
        (Reason::Storage, "storage", true),
        (Reason::Unreachable, "unreachable", true),
    ] {
        let time = Timestamp::from_millis(5000);
        let refusal = Refusal::new(reason, "no").at(time).from_party("a");
        assert_eq!((refusal.reason().name(), refusal.is_retryable()), (name, is_retryable));
        assert_eq!(refusal.server_time(), Some(time));
        assert!(refusal.to_string().starts_with("a: no"));
        assert_eq!(Refusal::from(tonic::Status::from(refusal.clone())), refusal);
        assert_eq!(Error::from(refusal).is_retryable(), is_retryable);
    }
}

#[test]
fn errors_are_built_field_by_field() {
    let (name, time): (PartyName, _) = ("city".parse().unwrap(), Timestamp::from_millis(0));
    let parameter = ParameterError::new("epoch", "is too short");
    assert_eq!((parameter.key(), parameter.to_string().as_str()), ("epoch", "epoch is too short"));
    for (error, words) in [
        (Error::File { path: PathBuf::from("x.toml"), problem: String::from("is bad") }, "x.toml"),
        (Error::Query(parameter.clone()), "too short"),
        (Error::from(parameter), "too short"),
        (Error::MissingToken(name.clone()), "city"),
        (Error::Refused(Refusal::new(Reason::Policy, "never")), "never"),
        (Error::NotRunning { local: time, server: time }, "1970"),
        (Error::Disagreement { epoch: Epoch(4), sides: vec![vec![name]] }, "city"),
    ] {
        assert!(error.to_string().contains(words) && !error.is_retryable(), "{error}");
    }
}
