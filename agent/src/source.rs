//! Reading the source, on a thread of its own, so that nothing it does can delay a report.

use std::fs::File;
use std::io::{self, BufRead, BufReader, Read};
use std::path::Path;
use std::time::Duration;

use rustix::fs::{Mode, OFlags};
use rustix::termios::{self, ControlModes, OptionalActions};
use xyz_command::failure::{Failure, Outcome};
use xyz_input::{read_text, text};
use xyz_vehicle::{Feed, Instruments, OwnerPolicy, Update};

use super::config::SourceConfig;
use crate::clock;

const LONGEST_LINE: u64 = 64 << 10;
const REOPEN_AFTER: Duration = Duration::from_secs(1);

pub(super) struct Source {
    config: SourceConfig,
    feed: Feed,
    /// For a regular file: each update, with the wait before it.
    recording: Option<Vec<(Duration, Update)>>,
    has_warned: bool,
}

impl Source {
    /// Reads a recording whole. A device may be plugged in later.
    pub(super) fn open(config: &SourceConfig, policy: &OwnerPolicy) -> Outcome<Self> {
        let (path, feed) = (&config.path, Feed::new(policy));
        let refuse = |problem: String| Failure::input(format!("{}: {problem}", path.display()));
        let kind =
            if config.is_standard_input() { Path::new("/dev/stdin") } else { path }.metadata();
        let recording = match kind {
            Ok(kind) if kind.is_file() || kind.is_dir() => {
                let updates =
                    feed.recording(&read_text(path)?).map_err(|error| refuse(error.to_string()))?;
                if updates.is_empty() {
                    return Err(refuse("holds no GPX points, NMEA fixes or JSON lines".into()));
                }
                Some(updates)
            }
            Err(error) if !config.is_standard_input() && !path.starts_with("/dev") => {
                return Err(refuse(error.to_string()));
            }
            _ => None,
        };
        Ok(Self { config: config.clone(), feed, recording, has_warned: false })
    }

    /// The thread may be blocked in a read, so it is left to end with the process.
    pub(super) fn start(mut self, instruments: Instruments) {
        std::thread::spawn(move || {
            let outcome = match self.recording.take() {
                Some(recording) => {
                    self.play(recording, &instruments);
                    Ok(())
                }
                None if self.config.is_standard_input() => {
                    self.follow(io::stdin().lock(), &instruments)
                }
                None => self.follow_device(&instruments),
            };
            instruments.clear();
            self.warn_of_end(&outcome);
        });
    }

    /// The last point lasts until it is stale, like any other.
    fn play(&self, recording: Vec<(Duration, Update)>, instruments: &Instruments) {
        for (wait, update) in recording {
            std::thread::sleep(wait);
            instruments.take(update, clock::now());
        }
        std::thread::sleep(self.config.stale_after);
    }

    fn follow_device(&mut self, instruments: &Instruments) -> ! {
        let mut previous = None;
        loop {
            let outcome = self.open_device().and_then(|device| {
                let mut device = BufReader::new(device);
                if !device.fill_buf()?.is_empty() {
                    tracing::info!(source = %self.config.path.display(), "reading");
                    previous = None;
                }
                self.follow(device, instruments)
            });
            instruments.clear();
            let ending = Some(outcome.as_ref().err().map(io::Error::kind));
            if std::mem::replace(&mut previous, ending) != ending {
                self.warn_of_end(&outcome);
            }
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

    fn follow(&mut self, mut stream: impl BufRead, instruments: &Instruments) -> io::Result<()> {
        let start = stream.fill_buf()?;
        let start = start.strip_prefix("\u{feff}".as_bytes()).unwrap_or(start).trim_ascii_start();
        let mut bytes = Vec::new();
        if start.starts_with(b"<?xml") || start.starts_with(b"<gpx") {
            stream.take(text::MAX_BYTES as u64).read_to_end(&mut bytes)?;
            let recording = self.feed.recording(&String::from_utf8_lossy(&bytes));
            self.play(recording.map_err(io::Error::other)?, instruments);
            return Ok(());
        }
        while stream.by_ref().take(LONGEST_LINE).read_until(b'\n', &mut bytes)? > 0 {
            match self.feed.line(&String::from_utf8_lossy(&bytes)) {
                Ok(Some(update)) => instruments.take(update, clock::now()),
                Err(error) if !std::mem::replace(&mut self.has_warned, true) => {
                    tracing::warn!(
                        "skipping unreadable lines of the source; in the first, {error}"
                    );
                }
                _ => {}
            }
            bytes.clear();
        }
        Ok(())
    }

    fn warn_of_end(&self, outcome: &io::Result<()>) {
        let cause =
            outcome.as_ref().map_or_else(ToString::to_string, |()| "it has ended".to_owned());
        tracing::warn!(source = %self.config.path.display(), "answering \"none\" without the source: {cause}");
    }
}
