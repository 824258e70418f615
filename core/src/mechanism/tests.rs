use std::collections::BTreeMap;

use rand::SeedableRng;
use rand_chacha::ChaCha8Rng;

use super::*;

pub(crate) const fn xyz(sampling: f64, chaff: f64) -> MechanismSpec {
    MechanismSpec::Xyz { sampling, chaff: Some(chaff) }
}

pub(crate) const fn randomized(truthful: f64, random_yes: f64) -> MechanismSpec {
    MechanismSpec::RandomizedResponse { truthful, random_yes }
}

pub(crate) const fn calibrated(yes_round1: f64, yes_round2: f64, no: f64) -> MechanismSpec {
    MechanismSpec::Calibrated { yes_round1, yes_round2, no }
}

pub(crate) fn mechanism(spec: &MechanismSpec, values: usize) -> Mechanism {
    Mechanism::new(spec, DomainSize::new(values).unwrap()).unwrap()
}

/// The chance of each pair of bit vectors, from the mechanisms' definitions and not their code.
pub(crate) fn exact_responses(
    spec: &MechanismSpec,
    values: usize,
    answer: Option<usize>,
) -> BTreeMap<[u64; 2], f64> {
    let toss = |heads: f64, bit: bool| if bit { heads } else { 1.0 - heads };
    let chance = |own: bool, first: bool, second: bool| match *spec {
        MechanismSpec::Xyz { sampling, chaff } => {
            let (sampled, chaff) = (if own { sampling } else { 0.0 }, chaff.unwrap());
            match (first, second) {
                (true, false) => sampled,
                (true, true) => chaff,
                (false, false) => 1.0 - (sampled + chaff),
                (false, true) => 0.0,
            }
        }
        MechanismSpec::RandomizedResponse { truthful, random_yes } => {
            let honest = if first == own { truthful } else { 0.0 };
            (honest + (1.0 - truthful) * toss(random_yes, first)) * toss(0.0, second)
        }
        MechanismSpec::Calibrated { yes_round1, yes_round2, .. } if own => {
            toss(yes_round1, first) * toss(yes_round2, second)
        }
        MechanismSpec::Calibrated { no, .. } => toss(no, first) * toss(no, second),
    };
    let pairs = (0..1 << values).flat_map(|first| (0..1 << values).map(move |next| [first, next]));
    pairs
        .map(|bits: [u64; 2]| {
            let of =
                |v: usize| chance(answer == Some(v), bits[0] >> v & 1 == 1, bits[1] >> v & 1 == 1);
            (bits, (0..values).map(of).product())
        })
        .filter(|&(_, chance)| chance > 0.0)
        .collect()
}

/// Pearson's test over pairs of observed and expected counts, at about one false alarm in 10,000.
#[track_caller]
pub(crate) fn assert_fits(cells: impl IntoIterator<Item = (f64, f64)>, what: &str) {
    let terms: Vec<f64> = cells.into_iter().map(|(seen, due)| (seen - due).powi(2) / due).collect();
    let (statistic, freedom) = (terms.iter().sum::<f64>(), terms.len() as f64);
    let limit = freedom + 4.0 * (2.0 * freedom).sqrt() + 8.0;
    assert!(statistic < limit, "{what}: χ² = {statistic} over {freedom} cells");
}

fn responses(mechanism: &Mechanism, answer: Option<u32>) -> impl Iterator<Item = [ValueSet; 2]> {
    let mut rng = ChaCha8Rng::seed_from_u64(7);
    (0..ROLLS as usize).map(move |_| mechanism.respond(answer.map(Value), &mut rng).rounds)
}

const ROLLS: f64 = 200_000.0;

#[test]
fn responses_follow_each_mechanisms_definition() {
    let specs = [xyz(0.45, 0.3), xyz(0.45, 0.55), xyz(0.25, 0.0), randomized(0.8, 0.2)];
    for spec in specs.iter().chain(&[calibrated(0.45, 0.2, 0.15)]) {
        for (values, answer) in [(1, None), (1, Some(0)), (3, None), (3, Some(1))] {
            let exact = exact_responses(spec, values, answer);
            let mut seen: BTreeMap<_, f64> = exact.keys().map(|&bits| (bits, 0.0)).collect();
            for rounds in responses(&mechanism(spec, values), answer.map(|value| value as u32)) {
                let bits = rounds.map(|set| set.payload().unwrap_or(0));
                *seen.get_mut(&bits).expect("a possible response") += 1.0;
            }
            let cells = exact.iter().map(|(bits, chance)| (seen[bits], chance * ROLLS));
            assert_fits(cells, &format!("{spec:?}, {answer:?} of {values}"));
        }
    }
}

#[test]
fn all_64_values_of_a_bit_vector_get_chaff() {
    let mut seen = [0.0; 64];
    for [_, chaff] in responses(&mechanism(&xyz(0.45, 0.01), 64), Some(63)) {
        chaff.iter().for_each(|value| seen[value.index()] += 1.0);
    }
    assert_fits(seen.map(|count| (count, 0.01 * ROLLS)), "chaff of each value");
}

#[test]
fn in_a_large_domain_the_rounds_differ_only_by_the_sampled_value() {
    for (values, chaff, cap) in [(65, 0.5, 3), (65_536, 0.0001, 3), (1 << 20, 0.5, 2)] {
        let (mut sampled, mut max_chaff) = (0.0, 0);
        for [first, second] in responses(&mechanism(&xyz(0.45, chaff), values), Some(64)) {
            let mut expected = second;
            if first != second {
                assert!(expected.insert(Value(64)));
                sampled += 1.0;
            }
            assert_eq!(first, expected);
            max_chaff = max_chaff.max(second.len());
        }
        assert_eq!(max_chaff, cap);
        assert!((sampled / ROLLS - 0.45f64).abs() < 0.005, "the cap never drops a sampled value");
    }
}

#[test]
fn capped_chaff_is_binomial_in_size_and_favours_no_value() {
    for (chaff, answer) in [(0.01, None), (0.01, Some(5)), (0.05, Some(5)), (0.05, Some(69))] {
        let (mut sizes, mut values) = ([0.0; 4], [0.0; 70]);
        for [_, set] in responses(&mechanism(&xyz(0.45, chaff), 70), answer) {
            sizes[set.len()] += 1.0;
            set.iter().for_each(|value| values[value.index()] += 1.0);
        }
        let binomial = |ways: f64, n| ways * chaff.powi(n) * (1.0 - chaff).powi(70 - n) * ROLLS;
        let short = [binomial(1.0, 0), binomial(70.0, 1), binomial(2415.0, 2)];
        let due = short.into_iter().chain([ROLLS - short.iter().sum::<f64>()]);
        assert_fits(sizes.into_iter().zip(due), "size of the chaff");
        let mean = values.iter().sum::<f64>() / 70.0;
        assert_fits(values.map(|count| (count, mean)), "chaff of each value");
        let own = values[answer.unwrap_or(0) as usize];
        assert!((own - mean).abs() < 4.0 * mean.sqrt(), "round 2 says nothing of the answer");
    }
}

#[test]
fn no_chaff_and_no_answer_write_nothing() {
    for (values, answer) in [(3, None), (3, Some(3)), (3, Some(64)), (100, None), (100, Some(100))]
    {
        let mechanism = mechanism(&xyz(0.45, 0.0), values);
        assert!(responses(&mechanism, answer).take(100).flatten().all(|set| set.is_empty()));
    }
}

#[test]
fn default_chaff_fits_the_domain_and_is_written_out() {
    assert_eq!(mechanism(&MechanismSpec::default(), 64).spec(), xyz(0.45, 0.5));
    assert_eq!(mechanism(&MechanismSpec::default(), 1000).spec(), xyz(0.45, 0.001));
}

#[test]
fn bad_parameters_are_refused_by_key() {
    let mut cases = vec![
        (xyz(0.5, 0.1), "sampling"),
        (xyz(0.45, 0.56), "chaff"),
        (xyz(0.45, -0.1), "chaff"),
        (xyz(0.45, f64::NAN), "chaff"),
        (randomized(0.999_999, 1e-6), "random_yes"),
        (calibrated(0.4, 0.4, 0.01), "yes_round2"),
        (calibrated(0.4, 0.45, 0.01), "yes_round2"),
    ];
    for bad in [f64::NAN, f64::INFINITY, -0.1, 0.0, 1e-300, 1.0 - 1e-12, 1.0, 1.5] {
        cases.extend([
            (xyz(bad, 0.1), "sampling"),
            (randomized(bad, 0.2), "truthful"),
            (randomized(0.8, bad), "random_yes"),
            (calibrated(bad, 0.1, 0.01), "yes_round1"),
            (calibrated(0.45, bad, 0.01), "yes_round2"),
            (calibrated(0.45, 0.1, bad), "no"),
        ]);
    }
    for (spec, key) in cases {
        let error = Mechanism::new(&spec, DomainSize::new(8).unwrap()).unwrap_err();
        assert_eq!(error.key(), format!("mechanism.{key}"), "{spec:?}");
    }
}

#[test]
fn only_xyz_takes_more_than_64_values() {
    for spec in [randomized(0.8, 0.2), calibrated(0.45, 0.1, 0.01)] {
        assert!(Mechanism::new(&spec, DomainSize::new(64).unwrap()).is_ok());
        let error = Mechanism::new(&spec, DomainSize::new(65).unwrap()).unwrap_err();
        assert_eq!(error.key(), "mechanism.kind");
    }
}

#[test]
fn a_spec_names_the_key_that_it_cannot_read() {
    let read = |json| serde_json::from_str::<MechanismSpec>(json).map_err(|e| e.to_string());
    assert_eq!(read(r#"{"kind":"xyz"}"#), Ok(MechanismSpec::default()));
    assert_eq!(read(r#"{"kind":"xyz","chaff":0}"#), Ok(xyz(0.45, 0.0)));
    for (json, key) in [
        (r#"{"kind":"xyz","chaff":null}"#, "chaff"),
        (r#"{"kind":"xyz","sampling":"high"}"#, "sampling"),
        (r#"{"kind":"xyz","truthful":0.8}"#, "truthful"),
        (r#"{"kind":"randomized-response","truthful":0.8}"#, "random_yes"),
    ] {
        assert!(read(json).unwrap_err().contains(key), "{json}");
    }
}
