//! Defects of a capture under which a rule would blame the wrong party.

use super::rule::Scene;
use crate::analysis::model::{Mark, Side};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Obstacle {
    Disorder,
    /// The capture has no message from this side.
    Lacks(Side),
    /// The capture is at a client, whose link loses packets.
    Loss,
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
        scene.directory.missing_side().map(Self::Lacks).or(disordered.then_some(Self::Disorder))
    }

    pub(crate) fn text(self) -> &'static str {
        match self {
            Self::Disorder => {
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
