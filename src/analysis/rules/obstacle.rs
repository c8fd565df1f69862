//! Defects of a capture under which a rule would blame the wrong party.

use super::rule::Scene;
use crate::analysis::model::{Mark, Side};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Obstacle {
    Disorder,
    /// The capture has no message from this side.
    Lacks(Side),
}

impl Obstacle {
    /// What stands in the way of comparing a message at `mark` with others.
    pub(super) fn at(scene: &Scene<'_>, mark: Option<Mark>) -> Option<Self> {
        let disordered = mark.is_some_and(|mark| scene.call.is_disordered(mark));
        scene.directory.missing_side().map(Self::Lacks).or(disordered.then_some(Self::Disorder))
    }

    pub(crate) fn text(self) -> &'static str {
        match self {
            Self::Disorder => {
                "Messages are out of order here, so they are not judged against each other; reordercap sorts a capture"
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
