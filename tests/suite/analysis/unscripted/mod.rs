//! Hours of a correct system whose users press at random, and whose messages cross in flight.

mod air;
mod client;
mod compare;
mod faults;
mod function;
mod messages;
mod requests;
mod server;

use mcpt::Trace;
use mcpt::analysis::{Finding, FindingKind, Party};

use crate::support::scene::uri;
use air::{Captures, Losses, Point, Setting, simulate};
use function::Between;
use messages::{Millis, name};

const USERS: usize = 5;
const TICK: Millis = 10;

/// Half an hour for each seed, with SIP and RTP in every other. `MCPT_SEEDS` asks for more.
pub(crate) fn runs(loss_percent: u8) -> impl Iterator<Item = (Setting, Captures)> {
    runs_through(Between::Nothing, loss_percent)
}

fn runs_through(between: Between, loss_percent: u8) -> impl Iterator<Item = (Setting, Captures)> {
    let seeds = std::env::var("MCPT_SEEDS").map_or(8, |count| count.parse().unwrap());
    (0..seeds).map(move |seed| {
        let has_sip_and_rtp = seed % 2 == 0 && between == Between::Nothing;
        let setting = Setting {
            seed,
            minutes: 30,
            loss_percent,
            has_sip_and_rtp,
            relays_speech: has_sip_and_rtp && seed % 4 == 2 && loss_percent == 0,
            between,
            ..Setting::default()
        };
        (setting, simulate(setting))
    })
}

/// Whether it reports an answer that is absent, late or at odds, because the radio dropped a packet.
fn reports_loss(finding: &Finding, point: Point, losses: &Losses) -> bool {
    use FindingKind::*;
    let far = if matches!(point, Point::Client(_)) { Party::Server } else { Party::Client };
    let is_explained = match (finding.kind, finding.contradicts) {
        (NoResponse | NoAck | CancelNoResult, _) => losses.broke_exchange(point, finding.frame),
        (SlowAccess, Some(request)) => losses.broke_exchange(point, request),
        (AnswerForState, Some(earlier)) => losses.missed_between(point, earlier, finding.frame),
        _ => false,
    };
    is_explained && finding.party == Some(far)
}

/// Prints the figures. Returns the warnings that are false, and the number of messages.
fn false_warnings(between: Between, loss_percent: u8) -> (Vec<String>, usize) {
    let mut messages = 0;
    let mut true_reports = 0;
    let mut all = Vec::new();
    for (setting, captures) in runs_through(between, loss_percent) {
        let at_clients = (0..USERS).map(|user| (Point::Client(user), &captures.at_clients[user]));
        let in_network =
            [(Point::Server, &captures.at_server), (Point::Function, &captures.at_function)];
        for (point, scene) in at_clients.chain(in_network) {
            let trace = scene.trace();
            messages += trace.messages().count();
            for finding in trace.problems() {
                assert!(!finding.certain, "seed {}, at {point:?}: {finding}", setting.seed);
                if reports_loss(&finding, point, &captures.losses) {
                    true_reports += 1;
                } else {
                    all.push(format!("seed {}, at {point:?}: {finding}", setting.seed));
                }
            }
        }
    }
    println!(
        "{between:?} in between, {loss_percent}% loss: {} false warnings and {true_reports} true ones in {messages} messages",
        all.len()
    );
    assert!(messages > 10_000);
    (all, messages)
}

/// Those in which the server's capture has all that the users do.
const ALL_NETWORKS: [Between; 4] =
    [Between::Nothing, Between::Participating, Between::NonControlling, Between::Both];

#[test]
fn a_correct_system_draws_no_warning() {
    for between in ALL_NETWORKS {
        let (found, _) = false_warnings(between, 0);
        assert!(found.is_empty(), "{between:?}\n{}", found.join("\n"));
    }
}

#[test]
fn a_change_of_controller_that_no_sip_shows_seldom_draws_a_warning() {
    // Around a change, an end may be in a state that nothing in the capture explains.
    const MESSAGES_PER_FALSE_WARNING: usize = 100_000;
    let (found, messages) = false_warnings(Between::Changing, 0);
    assert!(found.len() <= messages / MESSAGES_PER_FALSE_WARNING, "{}", found.join("\n"));
}

#[test]
fn a_lossy_radio_draws_only_uncertain_reports_of_what_it_lost() {
    // The analysis allows for one lost packet at a time. Two on one leg can mislead it.
    const MESSAGES_PER_FALSE_WARNING: usize = 30_000;
    let mut found = Vec::new();
    let mut messages = 0;
    for between in ALL_NETWORKS {
        let (more, count) = false_warnings(between, 3);
        found.extend(more);
        messages += count;
    }
    assert!(found.len() <= messages / MESSAGES_PER_FALSE_WARNING, "{}", found.join("\n"));
}

/// Returns on how many frames both are stated.
fn assert_true_or_unknown(trace: &Trace, captures: &Captures, seed: u64) -> usize {
    let mut stated = 0;
    for entry in trace.messages() {
        let frame = entry.envelope.frame;
        let Some(&(talker, waiting)) = captures.truths.get(&frame) else { continue };
        let shown = entry.annotations;
        if let Some(floor) = &shown.floor {
            assert_eq!(floor.talkers().len(), talker.iter().count(), "seed {seed}, frame {frame}");
            let named = floor.talkers().first().and_then(|talker| talker.identity.as_deref());
            let truth = talker.map(|user| uri(&name(user)));
            assert!(named.is_none() || named == truth.as_deref(), "seed {seed}, frame {frame}");
        }
        if let Some(length) = shown.queue_length {
            assert_eq!(length as usize, waiting, "seed {seed}, frame {frame}");
        }
        stated += usize::from(shown.floor.is_some() && shown.queue_length.is_some());
    }
    stated
}

#[test]
fn talker_and_queue_are_true_and_seldom_unknown() {
    let lossless = ALL_NETWORKS.into_iter().flat_map(|between| runs_through(between, 0));
    for (setting, captures) in lossless.chain(runs(3)) {
        let stated = assert_true_or_unknown(&captures.at_server.trace(), &captures, setting.seed);
        assert!(stated * 100 >= captures.truths.len() * 95, "{stated} in {setting:?}");
    }
}
