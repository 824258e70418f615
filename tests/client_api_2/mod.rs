//! NEVER EDIT THIS PROGRAM. It uses what `xyz-client` gained in the second release, as
//! `tests/client_api` does for the first. If it stops compiling or passing, a promise is broken:
//! change the library. `.ci/steps/pinned` checks its hash.

// Later compilers will have lints that it cannot be edited to satisfy.
#![allow(warnings, clippy::all)]

#[path = "../client_api/servers.rs"]
mod servers;

use std::fmt::{Debug, Display};
use std::time::{Duration, Instant, SystemTime};

use serde::{Serialize, de::DeserializeOwned};
use serde_json::{from_value, json};
use xyz_client::{
    Analyst, Approved, Credentials, Daily, DailySecret, Deployment, Epoch, EpochResult, Epsilon,
    Error, Observation, ParameterError, Policy, Position, Query, QueryState, QueryTerms, Question,
    Readings, Refusal, Relay, Renewal, Scheme, Timestamp, Token, Uplink, Value, Vehicle,
};

use servers::{GIVE_UP, Servers};

macro_rules! implement {
    ($($type:ty),+ => $($bounds:tt)+) => {
        const _: () = {
            const fn implements<T: $($bounds)+ + Clone + Debug + Send + Sync + Unpin + 'static>() {}
            $(implements::<$type>();)+
        };
    };
}
implement!(Relay, Renewal => Sized);
implement!(Readings => Default);
implement!(Daily => Copy + Eq);
implement!(DailySecret => zeroize::Zeroize + zeroize::ZeroizeOnDrop);
implement!(QueryTerms => PartialEq + Serialize + DeserializeOwned + From<xyz_client::QuerySpec>);
implement!(Scheme => Copy + Default + Display + Eq + std::hash::Hash + Serialize + DeserializeOwned
    + std::str::FromStr<Err = ParameterError>);

/// Every call can be spawned on a runtime with several threads.
fn send<F: Future + Send>(call: F) -> F {
    call
}

/// The two directions of a synthetic street by two speeds, with one true answer in each day's one epoch.
fn query(start: Timestamp) -> Query {
    let road = |name, from, to| json!({ "name": name, "lines": [[[from, 10], [to, 10]]] });
    let roads = [road("east", 20, 21), road("west", 21, 20)];
    let terms = json!({
        "name": "Speeds", "scheme": "tree", "epoch": "1d", "daily_answers": 1, "epsilon": "none",
        "min_participants": 2, "domain": { "kind": "cross", "axes": [
            { "name": "street", "kind": "roads", "within_m": 25, "directed": true, "roads": roads },
            { "name": "speed", "kind": "buckets", "reading": "speed_kmh", "edges": [0, 30, 90] },
        ] }
    });
    let question = Question::from_terms(from_value(terms).unwrap()).unwrap();
    Query::new(&question, ["a", "b"].map(|name| name.parse().unwrap()).into(), start).unwrap()
}

fn driving(heading: f64, speed: f64) -> Readings {
    let here = Position::new(10.0, 20.5).unwrap();
    let readings = Readings::new().trip(here, here).field("wipers", Observation::Flag(true));
    readings.position(here).heading(heading).speed_mps(speed)
}

#[test]
fn a_question_has_a_scheme_and_may_have_a_daily_promise() {
    let query = query(Timestamp::from_millis(0));
    let (question, secret) = (query.question(), DailySecret::from_bytes([7; 32]));
    let QueryTerms { spec, scheme, daily_answers, properties, .. } = question.terms().clone();
    assert_eq!((scheme, question.scheme(), daily_answers), (Scheme::Tree, scheme, Some(1u32)));
    assert!(properties.of(0, Value(0)).is_none() && properties.to_bytes().is_empty());
    assert_eq!((question.cohort_size(), question.rates().kind()), (None::<u32>, "xyz"));
    let other = Question::from_terms(QueryTerms::from(spec).under(Scheme::Prio3)).unwrap();
    assert_eq!(other.among(query.parties()).unwrap().scheme(), Scheme::Prio3);

    let schemes: &'static [Scheme] = Scheme::ALL;
    assert_eq!(json!(schemes[..3]), json!(["tables", "tree", "prio3"]));
    assert!(Scheme::default() == Scheme::Tables && scheme.adds_shares());
    assert_eq!([scheme.most_aggregators(), Scheme::Prio3.most_values()], [2usize, 16_384]);
    let wary = Policy::default().with_schemes([Scheme::Prio3]).unwrap();
    assert_eq!(wary.check(&query, query.aggregators()).unwrap_err().key(), "scheme");

    let daily: Daily = question.daily().unwrap();
    assert_eq!([daily.answers(), daily.epochs(), daily.day_of(Epoch(5))], [1u32, 1, 5]);
    assert!(daily.sampling() == 1f64 && daily.is_chosen(&secret, query.id(), Epoch(0)));
    assert_eq!(secret.to_bytes(), [7u8; 32]);
    let response = query.respond(Epoch(0), Some(Value(1)), &secret, &mut rand::rng());
    assert!(response.rounds[0].contains(Value(1)));
    assert_eq!(query.protocol().report_bytes(), 2usize * query.protocol().share_bytes(0));
}

#[test]
fn a_cross_has_axes_and_names_its_readings() {
    let query = query(Timestamp::from_millis(0));
    let domain = query.question().domain();
    let ([street, speed], needs) = (domain.axes(), domain.needs()) else { panic!("{domain:?}") };
    assert_eq!((domain.kind(), domain.parts().count(), speed.name()), ("cross", 2, "speed"));
    assert_eq!(
        (domain.join([1, 0].map(Value)), street.part_of(Value(2))),
        (Some(Value(2)), Value(1))
    );
    assert!(
        domain.names_readings() && needs[0].heading && street.domain().course(Value(0)).is_some()
    );
    assert_eq!(needs[1].reading.as_ref().unwrap().name(), "speed_kmh");
    assert_eq!(
        (speed.domain().edges(), speed.domain().unit()),
        (Some(&[0.0, 30.0, 90f64][..]), Some("km/h"))
    );
    let seen =
        [Observation::Position(Position::new(10.0, 20.5).unwrap()), Observation::Number(50.0)];
    assert_eq!(domain.locate_all(&seen, Some(270.0)), Some(Value(3)));
}

#[tokio::test]
async fn released_files_open_a_route_through_a_relay() {
    let path = |file| format!("{}/../tests/fixtures/release-2/{file}", env!("CARGO_MANIFEST_DIR"));
    let relay: Relay = Relay::load(path("parties/relay/relay.descriptor.toml")).unwrap();
    let deployment = Deployment::load(path("parties/deployment.toml")).unwrap();
    let held = Credentials::load(path("sqlite/credentials.toml")).unwrap();
    assert_eq!(held.vehicle(), Some("test-agent"));
    assert_eq!(held.expiry(), Some(Timestamp::from_millis(0x1700_5c5b_a0a)));
    let _: Uplink = Uplink::through(&relay, &deployment);
    let through = |held| Vehicle::through(&relay, &deployment, held, Policy::default());
    assert!(through(held).is_ok());
    assert!(matches!(through(Credentials::default()), Err(Error::MissingToken(_))));
}

#[tokio::test]
async fn readings_are_counted_under_renewed_tokens() {
    let (servers, query) = (Servers::start(), query(SystemTime::now().into()));
    let (deployment, started) = (servers.deployment(), Instant::now());
    let pause = || {
        assert!(started.elapsed() < GIVE_UP, "it took too long");
        tokio::time::sleep(Duration::from_millis(50))
    };
    let (analyst, uplink) = (Analyst::new(&deployment), Uplink::new(&deployment));
    let token = Token::load(servers.path("coordinator/publisher.token")).unwrap();
    while analyst.publish(&query, &token).await.unwrap().state != QueryState::Active {
        pause().await;
    }
    let (secret, policy) =
        (DailySecret::from_bytes([7; 32]), Policy::new(2, Epsilon::None).unwrap());
    let vehicle =
        Vehicle::new(&deployment, servers.enroll("car"), policy).with_daily_secret(secret.clone());
    let vehicle = vehicle.with_readings(["position", "speed_mps"]).unwrap();
    let Renewal { refusals, .. } = send(vehicle.renew_tokens()).await.unwrap();
    assert_eq!(refusals, Vec::<Refusal>::new());
    let approved: Approved = vehicle.queries().await.unwrap().approved.remove(0);
    let (slow, start) = (driving(90.0, 5.0), query.schedule().start());
    assert_eq!(send(vehicle.answer_with(&approved, &slow)).await.unwrap(), Epoch(0));
    assert_eq!(send(vehicle.answer_with_at(&approved, &slow, start)).await.unwrap(), Epoch(0));

    let Renewal { credentials, .. } =
        send(uplink.renew_tokens(&servers.enroll("van"))).await.unwrap();
    let report = approved.seal_with(Epoch(0), approved.locate(&driving(270.0, 20.0)), &secret);
    uplink.upload(&report, &credentials).await.unwrap();
    servers.run("close --config a/aggregator.toml Speeds --epoch 0");
    while analyst.release(&query, Epoch(0)).await.unwrap() == EpochResult::Pending {
        pause().await;
    }
    let release = analyst.release(&query, Epoch(0)).await.unwrap();
    assert!(matches!(release, EpochResult::Released(it) if it.counts == [1, 0, 0, 1]));
    assert_eq!(send(analyst.abandoned(&query, Epoch(0))).await.unwrap(), None::<String>);
}
