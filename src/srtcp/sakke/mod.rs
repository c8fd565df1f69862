//! Takes the key out of an I_MESSAGE with its receiver's secret key (RFC 6508 6.2.2).
//!
//! A wrong RSK gives a wrong key and no error. The RFC's own check needs the KMS's public key, so the
//! tag of a packet confirms the key instead.

#[cfg(feature = "sip")]
pub(super) mod attempts;
mod pairing;

use std::fmt;

use sha2::{Digest, Sha256};
use zeroize::Zeroizing;

use super::key::KeyError;
use crate::from_hex;
use pairing::{Lines, POINT_OCTETS, Point};

const KEY_OCTETS: usize = 16;

/// Stands for an identity and a key period (TS 33.180 F.2.1).
type Uid = [u8; 32];

/// A receiver secret key.
#[derive(Clone)]
pub(super) struct Rsk {
    /// Boxed, so that a growing list leaves no copy behind.
    point: Box<Point>,
    uid: Option<Uid>,
}

/// SAKKE data whose point is on the curve.
struct Sealed {
    point: Point,
    masked_key: [u8; KEY_OCTETS],
}

impl Sealed {
    fn read(data: &[u8]) -> Option<Self> {
        let (point, masked_key) = data.split_at_checked(POINT_OCTETS)?;
        Some(Self { point: Point::read(point)?, masked_key: masked_key.try_into().ok()? })
    }

    /// With the lines of an RSK. `None` if the point has no part of order q.
    fn open(&self, lines: &Lines) -> Option<Zeroizing<Vec<u8>>> {
        let shared = lines.pair(&self.point)?;
        // HashToIntegerRange (5.1) takes one block for a range of 2^128, and keeps its end.
        let block = Sha256::new()
            .chain_update(Sha256::digest([0; 32]))
            .chain_update(Sha256::digest(&shared[..]));
        let block = Zeroizing::<[u8; 32]>::new(block.finalize().into());
        let mask = &block[block.len() - KEY_OCTETS..];
        Some(Zeroizing::new(mask.iter().zip(self.masked_key).map(|(a, b)| a ^ b).collect()))
    }
}

impl Rsk {
    pub(super) fn from_hex(point: &str, uid: &str) -> Result<Self, KeyError> {
        let octets = from_hex(point).map(Zeroizing::new).map_err(|_| KeyError::Rsk)?;
        let point = Box::new(Point::read(&octets).ok_or(KeyError::Rsk)?);
        let uid = match from_hex(uid).map_err(|_| KeyError::Uid)?.as_slice() {
            [] => None,
            octets => Some(octets.try_into().map_err(|_| KeyError::Uid)?),
        };
        Ok(Self { point, uid })
    }
}

impl fmt::Debug for Rsk {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Rsk").field("uid", &self.uid).finish_non_exhaustive()
    }
}
