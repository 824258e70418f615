//! `xyz demo --serve`: a fleet that answers epoch after epoch, faster than the clock, and the page that shows them.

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
use xyz_core::query::Schedule;
use xyz_net::now;
use xyz_terminal::failure::{BadInput, Outcome};
use xyz_terminal::runtime::block_on;

use super::cluster::Cluster;
use super::session::Session;
use super::synthetic::Traveller;
use super::{Args, synthetic};
use crate::{Replay, Turnout};

/// Few enough for a laptop to keep the pace.
const COMMUTERS: usize = 4000;
const EPOCHS_PER_ROUND_TRIP: f64 = 24.0;
const MAX_RUN_SECONDS: u32 = 86_400;
/// Each aggregator stores about a byte for each value of each epoch.
const MAX_STORED_VALUES: usize = 1 << 28;

#[derive(clap::Args)]
pub(super) struct ServeArgs {
    /// Keep the fleet answering epoch after epoch until Ctrl-C, and print the address of their live page
    #[arg(long, conflicts_with = "format")]
    pub(super) serve: bool,
    /// The real time that each of those epochs takes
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
    let question = &scene.named(question)?;
    let start = match &scene {
        Scene::Replay(replay) => replay.time_of(0),
        Scene::Commute { .. } | Scene::Parked(_) => Schedule::aligned_start(question, now()),
    };
    block_on(async {
        let signal = xyz_process::shutdown::on_signal()?;
        let mut cluster = Cluster::create(parties, args.connections)?;
        let overrides = [args.overrides(question), cluster.play_from(start, question)].concat();
        cluster.run(overrides, &signal, play(args, &cluster, question, start, &scene)).await
    })
    .map(drop)
}

/// Only a failure or a signal ends it. On a machine too slow for the pace, results come late.
async fn play(
    args: &Args,
    cluster: &Cluster,
    question: &Question,
    start: Timestamp,
    scene: &Scene,
) -> Outcome {
    let mut session =
        Session::begin(cluster, question, start, scene.vehicles(), &args.fleet_options()).await?;
    let (pace, storable) = (args.serve.pace, MAX_STORED_VALUES / question.domain().size().get());
    let (epochs, replayed) = match scene {
        Scene::Replay(replay) => (replay.spans(), Some([0, 1].map(|span| replay.time_of(span)))),
        _ => (question.epochs().min(storable as u32).min(MAX_RUN_SECONDS / pace), None),
    };
    let length = humantime::format_duration(question.spec().epoch);
    eprintln!(
        "The fleet plays one epoch of {length} every {pace} s, and the page shows the query's own times."
    );
    announce(args, cluster, &session, replayed)?;

    let mut beat = tokio::time::interval(Duration::from_secs(pace.into()));
    for epoch in (0..epochs).map(Epoch) {
        beat.tick().await;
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

    /// The question, under a name that owns up to a synthetic fleet.
    fn named(&self, question: &Question) -> Outcome<Question> {
        let mut terms = question.terms().clone();
        if matches!(self, Self::Commute { .. }) && !terms.spec.name.contains("synthetic") {
            terms.spec.name = format!("{:.180} (synthetic fleet)", terms.spec.name);
        }
        Question::from_terms(terms).bad_input()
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
