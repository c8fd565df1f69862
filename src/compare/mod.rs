//! Two captures of the same calls, such as a phone's and the server's, whose clocks need not agree.
//!
//! ```
//! use mcpt::compare::{Comparison, Status};
//! use mcpt::trace::Options;
//!
//! let files = ["testdata/compare-server.pcap", "testdata/compare-phone.pcap"];
//! let comparison = Comparison::of(files[0], files[1], &Options::new())?;
//! assert_eq!(comparison.offset.round(), 37.0);
//! assert!(comparison.verdicts.iter().all(|verdict| verdict.status != Status::Confirmed));
//! # Ok::<(), mcpt::compare::Error>(())
//! ```
//!
//! The files are read several times, and only the packets of a few seconds are held. The readings
//! find in turn: the rough offset (`anchors`); which flow is which, and the exact offset (`flows`,
//! `fit`); the packets that only one capture has (`matching`, by `floor` and `media`); and what the analysis says of each
//! capture (`account`). A *flow* is a pair of UDP endpoints, and a *lane* is one of its directions.

mod account;
mod anchors;
mod clock;
mod fit;
mod floor;
mod flows;
mod matching;
mod media;
mod merge;
mod packets;
mod results;
mod traffic;
mod verdicts;

use std::io::Write;
use std::path::{Path, PathBuf};

pub use results::{Capture, Error, Fate, Missing, Status, Traffic, Verdict};

use crate::analysis::Users;
use crate::results::{Allowance, Policy};
use crate::trace::Options;
use account::Account;
use clock::Clock;
use packets::Files;
use traffic::Directions;

/// What two captures show together.
#[derive(Debug)]
#[non_exhaustive]
pub struct Comparison {
    /// B's clock less A's at their first common packet, in seconds, if the delay is the same both ways.
    pub offset: f64,
    /// How far off that can be, whatever the delays. `None` if common packets go only one way.
    pub offset_error: Option<f64>,
    /// How much faster B's clock runs, as a fraction. `None` if the captures are too short to tell.
    pub drift: Option<f64>,
    /// For each client and direction, within the time and the flows that both captures cover.
    pub traffic: Vec<Traffic>,
    /// The floor control messages that only one capture has, in the order of time.
    pub missing: Vec<Missing>,
    /// One for each warning and error of either capture.
    pub verdicts: Vec<Verdict>,
    /// One sentence for each thing that could not be read or compared.
    pub notices: Vec<String>,
    /// Whether both files were read to their end. If not, a notice says why.
    pub is_whole: bool,
    paths: [PathBuf; 2],
    clock: Clock,
}

impl Comparison {
    /// Compares the files `a` and `b`. Encrypted packets are paired without their keys.
    ///
    /// # Errors
    ///
    /// If one is a pipe or no capture, or if they have nothing in common.
    pub fn of(a: impl AsRef<Path>, b: impl AsRef<Path>, options: &Options) -> Result<Self, Error> {
        let files = Files::new([a.as_ref().to_owned(), b.as_ref().to_owned()], options)?;
        let survey = flows::survey(&files, &anchors::find(&files)?)?;
        let fit = fit::fit(&survey.pairs).ok_or(Error::NothingInCommon)?;
        let span = fit.clock.known(survey.covered(&fit.clock));
        let matched = matching::run(&files, &fit, &survey.flows, span)?;
        let mut accounts = Vec::new();
        for capture in Capture::BOTH {
            accounts.push(Account::read(
                files.path(capture),
                capture,
                options,
                &fit.clock,
                &survey.flows,
                &matched,
            )?);
        }
        let directions = Directions::new(&matched, &accounts, survey.nearer_to_hub);
        let missing = verdicts::missing(&matched, &accounts, &directions, &fit.clock);
        let mut notices: Vec<_> =
            accounts.iter().flat_map(|account| account.notices.clone()).collect();
        if let steps @ 1.. = fit.clock.steps() {
            notices.push(format!("steps of a clock, around which nothing is judged: {steps}"));
        }
        Ok(Self {
            offset: fit.offset,
            offset_error: fit.error,
            drift: fit.drift,
            traffic: traffic::rows(&directions, &missing),
            verdicts: verdicts::settle(&matched, &accounts, &missing, &fit),
            missing: missing.into_iter().map(|(_, missing)| missing).collect(),
            notices,
            is_whole: accounts.iter().all(|account| account.is_whole),
            paths: files.paths,
            clock: fit.clock,
        })
    }

    /// Takes out the [`verdicts`](Self::verdicts) that the policies of A and B allow. Returns whether
    /// one that is confirmed fails its capture.
    pub fn judge(&mut self, policies: [Policy; 2]) -> bool {
        let mut allowances = policies.map(|policy| Allowance::new(policy, Users::default()));
        self.verdicts
            .retain(|verdict| !allowances[verdict.capture as usize].allows(&verdict.finding, 1));
        self.verdicts.iter().any(|verdict| {
            verdict.status == Status::Confirmed
                && allowances[verdict.capture as usize].policy.fails(&verdict.finding)
        })
    }

    /// Writes both captures as one pcapng file on A's clock. Each is a named interface, and a packet
    /// that the other lacks has a comment.
    ///
    /// # Errors
    ///
    /// If a file can no longer be read, or if writing fails.
    pub fn save(&self, out: impl Write) -> Result<(), Error> {
        merge::write(&self.paths, &self.clock, &self.missing, out)
    }
}
