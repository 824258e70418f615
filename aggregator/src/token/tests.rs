use super::*;

const KEY: TokenKey = TokenKey([7; 32]);
/// Version 1 of the token, as every later release must still accept it.
const TOKEN: &str =
    "xyzv1_00000000000000050000000200000000000003e87906c5bc639d2083742f1b00ce20b42e";

fn verify(key: &TokenKey, token: &str, millis: u64) -> Result<VehicleId, Reason> {
    key.verify(Some(token), Timestamp::from_millis(millis))
        .map(Bearer::vehicle)
        .map_err(|refusal| refusal.reason())
}

#[test]
fn a_token_works_for_its_issuer_until_it_expires() {
    assert_eq!(KEY.issue(VehicleId(5), 2, Timestamp::from_millis(1000)).expose(), TOKEN);
    assert_eq!(xyz_envelope::token_expiry(TOKEN), Some(Timestamp::from_millis(1000)));
    assert_eq!(verify(&KEY, TOKEN, 999), Ok(VehicleId(5)));
    assert_eq!(verify(&KEY, TOKEN, 1000), Err(Reason::TokenExpired));
    assert_eq!(verify(&TokenKey([8; 32]), TOKEN, 999), Err(Reason::WrongToken));
}

#[test]
fn no_changed_or_shortened_token_works() {
    for at in 0..TOKEN.len() {
        let other = if &TOKEN[at..=at] == "0" { "1" } else { "0" };
        for changed in [
            format!("{}{other}{}", &TOKEN[..at], &TOKEN[at + 1..]),
            format!("{}é", &TOKEN[..at]),
            TOKEN[..at].into(),
        ] {
            assert_eq!(verify(&KEY, &changed, 0), Err(Reason::WrongToken), "{changed}");
        }
    }
}
