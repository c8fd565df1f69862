//! The functions between clients and server: participating (6.4.2) and non-controlling (6.5.4, 6.5.5).

use super::USERS;
use super::messages::*;

/// The members of the group that the non-controlling function serves. The dispatcher is one.
pub(super) const BEHIND_TRUNK: [User; 3] = [0, 2, 3];

#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(super) enum Between {
    #[default]
    Nothing,
    Participating,
    NonControlling,
    /// A participating function in front of a non-controlling one.
    Both,
    /// A server that by turns controls its group's call, and merges that into the other.
    Changing,
}

impl Between {
    /// The user's hop at the server.
    pub(super) fn upper_hop(self, user: User) -> Hop {
        match self {
            Self::Participating => Hop::Upper,
            Self::NonControlling | Self::Both | Self::Changing if BEHIND_TRUNK.contains(&user) => {
                Hop::Trunk
            }
            _ => Hop::Direct,
        }
    }
}

/// What a non-controlling function does on a message.
pub(super) enum Action {
    PassOn,
    SendDown(User, Message),
    SendUp(Message),
}

#[derive(Debug, Default)]
pub(super) struct NonControlling {
    has_permission: [bool; USERS],
    awaits_release: [bool; USERS],
    /// It goes on from that of the function as a controller, and the other way round.
    pub(super) sequence: u16,
    /// The talker at a merge, who has permission and is not granted again.
    former_talker: Option<User>,
}

fn own_ack(message: &Message) -> Option<Message> {
    let ack = Kind::Ack { subtype: message.subtype(), source: Source::NonControlling };
    message.wants_ack.then(|| ack.into())
}

impl NonControlling {
    /// 6.5.2.3.2
    pub(super) fn after_merge(talker: Option<User>, sequence: u16) -> Self {
        let has_permission = std::array::from_fn(|user| talker == Some(user));
        Self { has_permission, sequence, former_talker: talker, ..Self::default() }
    }

    pub(super) fn is_revoking(&self) -> bool {
        self.awaits_release.contains(&true)
    }

    pub(super) fn take_from_client(&mut self, user: User, message: &Message) -> Option<Action> {
        let has_permission = self.has_permission[user];
        match message.kind {
            // 6.5.5.3.9
            Kind::Media if !has_permission => {
                self.awaits_release[user] = true;
                Some(Action::SendDown(user, Kind::Revoke { cause: 3 }.into()))
            }
            // 6.5.5.3.10
            Kind::Release if std::mem::take(&mut self.awaits_release[user]) => {
                own_ack(message).map(|ack| Action::SendDown(user, ack))
            }
            // 6.5.5.4 has no procedure for these.
            Kind::Request { .. } | Kind::PositionRequest if has_permission => None,
            _ => Some(Action::PassOn),
        }
    }

    pub(super) fn take_from_server(&mut self, user: User, message: &Message) -> Vec<Action> {
        let others = BEHIND_TRUNK.into_iter().filter(|&other| other != user);
        match message.kind {
            // 6.5.4.6
            Kind::Granted { .. } => {
                self.has_permission[user] = true;
                self.awaits_release[user] = false;
                let taken = Announcement { talker: Some(user), sequence: 0, is_for_all: true };
                let passed_on = (self.former_talker.take() != Some(user)).then_some(Action::PassOn);
                passed_on.into_iter().chain(self.announce(taken, others, false)).collect()
            }
            // 6.5.4.8 and 6.5.4.9
            Kind::Announcement(news) if news.is_for_all => {
                let mut actions = self.announce(news, BEHIND_TRUNK, false);
                actions.extend(own_ack(message).map(Action::SendUp));
                actions
            }
            Kind::Announcement(news) => self.announce(news, [user], message.wants_ack),
            _ => vec![Action::PassOn],
        }
    }

    fn announce(
        &mut self,
        news: Announcement,
        users: impl IntoIterator<Item = User>,
        wants_ack: bool,
    ) -> Vec<Action> {
        self.sequence = self.sequence.wrapping_add(1);
        let kind = Kind::Announcement(Announcement { sequence: self.sequence, ..news });
        let mut actions = Vec::new();
        for user in users {
            self.has_permission[user] = false;
            actions.push(Action::SendDown(user, Message { kind: kind.clone(), wants_ack }));
        }
        actions
    }
}
