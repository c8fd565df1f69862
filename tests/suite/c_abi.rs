//! C and C++ programs, built against an installed copy of the library as a user would.

use std::process::Command;

use tempfile::TempDir;

use crate::support::programs::{make, stdout_of};

#[test]
fn programs_build_with_pkg_config_and_run_clean() {
    let prefix = TempDir::new().unwrap();
    let setting = format!("PREFIX={}", prefix.path().display());
    make(&["install-tools", &setting]);
    let shell = |script: &str| {
        let mut command = Command::new("sh");
        command.args(["-ec", script]).env("P", prefix.path());
        stdout_of(command.env("PKG_CONFIG_PATH", prefix.path().join("lib/pkgconfig")))
    };
    let shared = "$(pkg-config --cflags --libs mcpt) -Wl,-rpath,$P/lib";
    let linked_in = "$(pkg-config --cflags --static --libs mcpt | sed s/-lmcpt/-l:libmcpt.a/)";
    let run = |compiler: &str, source: &str, library: &str| {
        shell(&format!(
            "{compiler} -Wall -Wextra -Wpedantic -Werror {source} {library} -o $P/program
            valgrind -q --error-exitcode=9 --leak-check=full $P/program; rm $P/program"
        ))
    };
    for library in [shared, linked_in] {
        assert_eq!(
            run("cc -std=c99", "examples/cancel.c", library),
            "cancel sip:a@x, at offset 32\nCancel Result: not authorised, after 40 ms\n"
        );
    }
    for compiler in ["cc -std=c99", "c++ -std=c++11 -x c++"] {
        let tree = run(compiler, "tests/c/abi.c", shared);
        assert!(
            tree.contains("List of Locations: 22.50000 S 135.00000 E, altitude -30 m"),
            "{tree}"
        );
    }

    for compiler in ["cc -std=c99", "c++ -std=c++11 -x c++"] {
        let valgrind = "valgrind -q --error-exitcode=9 --leak-check=full";
        let build = |source: &str| {
            format!("{compiler} -Wall -Wextra -Wpedantic -Werror {source} {shared} -o $P/program")
        };
        shell(&format!(
            "{}; {valgrind} $P/program $P/saved; rm $P/saved",
            build("tests/c/testing.c")
        ));
        let outcomes = shell(&format!(
            "{}; for name in cancel-one floor-queue srtcp server-fault none; do
                {valgrind} $P/program testdata/$name.pcap 2>&1 && echo 0 || echo $?; done; rm $P/program",
            build("examples/test_capture.c")
        ));
        let statuses: Vec<_> = outcomes.lines().filter(|line| line.len() == 1).collect();
        assert_eq!(statuses, ["0", "1", "1", "1", "1"], "{outcomes}");
        assert!(
            outcomes.starts_with("frame 10: sip:engine-2@fire.example was removed\n"),
            "{outcomes}"
        );
        assert!(
            outcomes.contains("floor-queue.pcap: no cancellation removed anybody"),
            "{outcomes}"
        );
    }

    let block =
        |page: &'static str| page.split("```c\n").nth(1).unwrap().split("```").next().unwrap();
    let in_readme = block(include_str!("../../README.md"));
    let in_main = format!(
        "#include <assert.h>\n#include <mcpt.h>\nint main(void) {{ {in_readme} mcpt_trace_free(trace); }}\n"
    );
    for program in [block(include_str!("../../docs/library.md")), &in_main] {
        std::fs::write(prefix.path().join("manual.c"), program).unwrap();
        run("cc -std=c99", "$P/manual.c", shared);
    }
    shell("rm $P/manual.c");

    let header = include_str!("../../include/mcpt.h");
    let exported = shell("nm -D --defined-only -j $P/lib/libmcpt.so");
    assert!(exported.lines().count() > 20);
    for symbol in exported.lines() {
        assert!(header.contains(&format!("{symbol}(")), "{symbol}");
    }

    make(&["uninstall-tools", &setting]);
    assert_eq!(shell("find $P ! -type d"), "");
}
