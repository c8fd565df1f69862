//! From a key of TS 33.180 to master key and salt (RFC 3830 4.1.3, with the PRF of RFC 6043 6.1).

use std::fmt;

use hmac::{Hmac, KeyInit, Mac};
use sha2::Sha256;
use zeroize::Zeroizing;

use super::key::{Key, KeyError};
use crate::from_hex;
use crate::wire::KeyType;

const TEK: u32 = 0x2ad0_1c64;
/// MIKEY's constant for an encryption key, which some implementations take for the master key.
const ENCRYPTION_KEY: u32 = 0x1579_8cef;
const SALT: u32 = 0x39a2_c14b;
const LAST_CS_ID: u8 = 9;

/// Each kind with its CS-IDs, those of MCPTT first. None is established for an MSCCK.
const KINDS: [(&str, KeyType, &[u8]); 6] = [
    ("csk", KeyType::CSK, &[6, 8]),
    ("spk", KeyType::SPK, &[6, 8]),
    ("musik", KeyType::MUSIK, &[7, 9]),
    ("mscck", KeyType::MSCCK, &[0, 1, 2, 3, 4, 5, 6, 7, 8, 9]),
    ("gmk", KeyType::GMK, &[4, 5]),
    ("pck", KeyType::PCK, &[0, 1, 2, 3]),
];

pub(super) fn key_type(key_id: u32) -> KeyType {
    KeyType((key_id >> 28) as u8)
}

/// One way to derive a master key.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct Variant {
    cs_id: u8,
    constant: u32,
}

impl Variant {
    pub(super) fn of_session(cs_id: u8) -> Self {
        Self { cs_id, constant: TEK }
    }

    pub(super) fn all() -> impl Iterator<Item = Self> + Clone {
        [TEK, ENCRYPTION_KEY]
            .into_iter()
            .flat_map(|constant| (0..=LAST_CS_ID).map(move |cs_id| Self { cs_id, constant }))
    }
}

/// What MIKEY calls a TEK generation key: a CSK, SPK, MuSiK, MSCCK, GMK or PCK.
#[derive(Clone)]
pub(super) struct Tgk {
    pub(super) kind: KeyType,
    cs_ids: &'static [u8],
    key: Zeroizing<Vec<u8>>,
    pub(super) rand: Option<Vec<u8>>,
    pub(super) key_id: Option<u32>,
}

impl Tgk {
    /// One that an I_MESSAGE has brought. Its ID tells the kind.
    pub(super) fn offered(key: Zeroizing<Vec<u8>>, key_id: u32) -> Self {
        let found = KINDS.iter().find(|(_, kind, _)| *kind == key_type(key_id));
        let &(_, kind, cs_ids) = found.unwrap_or(&KINDS[0]);
        Self { kind, cs_ids, key, rand: None, key_id: None }
    }

    pub(super) fn from_hex(
        kind: &str,
        key: &str,
        rand: &str,
        key_id: &str,
    ) -> Result<Self, KeyError> {
        let found = KINDS.iter().find(|(name, ..)| name.eq_ignore_ascii_case(kind.trim()));
        let &(_, kind, cs_ids) = found.ok_or(KeyError::SecretKind)?;
        let key =
            from_hex(key).ok().map(Zeroizing::new).filter(|key| (16..=32).contains(&key.len()));
        let key = key.ok_or(KeyError::Secret)?;
        let rand = match rand.trim() {
            "" => None,
            text if text.len() == 16 => Some(text.into()),
            text => Some(
                from_hex(text)
                    .ok()
                    .filter(|rand| (16..=255).contains(&rand.len()))
                    .ok_or(KeyError::Rand)?,
            ),
        };
        let key_id = match from_hex(key_id).as_deref() {
            Ok([]) => None,
            Ok(&[a, b, c, d]) => Some(u32::from_be_bytes([a, b, c, d])),
            _ => return Err(KeyError::KeyId),
        };
        Ok(Self { kind, cs_ids, key, rand, key_id })
    }

    pub(super) fn standard_variants(&self) -> impl Iterator<Item = Variant> + Clone + use<> {
        self.cs_ids.iter().copied().map(Variant::of_session)
    }

    /// How a variant differs from the standard, if it does.
    pub(super) fn oddity(&self, variant: Variant) -> Option<String> {
        let Variant { cs_id, constant } = variant;
        self.standard_variants().all(|standard| standard != variant).then(|| {
            format!("Key derivation: expected CS-ID {} and the constant {TEK:#010x}, found CS-ID {cs_id} and {constant:#010x}", self.cs_ids[0])
        })
    }

    fn master(
        &self,
        variant: Variant,
        csb_id: &[u8],
        rand: &[u8],
    ) -> Option<[Zeroizing<[u8; 32]>; 2]> {
        let keyed = Hmac::<Sha256>::new_from_slice(&self.key).ok()?;
        Some([variant.constant, SALT].map(|constant| {
            let with_label = |mac: Hmac<Sha256>| {
                let mac = mac.chain_update(constant.to_be_bytes()).chain_update([variant.cs_id]);
                mac.chain_update(csb_id).chain_update(rand).finalize().into_bytes()
            };
            let inner = Zeroizing::<[u8; 32]>::new(with_label(keyed.clone()).into());
            Zeroizing::new(with_label(keyed.clone().chain_update(&inner[..])).into())
        }))
    }

    /// The CSB-ID is the end of the MKI: the key ID, or for a GMK the sender's GUK-ID.
    pub(super) fn derive(&self, variant: Variant, mki: &[u8], rand: &[u8]) -> Option<Key> {
        let [key, salt] = self.master(variant, mki.last_chunk::<4>()?, rand)?;
        Key::new(&key[..16], &salt[..12], mki).ok()
    }
}

impl fmt::Debug for Tgk {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Tgk")
            .field("kind", &self.kind.name())
            .field("key_id", &self.key_id)
            .finish_non_exhaustive()
    }
}
