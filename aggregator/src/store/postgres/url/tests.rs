use super::*;

/// The CA's file, and whether the name is checked.
fn trust(url: &str) -> Option<(Option<String>, bool)> {
    let (_, trust) = read(url, None, |_| None).ok()?;
    Some((trust.roots.map(|path| path.display().to_string()), trust.checks_name))
}

#[test]
fn shares_leave_the_machine_in_the_clear_only_on_request() {
    assert_eq!(trust("postgres://xyz@127.0.0.1/xyz"), Some((None, true)));
    assert_eq!(trust("postgres://xyz@db.invalid/xyz?sslmode=disable"), Some((None, true)));
    for mode in ["allow", "prefer", "require", "verify-ca", "verify-full", "misspelt"] {
        assert_eq!(trust(&format!("postgres://xyz@db.invalid/xyz?sslmode={mode}")), None);
    }
    assert_eq!(trust("postgres://xyz@db.invalid/xyz"), None);
    assert_eq!(trust("postgres://xyz@localhost/xyz?sslmode=require"), None);
}

#[test]
fn the_name_goes_unchecked_only_in_the_modes_that_say_so() {
    for (mode, checks_name) in
        [("prefer", true), ("require", false), ("verify-ca", false), ("verify-full", true)]
    {
        let url = format!("postgres://db.invalid?sslrootcert=my%20ca.crt&sslmode={mode}");
        assert_eq!(trust(&url), Some((Some("my ca.crt".into()), checks_name)));
    }
    let with_store_ca =
        read("postgres://db.invalid?sslmode=require", Some(Path::new("ca")), |_| None);
    assert!(with_store_ca.unwrap().1.checks_name);
}

#[test]
fn the_url_has_the_last_word_over_the_environment_and_the_defaults() {
    let config =
        |url| read(url, None, |name| (name == "PGPASSWORD").then(|| "outer".into())).unwrap().0;
    let plain = config("postgres://xyz@localhost/xyz");
    assert_eq!(plain.get_password(), Some(&b"outer"[..]));
    assert_eq!(plain.get_keepalives_idle(), Duration::from_secs(2));
    let full = config(
        "postgres://xyz:a?b@localhost/xyz?keepalives_idle=9&keepalives_count=2&tcp_user_timeout=1500&gssencmode=disable",
    );
    assert_eq!((full.get_password(), full.get_keepalives_retries()), (Some(&b"a?b"[..]), Some(2)));
    assert_eq!(full.get_keepalives_idle(), Duration::from_secs(9));
    assert_eq!(full.get_tcp_user_timeout(), Some(&Duration::from_millis(1500)));
}

#[test]
fn the_servers_come_from_the_parameters_the_url_the_environment_or_the_socket_in_that_order() {
    let servers = |url: &str, host: Option<&str>| {
        let variable = |name: &str| host.filter(|_| name == "PGHOST").map(String::from);
        let config = read(url, None, variable).unwrap().0;
        (config.get_hosts().to_vec(), config.get_ports().to_vec())
    };
    let tcp = |name: &str| Host::Tcp(name.into());
    let socket = |folder: &str| vec![Host::Unix(folder.into())];
    assert_eq!(servers("postgres://xyz@:1/xyz", None), (socket("/var/run/postgresql"), vec![1]));
    assert_eq!(
        servers("postgres:///xyz?sslmode=require", Some("/db")),
        (socket("/db"), vec![5432])
    );
    assert_eq!(servers("postgres://%2Fdb:7/xyz", Some("other")), (socket("/db"), vec![7]));
    assert_eq!(servers("postgres://db:7/xyz?host=::1&port=8", None), (vec![tcp("::1")], vec![8]));
    assert_eq!(
        servers("postgres://xyz:a/b@[::1],localhost:7/xyz?target_session_attrs=primary", None),
        (vec![tcp("::1"), tcp("localhost")], vec![5432, 7])
    );
    // A host from the environment is held to the same rule as any other.
    assert!(
        read("postgres:///xyz", None, |it| (it == "PGHOST").then(|| "db.invalid".into())).is_err()
    );
    let standby = read("postgres:///xyz?target_session_attrs=standby", None, |_| None);
    assert!(standby.err().unwrap().to_string().contains("an aggregator writes"));
}
