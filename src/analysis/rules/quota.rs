use super::finding::Finding;
use super::list::FindingKind;
use super::sentence::sentence;

const FINDINGS_PER_RULE: u32 = 16;

/// Keeps the findings of one datagram, which may hold thousands of fields, to a few of each rule.
#[derive(Clone, Debug, Default)]
pub(crate) struct Quota(Vec<(FindingKind, u32)>);

impl Quota {
    pub(crate) fn admits(&mut self, rule: FindingKind) -> bool {
        match self.0.iter_mut().find(|(known, _)| *known == rule) {
            Some((_, count)) => {
                *count += 1;
                *count <= FINDINGS_PER_RULE
            }
            None => {
                self.0.push((rule, 1));
                true
            }
        }
    }

    /// Says how many were not admitted, and starts afresh.
    pub(crate) fn excess(&mut self, frame: u32) -> Option<Finding> {
        let left_out: u32 =
            self.0.drain(..).map(|(_, count)| count.saturating_sub(FINDINGS_PER_RULE)).sum();
        if left_out == 0 {
            return None;
        }
        let sentence = sentence!(
            "{} more findings in this datagram are left out, after {} of their kind",
            u64::from(left_out),
            u64::from(FINDINGS_PER_RULE)
        );
        Some(Finding::plain(FindingKind::Limit, frame, &sentence))
    }
}
