use super::finding::Finding;
use super::list::FindingKind;
use super::sentence::sentence;

const FINDINGS_PER_RULE: u8 = 16;

/// Keeps the findings of one datagram, which may hold thousands of fields, to a few of each rule.
#[derive(Clone, Debug)]
pub(crate) struct Quota {
    admitted: [u8; FindingKind::ALL.len()],
    left_out: u32,
}

impl Default for Quota {
    fn default() -> Self {
        Self { admitted: [0; FindingKind::ALL.len()], left_out: 0 }
    }
}

impl Quota {
    pub(crate) fn admits(&mut self, rule: FindingKind) -> bool {
        let admitted = &mut self.admitted[rule as usize];
        if *admitted == FINDINGS_PER_RULE {
            self.left_out += 1;
            return false;
        }
        *admitted += 1;
        true
    }

    /// Says how many were not admitted, and starts afresh.
    pub(crate) fn excess(&mut self, frame: u32) -> Option<Finding> {
        let Self { left_out, .. } = std::mem::take(self);
        if left_out == 0 {
            return None;
        }
        let sentence = sentence!(
            "{} more findings in this datagram are left out, after {} of their kind",
            u64::from(left_out),
            u64::from(FINDINGS_PER_RULE)
        );
        Some(Finding::plain(FindingKind::Limit, frame, sentence))
    }
}
