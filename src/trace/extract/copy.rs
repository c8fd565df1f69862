//! The last reading: the chosen frames go to the new file, with what was noted about them.

use std::collections::BTreeSet;
use std::io::Write;
use std::path::PathBuf;

use super::{Choice, Note, each_saved};
use crate::analysis::FindingKind;
use crate::capture::{Error, FileRemarks, Layers, Writer};

pub(super) fn write(
    paths: &[PathBuf],
    choice: &Choice,
    remarks: &FileRemarks,
    mut comments_of: impl FnMut(u32) -> Vec<String>,
    out: impl Write,
) -> Result<(), Error> {
    let mut writer = Writer::new(out, &remarks.comments)?;
    let mut layers = Layers::new(|_| None);
    let mut hosts = BTreeSet::new();
    each_saved(paths, choice, |record| {
        if record.number == 1 {
            writer.interface(record)?;
            for note in [Note::Running].iter().chain(&choice.notes) {
                writer.note(choice.start, &note.to_string())?;
            }
        }
        let mut new_hosts = Vec::new();
        layers.unwrap(record, &mut |segment, _| {
            let ends = segment.envelope.ends().map(|end| end.ip());
            new_hosts.extend(ends.into_iter().filter(|&host| hosts.insert(host)));
            true
        });
        for host in new_hosts {
            let from_host_on = remarks.host_names.range((host, String::new())..);
            for (_, name) in from_host_on.take_while(|named| named.0 == host) {
                writer.host_name(host, name)?;
            }
        }
        let ours = comments_of(record.number);
        // What an earlier saving wrote of a finding has the frame numbers of its own file.
        let is_theirs = |comment: &String| {
            !ours.contains(comment) && FindingKind::heading_of(comment).is_none()
        };
        let theirs = record.remarks.comments().filter(is_theirs).collect();
        writer.packet(record, &[theirs, ours].concat())
    })?;
    if !choice.frames.is_empty() {
        writer.note(choice.end, &Note::Running.to_string())?;
    }
    Ok(writer.finish()?)
}
