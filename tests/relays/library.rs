//! `xyz-client` through a relay alone, and renewing its tokens.

use std::time::Duration;

use xyz_client::{
    Approved, Credentials, Deployment, Epsilon, Error, Observation, Policy, Position, Reason,
    Relay, Uplink, Value, Vehicle,
};
use xyz_net::credentials::daily_secret;

use super::agents::{RELAY, cut_off, map};
use crate::harness::{Cluster, block_on, eventually, refusal, runtime};

fn open_policy() -> Policy {
    Policy::new(2, Epsilon::None).unwrap()
}

fn behind_the_relay(cluster: &mut Cluster) -> (Relay, Deployment) {
    cut_off(cluster);
    let deployment = Deployment::load(cluster.path("cut-off.toml")).unwrap();
    (Relay::load(cluster.path(RELAY)).unwrap(), deployment)
}

fn approved(vehicle: &Vehicle, id: &str) -> Approved {
    eventually("the query is offered", || {
        let offers = block_on(vehicle.queries()).ok()?;
        offers.approved.into_iter().find(|it| it.query().id().to_string() == id)
    })
}

#[test]
fn a_vehicle_and_a_gateway_are_counted_through_a_relay_alone_under_every_scheme() {
    let mut cluster = Cluster::with_relay(2, 1000);
    cluster.enroll(2);
    let ((relay, deployment), credentials) =
        (behind_the_relay(&mut cluster), cluster.credentials());
    let vehicle =
        Vehicle::through(&relay, &deployment, credentials[0].clone(), open_policy()).unwrap();
    let gateway = runtime().block_on(async { Uplink::through(&relay, &deployment) });
    let here = Observation::Position(Position::new(10.5, 20.5).unwrap());
    for scheme in ["tables", "tree", "prio3"] {
        let id = cluster.publish(&map(scheme).replace("\"2s\"", "\"1h\""));
        let query = approved(&vehicle, &id);
        let epoch = block_on(vehicle.answer(&query, Some(&here))).unwrap();
        assert_eq!(block_on(vehicle.answer(&query, None)).unwrap(), epoch);
        block_on(gateway.upload(&query.seal(epoch, Some(Value(3))), &credentials[1])).unwrap();
        let another = block_on(gateway.upload(&query.seal(epoch, None), &credentials[1]));
        assert_eq!(refusal(another.unwrap_err()).reason(), Reason::AlreadyReported);
        cluster.close(&id, epoch.0);
        assert_eq!(cluster.release(&id, epoch.0).unwrap().counts, [1, 0, 0, 1], "{scheme}");

        let start = query.query().schedule().start();
        let early = block_on(vehicle.answer_at(&query, None, start - Duration::from_secs(1)));
        assert!(matches!(early, Err(Error::NotRunning { server, .. }) if server > start));
    }
}

#[test]
fn renewed_credentials_last_longer_and_keep_the_daily_secret() {
    let mut cluster = Cluster::with_relay(2, 1000);
    cluster.enroll(2);
    let ((relay, cut_off), given) = (behind_the_relay(&mut cluster), cluster.credentials());
    let deployment = cluster.deployment();
    let secret = |it: &Credentials| daily_secret(it, deployment.aggregator_names()).to_bytes();
    let enroll = |at: &str, action: &str| {
        cluster.run(&format!("enroll {action} --config {at}/aggregator.toml")).ok()
    };
    for name in ["a", "b"] {
        enroll(name, &format!("issue --file vehicles.txt --valid-for 900d --output {name}.2.csv"));
    }
    let _entered = runtime().enter();
    let vehicles = [
        Vehicle::new(&deployment, given[0].clone(), open_policy()),
        Vehicle::through(&relay, &cut_off, given[1].clone(), open_policy()).unwrap(),
    ];
    for (number, (vehicle, given)) in vehicles.iter().zip(&given).enumerate() {
        let renewal = eventually("the relay is ready", || {
            block_on(vehicle.renew_tokens()).ok().filter(|it| it.refusals.is_empty())
        });
        renewal.credentials.save(cluster.path("renewed.toml")).unwrap();
        let saved = Credentials::load(cluster.path("renewed.toml")).unwrap();
        assert!(saved.expiry() > Some(given.expiry().unwrap() + Duration::from_secs(86_400)));
        assert_eq!(secret(&saved), secret(given));

        enroll("b", &format!("revoke --vehicle car-{number}"));
        let renewal = block_on(vehicle.renew_tokens()).unwrap();
        let reasons: Vec<_> = renewal.refusals.iter().map(|it| it.reason()).collect();
        assert_eq!(reasons, [Reason::TokenRevoked]);
        assert!(renewal.credentials.expiry() >= saved.expiry());
        assert_eq!(secret(&renewal.credentials), secret(given));
    }
}
