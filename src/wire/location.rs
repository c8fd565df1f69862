//! Location values (8.2.3.21).

use std::fmt;

use bytes::{BufMut, BytesMut};
use nom::Parser;
use nom::combinator::rest;
use nom::number::complete::{be_i24, be_u8, be_u16, be_u24, be_u32};

use super::Parsed;
use super::codes::code;

const ECI_MASK: u32 = 0x0fff_ffff;
const SOUTH: u32 = 0x80_0000;
const DEPTH: u16 = 0x8000;
/// Steps in 90 degrees of latitude, and in 180 degrees of longitude (TS 23.032 6.1).
const STEPS: f64 = (1 << 23) as f64;

code! {
    /// The first octet of a location.
    pub(crate) LocationType(u8) {
        NOT_PROVIDED = 0, "not provided";
        ECGI = 1, "ECGI";
        TRACKING_AREA = 2, "tracking area";
        PLMN = 3, "PLMN ID";
        SERVICE_AREA = 4, "MBMS service area";
        MBSFN_AREA = 5, "MBSFN area ID";
        COORDINATES = 6, "geographic coordinates";
        ALTITUDE = 7, "altitude";
    }
}

/// A mobile network: country and network code as three octets of decimal digits.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Plmn(pub [u8; 3]);

impl Plmn {
    /// From three digits of country code and two or three of network code.
    pub fn new(mcc: &str, mnc: &str) -> Option<Self> {
        let digit = |text: &str, at: usize| text.as_bytes().get(at).map_or(0xf, |c| c - b'0');
        let valid = mcc.len() == 3
            && matches!(mnc.len(), 2 | 3)
            && mcc.bytes().chain(mnc.bytes()).all(|c| c.is_ascii_digit());
        valid.then(|| {
            Self([
                digit(mcc, 1) << 4 | digit(mcc, 0),
                digit(mnc, 2) << 4 | digit(mcc, 2),
                digit(mnc, 1) << 4 | digit(mnc, 0),
            ])
        })
    }

    /// The country code; `None` if a digit is not decimal.
    pub fn mcc(self) -> Option<u16> {
        decimal(&[self.0[0] & 0xf, self.0[0] >> 4, self.0[1] & 0xf])
    }

    /// The network code; `None` if a digit is not decimal.
    pub fn mnc(self) -> Option<u16> {
        decimal(&[self.0[2] & 0xf, self.0[2] >> 4, self.0[1] >> 4][..self.mnc_digits()])
    }

    pub(crate) fn mnc_digits(self) -> usize {
        if self.0[1] >> 4 == 0xf { 2 } else { 3 }
    }
}

fn decimal(digits: &[u8]) -> Option<u16> {
    digits.iter().try_fold(0, |sum, &digit| (digit < 10).then(|| sum * 10 + u16::from(digit)))
}

impl fmt::Display for Plmn {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match (self.mcc(), self.mnc()) {
            (Some(mcc), Some(mnc)) => {
                write!(f, "{mcc:03}/{mnc:0width$}", width = self.mnc_digits())
            }
            _ => write!(f, "0x{:02x}{:02x}{:02x}", self.0[0], self.0[1], self.0[2]),
        }
    }
}

pub(super) fn plmn(input: &[u8]) -> Parsed<'_, Plmn> {
    (be_u8, be_u8, be_u8).map(|octets| Plmn(octets.into())).parse(input)
}

/// A point on the earth, at the resolution of TS 23.032 clause 6.1.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Coordinates {
    /// Sign and magnitude.
    latitude: u32,
    longitude: i32,
}

impl Coordinates {
    /// From degrees north and east; `None` outside ±90 and ±180.
    pub fn new(latitude: f64, longitude: f64) -> Option<Self> {
        (latitude.abs() <= 90.0 && longitude.abs() <= 180.0).then(|| {
            let magnitude = ((latitude.abs() / 90.0 * STEPS) as u32).min(SOUTH - 1);
            let east = (longitude / 180.0 * STEPS).floor() as i32;
            Self {
                latitude: if latitude < 0.0 { SOUTH | magnitude } else { magnitude },
                // 180 degrees east wraps to 180 degrees west.
                longitude: east << 8 >> 8,
            }
        })
    }

    /// Degrees north; negative is south.
    pub fn latitude(self) -> f64 {
        let magnitude = (self.latitude & !SOUTH) as i32;
        f64::from(if self.latitude & SOUTH == 0 { magnitude } else { -magnitude }) * 90.0 / STEPS
    }

    /// Degrees east; negative is west.
    pub fn longitude(self) -> f64 {
        f64::from(self.longitude) * 180.0 / STEPS
    }
}

/// Where a user is.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Location<'a> {
    /// The user gives no location.
    NotProvided,
    /// An E-UTRAN cell.
    Ecgi {
        /// Its network.
        plmn: Plmn,
        /// 20 bits of eNodeB ID, then 8 of cell.
        eci: u32,
    },
    /// A tracking area.
    TrackingArea {
        /// Its network.
        plmn: Plmn,
        /// Its code.
        tac: u16,
    },
    /// A network.
    Plmn(Plmn),
    /// An MBMS service area.
    ServiceArea(u16),
    /// An MBSFN area.
    MbsfnArea(u8),
    /// A point.
    Coordinates(Coordinates),
    /// Metres of height; negative is depth.
    Altitude(i16),
    /// A reserved type. Entries carry no length, so it takes the rest of the field.
    Unknown {
        /// The type octet.
        location_type: u8,
        /// All that follows it.
        rest: &'a [u8],
    },
}

#[inline]
pub(super) fn location(input: &[u8]) -> Parsed<'_, Location<'_>> {
    let (input, location_type) = be_u8(input)?;
    match LocationType(location_type) {
        LocationType::NOT_PROVIDED => Ok((input, Location::NotProvided)),
        LocationType::ECGI => (plmn, be_u32)
            .map(|(plmn, word)| Location::Ecgi { plmn, eci: word & ECI_MASK })
            .parse(input),
        LocationType::TRACKING_AREA => {
            (plmn, be_u16).map(|(plmn, tac)| Location::TrackingArea { plmn, tac }).parse(input)
        }
        LocationType::PLMN => plmn.map(Location::Plmn).parse(input),
        LocationType::SERVICE_AREA => be_u16.map(Location::ServiceArea).parse(input),
        LocationType::MBSFN_AREA => be_u8.map(Location::MbsfnArea).parse(input),
        LocationType::COORDINATES => (be_u24, be_i24)
            .map(|(latitude, longitude)| Location::Coordinates(Coordinates { latitude, longitude }))
            .parse(input),
        LocationType::ALTITUDE => be_u16
            .map(|bits| {
                let metres = (bits & !DEPTH) as i16;
                Location::Altitude(if bits & DEPTH == 0 { metres } else { -metres })
            })
            .parse(input),
        _ => rest.map(|rest| Location::Unknown { location_type, rest }).parse(input),
    }
}

impl Location<'_> {
    pub(crate) fn location_type(&self) -> LocationType {
        match self {
            Self::NotProvided => LocationType::NOT_PROVIDED,
            Self::Ecgi { .. } => LocationType::ECGI,
            Self::TrackingArea { .. } => LocationType::TRACKING_AREA,
            Self::Plmn(_) => LocationType::PLMN,
            Self::ServiceArea(_) => LocationType::SERVICE_AREA,
            Self::MbsfnArea(_) => LocationType::MBSFN_AREA,
            Self::Coordinates(_) => LocationType::COORDINATES,
            Self::Altitude(_) => LocationType::ALTITUDE,
            Self::Unknown { location_type, .. } => LocationType(*location_type),
        }
    }

    pub(crate) fn plmn(&self) -> Option<Plmn> {
        match *self {
            Self::Ecgi { plmn, .. } | Self::TrackingArea { plmn, .. } | Self::Plmn(plmn) => {
                Some(plmn)
            }
            _ => None,
        }
    }

    /// Fails with the name of a value that does not fit its bits.
    pub(super) fn put(&self, out: &mut BytesMut) -> Result<(), &'static str> {
        out.put_u8(self.location_type().0);
        if let Some(plmn) = self.plmn() {
            out.put_slice(&plmn.0);
        }
        match *self {
            Self::NotProvided | Self::Plmn(_) => {}
            Self::Ecgi { eci, .. } if eci > ECI_MASK => return Err("ECI"),
            Self::Ecgi { eci, .. } => out.put_u32(eci),
            Self::TrackingArea { tac: code, .. } | Self::ServiceArea(code) => out.put_u16(code),
            Self::MbsfnArea(area) => out.put_u8(area),
            Self::Coordinates(point) => {
                out.put_uint(point.latitude.into(), 3);
                out.put_int(point.longitude.into(), 3);
            }
            Self::Altitude(i16::MIN) => return Err("altitude"),
            Self::Altitude(metres) => {
                out.put_u16(metres.unsigned_abs() | if metres < 0 { DEPTH } else { 0 });
            }
            Self::Unknown { rest, .. } => out.put_slice(rest),
        }
        Ok(())
    }
}

impl fmt::Display for Location<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::NotProvided => f.write_str("not provided"),
            Self::Ecgi { plmn, eci } => write!(f, "cell {eci} in {plmn}"),
            Self::TrackingArea { plmn, tac } => write!(f, "tracking area {tac} in {plmn}"),
            Self::Plmn(plmn) => write!(f, "network {plmn}"),
            Self::ServiceArea(area) => write!(f, "MBMS service area {area}"),
            Self::MbsfnArea(area) => write!(f, "MBSFN area {area}"),
            Self::Coordinates(point) => {
                let north = point.latitude();
                let east = point.longitude();
                let ns = if north < 0.0 { 'S' } else { 'N' };
                let ew = if east < 0.0 { 'W' } else { 'E' };
                write!(f, "{:.5} {ns} {:.5} {ew}", north.abs(), east.abs())
            }
            Self::Altitude(metres) => write!(f, "altitude {metres} m"),
            Self::Unknown { location_type, .. } => write!(f, "reserved type {location_type}"),
        }
    }
}
