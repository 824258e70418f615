//! Opening the parcels that a relay brings, and sealing their receipts.

use std::sync::Arc;
use std::time::Instant;

use bytes::Bytes;
use futures_util::FutureExt;
use futures_util::future::BoxFuture;
use tonic::{Request, Response, Status};
use xyz_envelope::{OpenError, Opened, Receipt, ReceiptKey, Request as Asked};
use xyz_proto::v1::parcels_server::Parcels;
use xyz_proto::{MAX_DELIVERY_PARCELS, Reason, Refusal, v1};
use xyz_server::server::blocking;
use zeroize::Zeroizing;

use super::relay_gate::RelayPermit;
use super::traffic::Turn;
use super::uploads::UploadsService;
use crate::token::Bearer;

pub(super) struct ParcelsService(pub(super) Arc<UploadsService>);

/// What remains to be done for a parcel that has been opened.
enum Work {
    /// It holds its turn as a renewal does, so that the rate does not tell the two apart.
    Time(Turn),
    Refused(Reason),
    Upload(BoxFuture<'static, Result<(), Refusal>>),
    Renewal(Bearer, Turn),
}

type Begun = Result<(ReceiptKey, Work), OpenError>;

#[tonic::async_trait]
impl Parcels for ParcelsService {
    async fn deliver(
        &self,
        mut request: Request<v1::DeliverRequest>,
    ) -> Result<Response<v1::DeliverResponse>, Status> {
        let pass = request.extensions_mut().remove::<Arc<RelayPermit>>();
        let pass = pass.ok_or_else(|| Refusal::new(Reason::WrongToken, "the call has no token"))?;
        let mut parcels = request.into_inner().parcels;
        if parcels.len() > MAX_DELIVERY_PARCELS {
            let limit = format!("a call holds at most {MAX_DELIVERY_PARCELS} parcels");
            return Err(Refusal::new(Reason::TooLarge, limit).into());
        }
        let allowed = pass.allow(parcels.len());
        self.0.node.metrics.parcels(&pass.relay.name, "over_rate", parcels.len() - allowed);
        parcels.truncate(allowed);
        // A relay that hangs up leaves its shares in the queue, so the call keeps its pass until then.
        let call = tokio::spawn(deliver(self.0.clone(), pass, parcels)).await;
        let outcomes = call.map_err(|_| Status::unavailable("the server was interrupted"))??;
        Ok(Response::new(v1::DeliverResponse { outcomes }))
    }
}

async fn deliver(
    uploads: Arc<UploadsService>,
    pass: Arc<RelayPermit>,
    parcels: Vec<Bytes>,
) -> Result<Vec<v1::ParcelOutcome>, Refusal> {
    let begun: Vec<Begun> = blocking({
        let (uploads, pass) = (uploads.clone(), pass.clone());
        move || {
            let open = |parcel: &Bytes| {
                let opened = pass.keyring.open(parcel)?;
                let work = begin(&uploads, &pass, &opened);
                Ok((opened.into_receipt_key(), work))
            };
            Ok(parcels.iter().map(open).collect())
        }
    })
    .await?;

    let renewing = begun.iter().flatten().filter_map(|(_, work)| match work {
        Work::Renewal(bearer, _) => Some(*bearer),
        _ => None,
    });
    let mut renewed = uploads.renew(renewing.collect()).await.into_iter();

    let (node, mut outcomes) = (&uploads.node, Vec::with_capacity(begun.len()));
    let count = |outcome| node.metrics.parcels(&pass.relay.name, outcome, 1);
    for begun in begun {
        let (key, work) = match begun {
            Ok(begun) => begun,
            Err(error) => {
                count(if error == OpenError::Unreadable { "unreadable" } else { "unknown_key" });
                outcomes.push(v1::ParcelOutcome::default());
                continue;
            }
        };
        let is_renewal = matches!(work, Work::Renewal(..));
        let outcome = match work {
            Work::Time(_turn) => Ok(None),
            Work::Refused(reason) => Err(reason),
            Work::Upload(stored) => stored.await.map(|()| None).map_err(|it| it.reason()),
            Work::Renewal(_, _turn) => renewed
                .next()
                .map_or(Err(Reason::Storage), |it| it.map(Some).map_err(|it| it.reason())),
        };
        let receipt = match outcome {
            Ok(None) => Receipt::accepted(node.now()),
            Ok(Some(token)) => Receipt::renewed(token.expose(), node.now()),
            Err(reason) => Receipt::refused(reason, node.now()),
        };
        count(if receipt.is_accepted() { "accepted" } else { "refused" });
        let sealed = key.seal(&receipt, &mut rand::rng());
        outcomes.push(v1::ParcelOutcome {
            accepted: is_renewal || receipt.is_accepted(),
            receipt: sealed.into(),
        });
    }
    Ok(outcomes)
}

/// Checks the vehicle's token and rate as for a direct call, and queues its share.
fn begin(uploads: &UploadsService, pass: &RelayPermit, opened: &Opened) -> Work {
    let Some((token, asked)) = opened.content() else { return Work::Refused(Reason::Malformed) };
    let admitted = uploads.node.authenticate(Some(token)).and_then(|bearer| {
        Ok((bearer, pass.relay.traffic.begin(bearer.vehicle(), Instant::now())?))
    });
    match (asked, admitted) {
        (Asked::Upload(share), admitted) => {
            let share = Bytes::from_owner(Zeroizing::new(share.to_vec()));
            Work::Upload(uploads.store(admitted.map(|(it, turn)| (it, Some(turn))), share).boxed())
        }
        (_, Err(refusal)) => Work::Refused(refusal.reason()),
        (Asked::Time, Ok((_, turn))) => Work::Time(turn),
        (Asked::Renewal, Ok((bearer, turn))) => Work::Renewal(bearer, turn),
    }
}
