//! The shapes of the fields that hold a single value.

use std::fmt;
use std::ops::RangeInclusive;

use bytes::{BufMut, BytesMut};
use nom::Parser;
use nom::bytes::complete::take;
use nom::combinator::{all_consuming, opt};
use nom::number::complete::{be_u8, be_u16, be_u32};

use super::{Indicator, Switch, Text};

/// A plain field's value, whichever field it is.
#[derive(Clone, Copy)]
pub(crate) enum Plain<'a> {
    Text(Text<'a>),
    Octets(&'a [u8]),
    /// An octet, and a spare one.
    Octet(u8),
    Number(u16),
    /// With its meaning, unless it is reserved.
    Code(u16, Option<&'static str>),
    Switch(Switch),
    Indicator(Indicator),
    Flag(bool),
    /// These two have two spare octets behind them.
    Ssrc(u32),
    Name(&'a [u8; 4]),
}

impl Plain<'_> {
    pub(super) fn put(self, out: &mut BytesMut) {
        match self {
            Self::Text(text) => out.put_slice(text.as_bytes()),
            Self::Octets(octets) => out.put_slice(octets),
            Self::Octet(octet) => out.put_slice(&[octet, 0]),
            Self::Number(number) | Self::Code(number, _) | Self::Indicator(Indicator(number)) => {
                out.put_u16(number)
            }
            Self::Switch(switch) => out.put_u8(switch.0),
            Self::Flag(set) => out.put_u16(set.into()),
            Self::Ssrc(ssrc) => out.put_uint(u64::from(ssrc) << 16, 6),
            Self::Name(name) => out.extend(name.iter().chain(&[0, 0])),
        }
    }
}

impl fmt::Display for Plain<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match *self {
            Self::Text(text) => text.fmt(f),
            Self::Octets(octets) => octets.iter().try_for_each(|octet| write!(f, "{octet:02x}")),
            Self::Octet(octet) => octet.fmt(f),
            Self::Number(number) => number.fmt(f),
            Self::Code(_, Some(name)) => f.write_str(name),
            Self::Code(number, None) => write!(f, "reserved ({number})"),
            Self::Switch(switch) => switch.fmt(f),
            Self::Indicator(bits) => bits.fmt(f),
            Self::Flag(set) => f.write_str(if set { "granted" } else { "rejected" }),
            Self::Ssrc(ssrc) => write!(f, "{ssrc:#010x}"),
            Self::Name(name) => Text::from(&name[..]).fmt(f),
        }
    }
}

pub(super) trait Shape<'a>: Sized {
    const LENGTHS: RangeInclusive<usize>;

    fn read(raw: &'a [u8]) -> Option<Self>;

    fn plain(self) -> Plain<'a>;
}

macro_rules! shapes {
    ($($shape:ty, $lengths:expr, $parser:expr, $plain:expr;)*) => {$(
        impl<'a> $crate::wire::plain::Shape<'a> for $shape {
            const LENGTHS: std::ops::RangeInclusive<usize> = $lengths;

            #[inline(always)]
            fn read(raw: &'a [u8]) -> Option<Self> {
                $crate::wire::plain::exactly(raw, $parser)
            }

            #[inline(always)]
            fn plain(self) -> $crate::wire::Plain<'a> {
                $plain(self)
            }
        }
    )*};
}
pub(super) use shapes;

#[inline(always)]
pub(super) fn exactly<'a, T>(
    raw: &'a [u8],
    parser: impl Parser<&'a [u8], Output = T, Error = ()>,
) -> Option<T> {
    all_consuming(parser).parse(raw).ok().map(|(_, value)| value)
}

const ANY: RangeInclusive<usize> = 0..=u16::MAX as usize;

shapes! {
    Text<'a>, ANY, nom::combinator::rest.map(Text::read), Plain::Text;
    &'a [u8], ANY, nom::combinator::rest, Plain::Octets;
    u8, 2..=2, (be_u8, be_u8).map(|(octet, _)| octet), Plain::Octet;
    u16, 2..=2, be_u16, Plain::Number;
    Switch, 1..=2, (be_u8, opt(be_u8)).map(|(octet, _)| Switch(octet)), Plain::Switch;
    Indicator, 2..=2, be_u16.map(Indicator), Plain::Indicator;
    bool, 2..=2, be_u16.map(|number| number != 0), Plain::Flag;
    u32, 6..=6, (be_u32, opt(be_u16)).map(|(ssrc, _)| ssrc), Plain::Ssrc;
    &'a [u8; 4], 6..=6, (take(4_usize), opt(be_u16)).map_opt(|(name, _)| <[u8]>::first_chunk(name)), Plain::Name;
}
