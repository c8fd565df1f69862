use super::finding::Finding;
use super::list::FindingKind;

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
        let text = || {
            format!(
                "{left_out} more findings in this datagram are left out, after {FINDINGS_PER_RULE} of their kind"
            )
        };
        (left_out > 0).then(|| Finding::plain(FindingKind::Limit, frame, text()))
    }
}
