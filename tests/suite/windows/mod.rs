//! The Windows build under wine. `make test-windows` runs these through scripts/windows/test.

mod command;
mod plugin;

use std::process::Command;

/// A program that the script has built or unpacked, and whose path it has put in `variable`.
fn under_wine(variable: &str) -> Command {
    let program = std::env::var_os(variable).expect("`make test-windows` runs this test");
    let mut command = Command::new("wine");
    command.arg(program);
    command
}
