use std::fmt;
use std::net::IpAddr;

use bytes::{BufMut, BytesMut};
use nom::Parser;
use nom::combinator::cond;
use nom::number::complete::{be_u8, be_u32};

use crate::wire::mbms::{address, put_address};
use crate::wire::{Parsed, Protocol};

/// Where a group's video, audio and transmission control are broadcast.
///
/// An m-line is one of the bearer announcement's SDP. A port is absent exactly when its m-line is 0.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct VideoSubchannel {
    /// The m-lines of video, audio, transmission control and FEC.
    pub lines: [u8; 4],
    /// Ports are four octets on the wire.
    pub control_port: Option<u32>,
    /// Present exactly in MCV5.
    pub control_ssrc: Option<u32>,
    /// The port of the video.
    pub video_port: u32,
    /// The port of the audio.
    pub audio_port: Option<u32>,
    /// The port of the forward error correction.
    pub fec_port: Option<u32>,
    /// The multicast address.
    pub address: IpAddr,
}

pub(in crate::wire) fn subchannel(input: &[u8], protocol: Protocol) -> Parsed<'_, VideoSubchannel> {
    let (input, (media, other, version)) = (be_u8, be_u8, be_u32).parse(input)?;
    let lines @ [_, audio, control, fec] = [media >> 4, media & 0xf, other >> 4, other & 0xf];
    let word = |is_present| cond(is_present, be_u32);
    let (input, (control_port, control_ssrc, video_port, audio_port, fec_port)) = (
        word(control != 0),
        word(protocol == Protocol::Mcv5),
        be_u32,
        word(audio != 0),
        word(fec != 0),
    )
        .parse(input)?;
    let (input, address) = address(input, (version >> 28) as u8)?;
    Ok((
        input,
        VideoSubchannel {
            lines,
            control_port,
            control_ssrc,
            video_port,
            audio_port,
            fec_port,
            address,
        },
    ))
}

impl VideoSubchannel {
    /// The ports and the SSRC, in wire order.
    pub(crate) fn words(&self) -> [Option<u32>; 5] {
        [
            self.control_port,
            self.control_ssrc,
            Some(self.video_port),
            self.audio_port,
            self.fec_port,
        ]
    }

    /// Fails with the name of a value that the layout cannot hold.
    pub(in crate::wire) fn put(
        &self,
        protocol: Protocol,
        out: &mut BytesMut,
    ) -> Result<(), &'static str> {
        let [video, audio, control, fec] = self.lines;
        if self.lines.iter().any(|&line| line > 0xf) {
            return Err("m-line number");
        }
        let expected = [control != 0, protocol == Protocol::Mcv5, true, audio != 0, fec != 0];
        if self.words().map(|word| word.is_some()) != expected {
            return Err("subchannel's choice of ports and SSRC");
        }
        out.put_slice(&[video << 4 | audio, control << 4 | fec]);
        out.put_u32(u32::from(self.address.is_ipv6()) << 28);
        for word in self.words().into_iter().flatten() {
            out.put_u32(word);
        }
        put_address(self.address, out);
        Ok(())
    }
}

impl fmt::Display for VideoSubchannel {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}, video port {}", self.address, self.video_port)?;
        let others =
            [("audio", self.audio_port), ("control", self.control_port), ("FEC", self.fec_port)];
        others.into_iter().try_for_each(|(name, port)| {
            port.map_or(Ok(()), |port| write!(f, ", {name} port {port}"))
        })
    }
}
