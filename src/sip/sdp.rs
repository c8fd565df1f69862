//! The media sections of SDP, and the parameters of floor control (TS 24.380 12.1, 14).

use std::borrow::Cow;
use std::net::{IpAddr, SocketAddr};

use crate::analysis::{End, PayloadTypes};
use crate::srtcp::mikey::{self, KeyOffer};

/// No offer has more; the rest are not read.
const MAX_SECTIONS: usize = 64;

const ATTRIBUTES: [&[u8]; 3] = [b"fmtp", b"rtpmap", b"key-mgmt"];

/// Which control protocol an endpoint speaks.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Control {
    Floor,
    Video,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Media {
    Audio,
    Floor,
    VideoControl,
    Other,
}

#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Parameters {
    pub(super) granted: bool,
    pub(super) implicit_request: bool,
    pub(super) audio_ssrc: Option<u32>,
    floor_ssrc: Option<u32>,
    pub(super) queueing: bool,
    pub(super) priority: Option<u8>,
    no_floor_control: bool,
}

impl Parameters {
    /// Those of this answer that the offer lacked. `mc_granted` is judged apart, and `mc_ssrc` needs no offer (14.4).
    pub(super) fn beyond(self, offer: Self) -> Vec<&'static str> {
        let parameters = [
            ("mc_queueing", self.queueing, offer.queueing),
            ("mc_priority", self.priority.is_some(), offer.priority.is_some()),
            // 14.3.7 has it answer mc_no_floor_ctrl too.
            (
                "mc_implicit_request",
                self.implicit_request,
                offer.implicit_request || offer.no_floor_control,
            ),
            ("mc_no_floor_ctrl", self.no_floor_control, offer.no_floor_control),
            ("mc_floor_ssrc", self.floor_ssrc.is_some(), offer.floor_ssrc.is_some()),
        ];
        let unoffered =
            parameters.into_iter().filter(|&(_, answered, offered)| answered && !offered);
        unoffered.map(|(name, ..)| name).collect()
    }
}

/// An offer or an answer that has floor control.
#[derive(Clone, Copy, Debug)]
pub(super) struct Description {
    pub(super) end: End,
    pub(super) parameters: Parameters,
}

#[derive(Clone, Copy, Debug)]
pub(crate) struct Section {
    media: Media,
    port: u16,
    /// `None` for a host name.
    address: Option<IpAddr>,
    parameters: Parameters,
    payload_types: PayloadTypes,
}

#[derive(Default)]
pub(crate) struct Sdp {
    pub(crate) sections: Vec<Section>,
    pub(crate) keys: Vec<KeyOffer>,
}

/// Ports and multicast addresses may be followed by a slash and a count.
fn before_slash<T: std::str::FromStr>(word: &str) -> Option<T> {
    without_slash(word).parse().ok()
}

fn without_slash(word: &str) -> &str {
    split(word, b'/').0
}

/// As `split_once`, which is slow to start on words this short. The separator is ASCII.
fn split(text: &str, separator: u8) -> (&str, &str) {
    match text.bytes().position(|octet| octet == separator) {
        Some(at) => (&text[..at], &text[at + 1..]),
        None => (text, ""),
    }
}

/// The grammar's words ignore case (RFC 5234 2.3), and nearly everyone writes them small.
fn in_lower_case(word: &str) -> Cow<'_, str> {
    if word.bytes().any(|octet| octet.is_ascii_uppercase()) {
        word.to_ascii_lowercase().into()
    } else {
        word.into()
    }
}

impl Section {
    fn read(line: &str, address: Option<IpAddr>) -> Self {
        let mut words = line.split_ascii_whitespace();
        let kind = words.next();
        let port = words.next().and_then(before_slash).unwrap_or(0);
        let has = |format: &str| words.clone().any(|word| word.eq_ignore_ascii_case(format));
        let media = match kind.map(in_lower_case).as_deref() {
            Some("audio") => Media::Audio,
            Some("application") if has("MCPTT") => Media::Floor,
            Some("application") if has("MCVideo") => Media::VideoControl,
            _ => Media::Other,
        };
        Self {
            media,
            port,
            address,
            parameters: Parameters::default(),
            payload_types: PayloadTypes::default(),
        }
    }

    fn take_attribute(&mut self, name: &str, value: &str) {
        match (self.media, name) {
            (Media::Floor, "fmtp") => self.take_parameters(value),
            (Media::Audio, "rtpmap") => {
                let mut words = value.split_ascii_whitespace();
                if let Some(number) = words.next().and_then(before_slash)
                    && let Some(encoding) = words.next().map(without_slash)
                {
                    self.payload_types.map(number, encoding);
                }
            }
            _ => {}
        }
    }

    /// Implementations part the parameters with semicolons, colons or spaces.
    fn take_parameters(&mut self, list: &str) {
        for parameter in list.split([';', ':', ' ', '\t', ',']) {
            let (name, value) = split(parameter, b'=');
            match &*in_lower_case(name) {
                "mc_granted" => self.parameters.granted = true,
                "mc_implicit_request" => self.parameters.implicit_request = true,
                "mc_queueing" | "mc_queing" => self.parameters.queueing = true,
                "mc_priority" => self.parameters.priority = Some(value.parse().unwrap_or(u8::MAX)),
                "mc_no_floor_ctrl" => self.parameters.no_floor_control = true,
                "mc_ssrc" => self.parameters.audio_ssrc = value.parse().ok(),
                "mc_floor_ssrc" => self.parameters.floor_ssrc = value.parse().ok(),
                _ => {}
            }
        }
    }

    pub(crate) fn control(&self) -> Option<Control> {
        match self.media {
            Media::Floor => Some(Control::Floor),
            Media::VideoControl => Some(Control::Video),
            _ => None,
        }
    }

    /// Where it says that it receives, and where it does if that is a name or lies behind a NAT.
    pub(crate) fn endpoints(
        &self,
        sender: Option<IpAddr>,
    ) -> impl Iterator<Item = SocketAddr> + use<> {
        let port = self.port;
        self.address
            .into_iter()
            .chain(sender.filter(|&sender| Some(sender) != self.address))
            .filter(move |_| port > 0)
            .map(move |host| (host, port).into())
    }
}

/// The lines that are text, of the types that matter.
fn lines(text: &[u8]) -> impl Iterator<Item = &str> {
    let mut start = 0;
    let ends = memchr::memchr_iter(b'\n', text).chain([text.len()]);
    ends.filter_map(move |end| {
        let line = text[start..end].trim_ascii();
        start = end + 1;
        match line {
            [b'v' | b'm' | b'c', b'=', ..] => str::from_utf8(line).ok(),
            [b'a', b'=', name @ ..] if ATTRIBUTES.iter().any(|known| name.starts_with(known)) => {
                str::from_utf8(line).ok()
            }
            _ => None,
        }
    })
}

impl Sdp {
    pub(crate) fn read(text: &[u8]) -> Self {
        let mut sdp = Self::default();
        let mut session = None;
        let mut in_section = false;
        for line in lines(text) {
            let is_full = sdp.sections.len() == MAX_SECTIONS;
            let section = if in_section { sdp.sections.last_mut() } else { None };
            match (line.split_at_checked(2), section) {
                (Some(("v=", _)), _) => {
                    session = None;
                    in_section = false;
                }
                (Some(("m=", _)), _) if is_full => break,
                (Some(("m=", rest)), _) => {
                    sdp.sections.push(Section::read(rest, session));
                    in_section = true;
                }
                (Some(("c=", rest)), section) => {
                    let address = rest.split_ascii_whitespace().nth(2).and_then(before_slash);
                    let address = address.filter(|address: &IpAddr| !address.is_unspecified());
                    match section {
                        Some(section) => section.address = address,
                        None => session = address,
                    }
                }
                (Some(("a=", rest)), section) => match (split(rest, b':'), section) {
                    (("key-mgmt", value), _) => {
                        // The protocol's name may have a space before it (RFC 4567 3.1).
                        let data = value.trim_start().split_once([' ', '\t']).map(|(_, data)| data);
                        sdp.keys.extend(data.and_then(|data| mikey::read(data.as_bytes())));
                    }
                    ((name, value), Some(section)) => section.take_attribute(name, value),
                    _ => {}
                },
                _ => {}
            }
        }
        sdp
    }

    /// `None` if there is no floor control.
    pub(super) fn description(&self, host: IpAddr) -> Option<Description> {
        let first =
            |media| self.sections.iter().find(|section| section.media == media && section.port > 0);
        let floor = first(Media::Floor)?;
        let place = |section: &Section| section.endpoints(Some(host)).next();
        let end = End {
            floor: place(floor)?,
            audio: first(Media::Audio).and_then(place),
            host,
            floor_ssrc: floor.parameters.floor_ssrc,
            payload_types: first(Media::Audio).map(|audio| audio.payload_types).unwrap_or_default(),
        };
        Some(Description { end, parameters: floor.parameters })
    }
}
