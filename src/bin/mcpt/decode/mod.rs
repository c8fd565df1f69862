//! `mcpt decode`.

mod columns;
mod json;
mod paste;

use std::io::{self, IsTerminal, Write};
use std::path::PathBuf;
use std::time::Duration;

use clap::Args;
use mcpt::trace::{Frame, Place};
use mcpt::tree::{FieldType, Tree};

use crate::input::{Capture, Inputs};
use crate::output::{self, Status, Stdout};
use crate::selection::SelectionFlags;
use crate::settings::Settings;
use crate::time::{Clock, TimeFlag};
use columns::{Column, Columns};
use json::Json;

/// Prints the messages of captures, one line for each frame unless told otherwise
#[derive(Args)]
#[command(after_help = "\
Examples:
  mcpt decode call.pcap
  mcpt decode -V --call 3 --user engine-1 day.pcap
  mcpt decode -e frame.number -e mcpt.talker -e mcpt.queue.length call.pcap
  mcpt decode --json call.pcapng.gz
  mcpt decode --hex 83 cc 00 03 22 22 22 22 4d 43 50 54 02 02 00 07
  tcpdump -U -w - udp | mcpt decode -")]
pub(crate) struct Arguments {
    /// pcap or pcapng files, compressed or not; - is standard input
    #[arg(value_name = "FILE", required_unless_present = "hex")]
    files: Vec<PathBuf>,

    /// Print the whole tree of each message
    #[arg(short = 'V', long, conflicts_with_all = ["fields", "json"])]
    verbose: bool,

    /// Print this field as `tshark -T fields` does; may be repeated. `mcpt fields` lists the names.
    /// Also known are frame.number, frame.time_epoch, frame.time_relative, _ws.col.Info, ip.src, ip.dst,
    /// ip.addr, the same for ipv6, udp.srcport, udp.dstport and udp.port
    #[arg(short = 'e', long = "field", value_name = "FIELD", value_parser = Column::named)]
    fields: Vec<Column>,

    /// Print one JSON object on a line for each message; -e limits its fields
    #[arg(long)]
    json: bool,

    /// Decode one pasted payload, packet or frame, or read it from standard input: plain hex, a dump
    /// with offsets, a C array, Python bytes or base64
    #[arg(long, value_name = "HEX", num_args = 0.., conflicts_with_all = ["files", "calls", "users", "since", "until"])]
    hex: Option<Vec<String>>,

    #[command(flatten)]
    time: TimeFlag,

    #[command(flatten)]
    selection: SelectionFlags,

    #[command(flatten)]
    pub(crate) settings: Settings,
}

/// Where a frame comes from. Pasted hex has no origin.
struct Origin<'a> {
    file: &'a str,
    /// In a joined capture.
    place: Option<Place<'a>>,
    start: Duration,
    clock: Clock,
}

struct Printer<'a> {
    arguments: &'a Arguments,
    columns: Columns<'a>,
    json: Json,
    tree: Tree,
}

impl<'a> Printer<'a> {
    fn new(arguments: &'a Arguments, out: &Stdout) -> Self {
        let columns = Columns::new(&arguments.fields);
        let tree = match (arguments.fields.is_empty(), arguments.json) {
            (false, true) => json::tree_of(columns.fields()),
            (false, false) => columns.tree(),
            (true, true) => json::tree_of(mcpt::tree::FieldInfo::all().iter()),
            (true, _) if arguments.verbose || arguments.hex.is_some() => Tree::new(),
            (true, _) => {
                let colouring = mcpt::tree::FieldInfo::all().iter().filter(|field| {
                    out.is_coloured() && matches!(field.field_type(), FieldType::Finding(_))
                });
                Tree::of_fields(colouring).with_summary()
            }
        };
        Self { arguments, columns, json: Json::new(), tree }
    }

    /// Returns whether any frame was chosen.
    fn print_all(&mut self, capture: &mut Capture, out: &mut Stdout) -> io::Result<bool> {
        let mut chosen = false;
        let mut chooser =
            self.arguments.selection.for_capture(&self.arguments.time, capture.users());
        while let Some(next) = capture.next() {
            let start = capture.start_time();
            if let Some(frame) = next.as_ref().filter(|frame| chooser.has_frame(frame, start)) {
                let origin = Origin {
                    file: &capture.name,
                    place: capture.place_of(frame.envelope().frame),
                    start,
                    clock: self.arguments.time.clock(start),
                };
                self.print(frame, Some(&origin), out)?;
                chosen = true;
            }
            if next.is_none() || self.arguments.settings.is_live() {
                out.flush()?;
            }
        }
        out.flush()?;
        Ok(chosen)
    }

    fn print(
        &mut self,
        frame: &Frame,
        origin: Option<&Origin<'_>>,
        out: &mut Stdout,
    ) -> io::Result<()> {
        self.tree.fill(frame);
        if self.arguments.json {
            return self.json.print(frame, origin, &self.tree, out);
        }
        if !self.arguments.fields.is_empty() {
            return self.columns.print(
                frame,
                origin.map_or(Duration::ZERO, |origin| origin.start),
                &self.tree,
                out,
            );
        }
        let severities = self.tree.items().filter_map(|item| match item.field().field_type() {
            FieldType::Finding(kind) => Some(kind.severity()),
            _ => None,
        });
        let style = out.style(severities.max());
        let envelope = frame.envelope();
        if let Some(origin) = origin {
            if self.arguments.files.len() > 1 && !self.arguments.settings.join {
                write!(out, "{}: ", origin.file)?;
            }
            let time = origin.clock.show(envelope.time, 6);
            let frame = envelope.frame;
            let source = envelope.source;
            let destination = envelope.destination;
            write!(out, "{frame:5} {time:>10} {source} → {destination} ")?;
        }
        write!(out, "{} {style}{}{style:#}", self.tree.protocol(), self.tree.summary())?;
        match origin.and_then(|origin| origin.place) {
            Some(place) => writeln!(out, " ({place})")?,
            None => writeln!(out)?,
        }
        match origin {
            None => write!(out, "{}", self.tree),
            Some(_) if self.arguments.verbose => writeln!(out, "{}", self.tree),
            Some(_) => Ok(()),
        }
    }
}

pub(crate) fn run(arguments: &Arguments, out: &mut Stdout) -> io::Result<Status> {
    out.is_for_people = !arguments.json && arguments.fields.is_empty();
    let mut printer = Printer::new(arguments, out);
    if let Some(words) = &arguments.hex {
        return match arguments.settings.options().map(|options| paste::frame(words, &options)) {
            Ok(Ok(frame)) => printer.print(&frame, None, out).map(|()| Status::Clean),
            Ok(Err(error)) => Ok(output::complain("--hex", error)),
            Err(status) => Ok(status),
        };
    }
    let decodes_only = !arguments.json
        && !arguments.fields.is_empty()
        && !printer.columns.need_analysis()
        && arguments.selection.selection().is_everything();
    let mut inputs = match Inputs::new(&arguments.files, &arguments.settings) {
        Ok(inputs) if decodes_only => inputs.without_analysis(),
        Ok(inputs) => inputs,
        Err(status) => return Ok(status),
    };
    // On a terminal the lines themselves show progress.
    inputs.with_bar = !io::stdout().is_terminal();
    let mut status = Status::Clean;
    while let Some(mut capture) = inputs.next() {
        let chosen = match printer.print_all(&mut capture, out) {
            Err(error) if error.kind() == io::ErrorKind::BrokenPipe => {
                out.outlives_pipe = true;
                return Ok(status.max(capture.finish().tell()).max(inputs.abandon()));
            }
            printed => printed?,
        };
        let ending = inputs.finish(capture);
        let found = ending.floor_frames > 0;
        if !found && ending.error.is_none() {
            output::tell(&ending.name, ending.no_floor_control());
        } else if found && !chosen {
            output::tell(
                &ending.name,
                "no message fits --call, --user, --since and --until; `mcpt calls --json` lists calls and users",
            );
        }
        status = status.max(ending.tell());
    }
    Ok(status)
}
