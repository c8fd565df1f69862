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
            let values: Vec<_> =
                field.value_names().map(|(value, name)| format!("{value} {name}")).collect();
            let values = values.join("; ");
            let mut parts = vec![field.label(), field.description(), &values];
            parts.retain(|part| !part.is_empty());
            writeln!(page, "| `{}` | {} | {} |", field.name(), type_name(field), parts.join(". "))
                .unwrap();
        }
        page.push('\n');
    }
    page.push_str("## Timers\n\n| Preference | Default (ms) | Meaning |\n|---|---|---|\n");
    for &timer in Timer::ALL {
        let default = Timers::default().get(timer).as_millis();
        writeln!(page, "| `mcpt.{}` | {default} | {} |", timer.name(), timer.description())
            .unwrap();
    }
    assert_stored("docs/fields.md", page.as_bytes());
}

#[test]
fn the_page_of_rules_has_the_texts_of_the_rules() {
    let page = fs::read_to_string("docs/rules.md").unwrap();
    let mut page = page[..page.find("\n## Procedures").unwrap()].to_owned();
    let mut rules = FindingKind::ALL.to_vec();
    rules.sort_by_key(|rule| rule.name());
    for (heading, encoding) in [("Procedures", false), ("Encoding", true)] {
        let head = "| Rule | Checks | Evidence | Exceptions | Clause |\n|---|---|---|---|---|";
        writeln!(page, "\n## {heading}\n\n{head}").unwrap();
        for rule in rules.iter().filter(|rule| rule.is_about_encoding() == encoding) {
            let name = format!("`{}` ({}): {}", rule.name(), rule.severity(), rule.summary());
            let cells = [&name, rule.demands(), rule.evidence(), rule.exceptions(), rule.clause()];
            writeln!(page, "| {} |", cells.join(" | ")).unwrap();
        }
    }
    assert_stored("docs/rules.md", page.as_bytes());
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
                    for line in output.trim_end().lines() {
                        writeln!(made, "{}", line.trim_end()).unwrap();
                    }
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
