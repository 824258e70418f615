use super::*;

#[test]
fn an_address_has_defaults_and_a_wrong_one_is_refused() {
    let read = |text: &str| Address::of(Path::new(text)).map(|it| it.ok().map(|it| it.0));
    for (text, address) in [
        ("gpsd://", "localhost:2947"),
        ("gpsd://[::1]", "[::1]:2947"),
        ("gpsd://127.0.0.1:9/", "127.0.0.1:9"),
    ] {
        assert_eq!(read(text), Some(Some(address.into())));
    }
    for text in ["gpsd://car:99999", "gpsd://car:x", "gpsd://me@car", "gpsd://car/dev", "gpsd://:1"]
    {
        assert_eq!(read(text), Some(None), "{text}");
    }
    assert_eq!(read("gpsd"), None);
}
