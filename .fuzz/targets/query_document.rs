//! The published JSON document, which comes from a coordinator that nobody trusts.

#![no_main]

mod question;

use xyz_core::query::Query;

libfuzzer_sys::fuzz_target!(|data: &[u8]| {
    match Query::parse(data.into()) {
        Ok(query) => {
            let schedule = query.schedule();
            assert!(schedule.epoch_at(schedule.start()).is_some());
            question::exercise(query.question());
        }
        Err(error) => assert!(!error.to_string().contains(char::is_control)),
    }
});
