//! Our account of the chosen frames, under the numbers that they will have.

use std::collections::{BTreeMap, BTreeSet, VecDeque};
use std::net::SocketAddr;
use std::rc::Rc;

use crate::analysis::{Finding, Users};
use crate::monitor::Content;
use crate::results::{Policy, Results, Settled};
use crate::trace::Frame;
use crate::trace::window::Window;
use crate::tree::Tree;

pub(super) struct Comments {
    tree: Tree,
    /// Each with its frame, in their order.
    summaries: VecDeque<(u32, Rc<str>)>,
    /// Each summary once, since a long call repeats few.
    texts: foldhash::HashSet<Rc<str>>,
    results: Results,
    findings: BTreeMap<u32, Vec<Finding>>,
    pub(super) has_decrypted: bool,
    /// The flows whose user these frames do not name.
    pub(super) unnamed: BTreeSet<[SocketAddr; 2]>,
}

impl Comments {
    pub(super) fn new() -> Self {
        Self {
            tree: Tree::of_fields([]).with_summary(),
            summaries: VecDeque::new(),
            texts: foldhash::HashSet::default(),
            results: Results::new(Policy::default(), Users::default()).with_findings(),
            findings: BTreeMap::new(),
            has_decrypted: false,
            unnamed: BTreeSet::new(),
        }
    }

    /// Takes the frames for which the window has no room, or at the end all of them.
    pub(super) fn take_from(&mut self, window: &mut Window, is_end: bool) {
        while (is_end || window.is_full(0))
            && let Some(frame) = window.release()
        {
            self.take(&frame);
        }
        for correction in window.take_corrections() {
            self.results.correct(correction);
        }
        if is_end {
            self.results.end();
        }
        while let Some(settled) = self.results.next_settled() {
            match settled {
                Settled::Finding(listed) => {
                    self.findings.entry(listed.finding.frame).or_default().push(listed.finding);
                }
                Settled::Withdrawn(finding) => {
                    self.findings.entry(finding.frame).or_default().retain(|it| *it != finding);
                }
                _ => {}
            }
        }
    }

    fn take(&mut self, frame: &Frame) {
        self.has_decrypted |= matches!(frame.captured.content, Content::Decrypted(_));
        self.tree.fill(frame);
        for (entry, summary) in frame.messages().zip(self.tree.summaries()) {
            let known = entry.annotations;
            if known.participant.is_none() || known.is_sip_identity {
                self.unnamed.insert(entry.envelope.ends());
            }
            let way = if known.is_upstream { "from" } else { "to" };
            let comment = match known.participant.as_ref().filter(|_| known.sender.is_some()) {
                Some(user) => format!("{summary} ({way} {user})"),
                None => summary.to_owned(),
            };
            let text = self.texts.get(&*comment).cloned().unwrap_or_else(|| comment.into());
            self.texts.insert(text.clone());
            self.summaries.push_back((entry.envelope.frame, text));
        }
        for finding in frame.findings() {
            self.results.add_finding(finding, None);
        }
    }

    /// Ask in the order of the frames. Without `text`, a finding has only its rule's words, and a
    /// message nothing.
    pub(super) fn of_frame(&mut self, frame: u32, with_text: bool) -> Vec<String> {
        let own = self.summaries.partition_point(|&(number, _)| number <= frame);
        let summaries = self.summaries.drain(..own).filter(|_| with_text);
        let findings = self.findings.remove(&frame).unwrap_or_default();
        summaries
            .map(|(_, text)| text.to_string())
            .chain(findings.iter().map(|finding| comment_on(finding, with_text)))
            .collect()
    }
}

fn comment_on(finding: &Finding, with_text: bool) -> String {
    let Finding { kind: rule, party, .. } = finding;
    let text = if with_text { &finding.text() } else { rule.summary() };
    let mut comment = format!("{}: {text}{}", rule.heading(), finding.citation());
    if let Some(frame) = finding.contradicts {
        comment += &format!("; see frame {frame}");
    }
    if let Some(party) = party {
        comment += &format!("; at fault: {party}");
    }
    if finding.breaks_procedure() && !finding.certain {
        comment += ", unless a packet was lost";
    }
    comment
}
