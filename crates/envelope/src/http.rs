//! A relay's HTTP interface: its routes, and what a vehicle makes of its replies.

use xyz_core::printable;
use xyz_proto::{MAX_MESSAGE_BYTES, Reason, Refusal};

use crate::listing::{self, ActiveQuery};

/// Where to `GET` the active queries. Each document is below it, under its ID.
pub const QUERIES_PATH: &str = "/v1/queries";
/// Where to `POST` an envelope.
pub const ENVELOPES_PATH: &str = "/v1/envelopes";
/// The header in which the reply to an envelope gives the ETag of the list of queries.
pub const QUERIES_HEADER: &str = "xyz-queries";

const MAX_ETAG_BYTES: usize = 128;
const MAX_MESSAGE_CHARS: usize = 300;

/// A relay's reply. Nothing in it is trusted.
pub struct Response {
    /// The HTTP status.
    pub status: u16,
    /// The header `ETag`, or in the reply to an envelope `xyz-queries`. Without it, every poll
    /// fetches the whole list.
    pub etag: Option<String>,
    /// The body, with any `Content-Encoding` undone.
    pub body: Vec<u8>,
}

/// The last list of queries that a relay gave, under its ETag.
#[derive(Clone, Default)]
pub struct ListCache(Option<(String, Vec<ActiveQuery>)>);

impl Response {
    /// Its ETag, if that can go back out in a header, which a carrier may write as it is.
    pub fn safe_etag(&self) -> Option<String> {
        let is_safe = |tag: &String| tag.bytes().all(|byte| byte.is_ascii_graphic());
        self.etag.clone().filter(|tag| (1..=MAX_ETAG_BYTES).contains(&tag.len()) && is_safe(tag))
    }

    /// The body of a reply that succeeded. An error is only the relay's word, so it must not end a report.
    pub fn content(self) -> Result<Vec<u8>, Refusal> {
        let Self { status, body, .. } = self;
        if status != 200 {
            let words = String::from_utf8_lossy(&body[..body.len().min(1000)]);
            let words = printable(words.trim(), MAX_MESSAGE_CHARS, "");
            let reason = if status == 404 { Reason::UnknownQuery } else { Reason::Unreachable };
            return Err(Refusal::new(reason, format!("the relay says {status}: {words}")));
        }
        if body.len() > MAX_MESSAGE_BYTES {
            return Err(Refusal::new(Reason::Unreachable, "the relay's reply is too large"));
        }
        Ok(body)
    }
}

impl ListCache {
    /// The ETag, which a request for the list sends as `If-None-Match`, and the list itself.
    pub fn get(&self) -> Option<&(String, Vec<ActiveQuery>)> {
        self.0.as_ref()
    }

    /// The active queries, from the reply to a request for them.
    pub fn read(&mut self, response: Response) -> Result<Vec<ActiveQuery>, Refusal> {
        if let Some((_, known)) = self.get().filter(|_| response.status == 304) {
            return Ok(known.clone());
        }
        let etag = response.safe_etag();
        let queries = listing::parse(&response.content()?)?;
        self.0 = etag.map(|etag| (etag, queries.clone()));
        Ok(queries)
    }
}
