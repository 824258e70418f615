//! The demo's last lines: what one result protects and from whom, and what to try next.

use std::io::{self, Write};

use xyz_client::Question;
use xyz_core::privacy::Guarantee;

use super::Args;

/// Beyond this ε the odds can change 20,000-fold.
const MEANINGFUL_EPSILON: f64 = 10.0;

pub(super) fn write(args: &Args, question: &Question) -> io::Result<()> {
    let protection = protection(question).join("\n");
    writeln!(io::stdout(), "\n{protection}\n\nTry next: {}", next(args, question))
}

fn protection(question: &Question) -> [String; 3] {
    let guarantee = Guarantee::new(question.estimator());
    let (secret, epsilon) = match question.journal() {
        Some(_) => ("where each vehicle drove", guarantee.value_epsilon),
        None => ("each vehicle's answer", guarantee.answer_epsilon),
    };
    let is_hidden = epsilon.is_some_and(|it| it <= MEANINGFUL_EPSILON);
    let public = match epsilon {
        None => {
            "This result carries no noise, so it can give a vehicle away to anyone who reads it."
                .to_owned()
        }
        Some(epsilon) if is_hidden => {
            format!("In one result, noise hides {secret} from the public, at ε = {epsilon}.")
        }
        Some(epsilon) => {
            format!(
                "This result carries too little noise to hide {secret} from anyone (ε = {epsilon})."
            )
        }
    };
    let later =
        "The aggregators know who took part, and each further result reveals a little more.";
    let [aggregators, later] = match (question.scheme().adds_shares(), is_hidden) {
        (true, true) => {
            ["It hides that from the aggregators too, as long as one of them is honest.", later]
        }
        (true, false) => {
            ["The aggregators open only the total, as long as one of them is honest.", later]
        }
        (false, _) => [
            "Each aggregator also sees the answers in groups, without names but without that noise.",
            "Over many results, that lets an aggregator trace a vehicle that stays in one place.",
        ],
    };
    [public, aggregators.to_owned(), later.to_owned()]
}

fn next(args: &Args, question: &Question) -> String {
    let (command, purpose) = match &args.query {
        Some(path) => (
            format!("xyz plan --query {}", path.display()),
            "the whole promise, and the error to expect",
        ),
        None if args.journal => ("xyz demo --journal --serve".into(), "the same week on a map"),
        None if question.scheme().adds_shares() => {
            ("xyz demo --journal".into(), "a week of traffic on every street")
        }
        None => (
            "xyz demo --scheme tree".into(),
            "a scheme in which aggregators see only the noisy total",
        ),
    };
    format!("{command}    # {purpose}")
}
