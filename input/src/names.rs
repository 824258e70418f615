//! The names that columns usually go by.

/// A name's letters and digits in lower case, so that `Vehicle ID` is `vehicle_id`.
pub(super) fn key(name: &str) -> String {
    words(name).concat()
}

pub(super) fn is_latitude(name: &str) -> bool {
    has_word(name, &["lat", "latitude", "latitud", "breitengrad"])
        || key(name).ends_with("latitude")
}

pub(super) fn is_longitude(name: &str) -> bool {
    has_word(name, &["lon", "lng", "long", "longitude", "longitud", "längengrad"])
        || key(name).ends_with("longitude")
}

pub(super) fn is_answer(name: &str) -> bool {
    matches!(key(name).as_str(), "value" | "answer")
}

pub(super) fn is_time(name: &str) -> bool {
    has_word(name, &["time", "timestamp", "datetime", "date", "ts", "epoch", "utc"])
}

pub(super) fn is_vehicle(name: &str) -> bool {
    const THINGS: [&str; 9] =
        ["vehicle", "veh", "bus", "taxi", "cab", "car", "truck", "device", "unit"];
    let key = key(name);
    let numbered = ["id", "no", "number", "ref"].iter().filter_map(|end| key.strip_suffix(end));
    matches!(key.as_str(), "vehicle" | "bus" | "taxi" | "vin" | "plate" | "medallion")
        || numbered.into_iter().any(|thing| THINGS.contains(&thing))
}

fn has_word(name: &str, usual: &[&str]) -> bool {
    words(name).iter().any(|word| usual.contains(&word.trim_end_matches(char::is_numeric)))
}

/// Splits at punctuation and at the capitals of `camelCase`.
fn words(name: &str) -> Vec<String> {
    let mut spaced = String::new();
    let mut after_lower = false;
    for character in name.chars() {
        if after_lower && character.is_uppercase() {
            spaced.push(' ');
        }
        after_lower = character.is_lowercase();
        spaced.extend(character.to_lowercase());
    }
    let words = spaced.split(|character: char| !character.is_alphanumeric());
    words.filter(|word| !word.is_empty()).map(str::to_owned).collect()
}
