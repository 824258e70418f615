use std::os::unix::fs::PermissionsExt;

use super::*;
use crate::token::{generate, matches};

#[test]
fn credentials_are_saved_for_their_owner_alone_and_load_again() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("credentials.toml");
    let (name, token): (PartyName, _) = ("a".parse().unwrap(), generate("test"));
    Credentials::from_iter([(name.clone(), token.clone())]).save(&path).unwrap();
    assert_eq!(path.metadata().unwrap().permissions().mode() & 0o777, 0o600);
    assert!(matches(Credentials::load(&path).unwrap().token(&name).unwrap(), token.expose()));
    assert!(!matches(&token, generate("test").expose()));
}

#[test]
fn the_secret_follows_from_every_token_and_not_from_their_order() {
    let secret = |tokens: [(&str, &str); 2]| {
        let tokens = tokens.map(|(name, letter)| {
            (name.parse::<PartyName>().unwrap(), letter.repeat(16).try_into().unwrap())
        });
        let names = tokens.iter().map(|(name, _)| name.clone()).collect();
        daily_secret(&Credentials::from_iter(tokens), names).to_bytes()
    };
    let first = secret([("a", "x"), ("b", "y")]);
    assert_eq!(first, secret([("b", "y"), ("a", "x")]));
    assert_ne!(first, secret([("a", "z"), ("b", "y")]));
    assert_ne!(first, secret([("a", "x"), ("b", "z")]));
}

#[test]
fn a_broken_file_is_named_without_quoting_its_token() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("credentials.toml");
    for (text, line) in [
        ("\u{feff}version = 1\r\n[tokens]\r\na = \"secret-secret-secret\r\n", 3),
        ("version = 1\ntokens = \"secret-secret-secret\"", 2),
    ] {
        std::fs::write(&path, text).unwrap();
        let message = Credentials::load(&path).unwrap_err().to_string();
        assert!(message.contains(&format!("credentials.toml: line {line}")), "{message}");
        assert!(!message.contains("secret"), "{message}");
    }
}
