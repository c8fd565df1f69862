//! Defects of a capture under which a rule would blame the wrong party.

use super::list::FindingKind;
use super::rule::{Scene, Verdict};
use super::ruling::{Ruling, Subject};
use super::sentence::{Part, Sentence, sentence};
use crate::analysis::model::{Hindrance, Host, Limit, Mark, Side, Unread};
use crate::maps::Recent;

const SERVERS: usize = 10_000;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(super) enum Obstacle {
    Disorder,
    /// The capture has no message from this side.
    Lacks(Side),
    /// The capture is at a client, whose link loses packets.
    Loss,
    TwoClocks,
}

/// Where the order of a call's messages counts for a verdict.
#[derive(Clone, Copy)]
pub(super) enum Order {
    Nowhere,
    /// At the packet that has just come.
    At(Mark),
    /// From an earlier message until now.
    Since(Mark),
}

impl Order {
    pub(super) fn mark(self) -> Option<Mark> {
        match self {
            Self::Nowhere => None,
            Self::At(mark) | Self::Since(mark) => Some(mark),
        }
    }
}

impl Obstacle {
    /// What stands in the way of comparing messages.
    pub(super) fn at(scene: &Scene<'_>, order: Order) -> Option<Self> {
        let disordered = match order {
            Order::Nowhere => false,
            Order::At(mark) => scene.call.is_disordered(mark),
            Order::Since(mark) => scene.call.was_disordered_since(mark),
        };
        scene
            .directory
            .missing_side(scene.who)
            .map(Self::Lacks)
            .or(disordered.then_some(Self::Disorder))
    }

    pub(super) fn hindrance(self) -> Hindrance {
        match self {
            Self::Disorder => Hindrance::Disorder,
            Self::Lacks(_) => Hindrance::OneDirection,
            Self::Loss => Hindrance::LossyLink,
            Self::TwoClocks => Hindrance::TwoClocks,
        }
    }

    fn text(self) -> &'static str {
        match self {
            Self::Disorder | Self::TwoClocks => {
                "Messages are out of order here, so they are not judged against each other; reordercap sorts a capture"
            }
            Self::Loss => {
                "The link to the server loses packets, and one lost would explain this, so it is not reported"
            }
            Self::Lacks(Side::Client) => {
                "The server answers, but no client's message has been captured, so nothing is reported as absent"
            }
            Self::Lacks(Side::Server) => {
                "A client answers, but no server's message has been captured, so nothing is reported as absent"
            }
        }
    }
}

/// The obstacles that have their note. One for each server is enough.
#[derive(Debug, Default)]
pub(super) struct Noted(Recent<(Obstacle, Option<Host>), (), SERVERS>);

impl Noted {
    pub(super) fn note(
        &mut self,
        obstacle: Obstacle,
        on: Mark,
        subject: Subject,
    ) -> Option<Ruling> {
        self.note_as(obstacle, subject, Verdict::new(on, None, sentence!("{}", obstacle.text())))
    }

    pub(super) fn note_as(
        &mut self,
        obstacle: Obstacle,
        subject: Subject,
        verdict: Verdict,
    ) -> Option<Ruling> {
        let key = (obstacle, subject.server);
        if !verdict.on.is_message || self.0.get(&key).is_some() {
            return None;
        }
        self.0.insert(key, ());
        let mut note = Ruling::new(FindingKind::NotJudged, subject, verdict.certain());
        // It stands on a copy.
        note.premises.retain(|_| obstacle != Obstacle::TwoClocks);
        Some(note)
    }
}

impl Unread {
    pub(crate) fn sentence(self) -> Sentence {
        let (frame, why) = match self {
            Self::Limit(Limit { what, most }) => {
                return sentence!(
                    "More than {} {}: not all are followed, so links or names may be missing",
                    most,
                    what
                );
            }
            Self::InternalError(frame) => {
                return sentence!(
                    "The analysis broke off at frame {}, on an internal error of mcpt. It goes on as if the capture began there",
                    Part::Frame(frame)
                );
            }
            Self::Tls(frame) => (frame, "it is under TLS"),
            Self::Esp(frame) => (frame, "a client's signalling is encrypted by IPsec"),
            Self::Gap(frame) => (frame, "the capture lacks a part of it"),
            Self::Compressed(frame) => (frame, "it is compressed, by HEP or WebSocket"),
        };
        sentence!(
            "SIP could not be read, first in frame {}: {}. Calls may lack their names",
            Part::Frame(frame),
            why
        )
    }
}
