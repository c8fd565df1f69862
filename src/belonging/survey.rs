//! What floor control shows of each call: how long it lasts, and on which legs.

use std::collections::BTreeSet;
use std::net::IpAddr;
use std::time::Duration;

use super::dialogs::{MessageId, Tie};
use super::timeline::Timeline;
use crate::analysis::{Annotations, Call, Calls, Envelope, Host, Identity};
use crate::maps::Map;

/// Media that goes on after a call's last message may be what a finding is about.
const MEDIA_GOES_ON: Duration = Duration::from_secs(5);

/// What carries speech, and may serve one call after another.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(super) enum Channel {
    /// By the number that `sip` gives to it.
    Leg(u64),
    /// Without SDP: an audio SSRC, to or from a client.
    Ssrc(IpAddr, u32),
}

/// A channel serves this call from this frame on.
#[derive(Debug)]
struct Service {
    frame: u32,
    call: u32,
    user: Option<Identity>,
}

#[derive(Debug, Default)]
pub(crate) struct Survey {
    calls: Calls,
    channels: Map<Channel, Vec<Service>>,
    /// The calls that have each key of `sip`.
    sessions: Map<u64, Timeline<u32>>,
    /// By a client's host: the legs whose floor control came from there.
    legs: Map<IpAddr, Timeline<u64>>,
    leg_hosts: foldhash::HashSet<(u64, IpAddr)>,
    /// By a client's host: the calls in which it has no dialog.
    bare_clients: Map<IpAddr, Timeline<u32>>,
    /// Each call with each of its talkers'.
    audio_ssrcs: foldhash::HashSet<(u32, u32)>,
    /// Each call with each message that has brought one of its keys.
    keys: BTreeSet<(MessageId, u32)>,
}

impl Survey {
    pub(crate) fn take(&mut self, known: &Annotations) {
        let Some((call, client)) = known.call.zip(known.client.map(Host::address)) else { return };
        let gist = &known.gist;
        self.take_as_stranger(known);
        self.calls.add_message(known);
        match known.setup {
            Some(setup) => {
                self.legs.entry(client).or_default().note(gist.frame, setup.leg);
                self.leg_hosts.insert((setup.leg, client));
                if let Some(session) = setup.session {
                    self.sessions.entry(session).or_default().note(gist.frame, call);
                }
            }
            None => self.bare_clients.entry(client).or_default().note(gist.frame, call),
        }
        self.audio_ssrcs.extend(gist.audio_ssrc.map(|ssrc| (call, ssrc)));
    }

    /// For a call that nobody will ask about. It may still take a channel from one that matters.
    pub(crate) fn take_as_stranger(&mut self, known: &Annotations) {
        let gist = &known.gist;
        let by_ssrc = known
            .client
            .zip(gist.audio_ssrc)
            .map(|(client, ssrc)| Channel::Ssrc(client.address(), ssrc));
        let channel = known.setup.map(|setup| Channel::Leg(setup.leg)).or(by_ssrc);
        let Some((channel, call)) = channel.zip(known.call) else { return };
        let services = self.channels.entry(channel).or_default();
        match services.last_mut().filter(|latest| latest.call == call) {
            Some(latest) => latest.user.clone_from(&known.participant),
            None => {
                services.push(Service { frame: gist.frame, call, user: known.participant.clone() })
            }
        }
    }

    /// Takes the calls that only SIP shows. Call it after the last message.
    pub(crate) fn take_unserved(&mut self, calls: Vec<Call>) {
        for call in &calls {
            if let Some(key) = call.key {
                self.sessions.entry(key).or_default().note(call.first_frame, call.number);
            }
        }
        self.calls.add_unserved(calls);
    }

    pub(crate) fn note_key(&mut self, brought_by: MessageId, call: u32) {
        self.keys.insert((brought_by, call));
    }

    pub(super) fn calls_keyed_by(&self, message: MessageId) -> impl Iterator<Item = u32> {
        self.keys.range((message, 0)..=(message, u32::MAX)).map(|&(_, call)| call)
    }

    /// `None` if there is no such call.
    pub(crate) fn end_of(&self, call: u32) -> Option<Duration> {
        self.calls.get(call).map(|call| call.start.saturating_add(call.length))
    }

    pub(super) fn has_media_at(&self, call: u32, packet: &Envelope) -> bool {
        self.calls.get(call).is_some_and(|call| packet.frame >= call.first_frame)
            && self.end_of(call).is_some_and(|end| packet.time <= end.saturating_add(MEDIA_GOES_ON))
    }

    fn services(&self, channel: Channel) -> &[Service] {
        self.channels.get(&channel).map_or(&[], Vec::as_slice)
    }

    /// The latest by that frame.
    fn service_at(&self, channel: Channel, frame: u32) -> Option<&Service> {
        let services = self.services(channel);
        services[..services.partition_point(|service| service.frame <= frame)].last()
    }

    pub(super) fn user_of(&self, channel: Channel, frame: u32) -> Option<&Identity> {
        self.service_at(channel, frame).or(self.services(channel).first())?.user.as_ref()
    }

    fn services_of(&self, tie: &Tie) -> &[Service] {
        tie.leg.map_or(&[], |leg| self.services(Channel::Leg(leg)))
    }

    fn calls_in_session(&self, tie: &Tie) -> impl Iterator<Item = u32> {
        let of_key = |(key, frame)| Some((self.sessions.get(&key)?, frame));
        tie.session.and_then(of_key).into_iter().flat_map(move |(calls, frame)| {
            let covers = move |call: &Call| (call.first_frame..=call.last_frame).contains(&frame);
            calls.around(frame).filter(move |&call| self.calls.get(call).is_some_and(covers))
        })
    }

    /// All that the dialog has ever served. One may come twice.
    pub(crate) fn calls_of(&self, tie: &Tie) -> impl Iterator<Item = u32> {
        let on_leg = self.services_of(tie).iter().map(|service| service.call);
        on_leg.filter(|&call| self.calls.get(call).is_some()).chain(self.calls_in_session(tie))
    }

    /// Those that its leg may serve at this frame. Its latest floor control decides, once it has any.
    pub(super) fn calls_served_by(&self, tie: &Tie, frame: u32) -> impl Iterator<Item = u32> {
        let latest = tie.leg.and_then(|leg| self.service_at(Channel::Leg(leg), frame));
        let own = latest.or(self.services_of(tie).first()).map(|service| service.call);
        let in_session = latest.is_none().then(|| self.calls_in_session(tie));
        own.into_iter()
            .chain(in_session.into_iter().flatten().filter(move |&call| Some(call) != own))
    }

    /// Those in which this client has no dialog, and a talker has this SSRC.
    pub(super) fn calls_with_ssrc(
        &self,
        client: IpAddr,
        ssrc: u32,
        frame: u32,
    ) -> impl Iterator<Item = u32> {
        self.bare_clients.get(&client).into_iter().flat_map(move |calls| {
            let latest =
                self.service_at(Channel::Ssrc(client, ssrc), frame).map(|latest| latest.call);
            let others = latest.is_none().then(|| calls.around(frame)).into_iter().flatten();
            latest
                .into_iter()
                .chain(others.filter(move |&call| self.audio_ssrcs.contains(&(call, ssrc))))
        })
    }

    pub(super) fn legs_seen_at(&self, client: IpAddr, frame: u32) -> impl Iterator<Item = u64> {
        self.legs.get(&client).into_iter().flat_map(move |legs| legs.around(frame))
    }

    pub(super) fn has_seen_leg_at(&self, leg: u64, client: IpAddr) -> bool {
        self.leg_hosts.contains(&(leg, client))
    }
}
