//! A mock coordinator with the real one's certificate, against real aggregators and a vehicle.

use std::sync::{Arc, Mutex};

use serde_json::{Value, json};
use tokio_util::sync::DropGuard;
use tonic::service::Routes;
use tonic::{Request, Response, Status};
use xyz_client::{
    Approved, Credentials, Epoch, Error, Offers, Policy, Query, QueryId, QuerySpec, Question,
    Reason, Refusal, Token, Uplink, Vehicle,
};
use xyz_core::domain::DomainSpec;
use xyz_core::query::id_of;
use xyz_net::connection::authorised;
use xyz_net::now;
use xyz_proto::v1;
use xyz_proto::v1::admission_client::AdmissionClient;
use xyz_proto::v1::coordinator_client::CoordinatorClient;
use xyz_proto::v1::coordinator_server::{Coordinator, CoordinatorServer};
use xyz_server::tls::Tls;

use crate::harness::{Cluster, Scene, block_on, eventually, exact_query, mock, only_to, refusal};

/// It lists any documents as active, under any IDs.
#[derive(Default)]
struct Listing(Mutex<Vec<(QueryId, Vec<u8>)>>);

struct Cheat {
    listing: Arc<Listing>,
    _server: DropGuard,
}

impl Cheat {
    fn replace_coordinator(cluster: &mut Cluster) -> Self {
        cluster.kill("coordinator");
        let (listing, tls) =
            (Arc::<Listing>::default(), Tls::public(cluster.identity("coordinator")));
        let address = cluster.party("coordinator").address().parse().unwrap();
        let routes = Routes::new(CoordinatorServer::from_arc(listing.clone()));
        Self { listing, _server: mock(address, tls, routes) }
    }

    /// What a vehicle with the default policy makes of a document.
    fn show(&self, cluster: &Cluster, id: QueryId, document: &[u8]) -> Result<Offers, Error> {
        *self.listing.0.lock().unwrap() = vec![(id, document.into())];
        let deployment = cluster.deployment();
        block_on(async {
            Vehicle::new(&deployment, Credentials::default(), Policy::default()).queries().await
        })
    }
}

fn active(id: QueryId) -> v1::QuerySummary {
    let state = v1::QueryState::Active.into();
    v1::QuerySummary { query_id: id.0.into(), state, ..Default::default() }
}

#[tonic::async_trait]
impl Coordinator for Listing {
    async fn list_queries(
        &self,
        _: Request<v1::ListQueriesRequest>,
    ) -> Result<Response<v1::ListQueriesResponse>, Status> {
        let queries = self.0.lock().unwrap().iter().map(|(id, _)| active(*id)).collect();
        Ok(Response::new(v1::ListQueriesResponse { queries }))
    }

    async fn get_query(
        &self,
        request: Request<v1::GetQueryRequest>,
    ) -> Result<Response<v1::GetQueryResponse>, Status> {
        let listed = self.0.lock().unwrap();
        let (id, document) =
            listed.iter().find(|(id, _)| id.0 == *request.get_ref().query_id).unwrap().clone();
        Ok(Response::new(v1::GetQueryResponse {
            summary: Some(active(id)),
            document,
            gzipped: false,
        }))
    }

    async fn publish_query(
        &self,
        _: Request<v1::PublishQueryRequest>,
    ) -> Result<Response<v1::QuerySummary>, Status> {
        Err(Status::unimplemented("it only lists"))
    }

    async fn get_properties(
        &self,
        _: Request<v1::GetPropertiesRequest>,
    ) -> Result<Response<v1::GetPropertiesResponse>, Status> {
        Err(Status::unimplemented(""))
    }

    async fn retire_query(
        &self,
        _: Request<v1::RetireQueryRequest>,
    ) -> Result<Response<v1::QuerySummary>, Status> {
        Err(Status::unimplemented("it only lists"))
    }
}

/// Aggregators under the default policy.
fn strict_cluster() -> Cluster {
    let mut cluster = Cluster::init(3);
    cluster.env.clear();
    cluster.start_all();
    cluster
}

fn honest(cluster: &Cluster) -> Query {
    let question = Question::new(QuerySpec::new("Test", DomainSpec::Binary {})).unwrap();
    Query::new(&question, cluster.deployment().aggregator_names(), now()).unwrap()
}

fn changed(query: &Query, pointer: &str, value: Value) -> Vec<u8> {
    let mut document: Value = serde_json::from_slice(query.document()).unwrap();
    *document.pointer_mut(pointer).unwrap() = value;
    serde_json::to_vec(&document).unwrap()
}

fn offer(cluster: &Cluster, to: &str, document: &[u8]) -> Result<(), Refusal> {
    let mut client = AdmissionClient::new(cluster.mutual("coordinator", to));
    block_on(client.offer(v1::OfferRequest { document: document.into() }))?;
    Ok(())
}

#[test]
fn a_bad_query_is_refused_by_the_coordinator_each_aggregator_and_the_vehicle_with_the_key_named() {
    let mut cluster = strict_cluster();
    let query = honest(&cluster);
    let cases = [
        ("/question/min_participants", json!(1), "min_participants = 1"),
        ("/question/min_participants", json!(99), "min_participants = 99"),
        ("/question/epsilon", json!("none"), "epsilon = \"none\""),
        ("/question/population_epsilon", json!(3.0), "population_epsilon = 3"),
        ("/aggregators", json!(["a", "b", "c", "stranger"]), "aggregators name stranger"),
        ("/aggregators", json!(["a", "b"]), "aggregators leave out c"),
        ("/aggregators", json!(["a", "b", "c", "b"]), "aggregators name b twice"),
        ("/question/mechanism/sampling", json!(0.6), "sampling = 0.6"),
        ("/question/mechanism/chaff", json!(0.9), "chaff"),
        ("/question/epsilon", json!(-1), "epsilon = -1"),
        // JSON has no NaN: writers put null or a string in its place.
        ("/question/epsilon", json!("NaN"), "epsilon"),
        ("/question/population_epsilon", Value::Null, "population_epsilon"),
        ("/question/mechanism/sampling", Value::Null, "mechanism"),
        ("/question/cohort_size", json!(150), "cohort_size = 150"),
        ("/question/expires", json!("1s"), "expires"),
        ("/end", json!(1), "end"),
    ];
    let cases = cases.map(|(pointer, value, words)| (changed(&query, pointer, value), words));
    let names = |problem: &dyn std::fmt::Display, words| {
        assert!(problem.to_string().contains(words), "{problem} lacks {words:?}");
    };

    let token = Token::load(cluster.path("publisher.token")).unwrap();
    let mut coordinator = CoordinatorClient::new(cluster.public("coordinator"));
    for (number, (document, words)) in cases.iter().enumerate() {
        let request = authorised(
            v1::PublishQueryRequest { document: document.clone(), properties: Vec::new() },
            &token,
        );
        let refusal = Refusal::from(block_on(coordinator.publish_query(request)).unwrap_err());
        names(&refusal, words);
        // Limits on k and ε are the aggregators' own. The coordinator finds the rest by itself.
        assert_eq!(refusal.to_string().starts_with("a: "), (1..=3).contains(&number), "{refusal}");
    }
    let listed = cluster.run("query list --format json").json();
    let states: Vec<_> =
        listed["queries"].as_array().unwrap().iter().map(|it| &it["state"]).collect();
    assert_eq!(states, ["refused"; 3]);
    cluster.write("nan.toml", exact_query(3, "") + "[mechanism]\nkind = \"xyz\"\nsampling = nan");
    cluster.run("query publish nan.toml").fails(2, "sampling = NaN");

    let cheat = Cheat::replace_coordinator(&mut cluster);
    assert_eq!(cheat.show(&cluster, query.id(), query.document()).unwrap().approved.len(), 1);
    for (document, words) in &cases {
        for aggregator in &cluster.aggregators {
            let refusal = offer(&cluster, aggregator, document).unwrap_err();
            assert!(!refusal.is_retryable(), "{refusal}");
            names(&refusal, words);
        }
        let offers = cheat.show(&cluster, id_of(document), document).unwrap();
        assert!(offers.approved.is_empty());
        names(&offers.declined[0].reason, words);
        // Under the honest query's ID it must not get that query declined.
        let swapped = cheat.show(&cluster, query.id(), document).unwrap_err();
        assert_eq!(refusal(swapped).reason(), Reason::Violation);
    }
    for aggregator in &cluster.aggregators {
        assert_eq!(cluster.status(aggregator)["queries"], json!([]));
    }
}

#[test]
fn a_vehicle_keeps_no_more_queries_than_aggregators_run_and_takes_the_next_when_one_ends() {
    let mut cluster = Cluster::init(2);
    cluster.start_all();
    let (cheat, query) = (Cheat::replace_coordinator(&mut cluster), honest(&cluster));
    let documents =
        (0..1100).map(|number| changed(&query, "/question/name", json!(format!("q{number}"))));
    let listed: Vec<_> = documents.map(|document| (id_of(&document), document)).collect();
    *cheat.listing.0.lock().unwrap() = listed.clone();
    let deployment = cluster.deployment();
    block_on(async {
        let vehicle = Vehicle::new(&deployment, Credentials::default(), Policy::default());
        for first in 0..2 {
            let offers = vehicle.queries().await.unwrap();
            let approved = offers.approved.iter().map(|it| it.query().id());
            assert!(approved.eq(listed[first..][..64].iter().map(|(id, _)| *id)));
            assert_eq!(offers.declined.len(), 1000 - 64);
            assert!(offers.declined[0].reason.to_string().contains("keeps 64 queries"));
            cheat.listing.0.lock().unwrap().remove(0);
        }
    });
}

#[test]
fn different_parameters_for_different_parties_take_no_upload() {
    let mut cluster = strict_cluster();
    cluster.enroll(1);
    let cheat = Cheat::replace_coordinator(&mut cluster);
    let query = honest(&cluster);
    let other = changed(&query, "/question/epsilon", json!(2.0));
    for _ in 0..2 {
        for (aggregator, document) in
            [("a", query.document()), ("b", query.document()), ("c", &other)]
        {
            assert_eq!(
                offer(&cluster, aggregator, document).unwrap_err().reason(),
                Reason::NotReady
            );
        }
    }
    let swapped = refusal(cheat.show(&cluster, query.id(), &other).unwrap_err());
    assert_eq!(swapped.reason(), Reason::Violation);

    let approved: Approved =
        cheat.show(&cluster, query.id(), query.document()).unwrap().approved.remove(0);
    let (deployment, credentials) = (cluster.deployment(), cluster.credentials());
    let refused = |party| {
        let report = only_to(approved.seal(Epoch(0), None), party);
        let upload = async {
            let uplink = Uplink::new(&deployment).with_patience(std::time::Duration::ZERO);
            uplink.upload(&report, &credentials[0]).await
        };
        refusal(block_on(upload).unwrap_err()).reason()
    };
    assert_eq!(
        [0..1, 1..2, 2..3].map(refused),
        [Reason::NotReady, Reason::NotReady, Reason::UnknownQuery]
    );
}

#[test]
fn a_purged_query_takes_no_report_and_is_never_admitted_again() {
    let mut cluster = Cluster::init(2);
    for (key, value) in [
        ("XYZ_AGGREGATOR_GRACE", "100ms"),
        ("XYZ_AGGREGATOR_RETENTION", "200ms"),
        ("XYZ_COORDINATOR_RETENTION", "200ms"),
    ] {
        cluster.env.insert(key.into(), value.into());
    }
    cluster.start_all();
    let mut scene = Scene::new(cluster, 2, 2, "");
    scene.upload(0, 0..1);
    scene.cluster.run("query retire Test").ok();
    for (party, name) in ["a", "b"].into_iter().enumerate() {
        eventually("it is purged", || {
            (scene.cluster.status(name)["queries"] == json!([])).then_some(())
        });
        scene.cluster.restart(name);
        let again = offer(&scene.cluster, name, scene.query.document()).unwrap_err();
        assert!(
            again.reason() == Reason::QueryEnded && again.to_string().contains("purged"),
            "{again}"
        );
        let report = only_to(scene.report(0, 1), party..party + 1);
        assert_eq!(scene.refused(1, &report), Reason::QueryEnded);
    }
    scene.cluster.restart("coordinator");
    eventually("the coordinator has purged it", || {
        (scene.cluster.run("query list --format json").json()["queries"] == json!([])).then_some(())
    });
}
