//! The items of SRTCP.

use super::message::{title, type_row};
use super::registry::F;
use super::{Tree, put};
use crate::monitor::Content;
use crate::wire::srtcp::{Protected, Trailer};
use crate::wire::{Datagram, MessageType, Protocol, Span};

/// What the subtype can mean. With the name hidden, the protocols of one flow cannot be told apart.
fn meaning(srtcp: &Protected, message_type: MessageType) -> String {
    let name = |protocol| MessageType::new(protocol, message_type.code()).name();
    let video = || [Protocol::Mcv0, Protocol::Mcv1, Protocol::Mcv2].into_iter().filter_map(name);
    match (srtcp.protocol, message_type.protocol().is_video(), name(Protocol::Mcpc)) {
        (None, true, _) if video().next().is_some() => video().collect::<Vec<_>>().join(" or "),
        (None, false, Some(other)) => format!("{message_type} or MCPC {other}"),
        _ => message_type.to_string(),
    }
}

impl Tree {
    /// Shows what is in clear of a datagram that could not be decrypted.
    pub(super) fn unreadable(&mut self, sent: Datagram<'_>, content: &Content) {
        let (Some(srtcp), Some(finding)) = (sent.protected(), content.finding(0)) else {
            return;
        };
        let bytes = sent.as_bytes();
        let all = Span::new(0, bytes.len());
        let is_video = srtcp
            .protocol
            .map_or(matches!(content, Content::Shut { is_video: true, .. }), Protocol::is_video);
        let protocol =
            srtcp.protocol.unwrap_or(if is_video { Protocol::Mcv1 } else { Protocol::Mcpt });
        let message_type = MessageType::new(protocol, srtcp.subtype & !protocol.ack_bit());
        let meaning = meaning(&srtcp, message_type);
        self.protocol = if is_video && srtcp.protocol.is_none() { "MCV" } else { protocol.name() };
        self.root(all);
        self.label(F::Message, |out| put(out, format_args!("{}encrypted", title(is_video))));
        self.number(type_row(is_video), all.part(0, 1), message_type.code());
        self.label(type_row(is_video), |out| {
            put(out, format_args!("Message type: {meaning} ({})", message_type.code()))
        });
        self.first_word(all, bytes[0], srtcp.length, message_type);
        self.number(F::Ssrc, all.part(4, 4), srtcp.ssrc);
        let mut hidden = all.part(0, srtcp.trailer.map_or(all.len, Trailer::start)).after(8);
        if srtcp.protocol.is_some() {
            self.packet_text(F::Name, all.part(8, 4), bytes[8..12].into());
            hidden = hidden.after(4);
        }
        self.octets(F::Ciphertext, hidden, &bytes[hidden.range()]);
        self.trailer(sent, srtcp.trailer, false);
        self.finding(finding.kind, hidden, finding.text());
        if self.summarised {
            let failed = matches!(content, Content::Shut { missing: None, .. });
            let why = if failed { "authentication failed" } else { "encrypted" };
            put(&mut self.summary, format_args!("{meaning} [{why}]"));
        }
    }

    pub(super) fn trailer(
        &mut self,
        sent: Datagram<'_>,
        trailer: Option<Trailer>,
        decrypted: bool,
    ) {
        let bytes = sent.as_bytes();
        let span = Span::new(0, bytes.len()).after(trailer.map_or(bytes.len(), Trailer::start));
        self.depth = 1;
        self.with_twins = true;
        self.group(F::Srtcp, span);
        self.label(F::Srtcp, |out| match trailer {
            Some(trailer) => put(out, format_args!("SRTCP: index {}", trailer.index)),
            None => out.push_str("SRTCP: index and MKI unknown"),
        });
        self.depth = 2;
        if let Some(trailer) = trailer {
            self.number(F::EFlag, trailer.index_word.part(0, 1), trailer.encrypted);
            self.number(F::SrtcpIndex, trailer.index_word, trailer.index);
            self.octets(F::Mki, trailer.mki, &bytes[trailer.mki.range()]);
            if let Some(first) = bytes[trailer.mki.range()].first() {
                self.number(F::KeyType, trailer.mki.part(0, 1), first >> 4);
            }
            self.octets(F::Tag, trailer.tag, &bytes[trailer.tag.range()]);
        }
        self.number(F::Decrypted, span.part(0, 0), decrypted);
        self.depth = 1;
    }
}
