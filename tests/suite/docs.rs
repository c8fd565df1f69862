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
    let mut first_with_values = std::collections::BTreeMap::new();
    for (heading, computed) in [("Decoded", false), ("Computed", true)] {
        writeln!(page, "## {heading}\n\n| Name | Type | Meaning |\n|---|---|---|").unwrap();
        for field in fields.clone().filter(|field| field.is_computed() == computed) {
            let values: Vec<_> =
                field.value_names().map(|(value, name)| format!("{value} {name}")).collect();
            let first = *first_with_values.entry(values.clone()).or_insert(field.name());
            let is_repeat = values.len() > 2 && first != field.name();
            let values = if is_repeat { format!("As `{first}`") } else { values.join("; ") };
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
fn no_two_fields_or_rules_share_a_name() {
    let mut names = std::collections::BTreeSet::new();
    for field in FieldInfo::all().iter().filter(|field| !field.is_built_in()) {
        assert!(names.insert(field.name()), "{}", field.name());
    }
}

/// The files of src/analysis/rules, each with its heading.
const FAMILIES: [(&str, &str); 11] = [
    ("cancelling", "Cancellation"),
    ("floor", "Requests and grants"),
    ("queue", "The queue"),
    ("stuck", "What never happens"),
    ("announcements", "Announcements"),
    ("revoking", "Revoking"),
    ("media", "Media"),
    ("between", "Functions in between, and Track Info"),
    ("transport", "Delivery and sessions"),
    ("sdp", "SDP"),
    ("encoding", "Encoding, and what was not read"),
];

#[test]
fn each_kind_is_documented_by_its_name_and_summary() {
    let list = fs::read_to_string("src/analysis/rules/list.rs").unwrap();
    for rule in FindingKind::ALL {
        let comment = format!("/// `{}`: {}.\n    {rule:?} =", rule.name(), rule.summary());
        assert!(list.contains(&comment), "{comment}");
    }
}

fn rules_of(family: &str) -> Vec<FindingKind> {
    let list = fs::read_to_string("src/analysis/rules/list.rs").unwrap();
    let mut rules = FindingKind::ALL.to_vec();
    rules.retain(|rule| list.contains(&format!(" {rule:?} = {family}::")));
    rules.sort_by_key(|rule| rule.name());
    rules
}

#[test]
fn the_page_of_rules_has_the_texts_of_the_rules() {
    let mut index = String::new();
    let mut sections = String::new();
    let mut count = 0;
    for (family, heading) in FAMILIES {
        write!(index, "\n- **{heading}:**").unwrap();
        writeln!(sections, "\n## {heading}").unwrap();
        for rule in rules_of(family) {
            let name = rule.name();
            let anchor = name.replace('.', "");
            write!(index, " [`{}`](#{anchor})", name.trim_start_matches("mcpt.")).unwrap();
            let clause = if rule.clause().is_empty() {
                String::new()
            } else {
                format!(", clause {}", rule.clause())
            };
            writeln!(
                sections,
                "\n### {name}\n\n{} ({}{clause}).\n",
                rule.summary(),
                rule.severity()
            )
            .unwrap();
            for (label, text) in [
                ("Checks", rule.demands()),
                ("Evidence", rule.evidence()),
                ("Exceptions", rule.exceptions()),
            ] {
                if text != "None." {
                    writeln!(sections, "- **{label}:** {text}").unwrap();
                }
            }
            count += 1;
        }
    }
    assert_eq!(count, FindingKind::ALL.len());
    let page = fs::read_to_string("docs/rules.md").unwrap();
    let introduction = &page[..page.find("\n## Index").unwrap()];
    assert_stored(
        "docs/rules.md",
        format!("{introduction}\n## Index\n{index}\n{sections}").as_bytes(),
    );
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
