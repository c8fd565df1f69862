//! The items that hold a field's values.

use super::item::Stored;
use super::registry::{F, REGISTRY, row_of};
use super::{Tree, put, video};
use crate::wire::{
    Field, Indicator, Kind, List, Location, Plain, Plmn, Span, Subchannel, Switch, Text, TrackInfo,
    Value,
};

const INDICATOR_BITS: [F; 9] = [
    F::Normal,
    F::Broadcast,
    F::System,
    F::Emergency,
    F::ImminentPeril,
    F::Queueing,
    F::DualFloor,
    F::TemporaryGroup,
    F::MultiTalker,
];

const OLD_PLMN: [F; 4] = [F::OldMcc, F::OldMnc, F::OldMccText, F::OldMncText];

/// The octets of a field's value that `span` covers.
fn octets_at<'a>(field: &Field<'a>, span: Span) -> &'a [u8] {
    &field.raw_value()[span.start - field.value_span().start..][..span.len]
}

impl Tree {
    pub(super) fn value(&mut self, field: &Field<'_>, value: &Value<'_>) {
        let span = field.value_span();
        let raw = field.raw_value();
        let first = span.part(0, 1);
        let second = span.part(1, 1);
        match *value {
            Value::Deny { cause, phrase } => {
                self.reject([F::DenyCause, F::RejectPhrase], span, cause.0, phrase)
            }
            Value::Revoke { cause, phrase } => {
                self.reject([F::RevokeCause, F::RejectPhrase], span, cause.0, phrase)
            }
            Value::Reject { cause, phrase } => {
                self.reject([F::RejectCause, F::RejectPhrase], span, cause, phrase)
            }
            Value::QueueInfo { position, priority } => {
                self.number(F::QueuePosition, first, position.0);
                self.number(F::QueuePriority, second, priority);
            }
            Value::TrackInfo(track) => self.track(field, track),
            Value::AckedType(acked) => {
                self.built_in(F::OldAckedType, first, raw[0]);
                self.number(F::AckedType, first, acked.code());
            }
            Value::Indicator(bits) => self.indicator(F::Indicator, span, bits, bits),
            Value::GrantedUsers(users) => {
                self.texts(F::GrantedUser, first, users, Some((F::OldUserCount, F::OldUserLength)))
            }
            Value::GrantedSsrcs(ssrcs) => {
                self.count(first, ssrcs.promised(), Some(F::OldSsrcCount));
                for ssrc in ssrcs {
                    self.number(F::GrantedSsrc, ssrc.span, ssrc.value);
                }
            }
            Value::Aliases(aliases) => {
                self.texts(F::Alias, first, aliases, Some((F::OldAliasCount, F::OldAliasLength)))
            }
            Value::Location(location) => self.location(field, span, location),
            Value::Locations(locations) => {
                self.count(first, locations.promised(), Some(F::OldLocationCount));
                for entry in locations {
                    self.location(field, entry.span, entry.value);
                }
            }
            Value::QueuedUsers(users, _) => self.texts(F::CancelUser, first, users, None),
            Value::MediaFlow { resume } => self.number(F::MediaFlow, first, resume),
            Value::MediaStreams { audio_line, control_line } => {
                self.number(F::PcAudioLine, first, audio_line);
                self.number(F::PcControlLine, second, control_line);
            }
            Value::Session { session_type, uri } => {
                self.number(F::PcSessionType, first, session_type.0);
                self.packet_text(F::PcSession, span.after(1), uri);
            }
            Value::Subchannel(subchannel) => self.subchannel(field, subchannel),
            Value::Tmgi(tmgi) => {
                self.octets(F::Tmgi, span, raw);
                self.below(|tree| {
                    tree.number(F::ServiceId, span.part(0, 3), tmgi.service_id);
                    tree.plmn([F::TmgiMcc, F::TmgiMnc], span.after(3), tmgi.plmn);
                    tree.built_in_plmn(OLD_PLMN, span.after(3), tmgi.plmn);
                });
            }
            Value::Status(code) => {
                self.number(F::Status, span.part(0, 2), code.0);
                self.octets(F::FieldValue, span.after(2), &raw[2..]);
            }
            Value::Raw(octets) if field.kind() == Kind::Filler => {
                self.octets(F::Padding, span, octets)
            }
            Value::Raw(octets) => {
                self.octets(F::FieldValue, span, octets);
                if self.with_twins {
                    self.octets(F::OldFieldValue, span, octets);
                }
            }
            _ => {
                if let Some((kind, plain)) = value.as_plain() {
                    self.plain(row_of(kind), span, plain);
                }
            }
        }
    }

    #[inline]
    pub(super) fn plain(&mut self, row: F, span: Span, plain: Plain<'_>) {
        match plain {
            Plain::Text(user) if REGISTRY[row as usize].is_user => self.user(row, span, user),
            Plain::Text(text) => self.packet_text(row, span, text),
            Plain::Octets(octets) => self.any_octets(row, span, octets),
            Plain::Octet(octet) | Plain::Switch(Switch(octet)) => {
                self.number(row, span.part(0, 1), octet)
            }
            Plain::Number(number)
            | Plain::Code(number, _)
            | Plain::Indicator(Indicator(number)) => self.number(row, span, number),
            Plain::Flag(set) => self.number(row, span, set),
            Plain::Ssrc(ssrc) => self.number(row, span.part(0, 4), ssrc),
            Plain::Name(name) => self.packet_text(row, span.part(0, 4), name[..].into()),
        }
    }

    fn user(&mut self, field: F, span: Span, user: Text<'_>) {
        // A hidden item comes first, so that what follows hangs from the one that is seen.
        self.packet_text(F::Identity, span, user);
        self.packet_text(field, span, user);
    }

    /// `meant` are those of the bits that the protocol defines.
    pub(super) fn indicator(&mut self, row: F, span: Span, bits: Indicator, meant: Indicator) {
        self.number(row, span, bits.0);
        let label = REGISTRY[row as usize].label;
        self.label(row, |out| put(out, format_args!("{label}: {meant} ({:#06x})", bits.0)));
    }

    pub(super) fn indicator_bits(&mut self, field: &Field<'_>, bits: Indicator) {
        let is_video = field.message_type().protocol().is_video();
        let rows: &[F] = if is_video { &video::INDICATOR_BITS } else { &INDICATOR_BITS };
        for &bit in rows {
            self.number(bit, field.value_span(), bits.0 & REGISTRY[bit as usize].mask != 0);
        }
    }

    pub(super) fn reject(
        &mut self,
        [field, words]: [F; 2],
        span: Span,
        cause: u16,
        phrase: Text<'_>,
    ) {
        self.number(field, span.part(0, 2), cause);
        if !phrase.is_empty() {
            self.packet_text(words, span.after(2), phrase);
        }
    }

    fn count(&mut self, span: Span, count: usize, built_in: Option<F>) {
        self.number(F::Count, span, count as i64);
        if let Some(field) = built_in {
            self.built_in(field, span, count as i64);
        }
    }

    /// `built_in` has the built-in fields for the count and for an entry's length.
    fn texts(&mut self, field: F, count: Span, list: List<'_, Text<'_>>, built_in: Option<(F, F)>) {
        self.count(count, list.promised(), built_in.map(|(count, _)| count));
        for entry in list {
            if let Some((_, length)) = built_in {
                self.built_in(length, Span::new(entry.span.start - 1, 1), entry.span.len as i64);
            }
            if field == F::Alias {
                self.packet_text(field, entry.span, entry.value);
            } else {
                self.user(field, entry.span, entry.value);
            }
        }
    }

    fn track(&mut self, field: &Field<'_>, track: TrackInfo<'_>) {
        let span = field.value_span();
        let text = track.participant_type;
        self.number(F::TrackQueueing, span.part(0, 1), track.queueing.0);
        self.number(F::TrackTypeLength, span.part(1, 1), text.span.len as i64);
        if text.span.len > 0 {
            self.packet_text(F::TrackType, text.span, text.value);
        }
        self.octets(F::Padding, track.padding_span(), octets_at(field, track.padding_span()));
        for reference in track.references {
            self.number(F::TrackReference, reference.span, reference.value);
        }
    }

    fn plmn(&mut self, [country, network]: [F; 2], span: Span, plmn: Option<Plmn>) {
        if let Some(mcc) = plmn.and_then(Plmn::mcc) {
            self.number(country, span.part(0, 2), mcc);
        }
        if let Some((plmn, mnc)) = plmn.zip(plmn.and_then(Plmn::mnc)) {
            self.number(network, span.part(1, 2), mnc);
            // 01 and 001 are different networks.
            self.label(network, |out| {
                put(out, format_args!("Mobile network code: {mnc:00$}", plmn.mnc_digits()))
            });
        }
    }

    fn built_in_plmn(
        &mut self,
        [country, network, texts @ ..]: [F; 4],
        span: Span,
        plmn: Option<Plmn>,
    ) {
        let Some(plmn) = plmn.filter(|_| self.with_twins) else { return };
        self.plmn([country, network], span, Some(plmn));
        for (at, (code, digits)) in
            [(plmn.mcc(), 3), (plmn.mnc(), plmn.mnc_digits())].into_iter().enumerate()
        {
            if let Some(code) = code.filter(|_| self.is_wanted(texts[at])) {
                self.string(texts[at], span.part(at, 2), &format!("{code:0digits$}"));
            }
        }
    }

    fn location(&mut self, field: &Field<'_>, span: Span, location: Location<'_>) {
        self.number(F::LocationType, span.part(0, 1), location.location_type().0);
        self.plmn([F::Mcc, F::Mnc], span.after(1), location.plmn());
        let built_in = match location {
            Location::Ecgi { .. } => {
                [F::OldEcgiMcc, F::OldEcgiMnc, F::OldEcgiMccText, F::OldEcgiMncText]
            }
            Location::TrackingArea { .. } => {
                [F::OldTaiMcc, F::OldTaiMnc, F::OldTaiMccText, F::OldTaiMncText]
            }
            _ => OLD_PLMN,
        };
        self.built_in_plmn(built_in, span.after(1), location.plmn());
        match location {
            Location::NotProvided | Location::Plmn(_) => {}
            Location::Ecgi { eci, .. } => {
                self.number(F::Eci, span.part(4, 4), eci);
                self.built_in(F::OldEnodeb, span.part(4, 4), eci >> 8);
                self.built_in(F::OldCell, span.part(4, 4), eci & 0xff);
            }
            Location::TrackingArea { tac, .. } => self.number(F::Tac, span.part(4, 2), tac),
            Location::ServiceArea(area) => self.number(F::ServiceArea, span.part(1, 2), area),
            Location::MbsfnArea(area) => self.number(F::MbsfnArea, span.part(1, 1), area),
            Location::Coordinates(point) => {
                let halves = [
                    (F::Latitude, F::OldLatitude, span.part(1, 3), point.latitude()),
                    (F::Longitude, F::OldLongitude, span.part(4, 3), point.longitude()),
                ];
                for (ours, built_in, span, degrees) in halves {
                    self.add(ours, span, Stored::Real(degrees));
                    // The built-in dissector shows both as two's complement, and filters rely on that.
                    let bits = octets_at(field, span)
                        .iter()
                        .fold(0, |sum, &octet| sum << 8 | i32::from(octet));
                    self.built_in(built_in, span, bits << 8 >> 8);
                }
            }
            Location::Altitude(metres) => self.number(F::Altitude, span.part(1, 2), metres),
            Location::Unknown { rest, .. } => self.octets(F::FieldValue, span.after(1), rest),
        }
    }

    fn subchannel(&mut self, field: &Field<'_>, subchannel: Subchannel) {
        let span = field.value_span();
        self.number(F::AudioLine, span.part(0, 1), subchannel.audio_line);
        self.number(F::FloorLine, span.part(0, 1), subchannel.floor_line);
        self.number(F::IpVersion, span.part(1, 1), subchannel.address.is_ipv6());
        let words = [
            (F::FloorPort, subchannel.floor_port),
            (F::FloorSsrc, subchannel.floor_ssrc),
            (F::MediaPort, Some(subchannel.media_port)),
        ];
        self.ports_and_address(field, span.after(2), words);
    }

    pub(super) fn ports_and_address(
        &mut self,
        field: &Field<'_>,
        mut rest: Span,
        words: impl IntoIterator<Item = (F, Option<u32>)>,
    ) {
        for (name, word) in words {
            if let Some(word) = word {
                self.number(name, rest.part(0, 4), word);
                rest = rest.after(4);
            }
        }
        let name = if rest.len == 16 { F::Ipv6Address } else { F::Ipv4Address };
        self.octets(name, rest, octets_at(field, rest));
    }
}
