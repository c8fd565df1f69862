//! AEAD_AES_128_GCM (RFC 7714) with the key derivation of RFC 3711, at rate 0.

use std::fmt;

use aes::Aes128;
use aes::cipher::BlockCipherEncrypt;
use aes_gcm::{AeadInOut, Aes128Gcm, KeyInit};
use zeroize::Zeroizing;

use crate::from_hex;
use crate::wire::srtcp::{GCM_TAG, MKI_LENGTHS, Trailer};

const SALT: usize = 12;
/// The labels of RFC 3711 4.3.2.
const ENCRYPTION_KEY: u8 = 3;
const SALTING_KEY: u8 = 5;

/// Why a key was refused. It never holds key material.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum KeyError {
    /// The master key is not 16 octets.
    MasterKey,
    /// The master salt is not 12 octets.
    MasterSalt,
    /// The MKI is not 0, 4 or 8 octets.
    Mki,
    /// The kind of a [`Secret`](super::Secret) is unknown.
    SecretKind,
    /// Its key is not 16 to 32 octets.
    Secret,
    /// Its RAND is not 16 to 255 octets.
    Rand,
    /// Its key ID is not 4 octets.
    KeyId,
    /// An RSK is not a point of 257 octets on the curve.
    Rsk,
    /// Its UID is not 32 octets.
    Uid,
}

impl KeyError {
    pub(crate) const fn text(self) -> &'static std::ffi::CStr {
        match self {
            Self::MasterKey => c"the master key must be 16 octets (32 hex digits)",
            Self::MasterSalt => c"the master salt must be 12 octets (24 hex digits)",
            Self::Mki => c"the MKI must be empty, or 4 or 8 octets (8 or 16 hex digits)",
            Self::SecretKind => c"the kind of key must be csk, spk, musik, mscck, gmk, pck or rsk",
            Self::Secret => c"the key must be 16 to 32 octets (32 to 64 hex digits)",
            Self::Rand => c"RAND must be empty, 16 or more octets in hex, or 16 characters of text",
            Self::KeyId => c"the key ID must be empty, or 4 octets (8 hex digits)",
            Self::Rsk => c"an RSK must be a point on the curve of RFC 6509: 257 octets (514 hex digits), beginning with 04",
            Self::Uid => c"an RSK may be followed only by its UID, which is 32 octets (64 hex digits)",
        }
    }
}

impl fmt::Display for KeyError {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.text().to_string_lossy())
    }
}

impl std::error::Error for KeyError {}

/// The key does not fit the packet, or the packet was changed.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct AuthenticationFailed;

impl fmt::Display for AuthenticationFailed {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("authentication failed")
    }
}

impl std::error::Error for AuthenticationFailed {}

/// The session keys of one master key. They are wiped on drop, and `Debug` does not show them.
#[derive(Clone)]
pub struct Key {
    cipher: Aes128Gcm,
    salt: Zeroizing<[u8; SALT]>,
    mki: Vec<u8>,
}

/// The first block of the AES-CM key stream for `label`, which is all that either key needs.
fn derive(master_key: &[u8; 16], master_salt: &[u8; SALT], label: u8) -> Zeroizing<[u8; 16]> {
    let mut block = Zeroizing::new([0; 16]);
    block[..SALT].copy_from_slice(master_salt);
    block[7] ^= label;
    Aes128::new(master_key.into()).encrypt_block((&mut *block).into());
    block
}

impl Key {
    /// A key with an MKI opens only packets that carry it. One with an empty MKI is tried on all.
    ///
    /// # Errors
    ///
    /// If a part has the wrong size.
    pub fn new(master_key: &[u8], master_salt: &[u8], mki: &[u8]) -> Result<Self, KeyError> {
        let master_key = master_key.try_into().map_err(|_| KeyError::MasterKey)?;
        let master_salt = master_salt.try_into().map_err(|_| KeyError::MasterSalt)?;
        if !MKI_LENGTHS.contains(&mki.len()) {
            return Err(KeyError::Mki);
        }
        let mut salt = Zeroizing::new([0; SALT]);
        salt.copy_from_slice(&derive(master_key, master_salt, SALTING_KEY)[..SALT]);
        let cipher = Aes128Gcm::new((&*derive(master_key, master_salt, ENCRYPTION_KEY)).into());
        Ok(Self { cipher, salt, mki: mki.to_vec() })
    }

    /// As [`new`](Self::new), from text in any spelling that [`from_hex`] reads.
    ///
    /// # Errors
    ///
    /// If a part is not hex or has the wrong size.
    pub fn from_hex(master_key: &str, master_salt: &str, mki: &str) -> Result<Self, KeyError> {
        let read = |text, error| from_hex(text).map(Zeroizing::new).map_err(|_| error);
        Self::new(
            &read(master_key, KeyError::MasterKey)?,
            &read(master_salt, KeyError::MasterSalt)?,
            &read(mki, KeyError::Mki)?,
        )
    }

    /// The plain RTCP datagram, whether or not the sender encrypted the APP name.
    ///
    /// # Errors
    ///
    /// If the packet does not authenticate. Nothing of it is returned then.
    pub fn decrypt(&self, packet: &[u8]) -> Result<Vec<u8>, AuthenticationFailed> {
        self.open(packet).map(|(plain, _)| plain).ok_or(AuthenticationFailed)
    }

    pub(super) fn mki(&self) -> &[u8] {
        &self.mki
    }

    fn has_mki(&self) -> bool {
        !self.mki.is_empty()
    }

    /// Whether the packet names this key, or the key names no MKI.
    fn applies_to(&self, packet: &[u8]) -> bool {
        packet.ends_with(&self.mki)
    }

    pub(crate) fn open(&self, packet: &[u8]) -> Option<(Vec<u8>, Trailer)> {
        let lengths =
            MKI_LENGTHS.into_iter().filter(|&len| !self.has_mki() || len == self.mki.len());
        let trailers = lengths.filter_map(|len| Trailer::read(packet, GCM_TAG, len));
        trailers.filter(|_| self.applies_to(packet)).find_map(|trailer| {
            // RFC 3711 leaves 8 octets in clear; TS 24.380 8.1.2 can be read as leaving 12.
            let clear: &[usize] = if trailer.encrypted { &[8, 12] } else { &[trailer.start()] };
            let plain = clear.iter().find_map(|&clear| self.open_as(packet, trailer, clear))?;
            Some((plain, trailer))
        })
    }

    fn open_as(&self, packet: &[u8], trailer: Trailer, clear: usize) -> Option<Vec<u8>> {
        let mut plain = packet[..trailer.start()].to_vec();
        let (head, body) = plain.split_at_mut_checked(clear)?;
        let associated = [head, &packet[trailer.index_word.range()]].concat();
        let mut nonce = [0; SALT];
        nonce[2..6].copy_from_slice(&packet[4..8]);
        nonce[8..].copy_from_slice(&trailer.index.to_be_bytes());
        for (octet, salt) in nonce.iter_mut().zip(*self.salt) {
            *octet ^= salt;
        }
        let tag = packet[trailer.tag.range()].try_into().ok()?;
        self.cipher.decrypt_inout_detached(&nonce.into(), &associated, body.into(), tag).ok()?;
        Some(plain)
    }
}

impl fmt::Debug for Key {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Key").field("mki", &self.mki).finish_non_exhaustive()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const PLAIN: &str = "81c8000d 4d617273 4e545031 4e545032 52545020 0000042a 0000e930 4c756e61 \
                         deadbeef deadbeef deadbeef deadbeef deadbeef";

    /// RFC 7714 gives session keys, not master keys.
    fn rfc_7714_session() -> Key {
        let key: [u8; 16] = std::array::from_fn(|at| at as u8);
        Key {
            cipher: Aes128Gcm::new(&key.into()),
            salt: Zeroizing::new(*b"Quid pro quo"),
            mki: Vec::new(),
        }
    }

    #[test]
    fn rfc_7714_17_1_encrypted() {
        let mut packet = from_hex(
            "81c8000d 4d617273 63e94885 dcdab67c a727d766 2f6b7e99 7ff5c0f7 6c06f32d c676a5f1 \
             730d6fda 4ce09b46 86303ded 0bb9275b c84aa458 96cf4d2f c5abf872 45d9eade 800005d4",
        )
        .unwrap();
        assert_eq!(rfc_7714_session().decrypt(&packet), Ok(from_hex(PLAIN).unwrap()));
        for at in 0..packet.len() {
            packet[at] ^= 1;
            assert_eq!(
                rfc_7714_session().decrypt(&packet),
                Err(AuthenticationFailed),
                "octet {at}"
            );
            packet[at] ^= 1;
        }
    }

    #[test]
    fn rfc_7714_17_3_authenticated_only() {
        let packet =
            from_hex(&format!("{PLAIN} 841dd968 3dd78ec9 2ae58790 125f62b3 000005d4")).unwrap();
        assert_eq!(rfc_7714_session().decrypt(&packet), Ok(from_hex(PLAIN).unwrap()));
    }
}
