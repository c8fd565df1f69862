//! The settings file, and a baseline.

use std::fs;

use super::{Outcome, run};
use crate::support::programs::mcpt;

const FAULTS: &str = "testdata/cancel-faults.pcap";

fn with_settings(text: &str, arguments: &str) -> Outcome {
    run(&format!("{arguments} --config /dev/stdin"), text.as_bytes())
}

#[test]
fn a_flag_overrides_the_file() {
    let status = |flag| {
        with_settings("[timers]\nt134 = 10", &format!("check testdata/cancel-one.pcap{flag}"))
            .status
    };
    assert_eq!([status(""), status(" --t134 2000")], [1, 0]);
}

#[test]
fn the_file_in_the_working_folder_is_used_and_mentioned_and_spared() {
    let folder = tempfile::tempdir().unwrap();
    fs::write(
        folder.path().join("mcpt.toml"),
        "\u{feff}keys = 'lab.keys'\r\nports = [5000, '6000-6010']\r\n",
    )
    .unwrap();
    let capture = fs::canonicalize(FAULTS).unwrap();
    let said = |arguments: &[&str]| {
        let output = mcpt(arguments).arg(&capture).current_dir(&folder).output().unwrap();
        String::from_utf8(output.stderr).unwrap()
    };
    assert!(
        said(&["calls"])
            .starts_with("mcpt: mcpt.toml: using these settings\nmcpt: lab.keys: No such")
    );
    assert!(said(&["report", "-o", "mcpt.toml"]).contains("a file which this command reads"));
}

#[test]
fn a_slip_is_an_error_with_its_line_and_the_nearest_name() {
    for (text, why) in [
        ("\nprots = []", "line 2: there is no setting \"prots\"; the nearest is \"ports\""),
        ("[timers]\nt143 = 1", "line 2: there is no timer \"t143\"; the nearest is \"t134\""),
        ("[timers]\nt134 = '1'", "line 2: t134 must be a whole number"),
        (
            "[[allow]]\nrule = 'mcpt.noack'",
            "line 2: there is no rule \"noack\"; the nearest is \"no_ack\"",
        ),
        ("[[allow]]\nrule = 'no_ack'\natmost = 1", "line 3: there is no key \"atmost\""),
        ("\n[[allow]]\nreason = 'x'", "line 2: this [[allow]] names no rule"),
        ("\n\nkeys = lab", "line 3: "),
    ] {
        let outcome = with_settings(text, &format!("calls {FAULTS}"));
        assert!(outcome.status == 2 && outcome.err.contains(why), "{outcome:?}");
    }
}

#[test]
fn a_baseline_passes_its_findings_and_no_more() {
    let baseline = run(&format!("check --print-baseline {FAULTS}"), b"");
    assert_eq!(baseline.status, 0);
    let checked = with_settings(&baseline.out, &format!("check {FAULTS}"));
    assert!(
        checked.status == 0 && checked.out.contains("4 allowed") && checked.err.is_empty(),
        "{checked:?}"
    );
    assert_eq!(with_settings(&baseline.out, "check testdata/server-fault.pcap").status, 1);
    let stricter = baseline.out.replacen("at_most = 1", "at_most = 0", 1);
    assert!(
        with_settings(&stricter, &format!("check {FAULTS}"))
            .out
            .contains("1 warning, 1 note, 3 allowed")
    );
}

#[test]
fn an_entry_is_narrowed_by_party_and_user_and_mentioned_if_it_fits_nothing() {
    for (narrowing, fits) in [
        ("party = 'server'", true),
        ("party = 'client'", false),
        ("user = 'engine-2'", true),
        ("user = 'dispatch'", false),
    ] {
        let text = format!("[[allow]]\nrule = 'cancel.granted_after'\n{narrowing}");
        let outcome = with_settings(&text, "check testdata/server-fault.pcap");
        let is_mentioned = outcome.err.contains("line 1: this [[allow]] fits no finding");
        assert_eq!((outcome.status == 0, !is_mentioned), (fits, fits), "{narrowing}");
    }
}
