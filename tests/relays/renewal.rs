//! Vehicles renewing their own tokens, directly and through a relay.

use std::time::Duration;

use xyz_client::{Reason, Token};
use xyz_envelope::token_expiry;
use xyz_net::deployment::pinned;
use xyz_net::direct::AggregatorClient;

use crate::harness::{Cluster, Scene, block_on, eventually};

#[test]
fn a_vehicle_renews_its_tokens_until_it_is_revoked_or_renewal_is_off() {
    let mut scene = Scene::new(Cluster::with_relay(2, 1000), 3, 2, "scheme = \"tree\"");
    let (relay, deployment) = (scene.cluster.carrier("relay"), scene.cluster.deployment());
    let a = &deployment.aggregators()[0];
    let directly = |token: &Token| {
        block_on(async { AggregatorClient::new(a).renew(token).await })
            .map_err(|refusal| refusal.reason())
    };
    let relayed = |credentials: &_| {
        let sealed =
            pinned(&deployment).sender(credentials).unwrap().renewal(&mut rand::rng()).unwrap();
        let receipts = block_on(relay.send(sealed)).unwrap();
        let token =
            receipts.tokens().remove(0).1.map(|token| Token::try_from(token.to_owned()).unwrap());
        token.map_err(|refusal| refusal.reason())
    };
    let enroll = |scene: &Scene, action: &str| {
        scene.cluster.run(&format!("enroll {action} --config a/aggregator.toml")).ok()
    };
    let issued = |scene: &Scene, vehicle: &str, validity: &str| {
        let csv = enroll(scene, &format!("issue --vehicle {vehicle} --valid-for {validity}"));
        Token::try_from(csv.trim().rsplit(',').next().unwrap().to_owned()).unwrap()
    };

    // A renewed token lasts as long as the operator's did, and the list knows of it.
    let (first, expiry) =
        (issued(&scene, "van-1", "100s"), |it: &Token| token_expiry(it.expose()).unwrap());
    let later = eventually("a token lasts longer", || {
        Some(directly(&first).unwrap()).filter(|token| expiry(token) > expiry(&first))
    });
    assert!(expiry(&later) <= xyz_net::now() + Duration::from_secs(100));
    assert!(enroll(&scene, "list").contains(&format!("{}  van-1", expiry(&later))));
    assert_eq!(directly(&issued(&scene, "van-2", "1ms")).err(), Some(Reason::TokenExpired));

    // It is the same vehicle under either token, so it still has one report an epoch.
    scene.upload_relayed(&relay, 0, 0..1);
    let renewed = [relayed(&scene.credentials[0]).unwrap(), directly(scene.token(1)).unwrap()];
    for (credentials, token) in scene.credentials.iter_mut().zip(&renewed) {
        let b = &deployment.aggregators()[1];
        let other = (b.name().clone(), credentials.token(b.name()).unwrap().clone());
        *credentials = [(a.name().clone(), token.clone()), other].into_iter().collect();
    }
    assert_eq!(scene.refused(0, &scene.report(0, 2)), Reason::AlreadyReported);
    scene.upload_relayed(&relay, 0, 1..2);
    scene.close_and_assert_counted(0, 0..2);

    // Revoking ends the renewed token too, even once the vehicle is enrolled again.
    enroll(&scene, "revoke --vehicle car-0");
    issued(&scene, "car-0", "1d");
    assert_eq!(directly(&renewed[0]).err(), Some(Reason::TokenRevoked));
    assert_eq!(relayed(&scene.credentials[0]).err(), Some(Reason::TokenRevoked));
    assert_eq!(scene.refused(0, &scene.report(1, 0)), Reason::TokenRevoked);

    scene.cluster.env.insert("XYZ_AGGREGATOR_TOKEN_RENEWAL".into(), "false".into());
    scene.cluster.restart("a");
    assert_eq!(directly(&renewed[1]).err(), Some(Reason::Forbidden));
    eventually("the relay is refused too", || {
        (relayed(&scene.credentials[1]).err() == Some(Reason::Forbidden)).then_some(())
    });
}
