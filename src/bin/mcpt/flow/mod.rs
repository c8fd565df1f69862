//! `mcpt flow`.

mod ladder;
mod names;

use std::io::{self, IsTerminal, Write};
use std::path::PathBuf;

use clap::Args;
use mcpt::analysis::{Call, Urgency};
use mcpt::results::{Policy, Results};
use mcpt::trace::{Event, Places};

use crate::calls::remainder;
use crate::input::Inputs;
use crate::output::{self, Status, Stdout, counted};
use crate::selection::SelectionFlags;
use crate::settings::Settings;
use crate::story::{Stories, Story};
use crate::terminal::wrapped;
use crate::time::{Clock, TimeFlag, after_start};
use ladder::Ladder;
use names::Names;

const WIDTHS: std::ops::RangeInclusive<usize> = 60..=200;

/// Draws each call as a ladder, with its talk bursts and findings
#[derive(Args)]
#[command(after_help = "\
A thick line holds the floor, and a dotted one waits in the queue. The width is the terminal's, or
COLUMNS, or else 80.

Examples:
  mcpt flow call.pcap
  mcpt flow day.pcap --call 812 | less
  mcpt flow day.pcap -t a --user unit-12 --since 14:02 --until 14:04")]
pub(crate) struct Arguments {
    /// A pcap or pcapng file, compressed or not, or several with --join; - is standard input
    #[arg(value_name = "FILE", required = true)]
    files: Vec<PathBuf>,

    #[command(flatten)]
    selection: SelectionFlags,

    #[command(flatten)]
    time: TimeFlag,

    #[command(flatten)]
    pub(crate) settings: Settings,
}

fn width() -> usize {
    let terminal = if io::stdout().is_terminal() { terminal_size::terminal_size() } else { None };
    let given = std::env::var("COLUMNS").ok().and_then(|columns| columns.parse().ok());
    given
        .or(terminal.map(|(width, _)| width.0.into()))
        .unwrap_or(80)
        .clamp(*WIDTHS.start(), *WIDTHS.end())
}

fn draw(
    call: &Call,
    story: &Story,
    clock: &Clock,
    places: &Places,
    width: usize,
    out: &mut Stdout,
) -> io::Result<()> {
    let names = Names::of(story);
    let mut kind = call.call_type.map(|kind| format!(", {kind}")).unwrap_or_default();
    if call.urgency != Urgency::Normal {
        kind += &format!(", {}", call.urgency);
    }
    let group = call.group.as_ref().map(|group| format!(" on {group}")).unwrap_or_default();
    let totals = [
        counted(call.participant_count(), "participant"),
        counted(call.talk_bursts, "talk burst"),
        counted(call.cancellations, "cancellation"),
        counted(call.problems, "problem"),
    ];
    let domain =
        names.domain().map(|domain| format!(" Short names end in {domain}.")).unwrap_or_default();
    let say = |text: &str, out: &mut Stdout| writeln!(out, "{}", wrapped(text, width).join("\n"));
    say(&format!("Call {}{group}{kind}: {}.{domain}", call.number, totals.join(", ")), out)?;
    Ladder::new(story, &names, clock, places, width).draw(out)?;
    let left_out = [
        (story.copies_left_out, "Messages seen again on another hop or interface"),
        (story.habits_left_out, "Further findings about encoding"),
    ];
    for (count, what) in left_out {
        if count > 0 {
            say(&format!("{what}, not drawn: {count}."), out)?;
        }
    }
    Ok(())
}

pub(crate) fn run(arguments: &Arguments, out: &mut Stdout) -> io::Result<Status> {
    let mut capture = match Inputs::only(&arguments.files, &arguments.settings) {
        Ok(capture) => capture.examine(Policy::default(), Results::with_calls).with_frames(),
        Err(status) => return Ok(status),
    };
    let mut stories = Stories::default();
    let mut chooser = arguments.selection.for_capture(&arguments.time, capture.users());
    let chosen = &arguments.selection.calls;
    while let Some(event) = capture.next_event() {
        let start = capture.start_time();
        match event {
            Event::Frame(frame, findings) if chooser.has_frame(&frame, start) => {
                stories.take(&frame, findings, start, |call| {
                    chosen.is_empty() || chosen.contains(&call)
                });
            }
            Event::Corrected(correction) => stories.correct(&correction),
            _ => {}
        }
    }
    stories.finish();
    let start = capture.start_time();
    for story in stories.by_call.values_mut() {
        // SIP and RTP come with the messages, and may lie outside the span.
        story.steps.retain(|step| {
            let time = after_start(start, step.seconds);
            !step.is_aside || chooser.meets(time, time, start)
        });
    }
    let clock = arguments.time.clock(capture.start_time());
    out.is_for_people = true;
    let (ending, summary) = capture.conclude();
    let calls = summary.calls;
    let width = width();
    out.outlives_pipe = true;
    let drawn =
        stories.by_call.iter().filter_map(|(&number, story)| Some((calls.get(number)?, story)));
    for (at, (call, story)) in drawn.enumerate() {
        if at > 0 {
            writeln!(out)?;
        }
        draw(call, story, &clock, &ending.places, width, out)?;
    }
    out.flush()?;
    if let Some(why) = ending.why_nothing() {
        output::tell(&ending.name, why);
    } else if stories.by_call.is_empty() && calls.iter().any(|call| call.status.is_none()) {
        output::tell(&ending.name, "no message fits --call, --user, --since and --until");
    }
    if arguments.selection.calls.is_empty()
        && let Some(rest) = remainder(&calls)
    {
        output::tell(&ending.name, rest);
    }
    let mut status = ending.tell();
    for &number in chosen {
        match calls.get(number).map(|call| call.status) {
            Some(None) => {}
            Some(Some(why)) => {
                output::tell(&ending.name, format_args!("call {number} has nothing to draw: {why}"))
            }
            None => {
                let why = format_args!("there is no call {number}; `mcpt calls` lists them");
                status = output::complain(&ending.name, why);
            }
        }
    }
    Ok(status)
}
