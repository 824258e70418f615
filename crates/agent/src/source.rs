//! Reading the source, on a thread of its own, so that nothing it does can delay a report.

use std::fs::File;
use std::io::{self, BufRead, BufReader, Read};
use std::path::Path;
use std::time::Duration;

use rustix::fs::{Mode, OFlags};
use rustix::termios::{self, ControlModes, OptionalActions};
use xyz_terminal::failure::Outcome;
use xyz_text::{MAX_BYTES, about, read_text};
use xyz_vehicle::{Feed, Instruments, Update};

use super::config::SourceConfig;
use crate::{clock, gpsd};

const MAX_LINE: u64 = 64 << 10;
const REOPEN_AFTER: Duration = Duration::from_secs(1);

type Recording = Vec<(Duration, Update)>;

pub(super) struct Source {
    config: SourceConfig,
    instruments: Instruments,
    feed: Feed,
    gpsd: Option<gpsd::Address>,
    /// For a regular file: each update, with the wait before it.
    recording: Option<Recording>,
}

impl Source {
    /// Reads a recording whole. A device, a pipe or gpsd may come later.
    pub(super) fn open(config: &SourceConfig, instruments: Instruments) -> Outcome<Self> {
        let (path, mut feed) = (&config.path, Feed::new(instruments.clone()));
        let refuse = |problem: String| about(path, problem);
        let gpsd = gpsd::Address::of(path).transpose().map_err(|problem| refuse(problem.into()))?;
        let kind =
            if config.is_standard_input() { Path::new("/dev/stdin") } else { path }.metadata();
        let recording = match kind {
            _ if gpsd.is_some() => None,
            Ok(kind) if kind.is_file() || kind.is_dir() => {
                Some(record(&mut feed, &read_text(path)?).map_err(refuse)?)
            }
            Err(error) if !config.is_standard_input() && !may_come_later(path) => {
                return Err(refuse(error.to_string()));
            }
            _ => None,
        };
        Ok(Self { config: config.clone(), instruments, feed, gpsd, recording })
    }

    /// The thread may be blocked in a read, so it is left to end with the process.
    pub(super) fn start(mut self) {
        std::thread::spawn(move || {
            let outcome = match self.recording.take() {
                Some(recording) => {
                    self.play(recording);
                    Ok(())
                }
                None if self.config.is_standard_input() => self.follow(io::stdin().lock()),
                None => self.follow_device(),
            };
            self.lose(outcome);
        });
    }

    /// The last point lasts until it is stale, like any other.
    fn play(&self, recording: Recording) {
        for (wait, update) in recording {
            std::thread::sleep(wait);
            self.instruments.take(update, clock::now());
        }
        std::thread::sleep(self.config.stale_after);
    }

    /// Ends only if what comes turns out to be a recording, which is played once.
    fn follow_device(&mut self) -> io::Result<()> {
        loop {
            let stream = match &self.gpsd {
                Some(address) => address.watch().map(|it| Box::new(it) as Box<dyn Read>),
                None if self.config.path.is_file() => {
                    return self.play_stream(File::open(&self.config.path)?);
                }
                None => self.open_device().map(|it| Box::new(it) as Box<dyn Read>),
            };
            let outcome = stream.and_then(|stream| {
                let mut stream = BufReader::new(stream);
                if !stream.fill_buf()?.is_empty() {
                    tracing::info!(source = %self.config.path.display(), "reading");
                    self.instruments.find_source(clock::now());
                }
                self.follow(stream)
            });
            self.lose(outcome);
            std::thread::sleep(REOPEN_AFTER);
        }
    }

    fn open_device(&self) -> io::Result<File> {
        // As the controlling terminal, a receiver would send SIGHUP when it is unplugged.
        let flags = OFlags::RDONLY | OFlags::NOCTTY | OFlags::CLOEXEC;
        let device = File::from(rustix::fs::open(&self.config.path, flags, Mode::empty())?);
        // A serial port starts out echoing what it hears back to the receiver.
        if let Ok(mut port) = termios::tcgetattr(&device) {
            port.make_raw();
            port.control_modes |= ControlModes::CLOCAL | ControlModes::CREAD;
            self.config.baud.map_or(Ok(()), |baud| port.set_speed(baud))?;
            termios::tcsetattr(&device, OptionalActions::Flush, &port)?;
        }
        Ok(device)
    }

    fn follow(&mut self, mut stream: impl BufRead) -> io::Result<()> {
        let start = stream.fill_buf()?;
        let start = start.strip_prefix("\u{feff}".as_bytes()).unwrap_or(start).trim_ascii_start();
        if start.starts_with(b"<?xml") || start.starts_with(b"<gpx") {
            return self.play_stream(stream);
        }
        let mut bytes = Vec::new();
        while stream.by_ref().take(MAX_LINE).read_until(b'\n', &mut bytes)? > 0 {
            self.feed.line(&String::from_utf8_lossy(&bytes), clock::now());
            bytes.clear();
        }
        Ok(())
    }

    fn play_stream(&mut self, stream: impl Read) -> io::Result<()> {
        let mut bytes = Vec::new();
        stream.take(MAX_BYTES as u64).read_to_end(&mut bytes)?;
        let recording = record(&mut self.feed, &String::from_utf8_lossy(&bytes));
        self.play(recording.map_err(io::Error::other)?);
        Ok(())
    }

    fn lose(&self, outcome: io::Result<()>) {
        let cause = match outcome {
            Ok(()) => "it has ended".to_owned(),
            Err(error) if error.kind() == io::ErrorKind::WouldBlock => "it is silent".to_owned(),
            Err(error) => error.to_string(),
        };
        self.instruments.lose_source(format_args!("{}: {cause}", self.config.path.display()));
    }
}

fn record(feed: &mut Feed, text: &str) -> Result<Recording, String> {
    let updates = feed.recording(text).map_err(|error| error.to_string())?;
    if updates.is_empty() {
        return Err("holds no GPX points, NMEA fixes or JSON lines".into());
    }
    Ok(updates)
}

/// Whether a missing path is worth waiting for. One that is named like a recording is a mistake.
fn may_come_later(path: &Path) -> bool {
    ["/dev", "/run", "/var/run"].iter().any(|folder| path.starts_with(folder))
        || path.is_symlink()
        || path.extension().is_none_or(|extension| extension == "fifo" || extension == "pipe")
}
