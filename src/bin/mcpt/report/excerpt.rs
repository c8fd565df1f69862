//! The steps of a call around one finding, as a ladder.

use mcpt::analysis::Finding;

use super::ladder::{Arrow, Ladder};
use super::timeline::MOST_TURNS;
use crate::story::{Party, Step, Story};

const BEFORE: usize = 6;
const AFTER: usize = 2;
/// Those who only listen get a lifeline while there are fewer than this.
const LIFELINES: usize = 4;
const LADDERS_PER_CALL: usize = 10;
/// How far back the frame that a finding contradicts is still there to draw.
const STEPS_KEPT: usize = 1000;

/// The positions of the steps that explain a finding of the step at `at`.
fn context(steps: &[Step], at: usize, finding: &Finding) -> Vec<usize> {
    let near = at.saturating_sub(BEFORE)..steps.len().min(at + AFTER + 1);
    let cause = finding
        .contradicts
        .and_then(|frame| steps[..near.start].iter().rposition(|step| step.has_frame(frame)));
    cause.into_iter().chain(near).collect()
}

/// Forgets what no drawing needs, so that a long call takes no more memory.
pub(super) fn thin_out(story: &mut Story) {
    story.turns.truncate(MOST_TURNS + 1);
    story.cancellations.truncate(MOST_TURNS);
    if story.steps.len() < 3 * STEPS_KEPT {
        return;
    }
    story.settle();
    let needed: Vec<_> =
        drawn(story).flat_map(|(at, finding)| context(&story.steps, at, finding)).collect();
    let recent = story.steps.len() - STEPS_KEPT;
    let mut positions = 0..;
    story.steps.retain(|_| positions.next().is_some_and(|at| at >= recent || needed.contains(&at)));
}

/// The broken procedures of a call that get a ladder, each with the position of its step.
pub(super) fn drawn(story: &Story) -> impl Iterator<Item = (usize, &Finding)> {
    let findings = story
        .steps
        .iter()
        .enumerate()
        .flat_map(|(at, step)| step.findings.iter().map(move |finding| (at, finding)));
    findings.filter(|(_, finding)| finding.breaks_procedure()).take(LADDERS_PER_CALL)
}

pub(super) fn ladder(story: &Story, at: usize, finding: &Finding) -> Ladder {
    let steps: Vec<_> =
        context(&story.steps, at, finding).into_iter().map(|at| &story.steps[at]).collect();
    let mut parties = Vec::new();
    for step in &steps {
        let acts = |party: &&Party| step.parties.len() == 1 || party.frame == finding.frame;
        for party in step.parties.iter().filter(acts) {
            if !parties.contains(&party.number) {
                parties.push(party.number);
            }
        }
    }
    for listener in steps.iter().flat_map(|step| &step.parties) {
        if parties.len() < LIFELINES && !parties.contains(&listener.number) {
            parties.push(listener.number);
        }
    }
    let arrows = steps.iter().map(|step| {
        let is_cause = finding.contradicts.is_some_and(|frame| step.has_frame(frame));
        Arrow {
            when: format!("frame {}, {:.3} s", step.frame, step.seconds),
            peers: step
                .parties
                .iter()
                .filter_map(|party| Some(1 + parties.iter().position(|&own| own == party.number)?))
                .collect(),
            way: step.way,
            text: step.label(),
            class: if step.has_frame(finding.frame) {
                "fault"
            } else if is_cause {
                "cause"
            } else {
                ""
            },
        }
    });
    let lifelines =
        [story.hub().to_owned()].into_iter().chain(parties.iter().map(|&party| story.name(party)));
    Ladder { lifelines: lifelines.collect(), server: 0, arrows: arrows.collect() }
}
