//! A program that uses the library as C would, and a relay with two aggregators behind it, in memory.

use std::collections::BTreeMap;
use std::ffi::{CStr, CString, c_char, c_void};
use std::ptr;
use std::sync::Mutex;

use serde_json::{Value as Json, json};
use xyz_core::audit::AuditKey;
use xyz_core::dpf::Kernel;
use xyz_core::query::{DailySecret, Query, Question, snapshot_moment};
use xyz_core::{Epoch, PartyName, Timestamp};
use xyz_envelope::{Envelope, KeyId, Keyring, Receipt, Request, SecretKey, listing, write_reply};
use xyz_ffi::*;

/// 2030-01-01 08:00 UTC.
const START_MS: u64 = 1_893_484_800_000;
pub(crate) const TOKEN: &str = "0123456789abcdef";

/// What the program's `store` works on.
#[derive(Default)]
pub(crate) struct Disk {
    pub(crate) records: BTreeMap<CString, Vec<u8>>,
    pub(crate) is_full: bool,
    /// A vehicle for `store` to try to close, and what came of that.
    pub(crate) intrusion: Option<(*mut XyzVehicle, Option<XyzResult>)>,
}

pub(crate) struct Bench {
    pub(crate) car: *mut XyzVehicle,
    pub(crate) disk: Box<Mutex<Disk>>,
    pub(crate) deployment: String,
    pub(crate) credentials: String,
    pub(crate) config: String,
    pub(crate) now: XyzTime,
    /// Without a network every request fails, and this is its `never_left`.
    pub(crate) outage: Option<bool>,
    query: Query,
    keyrings: BTreeMap<PartyName, Keyring>,
    /// What each aggregator was sent.
    shares: [Vec<Vec<u8>>; 2],
}

unsafe extern "C" fn store(
    context: *mut c_void,
    name: *const c_char,
    content: *const u8,
    length: usize,
) -> bool {
    // SAFETY: the context is a bench's disk, and the library gives a name.
    let (disk, name) = unsafe { (&*context.cast::<Mutex<Disk>>(), CStr::from_ptr(name)) };
    let mut disk = disk.lock().unwrap();
    if let Some((car, result)) = &mut disk.intrusion {
        // SAFETY: the vehicle is open, as it is the one that calls.
        *result = Some(unsafe { xyz_close(*car, XyzTime { unix_ms: 0, steady_ms: 0 }) });
    }
    if disk.is_full {
        return false;
    }
    if content.is_null() {
        return disk.records.remove(name).is_some();
    }
    // SAFETY: the library gives that many bytes.
    let content = unsafe { std::slice::from_raw_parts(content, length) };
    disk.records.insert(name.into(), content.into());
    true
}

pub(crate) fn last_error() -> String {
    // SAFETY: it is never NULL, and lasts until the next failure.
    unsafe { CStr::from_ptr(xyz_last_error()) }.to_str().unwrap().into()
}

#[track_caller]
pub(crate) fn ok(result: XyzResult) {
    assert_eq!(result, XyzResult::XyzOk, "{}", last_error());
}

impl Bench {
    /// With one query, place by speed in epochs of a minute, and a vehicle that is not yet open.
    pub(crate) fn new(policy: &str) -> Self {
        Self::with_keys(policy, json!({}))
    }

    /// The same, with more keys in the query.
    pub(crate) fn with_keys(policy: &str, keys: Json) -> Self {
        crate::panics::install();
        let names: Vec<PartyName> = ["a", "b"].map(|name| name.parse().unwrap()).into();
        let (mut deployment, mut keyrings) = ("version = 1\n".to_owned(), BTreeMap::new());
        for name in &names {
            let key = SecretKey::generate(KeyId(1), &mut rand::rng());
            let public = toml::Value::try_from(key.public()).unwrap();
            deployment += &format!("[[aggregator]]\nname = \"{name}\"\nenvelope_key = {public}\n");
            keyrings.insert(name.clone(), Keyring::new(name.clone(), vec![key]));
        }
        let axes = json!([
            {"name": "place", "kind": "grid", "south": 10, "north": 11, "west": 20, "east": 22, "rows": 1, "columns": 2},
            {"name": "speed", "kind": "buckets", "reading": "speed_kmh", "edges": [0, 30, 90]},
        ]);
        let mut terms = json!({
            "name": "Speeds", "scheme": "tree", "epoch": "1m", "epsilon": 1,
            "domain": {"kind": "cross", "axes": axes},
        });
        terms.as_object_mut().unwrap().extend(keys.as_object().unwrap().clone());
        let question = Question::from_terms(serde_json::from_value(terms).unwrap()).unwrap();
        Self {
            car: ptr::null_mut(),
            disk: Box::default(),
            deployment,
            credentials: format!("version = 1\n[tokens]\na = \"{TOKEN}\"\nb = \"{TOKEN}\""),
            config: format!("[policy]\n{policy}"),
            now: XyzTime { unix_ms: START_MS, steady_ms: 1000 },
            outage: None,
            query: Query::new(&question, names, Timestamp::from_millis(START_MS)).unwrap(),
            keyrings,
            shares: Default::default(),
        }
    }

    pub(crate) fn started(policy: &str) -> Self {
        let mut bench = Self::new(policy);
        ok(bench.open());
        bench
    }

    /// Opens the vehicle from the disk, after a power cut if it was open.
    pub(crate) fn open(&mut self) -> XyzResult {
        let is_new = self.disk.lock().unwrap().records.is_empty();
        let result = self.open_records();
        if !is_new || result != XyzResult::XyzOk {
            return result;
        }
        self.fix_secret();
        self.open_records()
    }

    /// Gives the vehicle a secret whose first moments lie well inside their epochs of a minute.
    fn fix_secret(&mut self) {
        let is_inside = |secret: &[u8; 32]| {
            let secret = DailySecret::from_bytes(*secret);
            let second =
                |epoch| snapshot_moment(&self.query, Epoch(epoch), &secret).millis() / 1000 % 60;
            (0..8).all(|epoch| (2..50).contains(&second(epoch)))
        };
        let secret = (0..=255).map(|byte| [byte; 32]).find(is_inside).unwrap();
        let records = &mut self.disk.lock().unwrap().records;
        let text = String::from_utf8(records[c"state"].clone()).unwrap();
        let (header, state) = text.split_once('\n').unwrap();
        let state = state.replace("\"secret\":null", &format!("\"secret\":{secret:?}"));
        let header =
            format!("{} {}", header.rsplit_once(' ').unwrap().0, blake3::hash(state.as_bytes()));
        records.insert(c"state".into(), format!("{header}\n{state}").into());
    }

    fn open_records(&mut self) -> XyzResult {
        self.cut_power();
        let stored = self.disk.lock().unwrap().records.clone();
        let record = |(name, content): (&CString, &Vec<u8>)| XyzRecord {
            name: name.as_ptr(),
            content: content.as_ptr(),
            length: content.len(),
        };
        let records: Vec<_> = stored.iter().map(record).collect();
        let texts = [&self.deployment, &self.credentials, &self.config]
            .map(|text| CString::new(text.as_str()).unwrap());
        let setup = XyzSetup {
            deployment: texts[0].as_ptr(),
            credentials: texts[1].as_ptr(),
            config: texts[2].as_ptr(),
            records: records.as_ptr(),
            record_count: records.len(),
            store: Some(store),
            context: ptr::from_ref(&*self.disk).cast_mut().cast(),
        };
        // SAFETY: all of the setup lives through the call, and the disk as long as the vehicle.
        unsafe { xyz_open(&setup, self.now, &mut self.car) }
    }

    pub(crate) fn close(&mut self) -> XyzResult {
        // SAFETY: the vehicle is open or NULL, and is forgotten here.
        unsafe { xyz_close(std::mem::take(&mut self.car), self.now) }
    }

    fn cut_power(&mut self) {
        let was_full = std::mem::replace(&mut self.disk.lock().unwrap().is_full, true);
        self.close();
        self.disk.lock().unwrap().is_full = was_full;
    }

    /// Beats once a second at one place and speed, up to the first failure.
    pub(crate) fn drive(&mut self, seconds: u32, longitude: f64, speed_mps: f64) -> XyzResult {
        let fix = XyzFix { latitude: 10.5, longitude, speed_mps, heading: f64::NAN };
        let check = |result| if result == XyzResult::XyzOk { Ok(()) } else { Err(result) };
        let beat = |_| {
            // SAFETY: the vehicle is open.
            check(unsafe { xyz_read_fix(self.car, fix, self.now) })?;
            loop {
                let mut request = std::mem::MaybeUninit::uninit();
                // SAFETY: the vehicle is open, and there is room for a request.
                check(unsafe { xyz_next_request(self.car, self.now, request.as_mut_ptr()) })?;
                // SAFETY: the library has filled it in.
                match unsafe { request.assume_init() } {
                    XyzRequest { id: 0, .. } => break,
                    request => check(self.carry(request))?,
                }
            }
            // SAFETY: the vehicle is open.
            check(unsafe { xyz_answer(self.car, self.now) })?;
            self.now.unix_ms += 1000;
            self.now.steady_ms += 1000;
            Ok(())
        };
        (0..seconds).try_for_each(beat).err().unwrap_or(XyzResult::XyzOk)
    }

    fn carry(&mut self, request: XyzRequest) -> XyzResult {
        if let Some(never_left) = self.outage {
            let cause = c"a tunnel".as_ptr();
            // SAFETY: the vehicle is open.
            return unsafe {
                xyz_take_failure(self.car, request.id, cause, never_left, 0, self.now)
            };
        }
        // SAFETY: a request's pointers last until the next is asked for.
        let (path, envelope) = unsafe {
            let envelope = ptr::slice_from_raw_parts(request.envelope, request.envelope_length);
            (CStr::from_ptr(request.path).to_str().unwrap(), envelope.as_ref())
        };
        let (status, body) = match (path, envelope) {
            ("/v1/envelopes", Some(envelope)) => (200, self.deliver(envelope)),
            ("/v1/queries", None) if !request.if_none_match.is_null() => (304, Vec::new()),
            ("/v1/queries", None) => (200, listing::write([(self.query.id(), "Speeds".into())])),
            _ => {
                assert_eq!(path, format!("/v1/queries/{}", self.query.id()));
                (200, self.query.document().into())
            }
        };
        let (etag, body_length) = (c"\"1\"".as_ptr(), body.len());
        let response = XyzResponse { status, etag, body: body.as_ptr(), body_length };
        // SAFETY: the vehicle is open, and the body lives through the call.
        unsafe { xyz_take_response(self.car, request.id, response, self.now) }
    }

    fn deliver(&mut self, envelope: &[u8]) -> Vec<u8> {
        let parcels = Envelope::parse(envelope).unwrap().parcels;
        let receipts = parcels.into_iter().zip(&mut self.shares).map(|((name, parcel), shares)| {
            let opened = self.keyrings[&name].open(parcel).unwrap();
            let (token, request) = opened.content().unwrap();
            assert_eq!(token, TOKEN);
            if let Request::Upload(share) = request {
                shares.push(share.into());
            }
            let receipt = Receipt::accepted(Timestamp::from_millis(self.now.unix_ms));
            Some(opened.into_receipt_key().seal(&receipt, &mut rand::rng()))
        });
        write_reply(&receipts.collect::<Vec<_>>())
    }

    /// How many reports came, and the audited count of each value. An accumulator is two bytes, then
    /// a share of each count modulo 2³².
    pub(crate) fn counts(&self) -> (usize, [u32; 4]) {
        let (protocol, key) =
            (self.query.protocol(), AuditKey::from_contributions(self.query.id(), &[]));
        let batches = [0, 1].map(|party| {
            let mut batch = protocol.batch(party, &key, Kernel::best());
            let shares = self.shares[party].iter().map(|share| protocol.parse(party, share).ok());
            batch.add(&shares.collect::<Vec<_>>());
            batch
        });
        let said = batches.each_ref().map(|it| Vec::from_iter(it.audit_shares().map(Vec::from)));
        let sums = batches.map(|it| it.judge(&[&said[0], &said[1]]).unwrap().finish().unwrap().sum);
        let share = |party: usize, value: usize| {
            u32::from_le_bytes(sums[party].as_bytes()[2..].as_chunks().0[value])
        };
        (self.shares[0].len(), [0, 1, 2, 3].map(|it| share(0, it).wrapping_add(share(1, it))))
    }

    pub(crate) fn status(&self) -> Json {
        let mut json = ptr::null();
        // SAFETY: the vehicle is open, and the text is read before it is asked again.
        unsafe {
            ok(xyz_status(self.car, &mut json));
            serde_json::from_slice(CStr::from_ptr(json).to_bytes()).unwrap()
        }
    }
}

impl Drop for Bench {
    fn drop(&mut self) {
        self.close();
    }
}
