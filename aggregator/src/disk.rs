//! The room on an SQLite store's disk.
//!
//! Auditing and deleting shares both write before they free anything, so a full disk would stay
//! full. Uploads therefore leave a *reserve* free. Another program may not, so a part of the reserve
//! is held in a *ballast* file, which is deleted when the room is needed.

use std::fs::File;
use std::io;
use std::os::unix::fs::{MetadataExt, OpenOptionsExt};
use std::path::{Path, PathBuf};

use rustix::fs::{FallocateFlags, fallocate, statvfs};

/// The ballast grows in steps of this, which is enough to commit a job.
const BALLAST_STEP: u64 = 4 << 20;
/// Deleting an epoch at once rewrites its rows, which take at most this part of its shares' size.
const BACKLOG_PER_BALLAST: u64 = 4;

#[derive(Clone, Debug)]
pub(crate) struct Disk {
    ballast: PathBuf,
    reserve: u64,
}

/// In bytes.
#[derive(Clone, Copy, Default)]
pub(crate) struct Space {
    /// With the ballast.
    pub(crate) free: u64,
    pub(crate) reserve: u64,
    ballast: u64,
}

impl Space {
    pub(crate) fn for_uploads(self) -> u64 {
        self.free.saturating_sub(self.reserve)
    }

    /// Whether files should be cut back as soon as they can be, and not only when that is cheap.
    pub(crate) fn is_short(self) -> bool {
        self.for_uploads() < self.reserve / 2
    }
}

impl Disk {
    pub(crate) fn of(store: &Path, reserve: u64) -> Self {
        let mut ballast = store.as_os_str().to_owned();
        ballast.push("-reserve");
        Self { ballast: ballast.into(), reserve }
    }

    pub(crate) fn space(&self) -> io::Result<Space> {
        let disk = statvfs(self.ballast.with_file_name("."))?;
        let ballast = self.ballast.metadata().map_or(0, |it| it.blocks() * 512);
        let [size, free] =
            [disk.f_blocks, disk.f_bavail].map(|it| it.saturating_mul(disk.f_frsize));
        Ok(Space {
            free: free.saturating_add(ballast),
            reserve: self.reserve.min(size / 4),
            ballast,
        })
    }

    /// Gives the ballast up if the disk is all but full, and otherwise keeps it large enough.
    pub(crate) fn tend(&self, backlog_bytes: u64) -> io::Result<Space> {
        let space @ Space { free, reserve, ballast } = self.space()?;
        let wanted = (backlog_bytes / BACKLOG_PER_BALLAST / BALLAST_STEP + 1) * BALLAST_STEP;
        let wanted = wanted.min(reserve / 2);
        if ballast > 0 && free - ballast < ballast.min(reserve / 4) {
            tracing::warn!(
                "the store's disk is full, so the file that holds its reserve is deleted"
            );
            std::fs::remove_file(&self.ballast)?;
        } else if ballast < wanted && free >= reserve {
            let mut options = File::options();
            let file = options.append(true).create(true).mode(0o600).open(&self.ballast)?;
            // A file system that cannot set room aside still has the reserve against uploads.
            let _ = fallocate(file, FallocateFlags::empty(), 0, wanted);
        }
        Ok(space)
    }
}
