//! `xyz demo` when its daemons are killed, and when it is.

use std::os::unix::process::CommandExt;
use std::path::PathBuf;

use rusqlite::{Connection, OpenFlags};
use rustix::process::{Pid, Signal, kill_process, kill_process_group};
use tempfile::TempDir;

use crate::demo::{assert_exact, demo};
use crate::harness::{Running, eventually, exact_query, fleet_csv};

const VEHICLES: usize = 60;

/// A phase, by a table that the leader must write to get past it and SQL that is true within it.
const UPLOAD: (&str, &str) =
    ("receipt_log", "SELECT count(*) > 0 FROM queries WHERE audit_key NOT NULL");
const AUDIT: (&str, &str) = ("commits", "SELECT count(*) > 0 FROM decisions");
const CLOSING: (&str, &str) = ("releases", "SELECT count(*) > 0 FROM epochs WHERE stage = 4");

/// A demo that stays in each phase until it is let go: triggers in its leader's store fail the
/// writes that would end the phase.
struct Held {
    demo: Running,
    store: Connection,
    temporary: PathBuf,
    _folder: TempDir,
}

impl Held {
    fn start() -> Self {
        let query = exact_query(7, "min_participants = 20\ncohort_size = 40");
        let (folder, mut command) = demo(&query, &fleet_csv(VEHICLES, 7), "--aggregators 2");
        let (demo, temporary) =
            (Running::start(command.process_group(0)), folder.path().join("tmp"));
        // Paused as soon as it has started the leader, the demo gets no further until it is held.
        while children(&temporary, "aggregator-1/").is_empty() {
            assert!(!demo.stderr().contains("error"), "{}", demo.stderr());
        }
        demo.signal(Signal::STOP);
        let store = eventually("the leader has a store", || {
            let own = temporary.read_dir().ok()?.next()?.ok()?.path();
            let path = own.join("aggregator-1/aggregator.db");
            let store =
                Connection::open_with_flags(path, OpenFlags::SQLITE_OPEN_READ_WRITE).ok()?;
            store.query_row("SELECT 1 FROM settings", [], |_| Ok(())).ok().map(|()| store)
        });
        for (table, _) in [UPLOAD, AUDIT, CLOSING] {
            let hold = format!(
                "CREATE TRIGGER hold_{table} BEFORE INSERT ON {table} BEGIN SELECT raise(ABORT, 'held'); END"
            );
            store.execute_batch(&hold).unwrap();
        }
        demo.signal(Signal::CONT);
        Self { demo, store, temporary, _folder: folder }
    }

    fn reach(&self, (table, within): (&str, &str)) {
        eventually(&format!("the leader must write {table}"), || {
            self.store.query_row(within, [], |row| row.get::<_, bool>(0)).unwrap().then_some(())
        });
        if table == UPLOAD.0 {
            eventually("the fleet uploads", || {
                self.demo.stderr().contains("uploads cannot be stored").then_some(())
            });
        }
    }
}

/// The live processes whose config is in a party's folder under this test's temporary folder.
fn children(temporary: &std::path::Path, party: &str) -> Vec<Pid> {
    let is_child = |entry: std::io::Result<std::fs::DirEntry>| {
        let entry = entry.ok()?;
        let pid = Pid::from_raw(entry.file_name().to_str()?.parse().ok()?)?;
        let command = std::fs::read_to_string(entry.path().join("cmdline")).ok()?;
        command.split_once(temporary.to_str()?)?.1.contains(party).then_some(pid)
    };
    std::fs::read_dir("/proc").unwrap().filter_map(is_child).collect()
}

#[test]
fn the_demo_is_exact_when_each_daemon_is_killed_in_upload_audit_and_closing() {
    let held = Held::start();
    let mut killed = Vec::new();
    for phase in [UPLOAD, AUDIT, CLOSING] {
        held.reach(phase);
        for party in ["aggregator-1/", "aggregator-2/", "coordinator/"] {
            let pid = eventually("the daemon runs", || {
                children(&held.temporary, party).into_iter().find(|pid| !killed.contains(pid))
            });
            kill_process(pid, Signal::KILL).unwrap();
            killed.push(pid);
        }
        held.store.execute_batch(&format!("DROP TRIGGER hold_{}", phase.0)).unwrap();
    }
    let ran = held.demo.wait();
    assert_eq!(ran.stderr.matches("restarting it").count(), 9, "{}", ran.stderr);
    assert_exact(&ran.json(), VEHICLES as u64, 0.45);
    assert_eq!(children(&held.temporary, ""), []);
    assert_eq!(held.temporary.read_dir().unwrap().count(), 0);
}

#[test]
fn ctrl_c_and_sigterm_leave_no_child_and_no_file_and_sigkill_leaves_no_child() {
    for signal in [Signal::INT, Signal::TERM, Signal::KILL] {
        let held = Held::start();
        held.reach(UPLOAD);
        assert_eq!(children(&held.temporary, "").len(), 3);
        if signal == Signal::INT {
            kill_process_group(Pid::from_child(&held.demo.child), signal).unwrap();
        } else {
            held.demo.signal(signal);
        }
        let ran = held.demo.wait();
        if signal == Signal::KILL {
            eventually("no child is left", || {
                children(&held.temporary, "").is_empty().then_some(())
            });
        } else {
            ran.fails(1, "interrupted");
            assert_eq!(children(&held.temporary, ""), []);
            assert_eq!(held.temporary.read_dir().unwrap().count(), 0);
        }
    }
}
