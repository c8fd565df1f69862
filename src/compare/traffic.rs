//! Sums up the lanes for each client and direction.

use std::collections::BTreeMap;
use std::time::Duration;

use super::account::Account;
use super::fit::Hosts;
use super::matching::{Delays, Matched, Single, hosts_of};
use super::packets::{Kind, Lane, reversed};
use super::{Capture, Fate, Missing, Traffic};
use crate::analysis::Identity;
use crate::maps::Map;
use crate::results::{Cell, Column, Row};

/// Tells of a lane whether it goes to the server, and whose it is.
pub(super) struct Directions<'a> {
    matched: &'a Matched,
    accounts: &'a [Account],
    /// By client and server. RTP has flows of its own between the same hosts.
    users: Map<Hosts, Vec<&'a Identity>>,
    nearer_to_hub: Capture,
}

impl<'a> Directions<'a> {
    pub(super) fn new(
        matched: &'a Matched,
        accounts: &'a [Account],
        nearer_to_hub: Capture,
    ) -> Self {
        let mut users: Map<Hosts, Vec<&Identity>> = Map::default();
        // A server's capture knows the MCPTT ID, where a phone's may have only the SIP identity.
        for capture in [nearer_to_hub, nearer_to_hub.other()] {
            let mut own: Map<Hosts, Vec<&Identity>> = Map::default();
            for client in accounts[capture as usize].clients.values() {
                let names = own.entry(hosts_of(client.upstream)).or_default();
                if let Some(user) = client.user.as_ref().filter(|user| !names.contains(user)) {
                    names.push(user);
                }
            }
            for (hosts, names) in own {
                let known = users.entry(hosts).or_default();
                if known.is_empty() {
                    *known = names;
                }
            }
        }
        Self { matched, accounts, users, nearer_to_hub }
    }

    pub(super) fn is_upstream(&self, lane: Lane) -> bool {
        if let Some(client) = self.accounts.iter().find_map(|account| account.client_on(lane)) {
            return client.upstream == lane;
        }
        match [lane, reversed(lane)].map(|lane| self.users.contains_key(&hosts_of(lane))) {
            [false, false] => self.matched.nearer_to_source(lane) != Some(self.nearer_to_hub),
            [is_upstream, _] => is_upstream,
        }
    }

    /// The one user between the lane's hosts.
    fn user_of_hosts(&self, upstream: Lane) -> Option<Identity> {
        match self.users.get(&hosts_of(upstream))?[..] {
            [only] => Some(only.clone()),
            _ => None,
        }
    }

    pub(super) fn user(&self, lane: Lane) -> Option<Identity> {
        let upstream = if self.is_upstream(lane) { lane } else { reversed(lane) };
        let on_flow =
            || self.accounts.iter().find_map(|account| account.client_on(lane)?.user.clone());
        self.user_of_hosts(upstream).or_else(on_flow)
    }
}

#[derive(Default)]
struct Sum {
    /// From the sender's side to the receiver's.
    delays: Delays,
    single: u64,
    lost: u64,
    may_be_dropped: bool,
}

pub(super) fn rows(directions: &Directions<'_>, missing: &[(Single, Missing)]) -> Vec<Traffic> {
    let matched = directions.matched;
    let mut answered: Map<Lane, u64> = Map::default();
    for (single, _) in
        missing.iter().filter(|(_, message)| matches!(message.fate, Fate::AnsweredIn(_)))
    {
        *answered.entry(single.lane).or_default() += 1;
    }
    let mut sums = BTreeMap::new();
    for (&(lane, kind), tally) in
        matched.tallies.iter().filter(|((_, kind), _)| matches!(kind, Kind::Floor | Kind::Media))
    {
        let Some(sender) = matched.nearer_to_source(lane) else { continue };
        let is_upstream = directions.is_upstream(lane);
        let client = if is_upstream {
            matched.as_seen_in(sender, lane)[0]
        } else {
            matched.as_seen_in(sender.other(), lane)[1]
        };
        let upstream = if is_upstream { lane } else { reversed(lane) };
        let (sum, _) = sums
            .entry((client.ip(), kind, !is_upstream))
            .or_insert_with(|| (Sum::default(), directions.user_of_hosts(upstream)));
        let Delays { count, sum: total, lowest, highest } = tally.paired;
        sum.delays.add(if sender == Capture::A {
            tally.paired
        } else {
            Delays { count, sum: -total, lowest: -highest, highest: -lowest }
        });
        sum.single += tally.single.iter().sum::<u64>();
        let arrived_unseen = answered.get(&lane).filter(|_| kind == Kind::Floor).unwrap_or(&0);
        sum.lost += tally.single[sender as usize] - arrived_unseen;
        sum.may_be_dropped |= directions.accounts[sender.other() as usize].dropped > 0;
    }
    let row = |(
        (client, kind, is_downstream),
        (Sum { delays, single, lost, may_be_dropped }, user),
    ): ((_, Kind, bool), (Sum, _))| {
        let duration = |seconds: f64| {
            Duration::try_from_secs_f64(seconds.max(0.0)).ok().filter(|_| delays.count > 0)
        };
        Traffic {
            client,
            user,
            is_upstream: !is_downstream,
            is_media: kind == Kind::Media,
            sent: delays.count + single,
            lost: (lost == 0 || !may_be_dropped).then_some(lost),
            mean_delay: duration(delays.sum / delays.count as f64),
            longest_delay: duration(delays.highest),
        }
    };
    sums.into_iter().map(row).collect()
}

fn millis(time: Option<Duration>) -> Cell<'static> {
    Cell::words(time.map(|time| format!("{:.1}", time.as_secs_f64() * 1e3)))
}

type Of = Column<Traffic>;

impl Row for Traffic {
    const COLUMNS: &[Of] = &[
        Of::data("client", |row| Cell::words(Some(row.client))).words("Client"),
        Of::data("kind", |row| Cell::text(if row.is_media { "rtp" } else { "floor" })),
        Of::of(|row| Cell::text(if row.is_media { "RTP" } else { "floor control" }))
            .words("Packets"),
        Of::data("direction", |row| {
            Cell::text(if row.is_upstream { "to_server" } else { "to_client" })
        }),
        Of::of(|row| Cell::text(if row.is_upstream { "to server" } else { "to client" }))
            .words("Direction"),
        Of::data("sent", |row| Cell::Number(row.sent)).figure("Sent"),
        Of::data("arrived", |row| Cell::number(row.lost.map(|lost| row.sent - lost)))
            .figure("Arrived"),
        Of::data("lost", |row| Cell::number(row.lost)).figure("Lost"),
        Of::data("mean_delay", |row| Cell::seconds(row.mean_delay)),
        Of::of(|row| millis(row.mean_delay)).figure("Delay (ms)"),
        Of::data("longest_delay", |row| Cell::seconds(row.longest_delay)),
        Of::of(|row| millis(row.longest_delay)).figure("Longest"),
        Of::data("user", |row| Cell::name(row.user.as_ref())).words("User"),
    ];
}
