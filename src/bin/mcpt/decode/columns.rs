//! `-e`: fields as `tshark -T fields` of Wireshark 4.0 prints them.

use std::fmt::Display;
use std::io::{self, Write};
use std::net::SocketAddr;
use std::time::Duration;

use mcpt::analysis::Envelope;
use mcpt::trace::Frame;
use mcpt::tree::{FieldInfo, FieldType, Item, ItemValue, Tree};

#[derive(Clone, Copy)]
pub(super) enum Ends {
    Source,
    Destination,
    Both,
}

impl Ends {
    fn print<T: Display>(
        self,
        envelope: &Envelope,
        line: &mut Vec<u8>,
        part: impl Fn(&SocketAddr) -> T,
    ) -> io::Result<()> {
        let [source, destination] = [&envelope.source, &envelope.destination].map(part);
        match self {
            Self::Source => write!(line, "{source}"),
            Self::Destination => write!(line, "{destination}"),
            Self::Both => write!(line, "{source},{destination}"),
        }
    }
}

#[derive(Clone, Copy)]
pub(super) enum Column {
    FrameNumber,
    Time,
    RelativeTime,
    Ipv4Address(Ends),
    Ipv6Address(Ends),
    Port(Ends),
    Info,
    Field(&'static FieldInfo),
}

impl Column {
    pub(super) fn named(name: &str) -> Result<Self, String> {
        Ok(match name {
            "frame.number" => Self::FrameNumber,
            "frame.time_epoch" => Self::Time,
            "frame.time_relative" => Self::RelativeTime,
            "ip.src" => Self::Ipv4Address(Ends::Source),
            "ip.dst" => Self::Ipv4Address(Ends::Destination),
            "ip.addr" => Self::Ipv4Address(Ends::Both),
            "ipv6.src" => Self::Ipv6Address(Ends::Source),
            "ipv6.dst" => Self::Ipv6Address(Ends::Destination),
            "ipv6.addr" => Self::Ipv6Address(Ends::Both),
            "udp.srcport" => Self::Port(Ends::Source),
            "udp.dstport" => Self::Port(Ends::Destination),
            "udp.port" => Self::Port(Ends::Both),
            "_ws.col.Info" | "_ws.col.info" => Self::Info,
            _ => match FieldInfo::named(name) {
                Some(field) if !field.is_built_in() => Self::Field(field),
                _ => return Err(no_such_field(name)),
            },
        })
    }
}

fn no_such_field(name: &str) -> String {
    let last_part = name.rsplit('.').next().unwrap_or(name);
    let ours = FieldInfo::all().iter().filter(|field| !field.is_built_in());
    let mut names = ours.map(FieldInfo::name);
    let same_part = names.clone().find(|known| known.rsplit('.').next() == Some(last_part));
    match same_part.or_else(|| names.find(|known| known.contains(last_part))) {
        Some(known) => format!("no such field; did you mean {known}? `mcpt fields` lists all"),
        None => "no such field; `mcpt fields` lists all".to_owned(),
    }
}

pub(super) struct Columns<'a> {
    columns: &'a [Column],
    line: Vec<u8>,
}

impl<'a> Columns<'a> {
    pub(super) fn new(columns: &'a [Column]) -> Self {
        Self { columns, line: Vec::new() }
    }

    pub(super) fn fields(&self) -> impl Iterator<Item = &'static FieldInfo> + use<'a> {
        self.columns.iter().filter_map(|column| match column {
            Column::Field(field) => Some(*field),
            _ => None,
        })
    }

    fn has_info(&self) -> bool {
        self.columns.iter().any(|column| matches!(column, Column::Info))
    }

    pub(super) fn need_analysis(&self) -> bool {
        self.has_info() || self.fields().any(FieldInfo::is_computed)
    }

    pub(super) fn tree(&self) -> Tree {
        if self.fields().any(|field| field.field_type() == FieldType::Protocol) {
            // Its value is its line, which only a whole tree has.
            return Tree::new();
        }
        let tree = Tree::of_fields(self.fields());
        if self.has_info() { tree.with_summary() } else { tree }
    }

    pub(super) fn print(
        &mut self,
        frame: &Frame,
        start: Duration,
        tree: &Tree,
        out: &mut impl Write,
    ) -> io::Result<()> {
        self.line.clear();
        let envelope = frame.envelope();
        for column in self.columns {
            match column {
                Column::FrameNumber => push_number(&mut self.line, envelope.frame.into()),
                Column::Time => write!(self.line, "{}", ItemValue::Time(envelope.time))?,
                Column::RelativeTime => {
                    let sign = if envelope.time < start { "-" } else { "" };
                    write!(self.line, "{sign}{}", ItemValue::Time(envelope.time.abs_diff(start)))?;
                }
                Column::Ipv4Address(_) if envelope.source.is_ipv6() => {}
                Column::Ipv6Address(_) if envelope.source.is_ipv4() => {}
                Column::Ipv4Address(ends) | Column::Ipv6Address(ends) => {
                    ends.print(envelope, &mut self.line, SocketAddr::ip)?
                }
                Column::Port(ends) => ends.print(envelope, &mut self.line, SocketAddr::port)?,
                Column::Info => self.line.extend(tree.summary().as_bytes()),
                Column::Field(field) => push_values(&mut self.line, tree, field)?,
            }
            self.line.push(b'\t');
        }
        self.line.pop();
        self.line.push(b'\n');
        out.write_all(&self.line)
    }
}

fn push_number(cell: &mut Vec<u8>, number: i64) {
    match u8::try_from(number) {
        // Most values are one digit, which is much faster to push than to format and copy.
        Ok(digit @ 0..10) => cell.push(b'0' + digit),
        _ => cell.extend(itoa::Buffer::new().format(number).as_bytes()),
    }
}

/// Every occurrence of the field, with commas between.
fn push_values(cell: &mut Vec<u8>, tree: &Tree, field: &FieldInfo) -> io::Result<()> {
    let mut is_first = true;
    for item in tree.items().filter(|item| item.field().index() == field.index()) {
        if !is_first {
            cell.push(b',');
        }
        is_first = false;
        push_value(cell, &item)?;
    }
    Ok(())
}

fn push_value(cell: &mut Vec<u8>, item: &Item<'_>) -> io::Result<()> {
    match (item.field().field_type(), item.value()) {
        (FieldType::Protocol, _) => write!(cell, "{item}")?,
        (FieldType::Group | FieldType::Finding(_), _) => cell.push(b'1'),
        (FieldType::Hex(bits), ItemValue::Number(number)) => {
            let digits = (0..bits / 4)
                .rev()
                .map(|at| b"0123456789abcdef"[(number >> (4 * at)) as usize & 0xf]);
            cell.extend(*b"0x");
            cell.extend(digits);
        }
        (_, ItemValue::Number(number)) => push_number(cell, number),
        (_, ItemValue::Bool(set)) => push_number(cell, set.into()),
        (_, ItemValue::Text(text)) => cell.extend(text.as_bytes()),
        (_, ItemValue::Real(real)) => cell.extend(like_printf(real).as_bytes()),
        (_, value) => write!(cell, "{value}")?,
    }
    Ok(())
}

/// C's `%.15g`, for numbers below 10^15.
fn like_printf(real: f64) -> String {
    let trimmed = |digits: &str| digits.trim_end_matches('0').trim_end_matches('.').to_owned();
    let scientific = format!("{real:.14e}");
    let (mantissa, exponent) = scientific.split_once('e').unwrap_or((&scientific, "0"));
    match exponent.parse::<i32>().unwrap_or(0) {
        exponent @ ..-4 => format!("{}e-{:02}", trimmed(mantissa), -exponent),
        exponent => trimmed(&format!("{real:.*}", (14 - exponent).max(1) as usize)),
    }
}

#[test]
fn reals_are_printed_as_c_prints_them() {
    let smallest_step = 90.0 / f64::from(1 << 23);
    let printed = [0.0, -45.0, 100.0, smallest_step, 10.0 * smallest_step, 52.51999855041504]
        .map(like_printf);
    assert_eq!(
        printed,
        ["0", "-45", "100", "1.07288360595703e-05", "0.000107288360595703", "52.519998550415"]
    );
}
