//! SIP and RTP around a scene's floor control. Audio is 20,000 ports below floor control.

use std::net::SocketAddr;

use super::scene::{Scene, uri};

pub(crate) fn wrapped(element: &str, user: &str) -> String {
    format!("<{element} type=\"Normal\"><mcpttURI>{}</mcpttURI></{element}>", uri(user))
}

/// The user's identity in the IMS, which is not the MCPTT ID.
pub(crate) fn ims(user: &str) -> String {
    format!("sip:ims-{user}@ims.example")
}

/// One INVITE and what follows.
#[derive(Clone, Default)]
pub(crate) struct Dialog {
    pub(crate) user: String,
    pub(crate) session: String,
    /// Tells apart two dialogs of one user in one session.
    pub(crate) call_id: &'static str,
    pub(crate) by_server: bool,
    pub(crate) xml: String,
    /// The parameters of floor control in offer and answer.
    pub(crate) parameters: [&'static str; 2],
    /// 0 for the first INVITE.
    pub(crate) round: u32,
    /// Those of floor control, where they are not the scene's for this user.
    pub(crate) ends: Option<(SocketAddr, SocketAddr)>,
}

impl Dialog {
    pub(crate) fn of_client(user: &str, group: &str, call_type: &str) -> Self {
        let xml = format!(
            "<session-type>{call_type}</session-type>{}",
            wrapped("mcptt-request-uri", group)
        );
        Self { user: user.into(), session: format!("call-on-{group}"), xml, ..Self::default() }
    }

    /// The server's invitation of `user` to the call that this dialog began.
    pub(crate) fn inviting(&self, user: &str, group: &str) -> Self {
        let names = [
            ("mcptt-request-uri", user),
            ("mcptt-calling-user-id", &self.user),
            ("mcptt-calling-group-id", group),
        ];
        let xml = "<session-type>prearranged</session-type>".to_owned()
            + &names.map(|(element, name)| wrapped(element, name)).concat();
        Self {
            user: user.into(),
            session: self.session.clone(),
            by_server: true,
            xml,
            ..Self::default()
        }
    }

    fn ends(&self, s: &mut Scene) -> (SocketAddr, SocketAddr) {
        self.ends.unwrap_or_else(|| s.ends(&self.user))
    }

    fn send(&self, s: &mut Scene, is_response: bool, method: &str, body: &str, kind: &str) -> u32 {
        let (user, session, (client, server)) = (&self.user, &self.session, self.ends(s));
        let from_server = self.by_server != is_response;
        let [mut from, mut to] = [ims(user), "sip:server@ims.example".into()];
        if self.by_server {
            (from, to) = (to, from);
        }
        let first_line =
            if is_response { "SIP/2.0 200 OK".into() } else { format!("{method} {to} SIP/2.0") };
        let to_tag =
            if is_response || self.round > 0 || method != "INVITE" { ";tag=b" } else { "" };
        let contact = if from_server {
            format!("<sip:{session}@192.0.2.9>;isfocus")
        } else {
            format!("<sip:{}>", client.ip())
        };
        let content_type =
            if body.is_empty() { String::new() } else { format!("Content-Type: {kind}\r\n") };
        let text = format!(
            "{first_line}\r\nVia: SIP/2.0/UDP 192.0.2.1;branch=z9hG4bK{method}{round}\r\nFrom: <{from}>;tag=a\r\nTo: <{to}>{to_tag}\r\n\
             Call-ID: {user}-{session}{call_id}\r\nCSeq: {round} {method}\r\nContact: {contact}\r\n{content_type}Content-Length: {}\r\n\r\n{body}",
            body.len(),
            call_id = self.call_id,
            round = self.round + 1 + u32::from(method == "BYE"),
        );
        let [client, server] = [client, server].map(|end| SocketAddr::new(end.ip(), 5060));
        s.send(if from_server { (server, client) } else { (client, server) }, text.into())
    }

    fn sdp(&self, s: &mut Scene, is_answer: bool) -> String {
        let (client, server) = self.ends(s);
        let end = if self.by_server != is_answer { server } else { client };
        format!(
            "v=0\r\no=- 1 1 IN IP4 {host}\r\ns=-\r\nc=IN IP4 {host}\r\nt=0 0\r\nm=audio {} RTP/AVP 105\r\ni=speech\r\n\
             m=application {} udp MCPTT\r\na=fmtp:MCPTT mc_queueing{}\r\n",
            audio(end).port(),
            end.port(),
            self.parameters[usize::from(is_answer)],
            host = end.ip(),
        )
    }

    pub(crate) fn invite(&self, s: &mut Scene) -> u32 {
        let body = format!(
            "--part\r\nContent-Type: application/sdp\r\n\r\n{}\r\n--part\r\nContent-Type: application/vnd.3gpp.mcptt-info+xml\r\n\r\n\
             <mcpttinfo xmlns=\"urn:3gpp:ns:mcpttInfo:1.0\"><mcptt-Params>{}</mcptt-Params></mcpttinfo>\r\n--part--\r\n",
            self.sdp(s, false),
            self.xml,
        );
        self.send(s, false, "INVITE", &body, "multipart/mixed;boundary=part")
    }

    pub(crate) fn answer(&self, s: &mut Scene) -> u32 {
        let sdp = self.sdp(s, true);
        let frame = self.send(s, true, "INVITE", &sdp, "application/sdp");
        self.send(s, false, "ACK", "", "");
        frame
    }

    /// Returns the frame of the INVITE.
    pub(crate) fn set_up(&self, s: &mut Scene) -> u32 {
        let frame = self.invite(s);
        self.answer(s);
        frame
    }

    pub(crate) fn bye(&self, s: &mut Scene) -> u32 {
        let frame = self.send(s, false, "BYE", "", "");
        self.send(s, true, "BYE", "", "");
        frame
    }
}

pub(crate) fn audio(floor: SocketAddr) -> SocketAddr {
    SocketAddr::new(floor.ip(), floor.port() - 20_000)
}

impl Scene {
    /// Sets up a prearranged call. Returns its dialogs, the caller's first.
    pub(crate) fn call(&mut self, first: Dialog, group: &str, members: &[&str]) -> Vec<Dialog> {
        first.invite(self);
        let others: Vec<_> = members.iter().map(|member| first.inviting(member, group)).collect();
        for dialog in &others {
            dialog.set_up(self);
        }
        first.answer(self);
        [vec![first], others].concat()
    }

    /// RTP for so long, a packet every `step` ms, and its relay to `listeners`. Returns the first frame.
    pub(crate) fn speak(&mut self, user: &str, listeners: &[&str], millis: u64, step: u64) -> u32 {
        let (first, ssrc) = (self.packets.len() as u32 + 1, self.audio(user).to_be_bytes());
        for _ in 0..millis / step {
            let (start, count) = (self.now, self.now.as_millis() as u32 / step as u32);
            let packet = [
                &[0x80, 105][..],
                &count.to_be_bytes()[2..],
                &count.wrapping_mul(320).to_be_bytes(),
                &ssrc,
                &[0xf0; 33],
            ]
            .concat();
            let (client, server) = self.ends(user);
            self.send((audio(client), audio(server)), packet.clone());
            for listener in listeners {
                let (client, server) = self.ends(listener);
                self.send((audio(server), audio(client)), packet.clone());
            }
            self.now = start;
            self.wait(step);
        }
        first
    }
}
