use std::os::unix::fs::PermissionsExt;

use tempfile::TempDir;

use super::*;

/// A folder with a state and a report.
fn filled(parent: &TempDir) -> Folder {
    let mut folder = Folder::open(&parent.path().join("agent")).unwrap();
    folder.write(STATE_RECORD, b"what was told").unwrap();
    folder.write("report-1", b"shares").unwrap();
    folder
}

#[test]
fn the_folder_is_its_owners_alone_and_takes_one_agent() {
    let parent = TempDir::new().unwrap();
    let folder = filled(&parent);
    let mode = |name| folder.path.join(name).metadata().unwrap().permissions().mode() & 0o777;
    assert_eq!(["", STATE_RECORD, "report-1"].map(mode), [0o700, 0o600, 0o600]);
    let refusal = Folder::open(&folder.path).err().unwrap();
    assert!(refusal.to_string().contains("in use by another agent"));
}

#[test]
fn what_is_replaced_or_erased_is_overwritten() {
    let parent = TempDir::new().unwrap();
    let mut folder = filled(&parent);
    for name in [STATE_RECORD, "report-1"] {
        std::fs::hard_link(folder.path.join(name), parent.path().join(name)).unwrap();
    }
    folder.write(STATE_RECORD, b"nothing").unwrap();
    folder.erase(&|name| name == "report-1").unwrap();
    assert_eq!(folder.names().unwrap(), [STATE_RECORD.to_owned()].into());
    assert_eq!(std::fs::read(parent.path().join(STATE_RECORD)).unwrap(), [0; 13]);
    assert_eq!(std::fs::read(parent.path().join("report-1")).unwrap(), [0; 6]);
}

#[test]
fn a_write_that_fails_is_an_error() {
    let parent = TempDir::new().unwrap();
    let mut folder = filled(&parent);
    std::fs::create_dir(folder.path.join("tokens")).unwrap();
    assert!(folder.write("tokens", b"").unwrap_err().to_string().contains("tokens: "));
}

#[test]
fn a_missing_state_is_refused_by_name_and_nothing_is_touched() {
    let parent = TempDir::new().unwrap();
    let path = filled(&parent).path;
    std::fs::remove_file(path.join(STATE_RECORD)).unwrap();
    assert!(Folder::open(&path).err().unwrap().to_string().contains("state: is missing"));
    assert_eq!(path.read_dir().unwrap().count(), 1);
    assert_eq!(std::fs::read(path.join("report-1")).unwrap(), b"shares");
}

#[test]
fn a_record_that_is_overwritten_keeps_its_file_and_nothing_of_its_old_content() {
    use std::os::unix::fs::MetadataExt;

    let place = tempfile::tempdir().unwrap();
    let mut folder = Folder::open(place.path()).unwrap();
    let file = || std::fs::metadata(place.path().join("driving-0")).unwrap();
    folder.overwrite("driving-0", b"a long secret").unwrap();
    let first = file().ino();
    folder.overwrite("driving-0", b"short").unwrap();
    assert_eq!(folder.read("driving-0").unwrap().unwrap(), b"short        ");
    assert_eq!((file().ino(), file().mode() & 0o777), (first, 0o600));
}
