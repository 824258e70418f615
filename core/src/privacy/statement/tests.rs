use serde_json::json;

use super::*;

fn statement(mut spec: serde_json::Value, parties: usize) -> Statement {
    spec["name"] = json!("test");
    spec["domain"] = json!({"kind": "categories", "values": ["a", "b"]});
    let question = Question::from_terms(serde_json::from_value(spec).unwrap()).unwrap();
    Statement::new(&question, Parties::new(parties).unwrap())
}

#[test]
fn repeats_add_up_over_the_life_of_the_query() {
    let stated = statement(json!({"expires": "50m"}), 3);
    assert_eq!((stated.guarantee.epoch_epsilon, stated.life_epsilon), (Some(1.542), Some(15.42)));
    assert!((stated.life_delta / stated.epoch_delta - 10.0).abs() < 1e-9);
    assert!(stated.lines[2].contains("ε = 1.542 and δ"), "{}", stated.lines[2]);
    assert!(stated.lines[2].contains("life of 10 epochs, ε = 15.42"));
    assert_eq!(stated.warning, None);
}

#[test]
fn tables_promise_nothing_against_an_aggregator() {
    let stated = statement(json!({}), 3);
    assert!(stated.lines[0].starts_with("Promised against the public, but not against an agg"));
    assert!(stated.lines[0].contains("at most 4.3 times"), "{}", stated.lines[0]);
    assert!(stated.lines[1].contains("Any one of the 3 aggregators"));
    assert!(stated.lines[1].contains("local ε is none"));
    assert_eq!(stated.aggregator_epsilon, None);
}

#[test]
fn a_noisy_total_is_promised_against_all_aggregators_but_one_with_no_delta() {
    for (scheme, parties, whom) in
        [("tree", 2, "either of the 2 aggregators"), ("prio3", 5, "any 4 of the 5 aggregators")]
    {
        let stated = statement(json!({"scheme": scheme, "epsilon": 0.5}), parties);
        let opening = format!("Promised against the public, and against {whom}");
        assert!(stated.lines[0].starts_with(&opening), "{}", stated.lines[0]);
        assert_eq!(
            (stated.aggregator_epsilon, stated.guarantee.answer_epsilon),
            (Some(0.5), Some(1.0))
        );
        assert_eq!((stated.epoch_delta, stated.life_delta), (0.0, 0.0));
        assert!(!stated.lines.concat().contains('δ'));

        let bare = statement(json!({"scheme": scheme, "epsilon": "none"}), parties);
        assert!(bare.aggregator_epsilon.is_none() && bare.lines[0].starts_with("Nothing"));
        assert!(stated.lines[1].ends_with("and then only the noise hides a vehicle."));
        assert!(bare.lines[1].ends_with("and then nothing hides a vehicle."));
    }
}

#[test]
fn a_daily_promise_opens_the_statement_and_claims_no_gain_from_sampling() {
    let keys = json!({"scheme": "tree", "epoch": "1h", "epsilon": 0.5, "daily_answers": 4});
    let stated = statement(keys, 2);
    assert_eq!(
        (stated.day_epsilon, stated.aggregator_epsilon, stated.day_population_epsilon),
        (Some(2.0), Some(0.5), Some(2.4))
    );
    // Fourteen days of 2 × 2 for the answers, and of 2.4 for taking part.
    assert_eq!(stated.life_epsilon, Some(89.6));
    assert!(stated.lines[0].starts_with("Promised against the public, and against either"));
    assert!(stated.lines[0].contains("4 of each day's 24 epochs"), "{}", stated.lines[0]);
    assert!(stated.lines[0].contains("(ε = 2)") && stated.lines[2].contains("ε = 2.4 a day"));
    assert_eq!(statement(json!({"scheme": "tree"}), 2).day_epsilon, None);
}

#[test]
fn a_daily_limit_has_the_same_promise_and_says_what_its_uploads_show() {
    let mechanism = json!({"kind": "xyz", "sampling": 0.1});
    let keys = json!({"scheme": "tree", "epoch": "1h", "epsilon": 0.5, "daily_limit": 4, "mechanism": mechanism});
    let stated = statement(keys, 2);
    assert_eq!(
        (stated.day_epsilon, stated.aggregator_epsilon, stated.life_epsilon, stated.daily_limit),
        (Some(2.0), Some(0.5), Some(89.6), Some(4))
    );
    assert!(
        stated.lines[0].contains("at most 4 of")
            && stated.lines[0].contains("hides where it drives")
    );
    assert!(stated.lines[2].contains("when it is running"), "{}", stated.lines[2]);
}

#[test]
fn delta_allows_for_an_upset_under_either_answer() {
    let stated = statement(json!({}), 3);
    let least = (1.0 + 1.542f64.exp()) * stated.upset_probability;
    assert!(least > 0.0 && (least..least * 1.001).contains(&stated.epoch_delta));
}

#[test]
fn delta_depends_on_how_full_a_table_is_and_never_passes_1() {
    let delta = |cohort| statement(json!({"cohort_size": cohort}), 3).epoch_delta;
    assert!(delta(200) > 0.0 && delta(200) < delta(1000) && delta(1000) > delta(4096));
    assert_eq!(statement(json!({"epoch": "1s", "expires": "1y"}), 3).life_delta, 1.0);
}

#[test]
fn without_noise_it_warns_and_promises_only_the_local_epsilon() {
    let mechanism = json!({"kind": "randomized-response", "truthful": 0.8, "random_yes": 0.2});
    let stated = statement(json!({"epsilon": "none", "expires": "10m", "mechanism": mechanism}), 2);
    assert_eq!((stated.guarantee.epoch_epsilon, stated.life_epsilon), (None, None));
    assert!(stated.warning.is_some() && stated.lines[0].contains("ε = none"));
    // ln(0.84 / 0.04) + ln(0.96 / 0.16)
    assert!(stated.lines[1].contains("local ε = 4.837 an epoch, and 9.674 over 2 epochs"));
}

#[test]
fn a_statement_survives_json() {
    let stated = statement(json!({}), 3);
    let json = serde_json::to_value(&stated).unwrap();
    assert_eq!(json["epoch_epsilon"], 1.542);
    assert_eq!(serde_json::from_value::<Statement>(json).unwrap(), stated);
}
