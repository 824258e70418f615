//! NEVER EDIT THIS FILE: see `main.rs`.
//!
//! The deployment, credentials and token files.

use xyz_client::{Credentials, Deployment, Error, Party, PartyName, Token};

use crate::servers::Servers;

#[test]
fn a_deployment_lists_its_parties() {
    let servers = Servers::init();
    let deployment: Deployment = servers.deployment();
    let names: Vec<&str> = deployment.parties().map(|party| party.name().as_str()).collect();
    assert_eq!(names, ["coordinator", "a", "b"]);
    let (coordinator, aggregators): (&Party, &[Party]) =
        (deployment.coordinator(), deployment.aggregators());
    let address: &str = coordinator.address();
    assert!(address.starts_with("127.0.0.1:"));
    let pinned: Vec<PartyName> = aggregators.iter().map(Party::name).cloned().collect();
    assert_eq!(deployment.aggregator_names(), pinned);

    let absent = servers.path("absent.toml");
    let Err(Error::File { path, problem }) = Deployment::load(&absent) else { panic!("it loaded") };
    assert!(path == absent && !problem.is_empty());
}

#[test]
fn credentials_are_saved_and_loaded() {
    let folder = tempfile::tempdir().unwrap();
    let [a, b]: [PartyName; 2] = ["a", "b"].map(|name| name.parse().unwrap());
    let (secret, path) = ("a-token-for-this-test", folder.path().join("file"));
    std::fs::write(&path, format!("{secret}\n")).unwrap();
    let token: Token = Token::load(&path).unwrap();
    assert!(!format!("{token:?}").contains(secret));
    assert_eq!(serde_json::json!(token), secret);
    assert!(Token::try_from("short".to_owned()).is_err());

    Credentials::from_iter([(a.clone(), token)]).save(&path).unwrap();
    let loaded = Credentials::load(&path).unwrap();
    assert_eq!(loaded.token(&a).map(Token::expose).unwrap(), secret);
    assert!(matches!(loaded.token(&b), Err(Error::MissingToken(name)) if name == b));
    assert!(Credentials::default().token(&a).is_err());
}
