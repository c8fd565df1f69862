//! The composite values of MBMS and MBS subchannel control (8.4.3, 8.6.3).

use std::fmt;
use std::net::IpAddr;

use bytes::{BufMut, BytesMut};
use nom::Parser;
use nom::combinator::{cond, fail, opt};
use nom::number::complete::{be_u8, be_u24, be_u32, be_u128};

use super::location::plmn;
use super::{Parsed, Plmn, Protocol};

/// Where a group's media and floor control are broadcast.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Subchannel {
    /// The audio m-line in the bearer announcement's SDP.
    pub audio_line: u8,
    /// The floor control m-line; 0 if floor control shares the media subchannel.
    pub floor_line: u8,
    /// Present exactly when `floor_line` is not 0. Ports are four octets on the wire.
    pub floor_port: Option<u32>,
    /// Present exactly in MCSC.
    pub floor_ssrc: Option<u32>,
    /// The port of the media.
    pub media_port: u32,
    /// The multicast address.
    pub address: IpAddr,
}

pub(super) fn subchannel(input: &[u8], protocol: Protocol) -> Parsed<'_, Subchannel> {
    let (input, (lines, version)) = (be_u8, be_u8).parse(input)?;
    let audio_line = lines >> 4;
    let floor_line = lines & 0xf;
    let (input, (floor_port, floor_ssrc, media_port)) =
        (cond(floor_line != 0, be_u32), cond(protocol == Protocol::Mcsc, be_u32), be_u32)
            .parse(input)?;
    let (input, address) = address(input, version >> 4)?;
    Ok((input, Subchannel { audio_line, floor_line, floor_port, floor_ssrc, media_port, address }))
}

pub(super) fn address(input: &[u8], ip_version: u8) -> Parsed<'_, IpAddr> {
    match ip_version {
        0 => be_u32.map(|bits| IpAddr::V4(bits.into())).parse(input),
        1 => be_u128.map(|bits| IpAddr::V6(bits.into())).parse(input),
        _ => fail().parse(input),
    }
}

pub(super) fn put_address(address: IpAddr, out: &mut BytesMut) {
    match address {
        IpAddr::V4(address) => out.put_slice(&address.octets()),
        IpAddr::V6(address) => out.put_slice(&address.octets()),
    }
}

impl Subchannel {
    /// Fails with the name of a value that the layout cannot hold.
    pub(super) fn put(&self, protocol: Protocol, out: &mut BytesMut) -> Result<(), &'static str> {
        if self.audio_line > 0xf || self.floor_line > 0xf {
            return Err("m-line number");
        }
        if self.floor_port.is_some() != (self.floor_line != 0) {
            return Err("floor control port");
        }
        if self.floor_ssrc.is_some() != (protocol == Protocol::Mcsc) {
            return Err("floor control SSRC");
        }
        out.put_u8(self.audio_line << 4 | self.floor_line);
        out.put_u8(u8::from(self.address.is_ipv6()) << 4);
        for word in [self.floor_port, self.floor_ssrc, Some(self.media_port)].into_iter().flatten()
        {
            out.put_u32(word);
        }
        put_address(self.address, out);
        Ok(())
    }
}

impl fmt::Display for Subchannel {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}, media port {}", self.address, self.media_port)?;
        self.floor_port.map_or(Ok(()), |port| write!(f, ", floor port {port}"))
    }
}

/// A Temporary Mobile Group Identity (TS 24.008 10.5.6.13).
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Tmgi {
    /// The MBMS service, 24 bits.
    pub service_id: u32,
    /// Its network, if given.
    pub plmn: Option<Plmn>,
}

pub(super) fn tmgi(input: &[u8]) -> Parsed<'_, Tmgi> {
    (be_u24, opt(plmn)).map(|(service_id, plmn)| Tmgi { service_id, plmn }).parse(input)
}

impl Tmgi {
    pub(super) fn put(&self, out: &mut BytesMut) -> Result<(), &'static str> {
        if self.service_id >> 24 != 0 {
            return Err("MBMS service ID");
        }
        out.put_uint(self.service_id.into(), 3);
        out.extend(self.plmn.iter().flat_map(|plmn| plmn.0));
        Ok(())
    }
}

impl fmt::Display for Tmgi {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "service 0x{:06x}", self.service_id)?;
        self.plmn.map_or(Ok(()), |plmn| write!(f, " in {plmn}"))
    }
}
