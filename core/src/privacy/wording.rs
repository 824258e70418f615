//! A privacy statement in plain words.

use super::series::exp;
use super::{Guarantee, Statement};
use crate::domain::{Need, Reading};
use crate::query::{Question, promised_days};
use crate::{Parties, mechanism::Rates};

pub(super) const WARNING: &str = "epsilon = \"none\" publishes the counts without noise, so they can \
                                  give a vehicle away. Use it only for data that is already public.";

/// Beyond this ε the odds can change 20,000-fold, and a figure for them would only mislead.
const MEANINGFUL_EPSILON: f64 = 10.0;

pub(super) fn lines(statement: &Statement, question: &Question, parties: Parties) -> [String; 3] {
    let in_all = match (statement.day_epsilon, question.journal()) {
        (None, _) => in_all,
        (Some(_), None) => in_days,
        (Some(_), Some(_)) => in_journals,
    };
    let aggregators = if statement.scheme.adds_shares() { totals } else { piles };
    [
        promise(statement, question, parties),
        aggregators(statement, question, parties),
        in_all(statement, question),
    ]
}

fn promise(statement: &Statement, question: &Question, parties: Parties) -> String {
    let Guarantee { value_epsilon: Some(value), answer_epsilon: Some(answer), .. } =
        statement.guarantee
    else {
        let left = match statement.guarantee.local_epsilon {
            Some(_) => "Only each vehicle's own dice protect its answer, and none hide taking part",
            None => "A count above 0 proves that some vehicle has that value",
        };
        return format!(
            "Nothing is promised of the counts, which carry no noise (ε = none). {left}."
        );
    };
    let whom = match (statement.scheme.adds_shares(), parties.get()) {
        (false, _) => "but not against an aggregator".to_owned(),
        (true, 2) => "and against either of the 2 aggregators".to_owned(),
        (true, all) => format!("and against any {} of the {all} aggregators together", all - 1),
    };
    let effect = match promised_days(question).zip(statement.day_epsilon) {
        Some((days, day)) => format!(
            "a vehicle answers in {} {} of each day's {} epochs, {}, and {} (ε = {day}). Comparing \
             two different days of driving, ε = {}",
            if statement.daily_limit.is_some() { "at most" } else { "only" },
            days.answers(),
            days.epochs(),
            if statement.daily_limit.is_some() { "while it drives" } else { "chosen in secret" },
            hiding(
                day,
                "where it drives in a day",
                "A day's counts",
                "with its answers as without them"
            ),
            2.0 * day,
        ),
        None if question.journal().is_some() => format!(
            "a vehicle sends one report for each epoch of {}, and {} (ε = {value}). Comparing two \
             different epochs of driving, ε = {answer}",
            humantime::format_duration(question.spec().epoch),
            hiding(
                value,
                "where it drove in the whole epoch",
                "An epoch's counts",
                "with its driving as without it"
            ),
        ),
        None => format!(
            "{} (ε = {answer}, and {value} for one value against \"none\")",
            hiding(
                answer,
                "a vehicle's answer",
                "An epoch's counts",
                "under one answer as under another"
            ),
        ),
    };
    format!("Promised against the public, {whom}: {effect}.")
}

fn hiding(epsilon: f64, secret: &str, counts: &str, cases: &str) -> String {
    if epsilon > MEANINGFUL_EPSILON {
        return format!("the counts carry noise, but too little to hide {secret}");
    }
    let odds = (exp(epsilon) * 10.0).ceil() / 10.0;
    format!("noise hides {secret}. {counts} are at most {odds} times as likely {cases}")
}

fn totals(statement: &Statement, _: &Question, parties: Parties) -> String {
    let (totals, cover) = match statement.aggregator_epsilon {
        Some(_) => (", to which each adds noise that it alone knows", "only the noise hides"),
        None => ("", "nothing hides"),
    };
    let all = match parties.get() {
        2 => "both".to_owned(),
        all => format!("all {all}"),
    };
    format!(
        "The aggregators learn who took part, and the totals{totals}. It takes {all} together to \
         open a report. One that cheats can choose who else is counted, and then {cover} a vehicle."
    )
}

fn piles(statement: &Statement, question: &Question, parties: Parties) -> String {
    let local = match statement.guarantee.local_epsilon.zip(statement.life_local_epsilon) {
        Some((epoch, life)) => format!(
            "Each vehicle's messages have a local ε = {epoch} an epoch, and {life} over {}",
            life_in_words(statement)
        ),
        None => "The local ε is none: a pile shows its exact sampled counts, and vehicles that \
                 answer \"none\" give no cover"
            .to_owned(),
    };
    format!(
        "Any one of the {all} aggregators learns who took part and, for each group of at least {} \
         vehicles, a pile of unsigned messages with no release noise. {local}. Over many epochs, \
         comparing piles can single out a vehicle that keeps giving the same answer. All {all} \
         together learn whose each message is.",
        question.spec().min_participants,
        all = parties.get(),
    )
}

fn in_all(statement: &Statement, question: &Question) -> String {
    let spec = question.spec();
    let status = status(question);
    let Guarantee { participation_epsilon, epoch_epsilon, .. } = statement.guarantee;
    let (Some(participation), Some(epoch), Some(life)) =
        (participation_epsilon, epoch_epsilon, statement.life_epsilon)
    else {
        let population = spec.population_epsilon;
        return format!("The number of participants has ε = {population} an epoch. {status}");
    };
    let and_delta =
        |delta: f64| if delta > 0.0 { format!(" and δ = {delta:.3e}") } else { String::new() };
    let jams =
        if statement.epoch_delta > 0.0 { "; δ assumes that nobody jams a table" } else { "" };
    let worth = if life > MEANINGFUL_EPSILON {
        ", which promises nothing to a vehicle that always answers"
    } else {
        ""
    };
    format!(
        "One epoch costs ε = {epoch}{} in all (taking part is hidden from the public at ε = \
         {participation}{jams}). Repeats add up: over the query's life of {}, ε = {life}{}{worth}. \
         {status}",
        and_delta(statement.epoch_delta),
        life_in_words(statement),
        and_delta(statement.life_delta),
    )
}

fn in_days(statement: &Statement, question: &Question) -> String {
    let figure = |epsilon: Option<f64>| epsilon.unwrap_or(f64::INFINITY);
    let is_of_trip =
        |need: &Need| matches!(need.reading, Some(Reading::TripStart | Reading::TripEnd));
    let trips = match question.domain().needs().iter().any(is_of_trip) {
        true => {
            " A trip counts on the day of its report, so one day's trips may take several days."
        }
        false => "",
    };
    format!(
        "Days add up, and so do queries.{trips} A vehicle's uploads show the aggregators and any relay when \
         it is running. Taking part costs another ε = {} a day toward the public. Over the query's life of {}, the total is ε = {}. {}",
        figure(statement.day_population_epsilon),
        life_in_words(statement),
        figure(statement.life_epsilon),
        status(question),
    )
}

fn in_journals(statement: &Statement, question: &Question) -> String {
    let figure = |epsilon: Option<f64>| epsilon.unwrap_or(f64::INFINITY);
    format!(
        "Epochs add up, and so do queries. A single day is protected at ε = {}, since its driving can \
         fill a journal. The aggregators see that a vehicle took part, and that it was running when it sent its \
         report. Taking part costs another ε = {} an epoch toward the public. Over the query's life \
         of {}, the total is ε = {}. {}",
        figure(statement.day_epsilon),
        question.spec().population_epsilon,
        life_in_words(statement),
        figure(statement.life_epsilon),
        status(question),
    )
}

fn status(question: &Question) -> String {
    format!(
        "A result appears only if at least {} vehicles took part, so anyone can tell whether they did.",
        question.spec().min_participants
    )
}

fn life_in_words(statement: &Statement) -> String {
    format!("{} epoch{}", statement.epochs, if statement.epochs == 1 { "" } else { "s" })
}

pub(super) fn paper_measure(statement: &Statement, question: &Question) -> String {
    let binary = question.domain().size().get() == 1;
    let measure = match (statement.guarantee.paper_epsilon, question.mechanism().rates()) {
        (Some(epsilon), Rates::RandomizedResponse { .. }) => {
            format!(
                "ε = {epsilon}. It weighs only a \"yes\" for one value; the local ε weighs all."
            )
        }
        (Some(epsilon), _) => format!(
            "ε = {epsilon} for a round taken alone. It is no guarantee, since the two rounds are \
             seen together."
        ),
        (None, Rates::Xyz { chaff, .. }) if binary || chaff == 0.0 => {
            "not defined without chaff.".to_owned()
        }
        (None, Rates::Xyz { .. }) => {
            "not defined, since a value is chaff no more often than it is sampled.".to_owned()
        }
        (None, _) => "the paper gives none for this mechanism.".to_owned(),
    };
    format!("The paper's measure: {measure}")
}
