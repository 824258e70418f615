use super::*;

#[test]
fn gzip_unpacks_only_up_to_its_bound() {
    let text: Vec<u8> = (0..1250).flat_map(|it| format!("{it:4}").into_bytes()).collect();
    let packed = pack(&text).unwrap();
    assert_eq!(unpack(&packed, 5000).unwrap(), text);
    assert_eq!(unpack(&packed, 4999).unwrap_err().reason(), Reason::TooLarge);
    assert!(unpack(&packed[..packed.len() - 1], 5000).unwrap_err().is_retryable());
    assert_eq!(pack(b"{}"), None);
}

#[test]
fn what_packs_too_well_is_refused_unless_it_pays_a_twentieth() {
    let (padding, mut encoder) =
        ([b' '; 50_000], GzEncoder::new(Vec::new(), Compression::default()));
    encoder.write_all(&padding).unwrap();
    assert_eq!(unpack(&encoder.finish().unwrap(), 1 << 20).unwrap_err().reason(), Reason::TooLarge);
    let packed = pack(&padding).unwrap();
    assert!((2500..2505).contains(&packed.len()));
    assert_eq!(unpack(&packed, 1 << 20).unwrap(), padding);
}
