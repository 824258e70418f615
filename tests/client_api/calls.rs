//! NEVER EDIT THIS FILE: see `main.rs`.
//!
//! An analyst, vehicles and a gateway, against real daemons.

use std::time::{Duration, Instant, SystemTime};

use xyz_client::{
    Analyst, Approved, Declined, Epoch, EpochResult, Epsilon, Error, Estimate, Estimates, Offers,
    Policy, Query, QueryId, QueryState, QuerySummary, Question, Reason, Release, SealedReport,
    Timestamp, Token, Uplink, Value, Vehicle,
};

use crate::queries::{exact_spec, in_cell};
use crate::servers::{GIVE_UP, Servers};

/// Every call can be spawned on a runtime with several threads.
fn send<F: Future + Send>(call: F) -> F {
    call
}

fn reason<T>(outcome: Result<T, Error>) -> Reason {
    match outcome {
        Err(Error::Refused(refusal)) => refusal.reason(),
        Err(other) => panic!("no server refused: {other}"),
        Ok(_) => panic!("it was not refused"),
    }
}

/// Closes an epoch and waits for it. `None` is withheld.
async fn close(servers: &Servers, analyst: &Analyst, query: &Query, epoch: u32) -> Option<Release> {
    servers.run(&format!("close --config a/aggregator.toml {} --epoch {epoch}", query.id()));
    let started = Instant::now();
    loop {
        match send(analyst.release(query, Epoch(epoch))).await.unwrap() {
            EpochResult::Pending => assert!(started.elapsed() < GIVE_UP, "it never closed"),
            EpochResult::Withheld => return None,
            EpochResult::Released(release) => return Some(release),
        }
        tokio::time::sleep(Duration::from_millis(50)).await;
    }
}

/// An analyst, the publisher's token, and a query that began a moment ago.
async fn publish(servers: &Servers) -> (Analyst, Token, Query) {
    let deployment = servers.deployment();
    let analyst = Analyst::new(&deployment).with_patience(GIVE_UP);
    let token = Token::load(servers.path("coordinator/publisher.token")).unwrap();
    let question = Question::new(exact_spec()).unwrap();
    let query =
        Query::new(&question, deployment.aggregator_names(), SystemTime::now().into()).unwrap();
    let started = Instant::now();
    while send(analyst.publish(&query, &token)).await.unwrap().state != QueryState::Active {
        assert!(started.elapsed() < GIVE_UP, "it never became active");
        tokio::time::sleep(Duration::from_millis(50)).await;
    }
    (analyst, token, query)
}

#[tokio::test]
async fn vehicles_and_a_gateway_are_counted_exactly() {
    let servers = Servers::start();
    let (deployment, policy) = (servers.deployment(), Policy::new(2, Epsilon::None).unwrap());
    let (analyst, _, query) = publish(&servers).await;
    let [first, second] =
        ["first", "second"].map(|name| Vehicle::new(&deployment, servers.enroll(name), policy));

    let Offers { approved, declined, .. } = send(first.queries()).await.unwrap();
    assert_eq!((approved.len(), declined.len()), (1, 0));
    let approved: &Approved = &approved[0];
    // The second call is a retry, whatever it observes.
    for cell in [1, 0] {
        assert_eq!(send(first.answer(approved, Some(&in_cell(cell)))).await.unwrap(), Epoch(0));
    }
    let (start, end) = (query.schedule().start(), query.schedule().end());
    assert_eq!(send(second.answer_at(approved, None, start)).await.unwrap(), Epoch(0));
    match second.answer_at(approved, None, end).await {
        Err(Error::NotRunning { local, server }) => assert!(local == end && server < end),
        other => panic!("{other:?}"),
    }

    let uplink = Uplink::new(&deployment).with_patience(GIVE_UP);
    let credentials = servers.enroll("third");
    let report: SealedReport = approved.seal(Epoch(0), Some(Value(3)));
    for _ in 0..2 {
        let () = send(uplink.upload(&report, &credentials)).await.unwrap();
    }
    let another = approved.seal(Epoch(0), None);
    assert_eq!(reason(uplink.upload(&another, &credentials).await), Reason::AlreadyReported);

    assert_eq!(send(analyst.latest_epoch(&query)).await.unwrap(), None);
    let release = close(&servers, &analyst, &query, 0).await;
    assert_eq!(release, Some(Release { counts: vec![0, 1, 0, 1], population: 3, widening: 0 }));
    assert_eq!(analyst.latest_epoch(&query).await.unwrap(), Some(Epoch(0)));
    let epochs = send(analyst.epochs(&query, Epoch(0)..=Epoch(2))).await.unwrap();
    assert_eq!(epochs, [(Epoch(0), EpochResult::Released(()))]);

    let EpochResult::Released(Estimates {
        values, population, degraded, privacy_statement, ..
    }) = send(analyst.estimates(&query, Epoch(0))).await.unwrap()
    else {
        panic!("it was not released")
    };
    let (values, lines): (Vec<(String, Estimate)>, Vec<String>) = (values, privacy_statement);
    let rounded: Vec<_> =
        values.iter().map(|(label, it)| (label.as_str(), it.estimate.round())).collect();
    assert_eq!(rounded, [("1", 0.0), ("2", 1.0), ("3", 0.0), ("4", 1.0)]);
    assert_eq!((population, degraded, lines.is_empty()), (3i64, false, false));
}

#[tokio::test]
async fn a_query_is_listed_declined_withheld_and_retired() {
    let servers = Servers::start();
    let (analyst, token, query) = publish(&servers).await;
    let listed: Vec<QuerySummary> = send(analyst.queries()).await.unwrap();
    let [QuerySummary { id, name, state, detail, start, end, .. }] = &listed[..] else {
        panic!("{listed:?}")
    };
    let (id, span): (QueryId, [Timestamp; 2]) = (*id, [*start, *end]);
    assert_eq!((id, name.as_str(), detail.as_str()), (query.id(), "Exact", ""));
    assert_eq!(*state, QueryState::Active);
    assert_eq!(span, [query.schedule().start(), query.schedule().end()]);
    assert_eq!(send(analyst.query(id)).await.unwrap().document(), query.document());
    assert_eq!(reason(analyst.query(QueryId([0; 32])).await), Reason::UnknownQuery);

    let wary = Vehicle::new(&servers.deployment(), servers.enroll("wary"), Policy::default());
    let offers = wary.queries().await.unwrap();
    let [Declined { id: declined, name, reason: fault, .. }] = &offers.declined[..] else {
        panic!("{offers:?}")
    };
    assert_eq!((*declined, name.as_str(), fault.key()), (id, "Exact", "min_participants"));

    assert_eq!(analyst.release(&query, Epoch(0)).await.unwrap(), EpochResult::Pending);
    assert_eq!(close(&servers, &analyst, &query, 0).await, None);

    let stranger = Token::try_from("not-the-token-of-the-publisher".to_owned()).unwrap();
    assert_eq!(reason(analyst.retire(id, &stranger).await), Reason::WrongToken);
    assert_eq!(send(analyst.retire(id, &token)).await.unwrap().state, QueryState::Retired);
}
