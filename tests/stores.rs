//! SQLite stores that cannot be written, cannot be trusted, or must forget.

use std::collections::HashSet;
use std::os::unix::fs::PermissionsExt;

use rusqlite::Connection;
use rustix::process::Signal;
use xyz_client::SealedReport;
use xyz_vehicle::ReportShares;

use crate::harness::{Cluster, Ran, Scene, eventually, exact_query, only_to};

#[cfg(target_os = "linux")]
#[test]
fn a_failed_write_is_retryable_and_unacknowledged_and_the_daemon_recovers_by_itself() {
    use rustix::process::{Pid, Resource, Rlimit, prlimit};
    use xyz_client::Reason;

    let mut cluster = Cluster::init(2);
    for name in ["a", "b", "coordinator"] {
        // With SIGXFSZ ignored, a write past the file size limit fails as on a full disk.
        let daemon = cluster.daemon_command(name);
        let mut command = std::process::Command::new("sh");
        command.args(["-c", "trap '' XFSZ; exec \"$@\"", "sh"]).arg(daemon.get_program());
        command.args(daemon.get_args()).envs(&cluster.env).current_dir(cluster.root());
        cluster.start_as(name, command);
    }
    let scene = Scene::new(cluster, 9, 2, "");
    // A limit of 0 fails the daemon's log too.
    let limit = |name, current| {
        let pid = Pid::from_child(&scene.cluster.daemon(name).child);
        prlimit(Some(pid), Resource::Fsize, Rlimit { current, maximum: None }).unwrap();
    };
    for (name, first) in [("a", 0), ("b", 4)] {
        // These still wait for the audit when the disk fills.
        scene.upload(0, first..first + 3);
        limit(name, Some(0));
        let report = scene.report(0, first + 3);
        for _ in 0..2 {
            let refusal = scene.attempt(first + 3, &report).unwrap_err();
            assert_eq!((refusal.reason(), refusal.is_retryable()), (Reason::Storage, true));
            assert_eq!(
                refusal.to_string(),
                format!("{name}: the aggregator's store failed: try again later")
            );
        }
        eventually("the audit stalls", || {
            scene.detail("a", 0)["stalled"].as_str()?.contains("store failed").then_some(())
        });
        limit(name, None);
        scene.attempt(first + 3, &report).unwrap();
        eventually("the audit goes on", || {
            (scene.detail("a", 0)["accepted"] == first + 4).then_some(())
        });
    }
    scene.close_and_assert_counted(0, 0..8);

    let (deployment, token) = (scene.cluster.deployment(), scene.cluster.path("publisher.token"));
    let token = xyz_client::Token::load(token).unwrap();
    let retire = || {
        crate::harness::block_on(async {
            let analyst = xyz_client::Analyst::new(&deployment);
            analyst.with_patience(std::time::Duration::ZERO).retire(scene.query.id(), &token).await
        })
    };
    limit("coordinator", Some(0));
    assert_eq!(crate::harness::refusal(retire().unwrap_err()).reason(), Reason::Storage);
    limit("coordinator", None);
    retire().unwrap();
}

/// `.ci/steps/full-disk` runs it.
#[test]
fn a_disk_that_fills_with_shares_or_with_another_programs_file_needs_no_help() {
    const VEHICLES: usize = 220;
    let Some(disk) = std::env::var_os("XYZ_TEST_SMALL_DISK").map(std::path::PathBuf::from) else {
        return eprintln!("skipped: XYZ_TEST_SMALL_DISK is not set");
    };
    let free = || rustix::fs::statvfs(&disk).map(|it| it.f_bavail * it.f_frsize).unwrap();
    let mut cluster = Cluster::init(2);
    let config = std::fs::read_to_string(cluster.path("a/aggregator.toml")).unwrap();
    cluster.write("a/aggregator.toml", format!("store = {:?}\n{config}", disk.join("a.db")));
    cluster.start_all();
    // The leader's shares are of 130 KB.
    let query = exact_query(8000, "epoch = \"1m\"\nmin_participants = 2\nscheme = \"prio3\"");
    let mut scene = Scene::with_query(cluster, VEHICLES, &query);
    let is_warned =
        |scene: &Scene| scene.cluster.status("a")["problems"].to_string().contains("MB free");
    let to_leader = |scene: &Scene, (vehicle, report): &(usize, SealedReport)| {
        scene.attempt(*vehicle, &only_to(report.clone(), 0..1))
    };

    scene.cluster.kill("b");
    let (reports, mut first_warning) = (scene.reports(0, 0..VEHICLES), None);
    assert!(!is_warned(&scene));
    let refused = reports.iter().position(|report| {
        first_warning = first_warning.or_else(|| is_warned(&scene).then_some(report.0));
        to_leader(&scene, report).is_err_and(|it| it.reason() == xyz_client::Reason::Storage)
    });
    assert!(first_warning.unwrap() < refused.unwrap() && free() > 2_000_000, "{}", free());
    to_leader(&scene, &reports[0]).unwrap();
    scene.cluster.start_daemon("b");
    scene.begin(reports, false).finish();
    scene.close_and_assert_counted(0, 0..VEHICLES);

    eventually("the room is back", || (!is_warned(&scene)).then_some(()));
    scene.cluster.kill("b");
    scene.reports(1, 0..40).iter().for_each(|report| to_leader(&scene, report).unwrap());
    scene.cluster.take("a").stop().ok();
    assert!(std::fs::write(disk.join("log"), vec![1; 30 << 20]).is_err() && free() == 0);
    scene.cluster.start_daemon("a");
    scene.cluster.run(&format!("abandon --config a/aggregator.toml {} --epoch 1", scene.id)).ok();
    eventually("the shares are gone", || (free() > 4_000_000).then_some(()));
    std::fs::remove_file(disk.join("log")).unwrap();
    eventually("the reserve is held again", || disk.join("a.db-reserve").exists().then_some(()));
    scene.cluster.start_daemon("b");
    scene.upload(2, 0..5);
    scene.close_and_assert_counted(2, 0..5);
}

#[test]
fn a_damaged_newer_or_foreign_store_is_refused_by_name_and_left_untouched() {
    let mut cluster = Cluster::start(2);
    let stores = [("a", "a/aggregator.db"), ("coordinator", "coordinator/coordinator.db")];
    let sound = stores.map(|(name, store)| {
        let daemon = cluster.take(name);
        daemon.signal(Signal::TERM);
        daemon.wait().ok();
        assert_eq!(cluster.path(store).metadata().unwrap().permissions().mode() & 0o777, 0o600);
        Connection::open(cluster.path(store))
            .unwrap()
            .execute_batch("PRAGMA wal_checkpoint(TRUNCATE)")
            .unwrap();
        std::fs::read(cluster.path(store)).unwrap()
    });
    for (at, (name, store)) in stores.into_iter().enumerate() {
        let (mut newer, mut overwritten) = (sound[at].clone(), sound[at].clone());
        // The last byte of the header's user version.
        newer[63] = 99;
        overwritten[sound[at].len() / 2..].fill(0xa5);
        for (bytes, words) in [
            (&newer[..], "has format version 99, from a newer release"),
            (&overwritten, "is damaged"),
            (&sound[at][..sound[at].len() / 2], "is damaged"),
            (&sound[1 - at], "is not a"),
        ] {
            cluster.write(store, bytes);
            Ran::of(&mut cluster.daemon_command(name)).fails(1, &format!("{store}: {words}"));
            assert!(std::fs::read(cluster.path(store)).unwrap() == bytes, "{store} changed");
        }
    }
}

/// How many of the pieces are in a store's files, at any offset.
fn found(cluster: &Cluster, aggregator: &str, pieces: &HashSet<[u8; 16]>) -> usize {
    let mut starts = vec![false; 1 << 16];
    pieces
        .iter()
        .for_each(|piece| starts[usize::from(piece[0]) << 8 | usize::from(piece[1])] = true);
    let mut found = HashSet::<&[u8; 16]>::new();
    let path = |suffix| cluster.path(&format!("{aggregator}/aggregator.db{suffix}"));
    let spooled = std::fs::read_dir(path("-shares")).unwrap().map(|entry| entry.unwrap().path());
    for path in ["", "-wal", "-shm"].map(path).into_iter().chain(spooled) {
        // A file may be removed meanwhile.
        let bytes = std::fs::read(path).unwrap_or_default();
        let (bytes, starts, mut at) = (&bytes[..], &starts[..], 0);
        while at + 16 <= bytes.len() {
            if bytes[at] != 0 && starts[(bytes[at] as usize) << 8 | bytes[at + 1] as usize] {
                found.extend(pieces.get(&bytes[at..at + 16]));
            }
            at += 1;
        }
    }
    found.len()
}

#[test]
fn once_an_epoch_is_erased_no_share_or_table_of_it_remains_in_the_files() {
    // This domain's result fills a page only in part, and the page may have held a share or a table.
    let query = "name = \"Test\"\nepsilon = \"none\"\nepoch = \"1m\"\nmin_participants = 20\n\
        [domain]\nkind = \"grid\"\nsouth = 40\nnorth = 41\nwest = -74\neast = -73\nrows = 256\ncolumns = 256";
    let scene = Scene::with_query(Cluster::start(2), 60, query);
    let reports = scene.reports(0, 0..60);
    // A few reach the helper only, and stay to the end. So do some of the next epoch's, in between.
    for reports in reports.chunks(10) {
        let cut = |(vehicle, report): &(usize, SealedReport)| {
            (*vehicle, only_to(report.clone(), usize::from(*vehicle >= 55)..2))
        };
        let next_epoch = (reports[0].0, only_to(scene.report(1, 0), 1..2));
        scene.begin(reports.iter().map(cut).chain([next_epoch]), false).finish();
    }
    eventually("all are audited", || (scene.detail("a", 0)["accepted"] == 55).then_some(()));

    let store =
        |name| Connection::open(scene.cluster.path(&format!("{name}/aggregator.db"))).unwrap();
    let secrets = [(0, "a"), (1, "b")].map(|(party, name)| {
        let table: Vec<u8> =
            store(name).query_row("SELECT share FROM table_shares", [], |row| row.get(0)).unwrap();
        // Past the header, which names the query.
        let blobs = reports
            .iter()
            .map(|(_, report)| &ReportShares::of(report).shares[party].1[64..])
            .chain([&table[64..]]);
        let pieces: HashSet<_> =
            blobs.flat_map(|blob| blob.as_chunks().0.iter().step_by(32).copied()).collect();
        assert!(found(&scene.cluster, name, &pieces) > 100);
        (name, pieces)
    });
    scene.close_and_assert_counted(0, 0..55);
    for (name, pieces) in secrets {
        let erased = "SELECT count(*) FROM epochs WHERE stage = 6";
        eventually("it is erased", || {
            store(name).query_row(erased, [], |row| row.get::<_, bool>(0)).unwrap().then_some(())
        });
        eventually("no piece remains", || {
            (found(&scene.cluster, name, &pieces) == 0).then_some(())
        });
    }
}
