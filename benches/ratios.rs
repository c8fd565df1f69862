//! CPU time and peak memory of whole programs, in pairs.
//!
//! The two of a pair run at the same time, and `make bench` keeps them on one core, so that a
//! machine whose speed drifts slows both alike.
//!
//! Arguments name the groups to run. `PAIRS` sets how many pairs make a median.

#[allow(dead_code)]
#[path = "../tests/suite/support/mod.rs"]
mod support;

use std::process::{Command, Stdio};
use std::time::Instant;

use support::load::{self, Round};
use support::programs::{make, mcpt, stdout_of};
use support::tshark::Tshark;
use wait4::Wait4;

const FRAMES: usize = 1_000_000;
const CALLS: usize = 200;
/// With a capture in this variable, the program is a test against that.
const TESTED: &str = "MCPT_TESTED_CAPTURE";
const ANALYSIS_OFF: &str = "-o mcpt.analysis:FALSE";
const OUR_FIELDS: &str =
    "-e frame.number -e mcpt.type -e mcpt.granted_party -e mcpt.priority -e mcpt.queue.position";
const BUILT_IN_FIELDS: &str = "-e frame.number -e rtcp.app.subtype -e rtcp.mcptt.granted_partys_id \
    -e rtcp.app_data.mcptt.priority -e rtcp.app_data.mcptt.queue_pos_inf";

#[derive(Clone, Copy)]
struct Cost {
    seconds: f64,
    mebibytes: f64,
}

fn cost(command: &mut Command) -> Cost {
    let used = command.stdout(Stdio::null()).spawn().and_then(|mut child| child.wait4()).unwrap();
    // To `mcpt check`, 1 means findings.
    let expected = 0..=i32::from(command.get_program() != "tshark");
    assert!(used.status.code().is_some_and(|code| expected.contains(&code)), "{command:?}");
    Cost {
        seconds: (used.rusage.utime + used.rusage.stime).as_secs_f64(),
        mebibytes: used.rusage.maxrss as f64 / f64::from(1 << 20),
    }
}

/// The cost of `measured`, and the mean of as many `runs` of `reference` as take about as long.
fn side_by_side(measured: &mut Command, reference: &mut Command, runs: u32) -> (Cost, Cost) {
    std::thread::scope(|scope| {
        let measured = scope.spawn(|| cost(measured));
        let mut mean = Cost { seconds: 0.0, mebibytes: 0.0 };
        for run in (0..runs).map(|_| cost(reference)) {
            mean.seconds += run.seconds / f64::from(runs);
            mean.mebibytes += run.mebibytes / f64::from(runs);
        }
        (measured.join().unwrap(), mean)
    })
}

fn pairs() -> usize {
    std::env::var("PAIRS").map_or(3, |count| count.parse().unwrap())
}

/// Prints the pair with the median ratio, and the range of the ratios.
fn compare(what: &str, mut measured: Command, mut reference: Command, runs: u32) {
    let count = pairs();
    let ratio = |(ours, base): &(Cost, Cost)| ours.seconds / base.seconds;
    let mut pairs: Vec<_> =
        (0..count).map(|_| side_by_side(&mut measured, &mut reference, runs)).collect();
    pairs.sort_by(|a, b| ratio(a).total_cmp(&ratio(b)));
    let [least, median, most] = [0, count / 2, count - 1].map(|at| ratio(&pairs[at]));
    let (ours, base) = pairs[count / 2];
    println!(
        "{what:44} {:6.2} s / {:5.2} s = {median:6.3} ({least:.3} to {most:.3}); {:.0} / {:.0} MiB = {:.2}",
        ours.seconds,
        base.seconds,
        ours.mebibytes,
        base.mebibytes,
        ours.mebibytes / base.mebibytes,
    );
}

struct Bench {
    with: Tshark,
    without: Tshark,
}

impl Bench {
    fn capture(&self, name: &str, frames: usize, round: Round<'_>) -> String {
        load::write(&self.with.path(name), frames, round);
        self.with.path(name).display().to_string()
    }

    fn tshark(home: &Tshark, file: &str, options: &str) -> Command {
        let mut command = home.program("tshark");
        command.args(["-n", "-r", file]).args(options.split_whitespace());
        command
    }

    fn plugin(&self) {
        let file = self.capture("a", FRAMES, &load::calls(CALLS));
        for (what, ours, built_in) in [
            ("tshark, summary lines", "", ""),
            ("tshark, summary lines, analysis off", ANALYSIS_OFF, ""),
            ("tshark, summary lines, table of requests", "-z mcpt,requests", ""),
            ("tshark, summary lines, table of cancellations", "-z mcpt,cancellations", ""),
            ("tshark, summary lines, table of calls", "-z mcpt,calls", ""),
            ("tshark, summary lines, verdict", "-z mcpt,verdict", ""),
            (
                "tshark, display filter",
                "-Y mcpt.queue.position==2",
                "-Y rtcp.app_data.mcptt.queue_pos_inf==2",
            ),
            (
                "tshark, -T fields",
                &format!("-T fields {OUR_FIELDS}"),
                &format!("-T fields {BUILT_IN_FIELDS}"),
            ),
        ] {
            let (ours, built_in) = (
                Self::tshark(&self.with, &file, ours),
                Self::tshark(&self.without, &file, built_in),
            );
            compare(what, ours, built_in, 1);
        }
    }

    fn whole_calls(&self) {
        let file = self.capture("a", FRAMES, &load::whole_calls(CALLS));
        for (what, options) in
            [("tshark, whole calls", ""), ("tshark, whole calls, analysis off", ANALYSIS_OFF)]
        {
            let with = Self::tshark(&self.with, &file, options);
            compare(what, with, Self::tshark(&self.without, &file, ""), 1);
        }
    }

    fn check(&self) {
        let file = self.capture("a", 5 * FRAMES, &load::whole_calls(CALLS));
        let mut capinfos = Command::new("capinfos");
        capinfos.args(["-c", &file]);
        compare("mcpt check / capinfos -c, whole calls", mcpt(["check", &file]), capinfos, 1);
    }

    /// Opening a capture and asserting on it, as a stack's own test does.
    fn tests(&self) {
        make(&["capi"]);
        let in_c = self.with.path("test_capture");
        let mut cc = Command::new("cc");
        cc.args([
            "-O2",
            "-Iinclude",
            "examples/test_capture.c",
            "target/capi/libmcpt.a",
            "-lm",
            "-o",
        ]);
        stdout_of(cc.arg(&in_c));
        for (what, file) in [
            ("one call", "testdata/whole-call.pcap".to_owned()),
            ("whole calls", self.capture("a", 5 * FRAMES, &load::whole_calls(CALLS))),
            ("floor control alone", self.capture("b", FRAMES, &load::calls(CALLS))),
        ] {
            let mut rust = Command::new(std::env::current_exe().unwrap());
            rust.env(TESTED, &file);
            compare(&format!("Rust test / check, {what}"), rust, mcpt(["check", &file]), 1);
            let mut c = Command::new(&in_c);
            c.arg(&file);
            compare(&format!("C test / check, {what}"), c, mcpt(["check", &file]), 1);
        }
    }

    /// The only figure in wall time: eight files on two cores, against the same on one.
    fn several_files(&self) {
        let file = self.capture("a", FRAMES / 2, &load::calls(CALLS));
        let seconds_on = |cores: &str| {
            let mut check = Command::new("taskset");
            check.args(["-c", cores, env!("CARGO_BIN_EXE_mcpt"), "check"]).args([&file; 8]);
            let start = Instant::now();
            cost(&mut check);
            start.elapsed().as_secs_f64()
        };
        let mut ratios: Vec<_> =
            (0..pairs()).map(|_| seconds_on("0,1") / seconds_on("0")).collect();
        ratios.sort_by(f64::total_cmp);
        let [least, median, most] = [0, pairs() / 2, pairs() - 1].map(|at| ratios[at]);
        println!("mcpt check, eight files, two cores / one: {median:.3} ({least:.3} to {most:.3})");
    }

    fn other_traffic(&self) {
        let file = self.capture("a", FRAMES, &load::media);
        let [with, without] = [&self.with, &self.without].map(|home| Self::tshark(home, &file, ""));
        compare("tshark, no floor control", with, without, 1);
    }

    fn command(&self) {
        let file = self.capture("a", FRAMES, &load::calls(CALLS));
        let tshark = Self::tshark(&self.without, &file, &format!("-T fields {BUILT_IN_FIELDS}"));
        let decode = mcpt(["decode", &file].into_iter().chain(OUR_FIELDS.split(' ')));
        compare("tshark -T fields / mcpt decode -e", tshark, decode, 40);
        compare(
            "mcpt decode --json / mcpt decode",
            mcpt(["decode", "--json", &file]),
            mcpt(["decode", &file]),
            2,
        );
    }

    /// Each verb on the costliest kind of frame, against a tenth as many.
    fn verbs(&self) {
        let files = [("a", FRAMES), ("b", FRAMES / 10)]
            .map(|(name, frames)| self.capture(name, frames, &load::calls(CALLS)));
        let every_call: String = (1..=CALLS).map(|call| format!(" --call {call}")).collect();
        for (verb, flags) in [
            ("check", ""),
            ("calls", ""),
            ("requests", ""),
            ("cancellations", ""),
            ("coverage", ""),
            ("decode", ""),
            ("flow", ""),
            ("report", "-o /dev/null"),
            ("extract", &format!("-o /dev/null {every_call}")),
        ] {
            let [large, small] = files.each_ref().map(|file| {
                let mut command = mcpt([verb, file]);
                command.args(flags.split_whitespace()).stderr(Stdio::null());
                command
            });
            compare(&format!("mcpt {verb}, 10 times the frames"), large, small, 10);
        }
    }

    /// The commands that read their input more than once, on ten times as much.
    fn passes(&self) {
        let [large, small] = [("a", 2000), ("b", 200)].map(|(name, count)| {
            let file = self.capture(name, 100 * count, &load::listeners(count));
            mcpt(["extract", &file, "--call", "1", "-o", "/dev/null"])
        });
        compare("mcpt extract, 10 times the listeners", large, small, 10);

        let [large, small] = [("a", FRAMES), ("b", FRAMES / 10)].map(|(name, frames)| {
            let file = self.capture(name, frames, &load::whole_calls(CALLS / 10));
            let later = format!("{file}-later");
            let shifted = Command::new("editcap").args(["-t", "0.7", &file, &later]).status();
            assert!(shifted.unwrap().success());
            mcpt(["compare", &file, &later])
        });
        compare("mcpt compare, 10 times the frames", large, small, 10);
    }

    fn scaling(&self) {
        let tenfold = |what: &str, frames: usize, small: Round<'_>, large: Round<'_>| {
            let files = [self.capture("a", 10 * frames, large), self.capture("b", frames, small)];
            let [large, small] = files.map(|file| mcpt(["check", "--allow-empty", &file]));
            compare(&format!("10 times {what}"), large, small, 10);
        };
        tenfold("the frames", FRAMES, &load::calls(CALLS), &load::calls(CALLS));
        tenfold("the calls and frames", FRAMES, &load::calls(CALLS), &load::calls(10 * CALLS));
        tenfold("the new flows", FRAMES / 2, &load::new_flows, &load::new_flows);
        tenfold("the endless queue", FRAMES / 2, &load::endless_queue, &load::endless_queue);
        tenfold("the unanswered requests", FRAMES / 2, &load::unanswered, &load::unanswered);
        tenfold("the 64 KiB datagrams", 100, &load::empty_fields, &load::empty_fields);
        tenfold(
            "the whole calls",
            FRAMES / 2,
            &load::whole_calls(CALLS),
            &load::whole_calls(10 * CALLS),
        );
        tenfold("the open dialogs", FRAMES / 10, &load::endless_dialogs, &load::endless_dialogs);
        tenfold(
            "the dialogs on one flow",
            FRAMES / 10,
            &load::dialogs_on_one_flow,
            &load::dialogs_on_one_flow,
        );
        tenfold("the nested bodies", 500, &load::nested_bodies, &load::nested_bodies);
        tenfold("the RTP streams", FRAMES / 2, &load::new_streams, &load::new_streams);
    }
}

fn main() {
    if let Some(file) = std::env::var_os(TESTED) {
        let trace = mcpt::Trace::open(file).unwrap();
        trace.assert_clean();
        trace.assert_seen(mcpt::analysis::Procedure::Released);
        return;
    }
    let chosen: Vec<_> = std::env::args().skip(1).filter(|word| !word.starts_with('-')).collect();
    let bench = Bench { with: Tshark::new(), without: Tshark::without_plugin() };
    for (name, group) in [
        ("plugin", Bench::plugin as fn(&Bench)),
        ("whole", Bench::whole_calls),
        ("check", Bench::check),
        ("tests", Bench::tests),
        ("verbs", Bench::verbs),
        ("passes", Bench::passes),
        ("files", Bench::several_files),
        ("other", Bench::other_traffic),
        ("command", Bench::command),
        ("scaling", Bench::scaling),
    ] {
        if chosen.is_empty() || chosen.iter().any(|word| word == name) {
            group(&bench);
        }
    }
}
