//! A query file. What follows the first zero byte is the content of any file that it names.

#![no_main]

mod question;

use xyz_core::Timestamp;
use xyz_core::query::Query;
use xyz_input::query_file;

libfuzzer_sys::fuzz_target!(|data: &[u8]| {
    let mut files = data.splitn(2, |&byte| byte == 0);
    let (query, named) = (files.next().unwrap_or_default(), files.next().unwrap_or_default());
    let Ok(question) = query_file::from_bytes(query, &|_| Ok(named.into())) else { return };
    question::exercise(&question);
    let aggregators = ["a", "b"].map(|name| name.parse().unwrap()).into();
    let published = Query::new(&question, aggregators, Timestamp::from_millis(0)).unwrap();
    assert_eq!(published.question().spec(), question.spec());
});
