//! `xyz demo --serve`: a fleet that answers short epochs, and the page that shows them.

use std::f64::consts::TAU;
use std::io::Write;
use std::time::Duration;

use indicatif::ProgressBar;
use jiff::tz::TimeZone;
use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha12Rng;
use xyz_client::{Epoch, Question, Timestamp, Value};
use xyz_core::Parties;
use xyz_core::domain::Domain;
use xyz_core::query::{Daily, promised_days};
use xyz_net::now;
use xyz_terminal::failure::{BadInput, Failure, Outcome};
use xyz_terminal::runtime::block_on;

use super::cluster::Cluster;
use super::session::Session;
use super::synthetic::Traveller;
use super::{Args, synthetic};
use crate::{Replay, Turnout};

/// Few enough for a laptop to keep the pace.
const COMMUTERS: usize = 4000;
const EPOCHS_PER_ROUND_TRIP: f64 = 24.0;
const DAY_SECONDS: u32 = 86_400;
const MAX_RUN_SECONDS: u32 = DAY_SECONDS;
/// Each aggregator stores about a byte for each value of each epoch.
const MAX_STORED_VALUES: usize = 1 << 28;

#[derive(clap::Args)]
pub(super) struct ServeArgs {
    /// Keep the fleet answering short epochs until Ctrl-C, and print the address of their live page
    #[arg(long, conflicts_with = "format")]
    pub(super) serve: bool,
    /// The length of those epochs
    #[arg(long, value_name = "SECONDS", default_value_t = 3, requires = "serve")]
    #[arg(value_parser = clap::value_parser!(u32).range(1..=3600))]
    pace: u32,
}

/// Where the fleet's answers come from.
enum Scene {
    /// Those that `--population` adds beyond the commuters answer "none".
    Commute {
        commuters: Vec<Commuter>,
        vehicles: usize,
    },
    /// The same in every epoch.
    Parked(Vec<Option<Value>>),
    Replay(Replay),
}

/// A synthetic vehicle that goes to and fro in the unit square.
struct Commuter {
    ends: [[f64; 2]; 2],
    /// The share of a round trip by which it is ahead.
    lead: f64,
}

pub(super) fn run(args: &Args, question: &Question, parties: Parties) -> Outcome {
    let scene = Scene::new(args, question, parties)?;
    let question = paced(question, args.serve.pace, &scene)?;
    block_on(async {
        let signal = xyz_process::shutdown::on_signal()?;
        let cluster = Cluster::create(parties, args.connections)?;
        cluster
            .run(args.overrides(&question), &signal, play(args, &cluster, &question, &scene))
            .await
    })
    .map(drop)
}

/// The question with short epochs, and a name that owns up to a synthetic fleet.
fn paced(question: &Question, pace: u32, scene: &Scene) -> Outcome<Question> {
    let mut terms = question.terms().clone();
    if let Some(days) = promised_days(question) {
        match &mut terms.daily_limit {
            Some(limit) => *limit = paced_answers("daily_limit", days, pace)?,
            None => terms.daily_answers = Some(paced_answers("daily_answers", days, pace)?),
        }
    }
    let spec = &mut terms.spec;
    let storable = (MAX_STORED_VALUES / question.domain().size().get()) as u32;
    let epochs = match scene {
        Scene::Replay(replay) => replay.spans(),
        Scene::Commute { .. } | Scene::Parked(_) => storable.min(MAX_RUN_SECONDS / pace),
    };
    spec.epoch = Duration::from_secs(pace.into());
    spec.expires = spec.epoch * epochs;
    if matches!(scene, Scene::Commute { .. }) && !spec.name.contains("synthetic") {
        spec.name = format!("{:.180} (synthetic fleet)", spec.name);
    }
    Question::from_terms(terms).bad_input()
}

/// A query's day is 24 hours at any pace. Answering in the same share of its epochs keeps each
/// epoch's error as it would be, at the price of the promise.
fn paced_answers(key: &str, daily: Daily, pace: u32) -> Outcome<u32> {
    if !DAY_SECONDS.is_multiple_of(pace) {
        return Err(Failure::input(format!(
            "--pace {pace} must divide a day, since the query has {key}"
        )));
    }
    let epochs = DAY_SECONDS / pace;
    let answers = ((daily.sampling() * f64::from(epochs)).round() as u32).max(1);
    if epochs != daily.epochs() {
        eprintln!(
            "At this pace a day has {epochs} epochs, not {}. To keep each epoch's error, \
             {key} is {answers}, not {}, and the page gives the day's ε for that.",
            daily.epochs(),
            daily.answers()
        );
    }
    Ok(answers)
}

/// Only a failure or a signal ends it. On a machine too slow for the pace, results come late.
async fn play(args: &Args, cluster: &Cluster, question: &Question, scene: &Scene) -> Outcome {
    let start = Timestamp::from_millis(now().millis().next_multiple_of(1000));
    let mut session =
        Session::begin(cluster, question, start, scene.vehicles(), &args.fleet_options()).await?;
    let schedule = session.query().schedule();
    let replayed = if let Scene::Replay(it) = scene {
        Some([0, 1].map(|span| it.time_of(span)))
    } else {
        None
    };
    announce(args, cluster, &session, replayed)?;

    for epoch in (0..question.epochs()).map(Epoch) {
        tokio::time::sleep(schedule.start_of(epoch).since(now())).await;
        let turnout = scene.turnout(question.domain(), epoch);
        session.answer(epoch, &turnout, &ProgressBar::hidden()).await?;
    }
    eprintln!("The fleet has answered every epoch. The page stays until Ctrl-C.");
    std::future::pending().await
}

/// Prints the page's address. With the start and the end of a trace's first epoch, the page labels
/// epochs with the trace's own times.
pub(super) fn announce(
    args: &Args,
    cluster: &Cluster,
    session: &Session,
    replayed: Option<[Timestamp; 2]>,
) -> Outcome {
    let (id, zone) = (session.query().id(), args.input.time_zone.as_ref());
    let clock = replayed.map_or(String::new(), |[start, end]| {
        let time = xyz_results::format_time(start, zone.unwrap_or(&TimeZone::UTC));
        format!("?replay={}&step={}", time.replace('+', "%2B"), end.since(start).as_secs())
    });
    eprintln!(
        "From a terminal: xyz estimate {id:.12} --watch --deployment {}\n\
         Open this page, and press Ctrl-C here to stop:",
        cluster.deployment_file().display()
    );
    Ok(writeln!(std::io::stdout(), "http://{}/queries/{id}{clock}", cluster.web_address)?)
}

impl Scene {
    fn new(args: &Args, question: &Question, parties: Parties) -> Outcome<Self> {
        if let Some(replay) =
            args.replay.read(&args.input, question, parties, &args.fleet_options())?
        {
            return Ok(Self::Replay(replay));
        }
        let commuters =
            args.input.population.map_or(COMMUTERS, |all| all.min(COMMUTERS as u64) as usize);
        let domain = question.domain();
        let fleet = args.input.read_or(domain, || synthetic::answers(domain, commuters))?;
        if args.input.input.is_some() {
            eprintln!(
                "{}\n  each gives the same answer in every epoch; --replay follows a timed trace",
                fleet.summary()
            );
            return Ok(Self::Parked(fleet.answers));
        }
        eprintln!("A synthetic fleet of {} vehicles", fleet.answers.len());
        let mut rng = ChaCha12Rng::seed_from_u64(0);
        let commuter = |_| Commuter {
            ends: [(); 2].map(|()| synthetic::place(&mut rng)),
            lead: rng.random_range(-0.1..0.1),
        };
        Ok(Self::Commute {
            commuters: (0..commuters).map(commuter).collect(),
            vehicles: fleet.answers.len(),
        })
    }

    fn vehicles(&self) -> usize {
        match self {
            Self::Commute { vehicles, .. } => *vehicles,
            Self::Parked(answers) => answers.len(),
            Self::Replay(replay) => replay.vehicles(),
        }
    }

    fn turnout(&self, domain: &Domain, epoch: Epoch) -> Turnout {
        match self {
            Self::Commute { commuters, vehicles } => {
                let answers = commuters.iter().map(|it| it.traveller(epoch).answer(domain));
                Vec::from_iter(answers.chain(std::iter::repeat(None)).take(*vehicles)).into()
            }
            Self::Parked(answers) => answers.clone().into(),
            Self::Replay(replay) => replay.turnout(epoch.0),
        }
    }
}

impl Commuter {
    fn traveller(&self, epoch: Epoch) -> Traveller {
        let (outward, swing) =
            (TAU * (f64::from(epoch.0) / EPOCHS_PER_ROUND_TRIP + self.lead)).sin_cos();
        // Cut off at both ends, where it parks.
        let way = (0.5 - swing).clamp(0.0, 1.0);
        let [home, work] = self.ends;
        Traveller {
            here: [0, 1].map(|axis| home[axis] + way * (work[axis] - home[axis])),
            ends: if outward >= 0.0 { [home, work] } else { [work, home] },
            luck: (self.lead * 1e3).rem_euclid(1.0),
        }
    }
}
