//! JSON lines, gpsd's among them.

#![no_main]

libfuzzer_sys::fuzz_target!(|data: &[u8]| {
    let text = String::from_utf8_lossy(data);
    for reading in text.lines().flat_map(xyz_vehicle::source::json::read_line) {
        assert!(reading.speed.is_none_or(f64::is_finite));
    }
});
