//! What could not be judged, counted by its cause at each place that gives up.

use std::fmt;

macro_rules! hindrances {
    ($($cause:ident = $name:literal, $is_decisive:literal, $words:literal;)*) => {
        /// Why a part of a capture was not judged.
        #[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
        #[non_exhaustive]
        pub enum Hindrance {
            $(#[doc = concat!("`", $name, "`: ", $words, ".")] $cause,)*
        }

        impl Hindrance {
            /// Every cause.
            pub const ALL: &[Self] = &[$(Self::$cause),*];

            /// Such as `encrypted`.
            pub const fn name(self) -> &'static str {
                [$($name),*][self as usize]
            }

            /// What is counted, for a person.
            pub const fn description(self) -> &'static str {
                [$($words),*][self as usize]
            }

            /// Whether a capture that has it cannot pass.
            pub const fn prevents_pass(self) -> bool {
                [$($is_decisive),*][self as usize]
            }
        }
    };
}

hindrances! {
    Encrypted = "encrypted", true, "frames of floor control that are encrypted, with no key that fits";
    Cut = "cut", true, "frames of floor control that the snapshot length has cut";
    Damaged = "damaged", true, "frames of floor control that are too damaged to read";
    Dropped = "dropped", true, "packets that the capturing program says it has dropped";
    MissingFile = "missing_file", true, "gaps where a file of the capture is missing";
    Unreadable = "unreadable", true, "a file could not be read to its end";
    Limit = "limit", true, "times that a limit of the analysis was reached";
    InternalError = "internal_error", true, "internal errors of mcpt";
    OneDirection = "one_direction", true, "messages whose other direction was not captured";
    NoProcedure = "no_procedure", true, "there is no readable message of MCPTT's floor procedures";
    Unrecognised = "unrecognised", true, "datagrams of a recording that are not floor control, SIP, RTP or a report of RTCP";
    StillOpen = "still_open", true, "messages of a recording whose answer is still due at its end";
    Disorder = "disorder", false, "possible faults among messages that are out of order";
    TwoClocks = "two_clocks", false, "possible faults in a call that was merged from two clocks";
    ClockStep = "clock_step", false, "timers that ran while the capture's clock stepped";
    LossyLink = "lossy_link", false, "possible faults that a client's lossy link would explain";
    BesideUnreadable = "beside_unreadable", false, "possible faults beside a message that could not be followed";
    OffNetwork = "off_network", false, "off-network messages, of which only the encoding is judged";
    Video = "mcvideo", false, "messages of MCVideo, of which only the encoding is judged";
}

/// What one cause has kept from being judged.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub struct NotJudged {
    /// Why.
    pub cause: Hindrance,
    /// How many of what the cause [describes](Hindrance::description).
    pub count: u64,
    /// `None` if it is about no frame.
    pub first_frame: Option<u32>,
}

impl fmt::Display for NotJudged {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(self.cause.description())?;
        if !matches!(self.cause, Hindrance::Unreadable | Hindrance::NoProcedure) {
            write!(f, ": {}", self.count)?;
        }
        self.first_frame.map_or(Ok(()), |frame| write!(f, ", first in frame {frame}"))
    }
}

#[derive(Clone, Debug, Default)]
pub(crate) struct Hindrances([Option<NotJudged>; Hindrance::ALL.len()]);

impl Hindrances {
    pub(crate) fn note(&mut self, cause: Hindrance, frame: u32) {
        self.add(cause, 1, Some(frame));
    }

    pub(crate) fn add(&mut self, cause: Hindrance, count: u64, first_frame: Option<u32>) {
        if count > 0 {
            let known =
                self.0[cause as usize].get_or_insert(NotJudged { cause, count: 0, first_frame });
            known.count = known.count.saturating_add(count);
        }
    }

    /// In place of what was counted of this cause before.
    pub(crate) fn set(&mut self, cause: Hindrance, count: u64, first_frame: Option<u32>) {
        self.0[cause as usize] = Some(NotJudged { cause, count, first_frame });
    }

    pub(crate) fn list(&self) -> Vec<NotJudged> {
        self.0.iter().flatten().copied().collect()
    }
}
