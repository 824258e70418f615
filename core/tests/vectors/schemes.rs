//! The vectors of tree keys, of journals and of the daily choice, which `generate_tree.py` wrote, and shares that
//! version 0.18 of the `prio` crate made, which any later version must still take.

use serde::Deserialize;
use serde_json::{Value as Json, json};
use xyz_core::audit::{AuditKey, Check};
use xyz_core::closing::{Cohort, CohortId, Crowd, Grouping};
use xyz_core::dpf::Kernel;
use xyz_core::noise::NoiseSeed;
use xyz_core::query::{DailySecret, Question};
use xyz_core::scheme::{Accumulator, Protocol, Scheme};
use xyz_core::{Epoch, Parties};

use super::Vectors;

#[derive(Deserialize)]
struct ReportCase {
    name: String,
    values: usize,
    check: Check,
    audit_key: String,
    aggregators: Vec<View>,
    accepted: bool,
    /// The one that it counts for.
    value: Option<usize>,
    /// Those of a journal's entries, and the digest of them all.
    #[serde(default)]
    slots: Vec<usize>,
    digest: Option<String>,
}

#[derive(Deserialize)]
struct View {
    share: String,
    fingerprint: String,
    audit_share: String,
    accumulator_blake3: String,
}

fn question(mut terms: Json, values: usize) -> Question {
    terms["name"] = json!("Pinned");
    terms["domain"] = json!({"kind": "buckets", "edges": Vec::from_iter(0..=values)});
    Question::from_terms(serde_json::from_value(terms).unwrap()).unwrap()
}

fn reports_are_as_pinned(scheme: Scheme, json: &str) {
    let vectors = Vectors::<ReportCase>::read(json);
    let kernels = Kernel::available();
    for (case, &kernel) in vectors.cases.iter().flat_map(|it| kernels.iter().map(move |k| (it, k)))
    {
        let context = format!("{}, {kernel}", case.name);
        let mut terms = json!({"scheme": scheme, "check": case.check, "epsilon": "none"});
        if !case.slots.is_empty() {
            terms["journal"] = json!({"every": "1km", "entries": case.slots.len()});
        }
        let (question, parties) = (question(terms, case.values), case.aggregators.len());
        let protocol =
            Protocol::new(&question, Parties::new(parties).unwrap(), vectors.query).unwrap();
        let key = AuditKey::from_bytes(&hex::decode(&case.audit_key).unwrap()).unwrap();
        let said: Vec<_> =
            case.aggregators.iter().map(|it| [hex::decode(&it.audit_share).unwrap()]).collect();

        let mut handovers = Vec::new();
        for (party, view) in case.aggregators.iter().enumerate() {
            let bytes = hex::decode(&view.share).unwrap();
            let share = protocol.parse(party, &bytes).unwrap();
            assert_eq!(
                (share.header().query, share.header().epoch),
                (vectors.query, vectors.epoch)
            );
            assert_eq!(hex::encode(share.fingerprint()), view.fingerprint, "{context}");
            assert!(case.digest.iter().all(|digest| *digest == hex::encode(share.digest())));
            let mut batch = protocol.batch(party, &key, kernel);
            batch.add(&[Some(share)]);
            assert!(batch.audit_shares().eq([&said[party][0]]), "{context}");

            let judged = batch.judge(&said.iter().map(|it| &it[..]).collect::<Vec<_>>()).unwrap();
            let verdicts = judged.finish().filter(|verdicts| verdicts.accepted == 1);
            assert_eq!(verdicts.is_some(), case.accepted, "{context}");
            let Some(sum) = verdicts.map(|verdicts| verdicts.sum) else { continue };
            assert_eq!(
                blake3::hash(sum.as_bytes()).to_string(),
                view.accumulator_blake3,
                "{context}"
            );
            let noisy = protocol.own_noise().unwrap().add(sum, NoiseSeed([0; 32])).unwrap();
            handovers
                .push(protocol.handover(Accumulator::from_bytes(noisy.as_bytes().into())).unwrap());
        }

        let cohorts = [Cohort { id: CohortId(0), reports: 100, set: Default::default() }];
        let crowd = Crowd::of(&question);
        let plan = Grouping::propose(&cohorts, crowd).check(&cohorts, crowd).unwrap();
        let mut opening = protocol.opening(vectors.epoch);
        opening.add(&plan.groups()[0], &handovers).unwrap();
        let counted = || case.slots.iter().filter(|_| case.accepted).chain(&case.value);
        let count = |slot| counted().filter(|&&it| it == slot).count() as i64;
        let expected = (0..question.counts().get()).map(count);
        assert!(opening.release(&key).unwrap().counts.into_iter().eq(expected), "{context}");
    }
}

#[test]
fn tree_reports_are_as_pinned() {
    reports_are_as_pinned(Scheme::Tree, include_str!("tree.json"));
}

#[test]
fn journals_are_as_pinned() {
    reports_are_as_pinned(Scheme::Tree, include_str!("journal.json"));
}

#[test]
fn prio3_reports_are_as_pinned() {
    reports_are_as_pinned(Scheme::Prio3, include_str!("prio3.json"));
}

#[derive(Deserialize)]
struct DailyCase {
    secret: String,
    epochs: u32,
    day: u32,
    chosen: Vec<u32>,
}

#[test]
fn the_daily_choice_is_as_pinned() {
    let vectors = Vectors::<DailyCase>::read(include_str!("daily.json"));
    for DailyCase { secret, epochs, day, chosen } in vectors.cases {
        let epoch = format!("{}s", 86_400 / epochs);
        let terms = json!({"scheme": "tree", "epoch": epoch, "daily_answers": chosen.len()});
        let daily = question(terms, 1).daily().unwrap();
        let secret = DailySecret::from_bytes(hex::decode(secret).unwrap().try_into().unwrap());
        let is_chosen = |&epoch: &u32| daily.is_chosen(&secret, vectors.query, Epoch(epoch));
        assert_eq!(
            (day * epochs..(day + 1) * epochs).filter(is_chosen).collect::<Vec<_>>(),
            chosen
        );
    }
}
