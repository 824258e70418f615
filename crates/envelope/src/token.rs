//! What a vehicle can read of its own tokens.

use xyz_core::Timestamp;

/// The length of the shortest token.
pub const MIN_TOKEN_BYTES: usize = 16;

/// When a vehicle's token expires, so that it can ask for a new one in time. `None` for a token of
/// another version.
pub fn token_expiry(token: &str) -> Option<Timestamp> {
    // The vehicle's number and its generation come first.
    let digits = token.strip_prefix("xyzv1_")?.get(24..40)?;
    u64::from_str_radix(digits, 16).ok().map(Timestamp::from_millis)
}

/// Whether to use `new` in the place of `held`: it is a token, and not known to end as soon.
pub fn is_renewal_of(held: &str, new: &str) -> bool {
    let ends = token_expiry(held).zip(token_expiry(new));
    is_well_formed_token(new) && ends.map_or(held != new, |(held, new)| new > held)
}

/// Whether a text can be a token.
pub fn is_well_formed_token(token: &str) -> bool {
    (MIN_TOKEN_BYTES..=256).contains(&token.len())
        && token.bytes().all(|byte| byte.is_ascii_graphic())
}
