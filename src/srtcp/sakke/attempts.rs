//! Which RSK to try on which I_MESSAGE. A pairing is slow, so none is done twice, and there is a limit.

use std::fmt;

use sha2::{Digest, Sha256};

use super::pairing::Lines;
use super::{Rsk, Sealed, Uid};
use crate::maps::Map;
use crate::srtcp::mikey::KeyOffer;
use crate::srtcp::tgk::Tgk;
use crate::wire::srtcp::Unopened;

/// The pairings that a capture may cause, and how many I_MESSAGEs may be tried that open no packet.
const PAIRINGS: usize = 20_000;
const FRUITLESS_MESSAGES: usize = 500;

/// Of the SAKKE data.
type MessageDigest = [u8; 32];

#[derive(Debug, Default)]
pub(in crate::srtcp) struct Attempts {
    /// By message and the RSK's place in its list, the key; `None` after a zero divisor.
    keys: Map<(MessageDigest, usize), Option<Tgk>>,
    /// Whether each message that was tried has opened a packet.
    messages: Map<MessageDigest, bool>,
    fruitful_messages: usize,
    /// By RSK, the receiver of the latest I_MESSAGE that it has opened.
    receivers: Map<usize, Option<Box<[u8]>>>,
    latest_fit: Option<usize>,
    prepared: Prepared,
}

/// The lines of the RSKs that were used last, each with its place in the list.
#[derive(Default)]
struct Prepared(Vec<(usize, Option<Lines>)>);

impl Prepared {
    /// Each takes 350 KiB, and a test lab may have the RSK of every client.
    const MOST: usize = 32;

    fn of(&mut self, at: usize, rsk: &Rsk) -> Option<&Lines> {
        let known = self.0.iter().position(|&(own, _)| own == at);
        let entry =
            known.map_or_else(|| (at, Lines::over(&rsk.point)), |place| self.0.remove(place));
        self.0.truncate(Self::MOST - 1);
        self.0.insert(0, entry);
        self.0[0].1.as_ref()
    }
}

impl fmt::Debug for Prepared {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Prepared").finish_non_exhaustive()
    }
}

/// How likely an RSK is to fit, the likeliest first.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Prospect {
    SameReceiver,
    Unknown,
    /// An RSK is good for one UID alone.
    OtherUid,
}

/// Some senders put a UID where the URI belongs, so the content decides.
fn as_uid(receiver: Option<&[u8]>) -> Option<Uid> {
    receiver.filter(|octets| !octets.is_ascii())?.try_into().ok()
}

impl Attempts {
    fn prospect(&self, at: usize, rsk: &Rsk, offer: &KeyOffer) -> Prospect {
        let learnt = self.receivers.get(&at);
        let own_uid = rsk.uid.or_else(|| as_uid(learnt?.as_deref()));
        match own_uid.zip(as_uid(offer.receiver.as_deref())) {
            Some((own, theirs)) if own == theirs => Prospect::SameReceiver,
            Some(_) => Prospect::OtherUid,
            None if learnt == Some(&offer.receiver) => Prospect::SameReceiver,
            None => Prospect::Unknown,
        }
    }

    fn may_pair(&self, message: MessageDigest) -> bool {
        let fruitless = self.messages.len() - self.fruitful_messages;
        self.keys.len() < PAIRINGS
            && (fruitless < FRUITLESS_MESSAGES || self.messages.contains_key(&message))
    }

    /// Gives `confirm` the key that each RSK takes out of the offer, until it accepts one.
    pub(in crate::srtcp) fn open<T>(
        &mut self,
        rsks: &[Rsk],
        offer: &KeyOffer,
        mut confirm: impl FnMut(&Tgk) -> Option<T>,
    ) -> Result<T, Unopened> {
        let data = offer.sakke.as_deref().ok_or(Unopened::NoData)?;
        let sealed = Sealed::read(data).ok_or(Unopened::BadData)?;
        let digest = Sha256::digest(data).into();
        let mut order: Vec<_> =
            rsks.iter().enumerate().map(|(at, rsk)| (self.prospect(at, rsk, offer), at)).collect();
        order.retain(|&(prospect, _)| prospect != Prospect::OtherUid);
        order.sort_by_key(|&(prospect, at)| (prospect, self.latest_fit != Some(at)));
        let mut why = Unopened::NoRskFits;
        for (_, at) in order {
            if !self.may_pair(digest) && !self.keys.contains_key(&(digest, at)) {
                why = Unopened::Limit;
                continue;
            }
            let was_fruitful = self.messages.entry(digest).or_default();
            let open = || {
                let key = sealed.open(self.prepared.of(at, &rsks[at])?)?;
                Some(Tgk::offered(key, offer.key_id))
            };
            let key = self.keys.entry((digest, at)).or_insert_with(open);
            if let Some(accepted) = confirm(key.as_ref().ok_or(Unopened::BadData)?) {
                self.fruitful_messages += usize::from(!*was_fruitful);
                *was_fruitful = true;
                self.receivers.insert(at, offer.receiver.clone());
                self.latest_fit = Some(at);
                return Ok(accepted);
            }
        }
        Err(why)
    }
}
