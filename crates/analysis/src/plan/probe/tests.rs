use xyz_core::{
    domain::DomainSpec,
    privacy::Guarantee,
    query::{QuerySpec, Question},
};

use super::*;

#[test]
fn a_probe_costs_little_more_than_its_population() {
    let probe = QuerySpec::new("é".repeat(200), DomainSpec::Binary {});
    let probe = Question::from_terms(query(&probe.into())).unwrap();
    assert_eq!(probe.epochs(), EPOCHS);
    assert!(Guarantee::new(probe.estimator()).epoch_epsilon.unwrap() < 0.101);
}

#[test]
fn the_population_is_that_of_the_fullest_epoch() {
    for json in [
        r#"{"status": "released", "population": 512}"#,
        r#"{"periods": [{"population": 40}, {"status": "withheld"}, {"population": 512}]}"#,
        "\u{feff}{\"population\": 512}\r\n{\"population\": 40}\r\n",
    ] {
        assert_eq!(population(json.as_bytes()).unwrap(), 512, "{json}");
    }
}

#[test]
fn a_result_without_a_usable_population_says_what_to_do() {
    for (json, remedy) in [
        (r#"{"status": "withheld", "population": null}"#, "released"),
        ("[]", "released"),
        (r#"{"population": -3}"#, "population_epsilon"),
        ("value  estimate", "--format json"),
    ] {
        assert!(population(json.as_bytes()).unwrap_err().to_string().contains(remedy), "{json}");
    }
}
