//! Two replicas of each aggregator behind one address, on PostgreSQL. `.ci/steps/postgres` runs it.

use std::net::{Ipv4Addr, SocketAddr};

use tokio::net::{TcpListener, TcpStream};
use tokio_util::task::AbortOnDropHandle;
use xyz_client::Scheme;
use xyz_net::deployment::peer_address;

use crate::harness::{
    Cluster, Databases, Phase, Relay, Running, Scene, block_on, eventually, runtime,
};

/// A replica's public and peer addresses.
type Addresses = [SocketAddr; 2];

/// Passes each connection to the next replica that answers, as a load balancer does.
fn balance(front: &str, replicas: [SocketAddr; 2]) -> AbortOnDropHandle<()> {
    let listener = block_on(TcpListener::bind(front)).unwrap();
    AbortOnDropHandle::new(runtime().spawn(async move {
        for turn in 0.. {
            let (mut client, _) = listener.accept().await.unwrap();
            tokio::spawn(async move {
                for replica in [replicas[turn % 2], replicas[(turn + 1) % 2]] {
                    if let Ok(mut server) = TcpStream::connect(replica).await {
                        let _ = (client.set_nodelay(true), server.set_nodelay(true));
                        let _ = tokio::io::copy_bidirectional(&mut client, &mut server).await;
                        return;
                    }
                }
            });
        }
    }))
}

fn start_replica(cluster: &Cluster, name: &str, [public, peer]: Addresses) -> Running {
    let mut command = cluster.daemon_command(name);
    command.env("XYZ_AGGREGATOR_LISTEN", public.to_string());
    command.env("XYZ_AGGREGATOR_PEER_LISTEN", peer.to_string());
    let mut replica = Running::start(command.env("XYZ_AGGREGATOR_METRICS_LISTEN", "127.0.0.1:0"));
    eventually("a replica listens", || {
        assert!(!replica.has_ended(), "{name} did not start");
        std::net::TcpStream::connect(public).ok()
    });
    replica
}

#[test]
fn counts_are_exact_while_a_leaders_and_a_helpers_replica_die_and_connections_are_cut() {
    Scheme::ALL.iter().copied().for_each(lose_replicas);
}

fn lose_replicas(scheme: Scheme) {
    const VEHICLES: usize = 300;
    let Some(mut databases) = Databases::connect() else { return };
    let mut cluster = Cluster::init(scheme.most_aggregators().min(3));
    databases.attach(&cluster);
    let relay = Relay::insert(&mut cluster);
    let mut balancers = Vec::new();
    let names = cluster.aggregators.clone();
    let parties = Vec::from_iter(names.iter().map(String::as_str).map(|name| {
        let mut address = |()| SocketAddr::from((Ipv4Addr::LOCALHOST, cluster.free_port()));
        let replicas: [Addresses; 2] = [(); 2].map(|()| [(); 2].map(&mut address));
        let party = cluster.party(name);
        balancers.push(balance(party.address(), replicas.map(|[public, _]| public)));
        balancers.push(balance(peer_address(&party), replicas.map(|[_, peer]| peer)));
        (name, replicas)
    }));
    let start = |cluster: &Cluster, (name, replicas): (&str, [Addresses; 2]), replica: usize| {
        start_replica(cluster, name, replicas[replica])
    };
    // The first replicas are alone at first, so the jobs and the peers' connections are theirs.
    let mut first = Vec::from_iter(parties.iter().map(|&party| start(&cluster, party, 0)));
    cluster.start_daemon("coordinator");
    let scene = Scene::under(scheme, cluster, VEHICLES, 70);
    relay.hold(Some(Phase::Commit));
    scene.upload(0, 0..40);
    relay.wait();
    let _second = Vec::from_iter(parties.iter().map(|&party| start(&scene.cluster, party, 1)));

    // Each of these reports reaches both replicas at once, and must still count once.
    let reports = scene.reports(0, 40..80).into_iter().flat_map(|report| [report.clone(), report]);
    scene.begin(reports, true).finish();
    for &(name, replicas) in &parties {
        for [public, _] in replicas {
            let command =
                format!("status --config {name}/aggregator.toml --address {public} --format json");
            let status = scene.cluster.run(&command).json();
            assert_eq!(status["store"], "postgres");
            assert!(status["uploads"]["acknowledged"].as_u64().unwrap() > 0, "{status}");
        }
    }

    // The leader's replica dies holding a job that the helpers have committed.
    let mut uploads = scene.begin(scene.reports(0, 80..200), true);
    assert!(uploads.next());
    drop((first.remove(0), first.pop()));
    relay.hold(Some(Phase::Opening));
    uploads.finish();

    let mut uploads = scene.begin(scene.reports(0, 200..VEHICLES), true);
    let mut cut = databases.cut_connections();
    for _ in 0..5 {
        assert!((0..10).all(|_| uploads.next()));
        cut += databases.cut_connections();
    }
    assert!(cut >= 4, "{cut}");
    uploads.finish();

    scene.cluster.close(&scene.id, 0);
    relay.wait();
    assert!(databases.cut_connections() > 0);
    relay.hold(None);
    scene.assert_counted(0, 0..VEHICLES);
    for name in &names {
        let detail = scene.detail(name, 0);
        assert_eq!([&detail["accepted"], &detail["rejected"]], [VEHICLES, 0], "{name}");
    }
}
