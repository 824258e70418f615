//! Queries: what is asked, of whom and when, and whether a party agrees to take part.

mod containment;
mod daily;
mod journal;
mod policy;
mod question;
mod schedule;
mod spec;
mod terms;
mod too_new;

use serde::{Deserialize, Serialize};

pub use containment::{contained, parse_with_id};
pub use daily::{Daily, DailyCount, DailySecret, promised_days, snapshot_moment};
pub use journal::{Entries, Every, Journal, JournalSpec};
pub use policy::Policy;
pub use question::Question;
pub use schedule::Schedule;
pub use spec::QuerySpec;
pub use terms::QueryTerms;
pub use too_new::is_too_new;

use crate::report::Layout;
use crate::scheme::Protocol;
use crate::{Epoch, ParameterError, Parties, PartyName, QueryId, Response, Timestamp, Value};

const DOCUMENT_VERSION: u32 = 1;

/// A question with its aggregators and its absolute start and end.
///
/// It travels and is stored as one JSON document, and its ID is the hash of those bytes. So parties
/// that agree on an ID agree on every parameter, and one that meets a key it does not know refuses
/// the query instead of ignoring the key.
#[derive(Debug)]
pub struct Query {
    id: QueryId,
    document: Vec<u8>,
    question: Question,
    aggregators: Vec<PartyName>,
    parties: Parties,
    schedule: Schedule,
    layout: Layout,
    protocol: Protocol,
}

#[derive(Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
struct Document {
    version: u32,
    aggregators: Vec<PartyName>,
    start: Timestamp,
    end: Timestamp,
    question: QueryTerms,
}

impl Query {
    /// The size of the largest document.
    pub const MAX_BYTES: usize = 16 << 20;

    /// Fixes who aggregates a question and when it starts. The first aggregator leads.
    pub fn new(
        question: &Question,
        aggregators: Vec<PartyName>,
        start: Timestamp,
    ) -> Result<Self, ParameterError> {
        let (end, mut question) = (Schedule::new(question, start).end(), question.terms().clone());
        question.spec.domain.narrow(start, end);
        let document = Document { version: DOCUMENT_VERSION, aggregators, start, end, question };
        let bytes =
            serde_json::to_vec(&document).map_err(|error| ParameterError::new("query", error))?;
        let mut query = Self::parse(bytes)?;
        query.question.terms.properties = document.question.properties;
        Ok(query)
    }

    /// Checks a document from any source.
    pub fn parse(bytes: Vec<u8>) -> Result<Self, ParameterError> {
        if bytes.len() > Self::MAX_BYTES {
            let problem = format!("takes {} bytes, and may take {}", bytes.len(), Self::MAX_BYTES);
            return Err(ParameterError::new("query", problem));
        }
        #[derive(Deserialize)]
        struct Versioned {
            version: u32,
        }
        let Versioned { version } = from_json(&bytes)?;
        if version != DOCUMENT_VERSION {
            let problem = format!(
                "= {version} is unknown to this release, which reads version {DOCUMENT_VERSION}"
            );
            return Err(ParameterError::new("version", problem).too_new(true));
        }
        let Document { aggregators, start, end, question, .. } = from_json(&bytes)?;

        let parties = Parties::new(aggregators.len())?;
        if let Some((_, name)) =
            aggregators.iter().enumerate().find(|(at, name)| aggregators[..*at].contains(name))
        {
            return Err(ParameterError::new("aggregators", format!("name {name} twice")));
        }
        let question = Question::from_terms(question)?.among(parties)?;
        let schedule = Schedule::new(&question, start);
        if end != schedule.end() || schedule.closes() >= Timestamp::MAX {
            return Err(ParameterError::new(
                "end",
                "must be the end of the last whole epoch, before the year 10000",
            ));
        }
        let id = id_of(&bytes);
        let (layout, protocol) = (question.layout(parties), Protocol::new(&question, parties, id)?);
        Ok(Self { id, document: bytes, question, aggregators, parties, schedule, layout, protocol })
    }

    /// The hash of the document.
    pub fn id(&self) -> QueryId {
        self.id
    }

    /// The JSON document.
    pub fn document(&self) -> &[u8] {
        &self.document
    }

    /// What is asked.
    pub fn question(&self) -> &Question {
        &self.question
    }

    /// The aggregators, all distinct, in the order of a report's shares.
    pub fn aggregators(&self) -> &[PartyName] {
        &self.aggregators
    }

    /// The aggregator that names jobs and closes epochs.
    pub fn leader(&self) -> &PartyName {
        &self.aggregators[0]
    }

    /// The number of aggregators.
    pub fn parties(&self) -> Parties {
        self.parties
    }

    /// Its epochs.
    pub fn schedule(&self) -> Schedule {
        self.schedule
    }

    /// Rolls one vehicle's dice for an epoch. `None` is "none of these". Under `daily_answers` the
    /// secret decides alone, so that rolling again gains nothing; otherwise it is not used. Under
    /// `daily_limit` it is always "none", since that promise needs a stored count of answers.
    pub fn respond(
        &self,
        epoch: Epoch,
        answer: Option<Value>,
        secret: &DailySecret,
        rng: &mut impl rand::CryptoRng,
    ) -> Response {
        if self.question.days.is_none() {
            return self.question.mechanism().respond(answer, rng);
        }
        let is_chosen =
            self.question.daily().is_some_and(|it| it.is_chosen(secret, self.id, epoch));
        Response::of(self.question.domain().size(), answer.filter(|_| is_chosen))
    }

    /// How its reports are built, audited and added up.
    pub fn protocol(&self) -> &Protocol {
        &self.protocol
    }

    /// The layout that its reports have under `tables`. [`Query::protocol`] serves every scheme.
    pub fn layout(&self) -> &Layout {
        &self.layout
    }
}

/// The ID that some bytes have, whether or not this release can read them.
pub fn id_of(document: &[u8]) -> QueryId {
    QueryId(blake3::derive_key("xyz v1 query id", document))
}

fn from_json<'a, T: Deserialize<'a>>(bytes: &'a [u8]) -> Result<T, ParameterError> {
    let mut json = serde_json::Deserializer::from_slice(bytes);
    let value = serde_path_to_error::deserialize(&mut json).map_err(|error| {
        let path = error.path().to_string();
        let key = if path == "." { "query" } else { path.trim_start_matches("question.") };
        ParameterError::new(
            printable(key),
            format!("cannot be read: {}", printable(&error.inner().to_string())),
        )
        .too_new(too_new::is_unknown_name(error.inner()))
    })?;
    json.end().map_err(|error| ParameterError::new("query", format!("cannot be read: {error}")))?;
    Ok(value)
}

/// Parse errors quote the document, which may be long or hold terminal escapes.
fn printable(text: &str) -> String {
    crate::printable(text, 300, "?")
}

#[cfg(test)]
mod tests;
