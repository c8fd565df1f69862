use tempfile::NamedTempFile;

use super::run;
use crate::support::load;
use crate::support::scene::*;

#[test]
fn the_page_tells_the_story() {
    let page = run("report testdata/cancel-one.pcap -o -", b"").out;
    for part in [
        "sip:engine-1@fire.example holds the floor from frame 2 to frame 14, 5.488 s",
        "sip:engine-2@fire.example waits from frame 6 to frame 11",
        "The request of sip:engine-2@fire.example is cancelled in frame 11",
        "Result: success",
        "sip:engine-2@fire.example: <b>removed</b>",
        "first answer<td>3<td>20.0<td>40.0<td>40.0<td>40.0",
    ] {
        assert!(page.contains(part), "{part}\n{page}");
    }
    assert!(!page.contains("Left out") && !page.contains("src=") && !page.contains("://"));
}

#[test]
fn identities_are_escaped() {
    let evil = "\"><script>alert('x')</script>";
    let mut s = Scene::default();
    s.talk(evil, &[B]);
    s.cancel(evil, &[evil]);
    s.wait(50).result(evil, 3, &[]);
    let page = run("report - -o -", &s.pcap()).out;
    assert!(page.contains("&#34;&#62;&#60;script&#62;") && !page.contains("<script"));
}

#[test]
fn a_large_capture_is_summarised_and_says_so() {
    let capture = NamedTempFile::new().unwrap();
    load::write(capture.path(), 100_000, &load::calls(50));
    let report = |flags: &str| run(&format!("report {} {flags}", capture.path().display()), b"");
    let page = report("-o -").out;
    assert!(page.contains("Left out: the drawings of 10 of 50 calls"));
    assert!(page.contains("Left out: the timeline after frame") && page.len() < 3 << 20);
    assert_eq!(report("--call 45 -o -").out.matches("<section").count(), 1);
    assert!(report(&format!("-o {}", capture.path().display())).err.contains("would overwrite"));
}

#[test]
fn no_capture_is_overwritten() {
    let (first, capture) = (NamedTempFile::new().unwrap(), Scene::busy().pcap());
    let report =
        || run(&format!("report -o {} testdata/cancel-one.pcap", first.path().display()), b"");
    assert_eq!([report().status, report().status], [0, 0]);
    std::fs::write(&first, &capture).unwrap();
    assert_eq!((report().status, std::fs::read(&first).unwrap()), (2, capture));
}

#[test]
fn a_finding_has_its_ladder_and_the_calls_their_table() {
    let page = run("report testdata/server-fault.pcap -o -", b"").out;
    for part in [
        r##"<a href="#call-1">1</a><td>1<td>2026-01-01 00:00:00.000<td>6.010<td>sip:fireground@fire.example<td>4<td>3<td>1"##,
        r##"<a href="#frame-103-mcpt.cancel.granted_after">103</a>"##,
        r#"<g class="cause"><text class="faint" y="#,
        "frame 103, 2.170 s",
        "from the INVITE<td>1<td>20.0",
        "Counted apart: 2 requests queued.",
    ] {
        assert!(page.contains(part), "{part}\n{page}");
    }
}

#[test]
fn every_name_and_result_is_shown_whole() {
    let page = run("report testdata/cancel-partial.pcap -o -", b"").out;
    assert!(!page.contains("unknown user") && !page.contains('…'), "{page}");
}

#[test]
fn access_time_is_judged_by_percentile_and_emergencies_apart() {
    use crate::support::bytes::*;
    let mut s = Scene::default();
    for (round, bits) in (0..20).flat_map(|round| [(round, NORMAL), (round, 0x1000)]) {
        s.up(A, REQUEST, &[number(13, bits)]);
        s.wait(if round == 0 { 400 } else { 98 }).granted(A, NORMAL);
        s.wait(1500).release(A);
        s.idle(&[A], NORMAL);
        s.wait(1500);
    }
    s.request(A);
    s.down(A, DENY, &[number(2, 5)]);
    let page = run("report - -o -", &s.pcap()).out;
    for part in [
        "Normal calls<td>20<td>100.0<td>100.0<td>402.0<td>402.0<td>95.0%<td>within the limit for 95%",
        r#"peril calls<td>20<td>100.0<td>100.0<td>402.0<td>402.0<td>95.0%<td><b class="warning">over the limit for 99%"#,
        "Counted apart: 1 request denied.",
    ] {
        assert!(page.contains(part), "{part}\n{page}");
    }
}
