use std::os::unix::fs::PermissionsExt;

use super::*;

const FIRST: &str = "CREATE TABLE notes (note TEXT); INSERT INTO notes VALUES ('kept')";
const OLD: Schema =
    Schema { application_id: 7, owner: "a test's", page_size: 4096, migrations: &[FIRST] };
const NEW: Schema =
    Schema { migrations: &[FIRST, "ALTER TABLE notes ADD author TEXT DEFAULT 'nobody'"], ..OLD };

fn refusal_leaving_it_untouched(path: &Path, schema: &Schema) -> String {
    let before = std::fs::read(path).unwrap();
    let message = open(path, schema).unwrap_err().to_string();
    assert!(message.contains("store.db"), "{message}");
    assert!(std::fs::read(path).unwrap() == before, "the file changed");
    message
}

#[test]
fn migrates_forward_and_refuses_to_go_back() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("store.db");
    drop(open(&path, &OLD).unwrap());
    assert_eq!(path.metadata().unwrap().permissions().mode() & 0o777, 0o600);
    let note: String = open(&path, &NEW)
        .unwrap()
        .query_row("SELECT note || author FROM notes", [], |row| row.get(0))
        .unwrap();
    assert_eq!(note, "keptnobody");
    assert!(refusal_leaving_it_untouched(&path, &OLD).contains("version 2, from a newer release"));
}

#[test]
fn a_crash_while_creating_a_store_does_not_block_the_next_start() {
    let folder = tempfile::tempdir().unwrap();
    let path = |name| folder.path().join(name);
    let writer = Connection::open(path("live.db")).unwrap();
    writer.execute_batch("PRAGMA auto_vacuum = INCREMENTAL; BEGIN").unwrap();
    writer.execute_batch("CREATE TABLE half (done); INSERT INTO half VALUES (1)").unwrap();
    writer.cache_flush().unwrap();
    std::fs::copy(path("live.db"), path("store.db")).unwrap();
    std::fs::copy(path("live.db-journal"), path("store.db-journal")).unwrap();
    assert_eq!(version(&open(&path("store.db"), &OLD).unwrap()).unwrap(), 1);
}

#[test]
fn refuses_a_foreign_or_damaged_file() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("store.db");
    drop(open(&path, &OLD).unwrap());
    assert!(
        refusal_leaving_it_untouched(&path, &Schema { application_id: 8, ..OLD })
            .contains("is not a test's store")
    );

    let mut bytes = std::fs::read(&path).unwrap();
    let last_page = bytes.len() - 4096;
    bytes[last_page..].fill(0xa5);
    std::fs::write(&path, bytes).unwrap();
    assert!(refusal_leaving_it_untouched(&path, &OLD).contains("is damaged"));

    std::fs::write(&path, "not a database, but long enough to be taken for the start of one")
        .unwrap();
    assert!(refusal_leaving_it_untouched(&path, &OLD).contains("is damaged"));
}
