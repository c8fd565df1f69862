//! What the tests and benchmarks share. Nothing here uses the library's encoder.

pub(crate) mod bytes;
pub(crate) mod expected;
pub(crate) mod framings;
pub(crate) mod ims;
pub(crate) mod load;
pub(crate) mod mixing;
pub(crate) mod pcap;
pub(crate) mod programs;
pub(crate) mod scene;
pub(crate) mod sip;
pub(crate) mod throwing;
pub(crate) mod transports;
pub(crate) mod tshark;
pub(crate) mod vantage;
