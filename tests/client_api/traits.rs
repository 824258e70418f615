//! NEVER EDIT THIS FILE: see `main.rs`.
//!
//! Every trait that a documented type implements. The compiler is the test.

use std::fmt::{Debug, Display};
use std::hash::Hash;
use std::ops::{Add, Sub};
use std::panic::{RefUnwindSafe, UnwindSafe};
use std::str::FromStr;
use std::time::{Duration, SystemTime};

use serde::Serialize;
use serde::de::DeserializeOwned;
use xyz_client::{
    Analyst, Approved, Credentials, Declined, Deployment, Epoch, EpochResult, Epsilon, Error,
    Estimate, Estimates, Observation, Offers, ParameterError, Party, PartyName, Policy, Position,
    Query, QueryId, QuerySpec, QueryState, QuerySummary, Question, Reason, Refusal, Release,
    SealedReport, Timestamp, Token, Uplink, Value, Vehicle,
};
use zeroize::ZeroizeOnDrop;

macro_rules! implement {
    ($($type:ty),+ => $($bounds:tt)+) => {
        const _: () = {
            const fn implements<T: $($bounds)+ + Send + Sync + Unpin + 'static>() {}
            $(implements::<$type>();)+
        };
    };
}

implement!(Vehicle => Sized);
implement!(Analyst, Uplink, SealedReport => Clone);
implement!(Query, Question => Debug);
implement!(Approved, Declined, Deployment, Party, Estimates => Clone + Debug);
implement!(Offers => Debug + Default);
implement!(Credentials => Clone + Debug + Default + FromIterator<(PartyName, Token)>);
implement!(Token => Clone + Debug + Serialize + DeserializeOwned + ZeroizeOnDrop
    + TryFrom<String, Error = &'static str>);
implement!(QuerySummary => Clone + Debug + Serialize);
implement!(QueryState => Copy + Debug + Display + Eq + Serialize);
implement!(EpochResult<()>, EpochResult<Release>, Release => Clone + Debug + Eq);
implement!(EpochResult<Estimates> => Clone + Debug);
implement!(Observation => Clone + Debug + PartialEq);
implement!(Position => Copy + Debug + PartialEq);
implement!(Policy => Copy + Debug + Default + PartialEq);
implement!(QuerySpec => Clone + Debug + PartialEq + Serialize + DeserializeOwned);
implement!(Estimate => Copy + Debug + PartialEq + Serialize + DeserializeOwned);
implement!(Epsilon => Copy + Debug + Display + Default + PartialOrd + Serialize + DeserializeOwned
    + FromStr<Err = ParameterError>);
implement!(Value, Reason => Copy + Debug + Ord + Hash);
implement!(Epoch, QueryId, Timestamp => Copy + Debug + Display + Ord + Hash + Serialize
    + DeserializeOwned);
implement!(QueryId => FromStr + TryFrom<String> + for<'a> TryFrom<&'a [u8]> + Into<String>);
implement!(Timestamp => From<SystemTime> + Add<Duration, Output = Timestamp>
    + Sub<Duration, Output = Timestamp>);
implement!(PartyName => Clone + Debug + Display + Ord + Hash + Serialize + DeserializeOwned
    + FromStr + TryFrom<String>);
implement!(<QueryId as FromStr>::Err, <PartyName as FromStr>::Err, ParameterError, Refusal
    => Clone + Eq + std::error::Error);
implement!(Refusal => From<tonic::Status> + Into<tonic::Status>);
implement!(Error => std::error::Error + From<ParameterError> + From<Refusal>);
implement!(
    Credentials, Declined, Epoch, EpochResult<Release>, Epsilon, Error, Estimate, Estimates,
    Observation, ParameterError, PartyName, Policy, Position, QueryId, QuerySpec, QueryState,
    QuerySummary, Reason, Refusal, Release, Timestamp, Token, Value
    => UnwindSafe + RefUnwindSafe
);
