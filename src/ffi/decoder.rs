//! `mcpt_decoder` and the datagrams that it takes.

use std::net::{IpAddr, SocketAddr};
use std::time::Duration;

use libc::{c_char, size_t};

use super::numbering::Numbering;
use super::sys::{self, mcpt_datagram, mcpt_endpoint, mcpt_result};
use super::{answer, free, guard, named, required, slice, text};
use crate::analysis::{Analysis, Envelope, Hindrance, Rtp, Timers};
use crate::monitor::{Content, Detector, Hints, Monitor, Seen};
use crate::net::{FlowKey, Transport, hep};
use crate::srtcp::{Key, KeyError, Secret};
use crate::wire::Datagram;

pub(super) struct Decoder {
    timers: Timers,
    pub(super) monitor: Monitor,
    pub(super) numbering: Numbering,
    /// The time of the first frame.
    pub(super) start: Option<Duration>,
}

impl Default for Decoder {
    fn default() -> Self {
        Self::new(Detector::default(), Timers::default())
    }
}

impl Decoder {
    fn new(detector: Detector, timers: Timers) -> Self {
        let monitor = Monitor::with_journal(detector, Analysis::new(timers.clone()));
        Self { timers, monitor, numbering: Numbering::default(), start: None }
    }

    /// Lets the monitor observe a packet. After a panic in that, no table claims to be complete.
    #[inline]
    fn observe<T>(
        &mut self,
        input: &Input<'_>,
        step: impl FnOnce(&mut Monitor, u32) -> T,
    ) -> Result<T, mcpt_result> {
        self.numbering.enter(input.given.frame);
        let frame = self.numbering.serial(input.given.frame);
        let time = Duration::from_nanos(input.given.time_ns);
        self.start.get_or_insert(time);
        let monitor = &mut self.monitor;
        let seen = answer(|| {
            monitor.advance(time);
            Some(step(monitor, frame))
        });
        if seen.is_none()
            && let Some(analysis) = &mut monitor.analysis
        {
            analysis.hinder(Hindrance::InternalError, frame);
        }
        seen.ok_or(sys::MCPT_INTERNAL_ERROR)
    }
}

/// A caller's datagram whose payload can be read.
pub(super) struct Input<'a> {
    given: &'a mcpt_datagram,
    pub(super) datagram: Datagram<'a>,
}

fn socket(endpoint: &mcpt_endpoint) -> SocketAddr {
    let [a, b, c, d, ..] = endpoint.address;
    let host = if endpoint.is_ipv6 { IpAddr::from(endpoint.address) } else { [a, b, c, d].into() };
    (host, endpoint.port).into()
}

impl Input<'_> {
    /// # Safety
    ///
    /// `given` is NULL or valid, payload included, for as long as the result lives.
    pub(super) unsafe fn new(given: *const mcpt_datagram) -> Option<Self> {
        // SAFETY: the caller's promise.
        let given = unsafe { given.as_ref() }?;
        // SAFETY: the caller's promise.
        let payload = unsafe { slice(given.payload, given.length) };
        let payload = payload.or((given.length == 0).then_some(&[]))?;
        // Keeps sums of offsets from overflowing.
        let wire_len = given.wire_length.min(isize::MAX.unsigned_abs() / 2);
        Some(Self { given, datagram: Datagram::truncated(payload, wire_len) })
    }

    #[inline]
    pub(super) fn envelope(&self, decoder: &Decoder) -> Envelope {
        self.envelope_in(decoder.numbering.serial(self.given.frame))
    }

    /// With the frame's serial number.
    #[inline]
    pub(super) fn envelope_in(&self, frame: u32) -> Envelope {
        let mcpt_datagram { time_ns, source, destination, .. } = self.given;
        Envelope::new(frame, Duration::from_nanos(*time_ns), socket(source), socket(destination))
    }

    fn hints(&self) -> Hints {
        let identification = (self.given.flags >> sys::MCPT_DATAGRAM_IP_ID_SHIFT) as u16;
        Hints { is_declared: self.is_declared(), identification }
    }

    fn is_declared(&self) -> bool {
        self.given.flags & sys::MCPT_DATAGRAM_KNOWN_FLOW != 0
    }

    pub(super) fn inspect(&self, decoder: &Decoder) -> Option<Content> {
        decoder.monitor.inspect(|| self.envelope(decoder), self.datagram, self.is_declared())
    }
}

#[unsafe(no_mangle)]
pub(super) extern "C" fn mcpt_decoder_new() -> *mut Decoder {
    answer(|| Some(Box::default())).map_or(std::ptr::null_mut(), Box::into_raw)
}

#[unsafe(no_mangle)]
pub(super) unsafe extern "C" fn mcpt_decoder_free(decoder: *mut Decoder) {
    // SAFETY: the header's contract.
    unsafe { free(decoder) }
}

#[unsafe(no_mangle)]
pub(super) unsafe extern "C" fn mcpt_decoder_set_timer(
    decoder: *mut Decoder,
    name: *const c_char,
    ms: u32,
) -> mcpt_result {
    // SAFETY: the header's contract.
    let arguments = unsafe { decoder.as_mut().zip(text(name)) };
    guard(|| {
        let (decoder, name) = required(arguments)?;
        decoder.timers.set(named(name)?, Duration::from_millis(ms.into()));
        *decoder =
            Decoder::new(std::mem::take(&mut decoder.monitor.detector), decoder.timers.clone());
        Ok(())
    })
}

#[unsafe(no_mangle)]
pub(super) unsafe extern "C" fn mcpt_decoder_add_key(
    decoder: *mut Decoder,
    master_key: *const c_char,
    master_salt: *const c_char,
    mki: *const c_char,
) -> mcpt_result {
    // SAFETY: the header's contract.
    let (decoder, texts) =
        unsafe { (decoder.as_mut(), [text(master_key), text(master_salt), text(mki)]) };
    guard(|| {
        required(decoder)?.monitor.detector.keys.add_key(key_of(texts)?);
        Ok(())
    })
}

pub(super) fn key_of([key, salt, mki]: [Option<&str>; 3]) -> Result<Key, mcpt_result> {
    Key::from_hex(required(key)?, required(salt)?, mki.unwrap_or_default()).map_err(refusal)
}

pub(super) fn secret_of(
    [kind, key, rand, key_id]: [Option<&str>; 4],
) -> Result<Secret, mcpt_result> {
    Secret::from_hex(
        required(kind)?,
        required(key)?,
        rand.unwrap_or_default(),
        key_id.unwrap_or_default(),
    )
    .map_err(refusal)
}

fn refusal(error: KeyError) -> mcpt_result {
    match error {
        KeyError::MasterKey => sys::MCPT_BAD_MASTER_KEY,
        KeyError::MasterSalt => sys::MCPT_BAD_MASTER_SALT,
        KeyError::Mki => sys::MCPT_BAD_MKI,
        KeyError::SecretKind => sys::MCPT_BAD_SECRET_KIND,
        KeyError::Secret => sys::MCPT_BAD_SECRET,
        KeyError::Rand => sys::MCPT_BAD_RAND,
        KeyError::KeyId => sys::MCPT_BAD_KEY_ID,
        KeyError::Rsk => sys::MCPT_BAD_RSK,
        KeyError::Uid => sys::MCPT_BAD_UID,
    }
}

#[unsafe(no_mangle)]
pub(super) unsafe extern "C" fn mcpt_decoder_add_secret(
    decoder: *mut Decoder,
    kind: *const c_char,
    key: *const c_char,
    rand: *const c_char,
    key_id: *const c_char,
) -> mcpt_result {
    // SAFETY: the header's contract.
    let (decoder, texts) =
        unsafe { (decoder.as_mut(), [text(kind), text(key), text(rand), text(key_id)]) };
    guard(|| {
        required(decoder)?.monitor.detector.keys.add_secret(secret_of(texts)?);
        Ok(())
    })
}

fn observe_signalling(
    arguments: Option<(&mut Decoder, Input<'_>)>,
    transport: Transport,
) -> mcpt_result {
    guard(|| {
        let (decoder, input) = required(arguments)?;
        decoder.observe(&input, |monitor, frame| {
            monitor.signalling(&input.envelope_in(frame), transport, input.datagram.as_bytes());
        })
    })
}

#[unsafe(no_mangle)]
pub(super) unsafe extern "C" fn mcpt_decoder_observe_tcp(
    decoder: *mut Decoder,
    segment: *const mcpt_datagram,
    sequence: u32,
) -> mcpt_result {
    // SAFETY: the header's contract.
    let arguments = unsafe { decoder.as_mut().zip(Input::new(segment)) };
    observe_signalling(arguments, Transport::Tcp(sequence))
}

#[unsafe(no_mangle)]
pub(super) unsafe extern "C" fn mcpt_decoder_observe_sctp(
    decoder: *mut Decoder,
    packet: *const mcpt_datagram,
) -> mcpt_result {
    // SAFETY: the header's contract.
    let arguments = unsafe { decoder.as_mut().zip(Input::new(packet)) };
    observe_signalling(arguments, Transport::Sctp)
}

#[unsafe(no_mangle)]
pub(super) unsafe extern "C" fn mcpt_decoder_observe_esp(
    decoder: *mut Decoder,
    packet: *const mcpt_datagram,
) -> mcpt_result {
    // SAFETY: the header's contract.
    let arguments = unsafe { decoder.as_mut().zip(Input::new(packet)) };
    observe_signalling(arguments, Transport::Esp)
}

fn endpoint(socket: SocketAddr) -> mcpt_endpoint {
    let mut address = [0; 16];
    match socket.ip() {
        IpAddr::V4(host) => address[..4].copy_from_slice(&host.octets()),
        IpAddr::V6(host) => address = host.octets(),
    }
    mcpt_endpoint { address, is_ipv6: socket.is_ipv6(), port: socket.port() }
}

#[unsafe(no_mangle)]
pub(super) unsafe extern "C" fn mcpt_datagram_unwrap(datagram: *mut mcpt_datagram) -> bool {
    // SAFETY: the header's contract.
    let input = unsafe { Input::new(datagram) };
    let unwrapped = answer(|| {
        let input = input?;
        let mirrored = hep::read(input.datagram.as_bytes())?;
        let payload = mirrored.payload?;
        Some(mcpt_datagram {
            payload: payload.as_ptr(),
            length: payload.len(),
            wire_length: payload.len(),
            source: endpoint(mirrored.source),
            destination: endpoint(mirrored.destination),
            // The IP identification was that of the wrapping.
            flags: input.given.flags & !(u32::MAX << sys::MCPT_DATAGRAM_IP_ID_SHIFT),
            ..*input.given
        })
    });
    let Some(unwrapped) = unwrapped else { return false };
    // SAFETY: it was read above, so it is not NULL, and nothing borrows it any longer.
    unsafe { datagram.write(unwrapped) };
    true
}

#[unsafe(no_mangle)]
pub(super) unsafe extern "C" fn mcpt_decoder_read_sdp(
    decoder: *mut Decoder,
    text: *const u8,
    length: size_t,
) -> mcpt_result {
    // SAFETY: the header's contract.
    let arguments = unsafe { decoder.as_mut().zip(slice(text, length)) };
    guard(|| required(arguments).map(|(decoder, text)| decoder.monitor.description(text)))
}

#[unsafe(no_mangle)]
pub(super) unsafe extern "C" fn mcpt_decoder_claims(
    decoder: *const Decoder,
    datagram: *const mcpt_datagram,
) -> bool {
    // SAFETY: the header's contract.
    let (decoder, input) = unsafe { (decoder.as_ref(), Input::new(datagram)) };
    answer(|| input?.inspect(decoder?)).is_some()
}

#[unsafe(no_mangle)]
pub(super) unsafe extern "C" fn mcpt_decoder_observe(
    decoder: *mut Decoder,
    datagram: *const mcpt_datagram,
) -> mcpt_result {
    // SAFETY: the header's contract.
    let arguments = unsafe { decoder.as_mut().zip(Input::new(datagram)) };
    guard(|| {
        let (decoder, input) = required(arguments)?;
        let seen = decoder.observe(&input, |monitor, frame| {
            monitor.datagram(&input.envelope_in(frame), input.datagram, input.hints())
        });
        match seen? {
            Seen::FloorControl(..) => Ok(()),
            Seen::Known | Seen::Unknown => Err(sys::MCPT_NOT_FLOOR_CONTROL),
        }
    })
}

#[unsafe(no_mangle)]
pub(super) unsafe extern "C" fn mcpt_decoder_observe_media(
    decoder: *mut Decoder,
    datagram: *const mcpt_datagram,
) -> bool {
    // SAFETY: the header's contract.
    let arguments = unsafe { decoder.as_mut().zip(Input::new(datagram)) };
    let Some((decoder, input)) = arguments else { return false };
    let payload = input.datagram.as_bytes();
    if Rtp::read(payload, payload.len()).is_none() || payload.len() < input.datagram.wire_len() {
        return false;
    }
    let flow = FlowKey::between(&socket(&input.given.source), &socket(&input.given.destination));
    decoder.observe(&input, |monitor, frame| monitor.take_known_media(flow, payload, frame))
        == Ok(true)
}

#[unsafe(no_mangle)]
pub(super) unsafe extern "C" fn mcpt_decoder_end_pass(decoder: *mut Decoder) -> mcpt_result {
    // SAFETY: the header's contract.
    let decoder = unsafe { decoder.as_mut() };
    guard(|| {
        let Monitor { analysis, journal, .. } = &mut required(decoder)?.monitor;
        required(journal.as_mut())?.end_pass(required(analysis.as_mut())?);
        Ok(())
    })
}

#[unsafe(no_mangle)]
pub(super) unsafe extern "C" fn mcpt_decoder_read_comment(
    decoder: *mut Decoder,
    frame: u32,
    comment: *const c_char,
) -> mcpt_result {
    // SAFETY: the header's contract.
    let arguments = unsafe { decoder.as_mut().zip(text(comment)) };
    guard(|| {
        let (decoder, comment) = required(arguments)?;
        required(decoder.monitor.journal.as_mut())?
            .note_comment(decoder.numbering.serial(frame), comment);
        Ok(())
    })
}

#[unsafe(no_mangle)]
pub(super) unsafe extern "C" fn mcpt_decoder_end_frame(
    decoder: *mut Decoder,
    frame: u32,
    time_ns: u64,
) -> mcpt_result {
    // SAFETY: the header's contract.
    let decoder = unsafe { decoder.as_mut() };
    guard(|| {
        let decoder = required(decoder)?;
        decoder.numbering.end(frame);
        if time_ns > 0 {
            let time = Duration::from_nanos(time_ns);
            decoder.start.get_or_insert(time);
            decoder.monitor.advance(time);
        }
        Ok(())
    })
}

#[unsafe(no_mangle)]
pub(super) unsafe extern "C" fn mcpt_decoder_call(decoder: *const Decoder, frame: u32) -> u32 {
    // SAFETY: the header's contract.
    let decoder = unsafe { decoder.as_ref() };
    answer(|| {
        let Decoder { monitor, numbering, .. } = decoder?;
        monitor.analysis.as_ref()?.annotations(numbering.serial(frame)).first()?.call
    })
    .unwrap_or(0)
}
