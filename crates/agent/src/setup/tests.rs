use super::*;

#[test]
fn a_file_is_taken_up_only_once_it_has_stopped_changing() {
    let file = tempfile::NamedTempFile::new().unwrap();
    let (paths, taken) = (vec![file.path().into()], Some(vec![stamp(file.path())]));
    let mut files = Files { paths, taken, ..Files::new(None, None) };
    assert_eq!([files.have_changed(), files.have_changed()], [false; 2]);
    for text in ["[policy]", "[policy]\nany_map = false"] {
        std::fs::write(&file, text).unwrap();
        assert!(!files.have_changed());
    }
    assert!(files.have_changed());
    std::fs::write(&file, "").unwrap();
    assert_eq!([files.have_changed(), files.have_changed()], [false; 2]);
}
