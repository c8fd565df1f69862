//! All keys of a capture. It remembers which opened each MKI on each flow, so a search is made once.

use std::net::SocketAddr;
use std::sync::{Arc, Mutex, PoisonError};

use super::key::Key;
use super::sakke::Rsk;
use super::sakke::attempts::Attempts;
use super::secret::{Kind, Secret};
use super::tgk::{Tgk, Variant, key_type};
use crate::maps::{Map, Recent};
use crate::srtcp::mikey::KeyOffer;
use crate::wire::srtcp::{Attempt, Missing, Opened, Unopened};
use crate::wire::{Datagram, KeyType};

const KEPT: usize = 50_000;
const GROUP_RANDS: usize = 16;
/// Clients may choose the same key ID, and each member of a group gets the GMK in an offer of their own.
const OFFERS_OF_ONE_ID: usize = 64;
/// After so many MKIs that no variant opened, only those that have worked are tried beside the standard.
const FRUITLESS_SWEEPS: u32 = 64;
/// A flow with more MKIs in a row that stay shut is hardly SRTCP with AES-GCM.
const SHUT_MKIS_OF_FLOW: u32 = 16;

/// The ends of a flow; `None` for a datagram that stands alone.
type Flow = Option<[SocketAddr; 2]>;

/// A key, and how its derivation differs from the standard.
type Found = Arc<(Key, Option<String>)>;

#[derive(Debug, Default)]
struct Memo {
    /// Speech and video have a key each. The latest to fit is first.
    keys: Vec<Found>,
    /// Packets in a row that stayed shut, since the count of keys and offers was `news`.
    failures: u32,
    news: u32,
    /// Why the RSKs did not help in the latest search.
    unopened: Unopened,
}

impl Memo {
    fn open(&mut self, bytes: &[u8]) -> Option<Box<Opened>> {
        let (at, opened) = self.keys.iter().enumerate().find_map(|(at, found)| {
            let (key, oddity) = &**found;
            Some((at, open_with(key, oddity.as_deref(), bytes)?))
        })?;
        self.keys[..=at].rotate_right(1);
        self.failures = 0;
        Some(opened)
    }
}

struct StillShut {
    /// A key has opened other packets with this MKI or SSRC.
    has_opened_others: bool,
    why: Unopened,
}

fn open_with(key: &Key, oddity: Option<&str>, bytes: &[u8]) -> Option<Box<Opened>> {
    let (plain, trailer) = key.open(bytes)?;
    Some(Box::new(Opened { plain, trailer, oddity: oddity.map(str::to_owned) }))
}

fn memo_key(bytes: &[u8], mki: &[u8]) -> (u8, u64) {
    let (packet_type, mark) = if mki.is_empty() { (bytes[1], &bytes[4..8]) } else { (0, mki) };
    (packet_type, mark.iter().fold(0, |sum, &octet| sum << 8 | u64::from(octet)))
}

#[derive(Debug, Default)]
struct Memory {
    /// By flow, and by MKI, or else packet type and SSRC. Clients may choose the same MKI.
    memos: Recent<(Flow, (u8, u64)), Memo, KEPT>,
    /// How many new MKIs each flow has shown since a packet on it last opened.
    shut_mkis: Recent<Flow, u32, KEPT>,
    odd_variants: Vec<Variant>,
    fruitless_sweeps: u32,
    attempts: Attempts,
}

/// The I_MESSAGEs that name one key ID.
#[derive(Clone, Debug, Default)]
struct Offers {
    latest_first: Vec<Arc<KeyOffer>>,
    /// Also counts those that are forgotten.
    count: u32,
}

#[derive(Debug, Default)]
struct Shared(Mutex<Memory>);

/// A copy starts afresh, as it is for another capture.
impl Clone for Shared {
    fn clone(&self) -> Self {
        Self::default()
    }
}

#[derive(Clone, Debug, Default)]
pub(crate) struct Keyring {
    by_mki: Map<Vec<u8>, Vec<Key>>,
    for_any_mki: Vec<Key>,
    secrets: Vec<Tgk>,
    rsks: Vec<Rsk>,
    has_own_rand: bool,
    offers: Recent<u32, Offers, KEPT>,
    /// Each member gets a GMK under an ID of their own, so its RAND cannot be looked up.
    group_offers: Vec<Arc<KeyOffer>>,
    /// Counts the keys and offers, each of which is a reason to search again.
    news: u32,
    memory: Shared,
}

fn tail(bytes: &[u8], size: usize) -> &[u8] {
    &bytes[bytes.len().saturating_sub(size)..]
}

fn key_id(mki: &[u8]) -> Option<u32> {
    mki.first_chunk().copied().map(u32::from_be_bytes)
}

impl Keyring {
    pub(crate) fn is_empty(&self) -> bool {
        self.by_mki.is_empty() && !self.can_search()
    }

    fn can_search(&self) -> bool {
        !(self.for_any_mki.is_empty() && self.secrets.is_empty() && self.rsks.is_empty())
    }

    pub(crate) fn add_key(&mut self, key: Key) {
        self.news += 1;
        match key.mki() {
            [] => self.for_any_mki.push(key),
            mki => self.by_mki.entry(mki.to_vec()).or_default().push(key),
        }
    }

    pub(crate) fn add_secret(&mut self, secret: Secret) {
        self.news += 1;
        match secret.0 {
            Kind::Tgk(tgk) => {
                self.has_own_rand = self.has_own_rand || tgk.rand.is_some();
                self.secrets.push(tgk);
            }
            Kind::Rsk(rsk) => self.rsks.push(rsk),
        }
    }

    pub(crate) fn add_offer(&mut self, offer: KeyOffer) {
        let offer = Arc::new(offer);
        if key_type(offer.key_id) == KeyType::GMK
            && self.group_offers.iter().all(|old| old.rand != offer.rand)
        {
            self.group_offers.truncate(GROUP_RANDS - 1);
            self.group_offers.insert(0, offer.clone());
            self.news = self.news.wrapping_add(1);
        }
        for id in offer.key_ids() {
            let offers = self.offers.or_insert_with(id, Offers::default);
            match offers.latest_first.iter().position(|known| *known == offer) {
                Some(at) => offers.latest_first[..=at].rotate_right(1),
                None => {
                    offers.latest_first.truncate(OFFERS_OF_ONE_ID - 1);
                    offers.latest_first.insert(0, offer.clone());
                    offers.count = offers.count.wrapping_add(1);
                }
            }
        }
    }

    /// Whether an I_MESSAGE shows that the packet's key is a CSK, which protects no media.
    pub(crate) fn is_signalling_key(&self, bytes: &[u8]) -> bool {
        key_id(tail(bytes, 4))
            .is_some_and(|id| key_type(id) == KeyType::CSK && self.offers.get(&id).is_some())
    }

    fn offers_for<'a>(
        &'a self,
        mki: &[u8],
    ) -> impl Iterator<Item = &'a KeyOffer> + Clone + use<'a> {
        let own = key_id(tail(mki, 4)).and_then(|id| self.offers.get(&id)?.latest_first.first());
        own.into_iter().chain(self.group_offers_for(mki)).map(Arc::as_ref)
    }

    fn group_offers_for(&self, mki: &[u8]) -> &[Arc<KeyOffer>] {
        if mki.len() == 8 { &self.group_offers } else { &[] }
    }

    /// Those under each ID in the MKI: one, or a GMK's and its sender's.
    fn offers_named_by(&self, mki: &[u8]) -> impl Iterator<Item = &Offers> {
        mki.chunks(4).filter_map(|id| self.offers.get(&key_id(id)?))
    }

    /// The packet's MKI; empty if it has none, or if that cannot be told.
    fn mki<'a>(&self, datagram: Datagram<'a>) -> &'a [u8] {
        let bytes = datagram.as_bytes();
        let located = datagram
            .protected()
            .and_then(|srtcp| srtcp.trailer)
            .map(|trailer| &bytes[trailer.mki.range()]);
        let offered = || Some(tail(bytes, 4)).filter(|mki| self.offers_for(mki).next().is_some());
        located.or_else(offered).unwrap_or_default()
    }

    /// The keys whose MKI ends the packet.
    fn named_by(&self, bytes: &[u8]) -> impl Iterator<Item = &Key> {
        [4, 8].into_iter().filter_map(|size| self.by_mki.get(tail(bytes, size))).flatten()
    }

    pub(crate) fn open(&self, datagram: Datagram<'_>, flow: Flow) -> Attempt {
        let bytes = datagram.as_bytes();
        let mki = self.mki(datagram);
        let mut named = self.named_by(bytes);
        let first = named.next();
        let mut by_mki = first.is_some();
        if let Some(opened) = first.and_then(|key| open_with(key, None, bytes)) {
            return Attempt::Opened(opened);
        }
        let offers = self.offers_for(mki).count();
        let mut unopened = Unopened::NotCaptured;
        if (self.can_search() || named.next().is_some()) && bytes.len() >= 8 {
            match self.open_by_search(bytes, mki, flow) {
                Ok(opened) => return Attempt::Opened(opened),
                Err(shut) => {
                    by_mki |= !mki.is_empty() && shut.has_opened_others;
                    unopened = shut.why;
                }
            }
        }
        match key_id(mki) {
            _ if by_mki || !self.for_any_mki.is_empty() => Attempt::Failed { by_mki },
            Some(id) if !self.rsks.is_empty() => Attempt::Shut(Missing::Sakke(id, unopened)),
            Some(id) if offers == 0 && !self.has_own_rand && !self.secrets.is_empty() => {
                Attempt::Shut(Missing::Rand(id))
            }
            id => Attempt::Shut(Missing::Key(id)),
        }
    }

    /// Tries the keys that have opened packets like this one, and then looks for another.
    fn open_by_search(
        &self,
        bytes: &[u8],
        mki: &[u8],
        flow: Flow,
    ) -> Result<Box<Opened>, StillShut> {
        let Memory { memos, shut_mkis, odd_variants, fruitless_sweeps, attempts } =
            &mut *self.memory.0.lock().unwrap_or_else(PoisonError::into_inner);
        let mut is_new = false;
        let memo = memos.or_insert_with((flow, memo_key(bytes, mki)), || {
            is_new = true;
            Memo::default()
        });
        let counts = self.offers_named_by(mki).map(|offers| offers.count);
        let news = counts.fold(self.news, u32::wrapping_add);
        memo.failures = if memo.news == news { memo.failures.saturating_add(1) } else { 1 };
        memo.news = news;
        let shut = shut_mkis.or_insert_with(flow, || 0);
        if let Some(opened) = memo.open(bytes) {
            *shut = 0;
            return Ok(opened);
        }
        let is_named =
            self.offers_named_by(mki).next().is_some() || self.named_by(bytes).next().is_some();
        let is_guess = is_new && !is_named && flow.is_some();
        *shut = shut.saturating_add(u32::from(is_guess));
        let is_hopeless = is_guess && *shut > SHUT_MKIS_OF_FLOW && !shut.is_power_of_two();
        // A damaged packet must not shut out the rest, and searching ever more rarely stays cheap.
        if memo.failures.is_power_of_two() && !is_hopeless {
            let sweeps = memo.failures <= 2 && *fruitless_sweeps < FRUITLESS_SWEEPS;
            let mut found = self.search(bytes, mki, odd_variants, sweeps);
            if found.is_none() && !self.rsks.is_empty() {
                match self.search_with_rsks(bytes, mki, attempts) {
                    Ok(key) => found = Some(key),
                    Err(why) => memo.unopened = why,
                }
            }
            let has_rand =
                self.offers_for(mki).next().is_some() || self.has_own_rand && !mki.is_empty();
            match found {
                Some(found) => {
                    *shut = 0;
                    memo.keys.insert(0, found);
                    if let Some(opened) = memo.open(bytes) {
                        return Ok(opened);
                    }
                }
                None if memo.failures == 2 && has_rand => *fruitless_sweeps += 1,
                None => {}
            }
        }
        Err(StillShut { has_opened_others: !memo.keys.is_empty(), why: memo.unopened })
    }

    fn search_with_rsks(
        &self,
        bytes: &[u8],
        mki: &[u8],
        attempts: &mut Attempts,
    ) -> Result<Found, Unopened> {
        let named = self.offers_named_by(mki).flat_map(|offers| &offers.latest_first);
        let of_any_group =
            self.group_offers_for(mki).iter().filter(|offer| offer.group_key_id.is_none());
        let mut why = Unopened::NotCaptured;
        for offer in named.chain(of_any_group) {
            let confirm = |tgk: &Tgk| {
                tgk.standard_variants().chain(Variant::all()).find_map(|variant| {
                    let key = tgk.derive(variant, mki, &offer.rand)?;
                    key.open(bytes).map(|_| Arc::new((key, tgk.oddity(variant))))
                })
            };
            match attempts.open(&self.rsks, offer, confirm) {
                Ok(found) => return Ok(found),
                Err(reason) => why = why.max(reason),
            }
        }
        Err(why)
    }

    fn search(
        &self,
        bytes: &[u8],
        mki: &[u8],
        odd_variants: &mut Vec<Variant>,
        sweeps: bool,
    ) -> Option<Found> {
        let mut given = self.named_by(bytes).chain(&self.for_any_mki);
        if let Some(key) = given.find(|key| key.open(bytes).is_some()) {
            return Some(Arc::new((key.clone(), None)));
        }
        let id = key_id(mki)?;
        let offers = self.offers_for(mki);
        let secrets =
            self.secrets.iter().filter(|secret| secret.key_id.is_none_or(|own| own == id));
        let attempt = |secret: &Tgk, variant: Variant| {
            let mut rands =
                secret.rand.as_deref().into_iter().chain(offers.clone().map(|offer| &*offer.rand));
            let key = rands.find_map(|rand| {
                secret.derive(variant, mki, rand).filter(|key| key.open(bytes).is_some())
            })?;
            Some((variant, Arc::new((key, secret.oddity(variant)))))
        };
        let mapped =
            offers.clone().filter_map(|offer| offer.session).map(Variant::of_session).take(1);
        let likely = |secret: &Tgk| {
            let others = mapped.clone().chain(odd_variants.iter().copied());
            secret.standard_variants().chain(others).find_map(|variant| attempt(secret, variant))
        };
        // The type in a key ID is only a hint.
        let same = secrets.clone().filter(|secret| secret.kind == key_type(id));
        let other = secrets.clone().filter(|secret| secret.kind != key_type(id));
        let mut known = same.chain(other).find_map(likely);
        if known.is_none() && sweeps {
            let any_variant = |secret| Variant::all().find_map(|variant| attempt(secret, variant));
            known = secrets.clone().find_map(any_variant);
        }
        let (variant, found) = known?;
        let (_, oddity) = &*found;
        if oddity.is_some() && !odd_variants.contains(&variant) {
            odd_variants.push(variant);
        }
        Some(found)
    }
}
