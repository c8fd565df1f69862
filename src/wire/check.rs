//! Says what is wrong or unusual about a field. Kept apart so that a plain walk pays nothing for it.

use std::fmt::Display;

use super::DiagnosticKind::{self, Malformed, Nonstandard, ReservedValue, UnknownField};
use super::diagnostic::Octets;
use super::field::Extent;
use super::layout::{Form, SsrcForm};
use super::list::Entry;
use super::{
    Diagnostic, Field, Indicator, Kind, List, ListForm, Location, Plain, Plmn, Protocol,
    RevokeCause, Span, Text, TrackForm, TrackInfo, Value, all_zero, only_padding, text, track,
};

impl Field<'_> {
    /// `value` is this field's; callers have it at hand already.
    pub(crate) fn diagnose(&self, value: &Value<'_>, report: &mut impl FnMut(Diagnostic)) {
        let mut check = Check { field: self, report };
        match self.extent {
            Extent::Cut => {}
            Extent::Overrun => check.overrun(),
            Extent::Whole => {
                check.encoding();
                check.value(value);
            }
        }
    }
}

struct Check<'a, R> {
    field: &'a Field<'a>,
    report: &'a mut R,
}

impl<R: FnMut(Diagnostic)> Check<'_, R> {
    #[track_caller]
    fn at(
        &mut self,
        span: Span,
        kind: DiagnosticKind,
        expected: impl Display,
        found: impl Display,
    ) {
        (self.report)(Diagnostic::new(kind, span, self.field.name(), expected, found));
    }

    #[track_caller]
    fn say(&mut self, kind: DiagnosticKind, expected: impl Display, found: impl Display) {
        self.at(self.field.span(), kind, expected, found);
    }

    /// Each form is a cause of its own.
    fn other_form(&mut self, form: impl Display, number: u64) {
        let field = self.field;
        let mut found = form.to_string();
        for rival in field.rivals.names() {
            found += &format!("; {rival} also fits");
        }
        if field.form == Form::Track(TrackForm::B)
            && field.rivals.names().eq(Form::Track(TrackForm::C).variant())
            && let Ok((_, unpadded)) = track::track_info(field.raw, 0, TrackForm::C)
        {
            found += ", with the references";
            found.extend(unpadded.references.map(|word| format!(" {:#010x}", word.value)));
        }
        let mut remark = Diagnostic::new(Nonstandard, field.span(), field.name(), "form a", found);
        remark.cause ^= number;
        (self.report)(remark);
    }

    fn overrun(&mut self) {
        let field = self.field;
        if field.length().is_none() {
            return self.say(Malformed, "a length", "the end of the message");
        }
        self.say(
            Malformed,
            format_args!("a value of {}", Octets(field.length.into())),
            format_args!("{} left in the message", Octets(field.raw.len())),
        );
    }

    fn encoding(&mut self) {
        let field = self.field;
        let protocol = field.message_type.protocol();
        match field.form {
            Form::Usual | Form::Users(ListForm::A) | Form::Track(TrackForm::A) => {}
            Form::Users(form) => self.other_form(form, form as u64),
            Form::Track(form) => self.other_form(form, form as u64),
            Form::Ssrcs(SsrcForm::TwoSpare) => self.say(Nonstandard, "one spare octet", "two"),
            Form::Ssrcs(SsrcForm::NoLength) => {
                self.say(Nonstandard, "a length", "the count in its place, and two spare octets");
            }
            Form::BareSsrc => self.say(Nonstandard, "field 14", "an SSRC without ID and length"),
        }
        match field.kind {
            Kind::Unknown => self.say(UnknownField, "an assigned ID", field.id),
            Kind::Filler => {
                self.say(
                    Nonstandard,
                    "a field",
                    format_args!("{} of zeros", Octets(field.raw.len())),
                );
            }
            Kind::GroupId if matches!(protocol, Protocol::Mcnc | Protocol::Mcv4) => {
                let found = format_args!("ID {}, which probably holds the group", field.id);
                self.say(Nonstandard, "no ID, since the specification assigns none", found);
            }
            kind if field.head > 0 && (kind == Kind::GroupId || field.id > 100) => {
                if let Some(current) = kind.id(protocol).filter(|&current| current != field.id) {
                    let found = format_args!("the early ID {}", field.id);
                    self.say(Nonstandard, format_args!("ID {current}"), found);
                }
            }
            _ => {}
        }
        if !all_zero(field.padding) {
            self.at(field.padding_span(), Nonstandard, "padding of zeros", "other octets");
        }
    }

    fn value(&mut self, value: &Value<'_>) {
        let raw = self.field.raw;
        let span = self.field.value_span();
        match *value {
            Value::Raw(_) => self.unreadable(),
            Value::Deny { cause, phrase } => {
                self.defined(cause.name(), cause.0);
                self.text(phrase, span.after(2));
            }
            Value::Revoke { cause, phrase } => {
                self.defined(cause.name(), cause.0);
                if cause == RevokeCause::BY_ANOTHER_CLIENT_ALT {
                    self.say(Nonstandard, "cause 7 (8.2.10.2)", "8, its number in 6.3.4.4.16");
                }
                self.text(phrase, span.after(2));
            }
            Value::Reject { cause, phrase } => {
                let message_type = self.field.message_type;
                if message_type.video_causes().is_some() {
                    self.defined(message_type.cause_name(cause), cause);
                }
                self.text(phrase, span.after(2));
            }
            Value::Indicator(bits) if self.field.message_type.protocol().is_video() => {
                if bits.in_video().intersects(Indicator::RESERVED) {
                    self.say(ReservedValue, "bits F to P clear", format_args!("{:#06x}", bits.0));
                }
            }
            Value::AckedName(name) if !Protocol::named(name).is_some_and(Protocol::is_video) => {
                self.say(ReservedValue, "an APP name of MCVideo", Plain::Name(name));
            }
            Value::Status(code) => {
                self.defined(code.name(), code.0);
                if raw.len() > 2 {
                    self.say(Nonstandard, "2 octets", "more, as the diagram has it");
                }
            }
            Value::Session { session_type, uri } => {
                self.defined(session_type.name(), session_type.0);
                self.text(uri, span.after(1));
            }
            Value::TrackInfo(track) => self.track(track),
            Value::AckedType(acked) => {
                self.defined(acked.name().filter(|_| raw[0] < 0x20), raw[0]);
                if raw[0] & 0x10 != 0 {
                    self.say(Nonstandard, "the subtype without its ack bit", "the bit set");
                }
            }
            Value::MediaFlow { resume } if !matches!(raw, [0 | 0x80, 0]) => {
                let (kind, meaning) = if resume && raw[0] < 0x80 {
                    (Nonstandard, ", taken as resume")
                } else {
                    (ReservedValue, "")
                };
                let found = format_args!("0x{:02x}{:02x}{meaning}", raw[0], raw[1]);
                self.say(kind, "0x8000 or 0x0000", found);
            }
            Value::GrantedUsers(list) | Value::Aliases(list) | Value::QueuedUsers(list, _) => {
                for entry in list {
                    self.text(entry.value, entry.span);
                }
                self.used_up(list);
                if self.field.kind == Kind::QueuedUsers {
                    self.queued_users(list);
                }
            }
            Value::GrantedSsrcs(list) => self.used_up(list),
            Value::Location(location) => {
                self.location(location);
                if super::location::location(raw).is_ok_and(|(rest, _)| !rest.is_empty()) {
                    self.counted_padding();
                }
            }
            Value::Locations(list) => {
                for entry in list {
                    self.location(entry.value);
                }
                if !{ list }.any(|entry| matches!(entry.value, Location::Unknown { .. })) {
                    self.used_up(list);
                }
            }
            Value::Tmgi(tmgi) => self.plmn(tmgi.plmn),
            _ => {
                if let Some((_, plain)) = value.as_plain() {
                    self.plain(plain);
                }
            }
        }
    }

    fn plain(&mut self, plain: Plain<'_>) {
        let field = self.field;
        match plain {
            Plain::Text(_) if field.raw.is_empty() => {
                self.say(Nonstandard, "text", "an empty value")
            }
            Plain::Text(text) => self.text(text, field.value_span()),
            Plain::Code(number, name) => self.defined(name, number),
            Plain::Switch(switch) => self.defined(switch.name(), switch.0),
            Plain::Indicator(bits) if bits.intersects(Indicator::RESERVED) => {
                self.say(ReservedValue, "bits J to P clear", format_args!("{:#06x}", bits.0));
            }
            Plain::Ssrc(_) | Plain::Name(_)
                if field.raw.len() == 4 && field.form == Form::Usual =>
            {
                self.say(Nonstandard, "length 6", "length 4, which leaves out the spare octets");
            }
            _ => {}
        }
    }

    fn unreadable(&mut self) {
        let kind = self.field.kind;
        let raw = self.field.raw;
        let (least, most) = kind.lengths().into_inner();
        let expected = match (kind, raw) {
            (Kind::Unknown | Kind::Filler, _) => return,
            (Kind::Location, [location_type, ..]) => {
                format!("the size of a location of type {}", super::LocationType(*location_type))
            }
            (Kind::TrackInfo, [_, type_len, ..]) => {
                format!("room for a participant type of {}", Octets((*type_len).into()))
            }
            (Kind::Subchannel, [_, version, ..]) | (Kind::VideoSubchannel, [_, _, version, ..])
                if version >> 4 > 1 =>
            {
                return self.say(Malformed, "IP version 0 or 1", version >> 4);
            }
            (Kind::Subchannel | Kind::VideoSubchannel, _) => {
                "the size that its m-lines and IP version call for".to_owned()
            }
            (Kind::Tmgi, _) => "3 or 6 octets".to_owned(),
            _ if least == most => Octets(least).to_string(),
            _ => format!("at least {}", Octets(least)),
        };
        self.say(Malformed, expected, Octets(raw.len()));
    }

    fn defined(&mut self, name: Option<&str>, number: impl Display) {
        if name.is_none() {
            self.say(ReservedValue, "a defined value", format_args!("the reserved value {number}"));
        }
    }

    fn text(&mut self, text: Text<'_>, span: Span) {
        if text.as_bytes().len() < span.len {
            self.at(span, Nonstandard, "text without a terminator", "trailing zeros in its length");
        }
        if text.is_printable_ascii() {
            return;
        }
        match str::from_utf8(text.as_bytes()) {
            Err(error) => {
                let at = error.valid_up_to();
                let found = format_args!("the octet {:#04x}", text.as_bytes()[at]);
                self.at(span.part(at, 1), Malformed, "UTF-8 text", found);
            }
            Ok(text) if text.chars().any(|c| text::stand_in(c).is_some()) => {
                self.at(span, Nonstandard, "printable text", "control characters");
            }
            Ok(_) => {}
        }
    }

    fn counted_padding(&mut self) {
        self.say(Nonstandard, "a length without the padding", "the padding counted");
    }

    fn used_up<'a, T: Entry<'a>>(&mut self, list: List<'a, T>) {
        let promised = list.promised();
        match list.remainder() {
            (0, []) => {}
            (0, rest) if only_padding(rest) => self.counted_padding(),
            (0, rest) => {
                let expected = format_args!("the field to end with its count of {promised}");
                self.say(Malformed, expected, format_args!("{} more", Octets(rest.len())));
            }
            (missing, _) => {
                let expected = format_args!("as many entries as its count of {promised}");
                self.say(Malformed, expected, promised - missing);
            }
        }
    }

    fn queued_users<'a>(&mut self, mut list: List<'a, Text<'a>>) {
        if list.promised() == 0 {
            let found = "none; a request for the whole queue has no list";
            self.say(Nonstandard, "at least one user (8.2.3.24)", found);
        } else if list.any(|user| user.is_empty()) {
            self.say(Malformed, "a URI in every entry", "an empty entry");
        }
    }

    fn track(&mut self, track: TrackInfo<'_>) {
        self.defined(track.queueing.name(), track.queueing.0);
        self.text(track.participant_type.value, track.participant_type.span);
        if self.field.form == Form::Usual {
            let found = format_args!("length {}", self.field.length);
            self.say(Malformed, "a length that leaves whole references in some form", found);
        } else if track.references.promised() == 0 {
            self.say(Nonstandard, "at least one reference", "none");
        }
    }

    fn location(&mut self, location: Location<'_>) {
        let location_type = location.location_type();
        self.defined(location_type.name(), location_type.0);
        self.plmn(location.plmn());
    }

    fn plmn(&mut self, plmn: Option<Plmn>) {
        if let Some(plmn) = plmn.filter(|plmn| plmn.mcc().and(plmn.mnc()).is_none()) {
            self.say(ReservedValue, "a PLMN ID of decimal digits", plmn);
        }
    }
}
