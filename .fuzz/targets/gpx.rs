//! A GPX track.

#![no_main]

libfuzzer_sys::fuzz_target!(|data: &[u8]| {
    let text = String::from_utf8_lossy(data);
    for entry in xyz_vehicle::source::gpx::read(&text).unwrap_or_default() {
        assert!((1..=text.split(['\n', '\r']).count()).contains(&entry.line));
        assert!(entry.reading.iter().filter_map(|reading| reading.speed).all(f64::is_finite));
    }
});
