//! The keys of TS 33.180 that a user can give.

use super::key::KeyError;
use super::sakke::Rsk;
use super::tgk::Tgk;

/// A CSK, SPK, MuSiK, MSCCK, GMK or PCK, or an RSK that takes those out of their I_MESSAGEs.
///
/// It is wiped on drop, and `Debug` does not show it.
#[derive(Clone, Debug)]
pub struct Secret(pub(super) Kind);

#[derive(Clone, Debug)]
pub(super) enum Kind {
    Tgk(Tgk),
    Rsk(Rsk),
}

impl Secret {
    /// `kind` is `csk`, `spk`, `musik`, `mscck`, `gmk`, `pck` or `rsk`, in either case; the rest is hex.
    ///
    /// If `rand` is empty, it is taken from the key's I_MESSAGE in the capture. If it is 16
    /// characters, they are its octets. If `key_id` is empty, the key is tried for every MKI.
    ///
    /// An RSK is a point of 257 octets. It has no RAND, and its key ID is the receiver's UID.
    ///
    /// # Errors
    ///
    /// If the kind is unknown, a part is not hex or has the wrong size, or an RSK is not on the curve.
    pub fn from_hex(kind: &str, key: &str, rand: &str, key_id: &str) -> Result<Self, KeyError> {
        if !kind.trim().eq_ignore_ascii_case("rsk") {
            return Tgk::from_hex(kind, key, rand, key_id).map(|tgk| Self(Kind::Tgk(tgk)));
        }
        // A line of a key file has no empty column for RAND.
        let (("", uid) | (uid, "")) = (rand.trim(), key_id.trim()) else {
            return Err(KeyError::Uid);
        };
        Rsk::from_hex(key, uid).map(|rsk| Self(Kind::Rsk(rsk)))
    }
}
