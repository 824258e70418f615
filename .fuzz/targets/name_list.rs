//! A list of vehicles or of categories, in any format.

#![no_main]

use xyz_input::{Dialect, List};

libfuzzer_sys::fuzz_target!(|data: &[u8]| {
    match List::parse(data, &Dialect::default()) {
        Ok(list) => {
            assert!(list.names.iter().all(|(_, name)| !name.is_empty()));
            assert!(list.notes.iter().all(|note| !note.contains('\u{1b}')));
            let doubts = [list.summary_line(), list.table_line(), list.unnumbered_top()];
            assert!(doubts.into_iter().flatten().all(|line| list.names.contains(line)));
        }
        Err(error) => assert!(!error.to_string().contains('\u{1b}')),
    }
});
