use std::fmt;

use crate::wire::Names;

/// What stands at one end of a hop, as far as the capture shows.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Role {
    /// A floor participant, or a function of which nothing shows.
    Client = 1,
    /// A participating function (6.4), or whatever else passes on one user's messages unchanged.
    Participating = 2,
    /// A non-controlling function (6.5).
    NonControlling = 3,
    /// The floor control server, or a function of which nothing shows.
    Server = 4,
}

impl Role {
    pub(crate) const NAMES: Names = &[
        (1, "client"),
        (2, "participating function"),
        (3, "non-controlling function"),
        (4, "server"),
    ];

    pub(crate) fn of_number(number: u8) -> Option<Self> {
        let all = [Self::Client, Self::Participating, Self::NonControlling, Self::Server];
        all.into_iter().find(|&role| role as u8 == number)
    }
}

impl fmt::Display for Role {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(Self::NAMES[*self as usize - 1].1)
    }
}
