use super::run;
use crate::support::scene::*;
use crate::support::sip::Dialog;

#[test]
fn the_ladder_has_set_up_bursts_and_the_finding_in_place() {
    let out = run("flow testdata/server-fault.pcap", b"").out;
    for part in [
        "    1 0.000 │<──┤   │   │   │  SIP INVITE",
        "   13 0.024 ├───╂──>┼──>┼──>│  Floor Taken by engine-1 (to 3)",
        "   41 0.710 ├───╂──>┆   │   │  Floor Queue Position Info: position 1",
        "RTP starts, 88 ms after the grant",
        "  103 2.170 ├───┼──>┃   ┆   │  Floor Granted: 30 s, priority 5\n            │   │   ┃   ┆   │  ! warning mcpt.cancel.granted_after",
        "SIP BYE",
    ] {
        assert!(out.contains(part), "{part}\n{out}");
    }
    assert_eq!(out.matches("RTP starts").count(), 3);
}

#[test]
fn fifty_participants_fit_in_eighty_columns() {
    let names: Vec<_> = (1..=50)
        .map(|number| format!("unit-{number}-of-the-northern-district-rescue-service"))
        .collect();
    let users: Vec<_> = names.iter().map(String::as_str).collect();
    let mut s = Scene::default();
    s.call(Dialog::of_client(users[0], "north", "prearranged"), "north", &users[1..]);
    for talker in &users[..20] {
        s.talk(talker, &users.iter().copied().filter(|user| user != talker).collect::<Vec<_>>());
        s.wait(2000).release(talker);
        s.idle(&users, NORMAL);
        s.wait(2000);
    }
    let out = run("flow -", &s.pcap()).out;
    assert!(out.lines().all(|line| line.chars().count() <= 80) && !out.contains('\x1b'), "{out}");
    assert_eq!(
        ["Floor Taken", "Floor Idle (to 50)", "Floor Granted"]
            .map(|part| out.matches(part).count()),
        [20; 3],
        "{out}"
    );
    assert!(out.contains("50 participants") && out.contains("SIP INVITE (to 49)"));
}

#[test]
fn a_call_is_chosen_by_number_and_text_stays_text() {
    let outcome = run("flow testdata/two-calls.pcap --call 2,9", b"");
    assert!(outcome.out.starts_with("Call 2:") && !outcome.out.contains("Call 1"));
    assert_eq!((outcome.status, outcome.err.contains("there is no call 9")), (2, true));
    let out = run("flow testdata/variants.pcap", b"").out;
    assert!(out.contains("<script>␛[2J␊") && !out.contains('\x1b'));
}

#[test]
fn off_the_network_an_answer_points_at_its_user() {
    let out = run("flow testdata/off-network.pcap", b"").out;
    assert!(
        out.contains("├───┼──>┃  Floor Granted to engine-2") && !out.contains("server"),
        "{out}"
    );
}

#[test]
fn every_frame_that_a_finding_cites_is_drawn() {
    let mut s = Scene::busy();
    s.speak(A, &[], 500, 100);
    s.wait(100).release(A);
    let idle = s.idle(&[A, D, B, C], NORMAL);
    s.speak(A, &[B], 2500, 100);
    let file = s.pcap();
    let drawn = run("flow -", &file).out;
    let problems = s.trace().problems();
    assert!(
        problems.iter().any(|found| found.frame > idle)
            && problems.iter().any(|found| found.media().len() == 2)
    );
    for found in problems {
        let media = found.media().iter().map(|packet| packet.frame);
        for frame in media.chain(found.contradicts).chain([found.frame]) {
            let starts_line = |line: &str| line.trim_start().starts_with(&format!("{frame} "));
            assert!(drawn.lines().any(starts_line), "{frame} in\n{drawn}");
        }
    }
}
