//! The tshark on the PATH, in a home folder of its own.

use std::fs;
use std::os::unix::fs::{MetadataExt, PermissionsExt};
use std::os::unix::process::CommandExt;
use std::path::{Path, PathBuf};
use std::process::Command;
use std::sync::LazyLock;

use tempfile::TempDir;

use super::programs::{make, stdout_of};

const NOBODY: u32 = 65534;
pub(crate) const NO_FRAMES: [u32; 0] = [];

/// `MCPT_PLUGIN` names one that is built already.
pub(crate) static PLUGIN: LazyLock<PathBuf> = LazyLock::new(|| {
    std::env::var_os("MCPT_PLUGIN").map(PathBuf::from).unwrap_or_else(|| {
        make(&["plugin"]);
        "target/plugin/mcpt.so".into()
    })
});

/// "4.0", and so on.
pub(crate) static VERSION: LazyLock<String> = LazyLock::new(|| {
    let tshark = Tshark::without_plugin();
    let has_ours = tshark.run(&["-G", "protocols"]).contains("\tmcpt");
    assert!(!has_ours, "the tests need a tshark without mcpt installed for all users");
    let banner = tshark.run(&["-v"]);
    banner.split(' ').nth(2).unwrap().split('.').take(2).collect::<Vec<_>>().join(".")
});

pub(crate) struct Tshark {
    home: TempDir,
}

impl Tshark {
    pub(crate) fn without_plugin() -> Self {
        let home = TempDir::new().unwrap();
        fs::set_permissions(&home, fs::Permissions::from_mode(0o777)).unwrap();
        Self { home }
    }

    pub(crate) fn new() -> Self {
        let tshark = Self::without_plugin();
        tshark.copy(&PLUGIN, &format!(".local/lib/wireshark/plugins/{}/epan/mcpt.so", *VERSION));
        tshark
    }

    /// With the capture as `in.pcap`.
    pub(crate) fn reading(capture: &[u8]) -> Self {
        let tshark = Self::new();
        tshark.write("in.pcap", capture);
        tshark
    }

    pub(crate) fn path(&self, name: &str) -> PathBuf {
        self.home.path().join(name)
    }

    pub(crate) fn write(&self, name: &str, content: &[u8]) {
        fs::create_dir_all(self.path(name).parent().unwrap()).unwrap();
        fs::write(self.path(name), content).unwrap();
    }

    pub(crate) fn copy(&self, file: &Path, name: &str) {
        self.write(name, &fs::read(file).unwrap());
    }

    /// Any program, as the owner of this home.
    pub(crate) fn program(&self, program: &str) -> Command {
        let mut command = Command::new(program);
        command.env_clear().current_dir(&self.home).env("HOME", self.home.path());
        command.env("PATH", std::env::var_os("PATH").unwrap()).env("LC_ALL", "C.UTF-8");
        // For root, Wireshark loads no plugin from the home folder.
        if self.home.path().metadata().unwrap().uid() == 0 {
            command.uid(NOBODY).gid(NOBODY);
        }
        command
    }

    #[track_caller]
    pub(crate) fn run(&self, arguments: &[&str]) -> String {
        self.tool("tshark", arguments)
    }

    #[track_caller]
    pub(crate) fn tool(&self, program: &str, arguments: &[&str]) -> String {
        stdout_of(self.program(program).args(arguments))
    }

    /// `-T fields` on `in.pcap`: a row for each frame, with booleans as 4.0 prints them.
    #[track_caller]
    pub(crate) fn fields(&self, options: &[&str], names: &[&str]) -> Vec<Vec<String>> {
        let mut arguments = [&["-r", "in.pcap", "-T", "fields"], options].concat();
        arguments.extend(names.iter().flat_map(|name| ["-e", name]));
        let as_in_4_0 = |cell: &str| {
            if cell.split(',').all(|value| matches!(value, "True" | "False")) {
                cell.replace("True", "1").replace("False", "0")
            } else {
                cell.to_owned()
            }
        };
        self.run(&arguments).lines().map(|line| line.split('\t').map(as_in_4_0).collect()).collect()
    }

    /// The frames of `in.pcap` that match a display filter.
    #[track_caller]
    pub(crate) fn matching(&self, options: &[&str], filter: &str) -> Vec<u32> {
        let lines = self.run(&[&["-r", "in.pcap", "-Y", filter], options].concat());
        lines.lines().map(|line| line.split_whitespace().next().unwrap().parse().unwrap()).collect()
    }
}
