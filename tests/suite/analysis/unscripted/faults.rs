//! One fault at a time is put into the system, amid all that its users do.

use mcpt::analysis::FindingKind;

use super::air::{Setting, simulate};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Fault {
    ForgetsNotifications,
    /// Now and then the server takes no notice of a talker's Floor Release, and T1 does not run.
    KeepsFloor,
    /// It goes on as if the user for whom it has revoked the talker had not asked.
    ForgetsPreEmptor,
    /// Some talk bursts go to nobody.
    DropsSpeech,
    /// An upgrade gets its 200, and nothing more.
    IgnoresUpgrade,
    /// No dialog has `mc_queueing`.
    QueuesUnasked,
    /// Each dialog has an `mc_priority` below the pre-emptive one.
    IgnoresAgreedPriority,
}

/// How often the fault was committed where it could show, and how many findings of these rules there are.
fn committed_and_caught(fault: Fault, rules: &[FindingKind]) -> (usize, usize) {
    let captures = simulate(Setting {
        minutes: 240,
        has_sip_and_rtp: true,
        relays_speech: fault == Fault::DropsSpeech,
        fault: Some(fault),
        ..Setting::default()
    });
    let problems = captures.at_server.trace().problems();
    let caught = problems.iter().filter(|found| rules.contains(&found.kind)).count();
    println!("{fault:?}: {caught} of {}", captures.faults);
    (captures.faults, caught)
}

#[track_caller]
fn assert_nearly_all_caught(fault: Fault, rules: &[FindingKind]) {
    let (committed, caught) = committed_and_caught(fault, rules);
    assert!(committed > 50);
    assert!((committed * 9 / 10..=committed).contains(&caught), "{caught} of {committed}");
}

#[test]
fn cancellations_without_notification_are_caught() {
    let (committed, caught) =
        committed_and_caught(Fault::ForgetsNotifications, &[FindingKind::CancelNotNotified]);
    assert!(committed > 50);
    assert_eq!(caught, committed);
}

#[test]
fn a_stuck_floor_is_caught_once() {
    assert_nearly_all_caught(Fault::KeepsFloor, &[FindingKind::FloorStuck]);
}

#[test]
fn a_forgotten_pre_emptor_is_caught() {
    assert_nearly_all_caught(
        Fault::ForgetsPreEmptor,
        &[FindingKind::IdleWithQueue, FindingKind::QueueOrder],
    );
}

#[test]
fn speech_that_goes_to_nobody_is_caught() {
    assert_nearly_all_caught(Fault::DropsSpeech, &[FindingKind::MediaNotRelayed]);
}

#[test]
fn an_upgrade_without_the_floor_is_caught() {
    assert_nearly_all_caught(Fault::IgnoresUpgrade, &[FindingKind::NoGrant]);
}

#[test]
fn queueing_that_was_not_agreed_is_caught_once_for_each_user() {
    let (_, caught) = committed_and_caught(Fault::QueuesUnasked, &[FindingKind::SdpQueueing]);
    assert_eq!(caught, super::USERS);
}

#[test]
fn pre_emption_above_the_agreed_priority_is_caught() {
    assert_nearly_all_caught(Fault::IgnoresAgreedPriority, &[FindingKind::SdpPriority]);
}
