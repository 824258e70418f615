use super::*;

fn caller(from: &str, lines: &[&[u8]]) -> String {
    let proxies = Proxies::try_from(vec!["10.0.0.0/24".to_owned(), "::1".to_owned()]).unwrap();
    let mut headers = HeaderMap::new();
    for line in lines {
        headers.append("x-forwarded-for", http::HeaderValue::from_bytes(line).unwrap());
    }
    let origin = Origin { address: from.parse().unwrap(), connection: 0 };
    proxies.caller(origin, &headers).network.to_string()
}

#[test]
fn only_a_trusted_proxy_can_name_the_caller() {
    assert_eq!(caller("10.0.0.7", &[b"192.0.2.1"]), "192.0.2.1");
    assert_eq!(caller("10.0.1.7", &[b"192.0.2.1"]), "10.0.1.7");
    assert_eq!(caller("10.0.0.7", &[b"192.0.2.9, 192.0.2.1, 10.0.0.8"]), "192.0.2.1");
    assert_eq!(caller("10.0.0.7", &[b"192.0.2.9", b"\xff, 192.0.2.1:4711"]), "192.0.2.1");
    assert_eq!(caller("::1", &[b"[2001:db8:1:2::3]:80"]), "2001:db8:1::");
    assert_eq!(caller("::1", &[b"::ffff:192.0.2.1"]), "192.0.2.1");
    assert_eq!(caller("10.0.0.7", &[b"192.0.2.9, unknown"]), "10.0.0.7");
    assert_eq!(caller("10.0.0.7", &[]), "10.0.0.7");
}

#[test]
fn a_proxy_must_be_given_by_its_address() {
    let error = Proxies::try_from(vec!["proxy.example".to_owned()]).err().unwrap();
    assert!(error.contains("must be an address"));
}
