//! The settings file, and a baseline.

use std::fs;
use std::path::PathBuf;

use super::{Outcome, run};
use crate::support::programs::mcpt;
use crate::support::scene::{B, D, Scene};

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
        ("\nprots = []", "line 2: unknown field `prots`, expected one of `keys`, `ports`"),
        ("[timers]\nt143 = 1", "line 2: there is no timer \"t143\"; the nearest is \"t134\""),
        ("[timers]\nt134 = '1'", "line 2: t134: it must be a whole number"),
        (
            "[[allow]]\nrule = 'mcpt.noack'",
            "line 2: rule: there is no rule \"noack\"; the nearest is \"no_ack\"",
        ),
        (
            "[[allow]]\nrule = 'no_ack'\natmost = 1",
            "line 3: unknown field `atmost`, expected one of `rule`, `party`, `file`, `user`, `at_most`",
        ),
        ("\n[[allow]]\nreason = 'x'", "line 2: missing field `rule`"),
        (
            "[[expect]]\nprocedure = 'grantd'",
            "line 2: procedure: there is no procedure \"grantd\"; the nearest is \"granted\"",
        ),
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

#[test]
fn one_value_stands_for_a_list_of_one() {
    let settings = "ports = 5000\n[allow]\nrule = 'cancel.granted_after'";
    assert_eq!(with_settings(settings, "check testdata/server-fault.pcap").status, 0);
}

/// A folder with a capture that has one fault, as `run.pcap` and `sub/run.pcap`.
struct Checkout(tempfile::TempDir);

impl Checkout {
    fn new() -> Self {
        let checkout = Self(tempfile::tempdir().unwrap());
        fs::create_dir(checkout.0.path().join("sub")).unwrap();
        checkout.record("run.pcap", 1);
        checkout.record("sub/run.pcap", 1);
        checkout
    }

    fn record(&self, name: &str, faults: usize) {
        let mut s = Scene::busy();
        for _ in 0..faults {
            s.wait(5000).cancel(D, &[B]);
        }
        s.run_on(5000);
        fs::write(self.0.path().join(name), s.pcap()).unwrap();
    }

    fn check(&self, arguments: &str) -> Option<i32> {
        mcpt(["check"])
            .args(arguments.split(' '))
            .current_dir(&self.0)
            .output()
            .unwrap()
            .status
            .code()
    }

    fn settings(&self) -> PathBuf {
        self.0.path().join("mcpt.toml")
    }
}

#[test]
fn a_baseline_that_is_written_twice_or_for_a_namesake_hides_no_new_fault() {
    for name in ["run.pcap", "sub/run.pcap"] {
        let checkout = Checkout::new();
        for _ in 0..2 {
            assert_eq!(
                checkout.check("--write-baseline run.pcap ./run.pcap sub/run.pcap"),
                Some(0)
            );
        }
        assert_eq!(checkout.check("run.pcap sub/run.pcap"), Some(0));
        checkout.record(name, 2);
        assert_eq!(checkout.check(name), Some(1), "{name}");
    }
}

#[test]
fn a_baseline_holds_in_another_checkout() {
    let [here, there] = [Checkout::new(), Checkout::new()];
    let absolute = |checkout: &Checkout| checkout.0.path().join("run.pcap").display().to_string();
    here.check(&format!("--write-baseline {}", absolute(&here)));
    fs::copy(here.settings(), there.settings()).unwrap();
    assert_eq!(there.check(&absolute(&there)), Some(0));
}

#[test]
fn a_written_baseline_keeps_what_the_file_had() {
    for before in [
        "# Ours.\nallow = [] # None yet.\n",
        "# Ours.\r\n[[allow]]\r\nrule = 'no_ack' # Tunnel.\r\n\r\n[timers]\r\nt134 = 2000\r\n",
        "# Ours.\n[allow]\nrule = 'no_ack' # Tunnel.\n",
        "# Ours.\n",
    ] {
        let checkout = Checkout::new();
        fs::write(checkout.settings(), before).unwrap();
        checkout.check("--write-baseline run.pcap");
        let after = fs::read_to_string(checkout.settings()).unwrap();
        let comments =
            before.split_inclusive('\n').filter_map(|line| Some(&line[line.find('#')?..]));
        assert!(comments.into_iter().all(|comment| after.contains(comment)), "{after}");
        assert_eq!(checkout.check("run.pcap"), Some(0), "{after}");
    }
}
