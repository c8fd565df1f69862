//! The names in mcptt-info and resource-lists (TS 24.379 F.1). Nothing else is kept, no token either.

use quick_xml::Reader;
use quick_xml::escape::resolve_predefined_entity;
use quick_xml::events::{BytesStart, Event};

use crate::analysis::{CallType, Identity};

/// As long as a field of floor control can be.
const LONGEST_NAME: usize = 255;

#[derive(Clone, Debug, Default)]
pub(super) struct Info {
    pub(super) call_type: Option<CallType>,
    pub(super) request_uri: Option<Identity>,
    pub(super) calling_user: Option<Identity>,
    pub(super) calling_group: Option<Identity>,
    pub(super) called_party: Option<Identity>,
    pub(super) emergency: Option<bool>,
    pub(super) imminent_peril: Option<bool>,
    /// It is an ambient listening call that the listener has started.
    pub(super) listens_remotely: bool,
    /// The parameters break off, so that an element which is absent may have been there.
    pub(super) is_unfinished: bool,
    pub(super) has_list: bool,
    pub(super) is_encrypted: bool,
}

#[derive(Clone, Copy)]
enum Element {
    CallType,
    AmbientType,
    Name(fn(&mut Info) -> &mut Option<Identity>),
    Flag(fn(&mut Info) -> &mut Option<bool>),
}

fn element(name: &str) -> Option<Element> {
    Some(match name {
        "session-type" => Element::CallType,
        "ambient-listening-type" => Element::AmbientType,
        "mcptt-request-uri" => Element::Name(|info| &mut info.request_uri),
        "mcptt-calling-user-id" => Element::Name(|info| &mut info.calling_user),
        "mcptt-calling-group-id" => Element::Name(|info| &mut info.calling_group),
        "mcptt-called-party-id" => Element::Name(|info| &mut info.called_party),
        "emergency-ind" => Element::Flag(|info| &mut info.emergency),
        "imminentperil-ind" => Element::Flag(|info| &mut info.imminent_peril),
        _ => return None,
    })
}

pub(super) fn identity(text: &[u8]) -> Option<Identity> {
    let is_anonymous =
        text.strip_prefix(b"sip:").is_some_and(|user| user.starts_with(b"anonymous@"));
    ((1..=LONGEST_NAME).contains(&text.len()) && !is_anonymous).then(|| Identity::new(text.into()))
}

fn is_marked_encrypted(tag: &BytesStart<'_>) -> bool {
    // Most tags have no attribute, which is quicker to see than to search them.
    if tag.attributes_raw().is_empty() {
        return false;
    }
    let Ok(Some(kind)) = tag.try_get_attribute("type") else { return false };
    kind.value.eq_ignore_ascii_case("Encrypted")
}

impl Info {
    /// A value may be wrapped in a child or bare, under any prefix and at any depth.
    pub(super) fn read(&mut self, xml: &[u8]) {
        // The strict check is much the faster.
        let xml = str::from_utf8(xml).map_or_else(|_| String::from_utf8_lossy(xml), Into::into);
        let mut reader = Reader::from_str(&xml);
        let config = reader.config_mut();
        config.check_end_names = false;
        config.allow_dangling_amp = true;
        config.allow_unmatched_ends = true;
        let mut open = None;
        let mut text = String::new();
        loop {
            match reader.read_event() {
                Ok(Event::Start(tag)) => match tag.local_name().as_ref() {
                    "mcpttURI" | "mcpttString" | "mcpttBoolean" => {}
                    name => {
                        let is_encrypted = is_marked_encrypted(&tag) || name == "EncryptedData";
                        self.is_encrypted |=
                            is_encrypted && (open.is_some() || element(name).is_some());
                        self.is_unfinished |= name == "mcptt-Params";
                        self.has_list |= name == "list";
                        open = if is_encrypted { None } else { element(name) };
                        text.clear();
                    }
                },
                Ok(Event::Text(part)) if open.is_some() => text.push_str(&part),
                Ok(Event::CData(part)) if open.is_some() => text.push_str(&part),
                Ok(Event::GeneralRef(name)) if open.is_some() => match name.resolve_char_ref() {
                    Ok(Some(character)) => text.push(character),
                    _ => text.push_str(resolve_predefined_entity(&name).unwrap_or("\u{fffd}")),
                },
                Ok(Event::End(tag)) => {
                    self.is_unfinished &= !tag.name().as_ref().ends_with("mcptt-Params");
                    if let Some(element) = open.take() {
                        self.set(element, text.trim());
                    }
                }
                Ok(Event::Eof) | Err(_) => return,
                Ok(_) => {}
            }
        }
    }

    fn set(&mut self, element: Element, text: &str) {
        match element {
            Element::CallType => self.call_type = CallType::named(text),
            Element::AmbientType => {
                self.listens_remotely = text.eq_ignore_ascii_case("remote-init")
            }
            Element::Name(place) => *place(self) = identity(text.as_bytes()),
            Element::Flag(place) => {
                *place(self) = Some(text == "1" || text.eq_ignore_ascii_case("true"))
            }
        }
    }

    /// Whether it speaks of a call, and not just of a pre-established session.
    pub(super) fn names_a_call(&self) -> bool {
        self.call_type.is_some()
            || self.request_uri.is_some()
            || self.calling_group.is_some()
            || self.has_list
            || self.is_encrypted
    }

    /// Whether only a server would send this.
    pub(super) fn invites_a_user(&self) -> bool {
        let is_private = self.call_type.is_some_and(|call_type| !call_type.has_group());
        self.calling_group.is_some()
            || is_private
                && !self.has_list
                && self.calling_user.is_some()
                && self.request_uri.is_some()
    }
}
