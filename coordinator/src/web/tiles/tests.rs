use super::*;

#[test]
fn only_a_plain_origin_reaches_the_content_policy() {
    let origin =
        |text: &str| TileUrl::try_from(text.to_owned()).ok().map(|url| url.origin().to_owned());
    assert_eq!(origin("https://a.example:8/{z}/{x}/{y}?key=1").unwrap(), "https://a.example:8");
    for refused in [
        "https://a.example; script-src */{z}/{x}/{y}",
        "https://*/{z}/{x}/{y}",
        "https://{s}.example/{z}/{x}/{y}",
        "file://a/{z}/{x}/{y}",
        "https://a.example/{z}/{x}",
        "/{z}/{x}/{y}",
    ] {
        assert_eq!(origin(refused), None, "{refused}");
    }
}
