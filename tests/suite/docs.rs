//! The manual is held to the product. `UPDATE=1` rewrites what is made from it.

use std::fmt::Write;
use std::fs;

use mcpt::analysis::{FindingKind, Timer, Timers};
use mcpt::tree::{FieldInfo, FieldType};

use crate::support::programs::{assert_stored, stdout_of};
use crate::support::tshark::Tshark;

fn type_name(field: &FieldInfo) -> &'static str {
    match field.field_type() {
        FieldType::Protocol | FieldType::Group => "subtree",
        FieldType::Bool => "boolean",
        FieldType::Text => "text",
        FieldType::Bytes => "octets",
        FieldType::Ipv4 | FieldType::Ipv6 => "address",
        FieldType::Frame => "frame",
        FieldType::Time => "time",
        _ => "number",
    }
}

#[test]
fn the_field_reference_is_the_registry() {
    let page = fs::read_to_string("docs/fields.md").unwrap();
    let mut page = page[..page.find("## Decoded").unwrap()].to_owned();
    let fields = FieldInfo::all().iter().filter(|field| {
        !field.is_built_in() && !matches!(field.field_type(), FieldType::Finding(_))
    });
    for (heading, computed) in [("Decoded", false), ("Computed", true)] {
        writeln!(page, "## {heading}\n\n| Name | Type | Meaning |\n|---|---|---|").unwrap();
        for field in fields.clone().filter(|field| field.is_computed() == computed) {
            let values =
                Vec::from_iter(field.value_names().map(|(value, name)| format!("{value} {name}")));
            let values = values.join("; ");
            let mut parts = vec![field.label(), field.description(), &values];
            parts.retain(|part| !part.is_empty());
            writeln!(page, "| `{}` | {} | {} |", field.name(), type_name(field), parts.join(". "))
                .unwrap();
        }
        page.push('\n');
    }
    page.push_str("## Expert items\n\n| Name | Severity | Meaning |\n|---|---|---|\n");
    for kind in FindingKind::ALL {
        writeln!(page, "| `{}` | {} | {} |", kind.name(), kind.severity(), kind.summary()).unwrap();
    }
    page.push_str("\n## Timers\n\n| Preference | Default (ms) | Meaning |\n|---|---|---|\n");
    for &timer in Timer::ALL {
        let default = Timers::default().get(timer).as_millis();
        writeln!(page, "| `mcpt.{}` | {default} | {} |", timer.name(), timer.description())
            .unwrap();
    }
    assert_stored("docs/fields.md", page.as_bytes());
}

#[test]
fn every_finding_of_the_analysis_has_its_evidence_stated() {
    let page = fs::read_to_string("docs/analysis.md").unwrap();
    for kind in
        FindingKind::ALL.iter().filter(|kind| FieldInfo::named(kind.name()).unwrap().is_computed())
    {
        assert!(page.contains(&format!("| `{}` |", kind.name())), "{kind:?}");
    }
}

/// In a `console` block, each line that starts with `$` is followed by its output.
#[test]
fn tshark_and_the_command_print_what_the_pages_show() {
    let home = Tshark::new();
    for file in fs::read_dir("testdata").unwrap().map(|entry| entry.unwrap().path()) {
        home.copy(&file, file.to_str().unwrap());
    }
    fs::copy(env!("CARGO_BIN_EXE_mcpt"), home.path("mcpt")).unwrap();
    let pages =
        fs::read_dir("docs").unwrap().map(|entry| entry.unwrap().path().display().to_string());
    let mut commands = 0;
    for path in pages.filter(|path| path.ends_with(".md")).chain(["README.md".to_owned()]) {
        let (mut made, mut in_block) = (String::new(), false);
        for line in fs::read_to_string(&path).unwrap().lines() {
            in_block &= line != "```";
            match line.strip_prefix("$ ").filter(|_| in_block) {
                Some(command) => {
                    let output = stdout_of(
                        home.program("sh").args(["-ec", &format!("PATH=$HOME:$PATH; {command}")]),
                    );
                    assert_ne!(output, "", "{command}");
                    writeln!(made, "{line}").unwrap();
                    output
                        .trim_end()
                        .lines()
                        .for_each(|line| writeln!(made, "{}", line.trim_end()).unwrap());
                    commands += 1;
                }
                None if in_block => {}
                None => writeln!(made, "{line}").unwrap(),
            }
            in_block |= line == "```console";
        }
        assert_stored(&path, made.as_bytes());
    }
    assert!(commands > 10);
}
