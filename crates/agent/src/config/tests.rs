use super::*;

const SAMPLE: &str = include_str!("../../../../examples/vehicle.toml");

fn load_text(text: &str) -> Result<Config, String> {
    let file = tempfile::NamedTempFile::new().unwrap();
    std::fs::write(&file, text).unwrap();
    Config::load(Some(file.path())).map_err(|failure| format!("{failure:?}"))
}

#[test]
fn the_sample_shows_the_defaults_and_its_rules_load() {
    let (limits, _) = SAMPLE.split_once("\n[[policy.query]]").unwrap();
    // A policy remembers that these were set, so they are held against the defaults by themselves.
    let (repeats, promised) = (OwnerPolicy::DEFAULT_REPEATS, OwnerPolicy::DEFAULT_PROMISED_EPSILON);
    let set = format!("[policy]\ngreatest_repeats = {repeats}\nrepeat_window = '1d'\n");
    let in_effect = |text| serde_json::to_value(load_text(text).unwrap().policy).unwrap();
    assert_eq!(in_effect(&set), in_effect(""));
    assert_eq!(
        format!("{:?}", load_text(limits).unwrap()),
        format!("{:?}", load_text(&format!("{set}promised_epsilon = {promised}")).unwrap())
    );
    let policy = load_text(SAMPLE).unwrap().policy;
    assert_ne!(policy, OwnerPolicy::default());
    let strict = SAMPLE.split_once("# A strict profile").unwrap().1.lines();
    let strict: Vec<_> = strict.filter_map(|line| line.strip_prefix("#   ")).collect();
    let strict = serde_json::to_value(load_text(&strict.join("\n")).unwrap().policy).unwrap();
    assert_eq!(strict["only_daily_promises"], true);
    let from_windows = format!("\u{feff}{}", SAMPLE.replace('\n', "\r\n"));
    assert_eq!(load_text(&from_windows).unwrap().policy, policy);
}

#[test]
fn a_mistake_is_refused_by_its_key_or_line() {
    for (text, words) in [
        ("[policy]\ndaily_epsilom = 5", "daily_epsilom"),
        ("[policy]\ndaily_epsilon = -1", "line 2: a limit is a number"),
        ("[policy]\ndaily_epsilon = nan", "line 2: a limit is a number"),
        ("[policy]\ngreatest_repeats = 1.5", "greatest_repeats must be a whole number"),
        ("[policy]\ngreatest_epsilon = 0", "greatest_epsilon"),
        ("[policy]\nrepeat_window = \"0s\"", "repeat_window"),
        ("[[policy.query]]\nname = \"x\"\nreading = \"speed\"", "speed"),
        ("[[policy.query]]\nname = \"x\"", "needs one of"),
        ("[[policy.query]]\nid = \"3fa9c2\"\ndecline = true", "64 hexadecimal digits"),
        ("poll = \"0s\"", "poll"),
        ("retry_for = \"18446744073709551615s 1000ms\"", "expected a duration"),
        ("[policy]\nschemes = [\"trees\"]", "trees"),
    ] {
        let message = load_text(text).unwrap_err();
        assert!(message.contains(words), "{text}: {message}");
    }
}
