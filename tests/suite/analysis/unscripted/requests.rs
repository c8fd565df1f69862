//! Each row of the requests against what the simulated user really did.

use mcpt::analysis::{Reason, Request, RequestOutcome};

use super::air::Captures;
use super::client::Press;
use super::function::Between;
use super::messages::{Millis, name};
use super::{ALL_NETWORKS, USERS, runs, runs_through};
use crate::support::pcap::START;
use crate::support::scene::{Scene, uri};

fn millis(time: Option<std::time::Duration>) -> Option<Millis> {
    time.map(|time| time.as_millis() as Millis)
}

/// The first value of the row that is not as the client's own capture shows it.
fn wrong_value(row: &Request, press: &Press, is_lossy: bool) -> Option<&'static str> {
    let (outcome, at) = press.outcome.unwrap_or((RequestOutcome::Unknown, press.at));
    let is_granted = outcome == RequestOutcome::Granted;
    let has_left_queue = !matches!(outcome, RequestOutcome::Unknown | RequestOutcome::Unanswered);
    let took = at - press.at;
    // A late grant shows a wait whose position the radio lost.
    let was_queued = press.was_queued || is_lossy && is_granted && row.was_queued;
    let talked = press.talked_until.filter(|_| is_granted).map(|end| end - at);
    let checks = [
        ("outcome", row.outcome == outcome),
        ("queued", row.was_queued == was_queued),
        ("wait time", millis(row.wait_time) == (was_queued && has_left_queue).then_some(took)),
        ("access time", millis(row.access_time) == (is_granted && !was_queued).then_some(took)),
        ("talk time", millis(row.talk_time) == talked),
    ];
    checks.into_iter().find(|(_, is_right)| !is_right).map(|(value, _)| value)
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
        let mut wrong = Vec::new();
        for (setting, captures) in runs(loss_percent) {
            for (scene, presses) in captures.at_clients.iter().zip(&captures.presses) {
                count += presses.len();
                let unpaired =
                    for_each_pair(&scene.trace().requests(), presses, 0, |row, press| {
                        if let Some(value) = wrong_value(row, press, loss_percent > 0) {
                            wrong
                                .push(format!("{value}: seed {}, {press:?} {row:?}", setting.seed));
                        }
                    });
                wrong.extend((0..unpaired).map(|_| format!("unpaired: seed {}", setting.seed)));
            }
        }
        assert!(count > 1000);
        assert!(wrong.is_empty(), "of {count} at {loss_percent}% loss:\n{}", wrong.join("\n"));
    }
}

#[test]
fn the_servers_capture_has_the_same_outcomes_but_for_releases_on_their_way() {
    assert_same_outcomes(&ALL_NETWORKS, |captures| &captures.at_server);
}

#[test]
fn each_press_has_one_row_through_a_change_of_controller() {
    assert_same_outcomes(&[Between::Changing], |captures| &captures.at_function);
}

fn assert_same_outcomes(networks: &[Between], point: fn(&Captures) -> &Scene) {
    const LONGEST_WAY: Millis = 150;
    for (setting, captures) in networks.iter().flat_map(|&between| runs_through(between, 0)) {
        let rows = point(&captures).trace().requests();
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
                    let was_answered_first = row.outcome < RequestOutcome::Unanswered
                        || row.reason == Some(Reason::AskedAgain);
                    let is_crossed = outcome == RequestOutcome::Withdrawn && was_answered_first;
                    // A repeat of the grant that the user holds is on its way, and the function keeps the request.
                    let mut talkers = row.talkers.iter().flatten().flatten();
                    let is_kept =
                        outcome == RequestOutcome::Granted && talkers.any(|it| **it == name);
                    assert!(
                        row.outcome == outcome || is_crossed || is_kept,
                        "{setting:?}: {press:?} {row:?}"
                    );
                });
            // The last press may still be on its way, and a non-controlling function may keep one.
            assert!(unpaired <= 2, "{setting:?}, user {user}: {unpaired}");
        }
    }
}
