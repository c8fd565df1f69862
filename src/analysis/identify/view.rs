//! Whether the capture sees a call whole, or a part of it in which others talk and wait unseen.

use super::parties::{Call, CallId, Leg, Participant, ParticipantId};
use super::roster::Roster;
use crate::analysis::model::Host;
use crate::analysis::model::durations::SAME_MOMENT;

const MEMBERS_COMPARED: usize = 64;

impl Roster {
    /// It takes the controlling server's flows to two clients or functions, and no talker whose
    /// grant went elsewhere. In a temporary group call, only a trunk shows the controlling server.
    pub(super) fn sees_whole(&self, call: CallId) -> bool {
        let Some(call) = self.calls.get(call) else { return false };
        let has_shown_part = call.unseen_talker.as_ref().is_some_and(|(talker, ended_at)| {
            talker.follows_announcement && self.age(*ended_at) > SAME_MOMENT
        });
        !has_shown_part && call.has_several_flows.unwrap_or_else(|| self.has_several_flows(call))
    }

    /// Whether none of the participant's messages could be read, on any hop.
    pub(super) fn is_wholly_unread(&self, who: ParticipantId) -> bool {
        self.participants.get(who).is_some_and(|user| {
            !user.ended
                && !user.is_trunk
                && user.legs.iter().all(|&leg| self.legs[leg].sent == [0; 2])
        })
    }

    pub(super) fn update_view(&mut self, call: CallId) {
        if self.calls[call].has_several_flows.is_none() {
            self.calls[call].has_several_flows = Some(self.has_several_flows(&self.calls[call]));
        }
    }

    fn has_several_flows(&self, call: &Call) -> bool {
        let members =
            call.members.iter().take(MEMBERS_COMPARED).map(|&who| &self.participants[who]);
        if call.is_temporary && !members.clone().any(|member| member.is_trunk) {
            return false;
        }
        let legs =
            members.clone().flat_map(|member| member.legs.iter()).map(|&leg| &self.legs[leg]);
        let is_top = |leg: &Leg| !legs.clone().any(|upper| leg.path.leads_to(&upper.path));
        let mut first_host: Option<Host> = None;
        let mut present: Option<&Participant> = None;
        for member in members {
            let mut own = member.legs.nearest_to_server().iter().map(|&leg| &self.legs[leg]);
            let Some(flow) = own.find(|leg| is_flow_in_use(leg) && is_top(leg)) else {
                continue;
            };
            // Off the network everyone hears everything.
            if flow.off_network
                || *first_host.get_or_insert(flow.path.client.host) != flow.path.client.host
            {
                return true;
            }
            // A client that leaves and comes back is a participant each time, and still one client.
            if !member.ended
                && present.replace(member).is_some_and(|other| !member.is_namesake(other))
            {
                return true;
            }
        }
        false
    }
}

fn is_flow_in_use(leg: &Leg) -> bool {
    leg.off_network
        || leg.branch.is_none() && !leg.multicast && (leg.sent != [0; 2] || leg.is_shared())
}
