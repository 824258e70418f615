//! The time by more than one clock, for steps that cannot be undone.

use std::time::Duration;

use xyz_core::{PartyName, Timestamp};
use xyz_proto::v1::peer_reply::Reply;
use xyz_proto::v1::peer_request::Step;
use xyz_proto::{Reason, Refusal, v1};
use xyz_server::check::{agreed_time, clock_offset_ms};

use super::{Node, Peers, Result};
use crate::lock;

/// How long peers that could not confirm a time are left in peace.
const ASK_AGAIN_AFTER: Duration = Duration::from_millis(500);

/// What the peers last said of the time.
pub(super) struct PeerTimes {
    /// By our clock.
    asked: Timestamp,
    /// A time that our clock and one peer's had both reached.
    reached: Result<Timestamp>,
}

impl Node {
    /// A time that our clock and one peer's have both reached: `wanted` or later, if it can be.
    /// It fails when no peer answers.
    pub(super) fn confirmed_time(&self, wanted: Timestamp) -> Result<Timestamp> {
        let now = self.now();
        if let Some(PeerTimes { asked, reached }) = &*lock(&self.peer_times) {
            match reached {
                Ok(reached) if *reached >= wanted => return Ok(now.min(*reached)),
                // Had we asked when it was not yet time, the answer would say nothing.
                _ if (*asked..*asked + ASK_AGAIN_AFTER).contains(&now) && *asked >= wanted => {
                    return reached.clone();
                }
                _ => {}
            }
        }
        let mut reached: Result<Timestamp> =
            Err(Refusal::new(Reason::NotReady, "no other aggregator is pinned"));
        for (name, pong) in self.ping_peers() {
            reached = match (reached, pong) {
                (reached, Ok((_, pong))) => {
                    let theirs = Timestamp::from_millis(pong.time_ms).min(now);
                    Ok(reached.map_or(theirs, |reached| reached.max(theirs)))
                }
                (reached, Err(refusal)) => reached.or(Err(refusal.from_party(name))),
            };
        }
        *lock(&self.peer_times) = Some(PeerTimes { asked: now, reached: reached.clone() });
        reached
    }

    /// Fails unless a peer agrees that a time has come.
    pub(super) fn require_passed(&self, time: Timestamp) -> Result<()> {
        if self.confirmed_time(time)? < time {
            let message = format!("no other aggregator's clock has reached {time}");
            return Err(Refusal::new(Reason::NotReady, message).at(self.now()));
        }
        Ok(())
    }

    /// The time to write down for an event.
    pub(super) fn agreed_time(&self) -> Timestamp {
        let pongs = self.ping_peers().into_iter().filter_map(|(_, pong)| pong.ok());
        agreed_time(self.now(), pongs.map(|(_, pong)| Timestamp::from_millis(pong.time_ms)))
    }

    pub(super) fn ping_peers(&self) -> Vec<(PartyName, Result<(i64, v1::Pong)>)> {
        let others = self.pinned.iter().filter(|name| **name != self.name);
        others.map(|name| (name.clone(), ping(&*self.peers, name, &self.clock))).collect()
    }
}

/// A peer's answer, and its clock minus ours in milliseconds.
pub(crate) fn ping(
    peers: &dyn Peers,
    name: &PartyName,
    clock: &dyn Fn() -> Timestamp,
) -> Result<(i64, v1::Pong)> {
    let asked = clock();
    let request = v1::PeerRequest { step: Some(Step::Ping(v1::Ping {})), ..Default::default() };
    match peers.send(name, request)()?.reply {
        Some(Reply::Pong(pong)) => {
            Ok((clock_offset_ms(Timestamp::from_millis(pong.time_ms), asked, clock()), pong))
        }
        _ => Err(Refusal::new(Reason::Violation, "sent a reply that does not fit the request")),
    }
}
