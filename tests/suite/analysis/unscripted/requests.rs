//! Each row of the requests against what the simulated user really did.

use mcpt::analysis::{Reason, Request, RequestOutcome};

use super::client::Press;
use super::messages::{Millis, name};
use super::{ALL_NETWORKS, USERS, runs, runs_through};
use crate::support::pcap::START;
use crate::support::scene::uri;

fn millis(time: Option<std::time::Duration>) -> Option<Millis> {
    time.map(|time| time.as_millis() as Millis)
}

/// The client's own capture has all that the client knew.
fn is_true_at_client(row: &Request, press: &Press) -> bool {
    let Some((outcome, at)) = press.outcome.filter(|_| !press.was_misled) else { return true };
    let took = Some(at - press.at);
    let is_granted = outcome == RequestOutcome::Granted;
    // A client that gives up does not know what the server does afterwards.
    outcome == RequestOutcome::Unanswered
        || row.outcome == RequestOutcome::Unknown
        || row.outcome == outcome
            && (row.was_queued || !press.was_queued)
            && (millis(row.wait_time) == took || !row.was_queued)
            && millis(row.access_time)
                .is_none_or(|time| is_granted && Some(time) == took || row.was_queued)
            && (row.talk_time.is_none()
                || millis(row.talk_time)
                    <= press.released_at.map(|end| end - at).or(Some(Millis::MAX)))
}

/// Pairs each press with the row that begins within `delay`. Returns how many of either are left over.
fn for_each_pair(
    rows: &[Request],
    presses: &[Press],
    delay: Millis,
    mut check: impl FnMut(&Request, &Press),
) -> usize {
    let mut pairs = 0;
    for press in presses {
        let is_own = |row: &&Request| {
            (press.at..=press.at + delay).contains(&((row.time - START).as_millis() as Millis))
        };
        if let Some(row) = rows.iter().find(is_own) {
            check(row, press);
            pairs += 1;
        }
    }
    rows.len() + presses.len() - 2 * pairs
}

#[test]
fn a_clients_capture_has_a_true_row_for_each_press() {
    for loss_percent in [0, 3] {
        let mut count = 0;
        let mut unpaired = 0;
        let mut unknown = 0;
        for (setting, captures) in runs(loss_percent) {
            for (scene, presses) in captures.at_clients.iter().zip(&captures.presses) {
                count += presses.len();
                unpaired += for_each_pair(&scene.trace().requests(), presses, 0, |row, press| {
                    // Its repeat then has the outcome, in a row that is counted as unpaired.
                    let is_split = loss_percent > 0 && row.reason == Some(Reason::AnotherWasFirst);
                    assert!(
                        is_split || is_true_at_client(row, press),
                        "{setting:?}: {press:?} {row:?}"
                    );
                    let is_direct = row.outcome == RequestOutcome::Granted && !row.was_queued;
                    let is_open = row.outcome == RequestOutcome::Unknown && press.outcome.is_some();
                    unknown += usize::from(is_open || is_direct && row.access_time.is_none());
                });
            }
        }
        assert!(
            unknown * 1000 <= count * usize::from(1 + loss_percent),
            "{unknown} of {count} lack a value"
        );
        // After a loss, a repeat that follows a notification or a Floor Taken looks like a new press.
        assert!(
            count > 1000 && unpaired * 1000 <= count * usize::from(loss_percent),
            "{unpaired} of {count}"
        );
    }
}

#[test]
fn the_servers_capture_has_the_same_outcomes_but_for_releases_on_their_way() {
    const LONGEST_WAY: Millis = 150;
    for (setting, captures) in ALL_NETWORKS.into_iter().flat_map(|between| runs_through(between, 0))
    {
        let rows = captures.at_server.trace().requests();
        for user in 0..USERS {
            let name = uri(&name(user));
            let own: Vec<_> =
                rows.iter().filter(|row| row.user.as_deref() == Some(&name)).cloned().collect();
            let unpaired =
                for_each_pair(&own, &captures.presses[user], LONGEST_WAY, |row, press| {
                    // What happens at the very end does not reach the server any more.
                    let has_arrived = |at: Millis| at + LONGEST_WAY < setting.minutes * 60_000;
                    let Some((outcome, _)) = press.outcome.filter(|&(_, at)| has_arrived(at))
                    else {
                        return;
                    };
                    let is_crossed = outcome == RequestOutcome::Withdrawn
                        && row.outcome < RequestOutcome::Unanswered;
                    assert!(row.outcome == outcome || is_crossed, "{setting:?}: {press:?} {row:?}");
                });
            // The last press may still be on its way, and a non-controlling function may keep one.
            assert!(unpaired <= 2, "{setting:?}, user {user}: {unpaired}");
        }
    }
}
