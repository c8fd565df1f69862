//! `mcpt rules`.

use std::io::{self, Write};

use clap::Args;
use clap::builder::{PossibleValue, PossibleValuesParser, TypedValueParser};
use mcpt::analysis::FindingKind;

use crate::output::Stdout;
use crate::terminal::wrapped;

/// Lists the rules that `check` applies, or explains one
#[derive(Args)]
#[command(after_help = "\
Examples:
  mcpt rules
  mcpt rules cancel.wrong_user")]
pub(crate) struct Arguments {
    /// The rule to explain, with or without "mcpt."
    #[arg(value_parser = rule_names(), hide_possible_values = true)]
    name: Option<FindingKind>,
}

pub(crate) fn short_name(name: &str) -> &str {
    name.trim_start_matches("mcpt.")
}

pub(crate) fn rule_names() -> impl TypedValueParser<Value = FindingKind> {
    let names = FindingKind::ALL
        .iter()
        .map(|kind| PossibleValue::new(short_name(kind.name())).alias(kind.name()));
    PossibleValuesParser::new(names).try_map(|name| rule_named(&name).ok_or("no such finding"))
}

/// With or without "mcpt.".
pub(crate) fn rule_named(name: &str) -> Option<FindingKind> {
    FindingKind::ALL.iter().copied().find(|kind| short_name(kind.name()) == short_name(name))
}

pub(crate) fn run(arguments: &Arguments, out: &mut Stdout) -> io::Result<()> {
    match arguments.name {
        Some(rule) => explain(rule, out),
        None => list(out),
    }
}

fn list(out: &mut Stdout) -> io::Result<()> {
    let mut rules = FindingKind::ALL.to_vec();
    rules.sort_by_key(|rule| rule.name());
    let width = rules.iter().map(|rule| rule.name().len()).max().unwrap_or(0);
    for rule in rules {
        writeln!(out, "{:width$}  {:7}  {}", rule.name(), rule.severity(), rule.summary())?;
    }
    Ok(())
}

fn explain(rule: FindingKind, out: &mut Stdout) -> io::Result<()> {
    writeln!(out, "{} ({}): {}", rule.name(), rule.severity(), rule.summary())?;
    let clause = if rule.clause().is_empty() {
        "None.".into()
    } else {
        format!("TS 24.380 {}", rule.clause())
    };
    for (heading, text) in [
        ("Checks", rule.demands()),
        ("Evidence", rule.evidence()),
        ("Exceptions", rule.exceptions()),
        ("Clause", &clause),
    ] {
        writeln!(out, "{heading:12}{}", wrapped(text, 68).join(&format!("\n{:12}", "")))?;
    }
    Ok(())
}
