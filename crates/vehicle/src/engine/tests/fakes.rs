//! A storage and a timebox that need no disk and no clock.

use crate::Timebox;
pub(crate) use crate::rehearsal::memory::Memory;

#[derive(Default)]
pub(crate) struct FakeTimebox {
    /// Whether each span is over as soon as it begins. Otherwise none ever is.
    pub(crate) is_instant: bool,
    /// How many spans were waited out.
    pub(crate) waits: usize,
}

impl Timebox for FakeTimebox {
    fn begin(&mut self) {}

    fn is_over(&self) -> bool {
        self.is_instant
    }

    fn wait_out(&mut self) {
        self.waits += 1;
    }
}
