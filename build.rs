//! Makes the Rust side of the C ABI from `include/mcpt.h`, and compiles the Wireshark glue.

fn main() -> Result<(), Box<dyn std::error::Error>> {
    println!("cargo::rerun-if-changed=build.rs");
    #[cfg(feature = "ffi")]
    capi::generate()?;
    #[cfg(feature = "plugin")]
    plugin::compile()?;
    Ok(())
}

#[cfg(feature = "ffi")]
mod capi {
    use std::error::Error;
    use std::fmt::Write;
    use std::path::PathBuf;

    pub(crate) fn out_file(name: &str) -> Result<PathBuf, Box<dyn Error>> {
        Ok(PathBuf::from(std::env::var_os("OUT_DIR").ok_or("OUT_DIR is not set")?).join(name))
    }

    pub(crate) fn generate() -> Result<(), Box<dyn Error>> {
        println!("cargo::rerun-if-changed=include/mcpt.h");
        let mut code = bindgen::builder()
            .header("include/mcpt.h")
            .clang_args((!cfg!(feature = "capi")).then_some("-DMCPT_WITHOUT_TESTING"))
            .allowlist_item("(mcpt|MCPT)_.*")
            .allowlist_recursively(false)
            // Opaque to C; Rust defines them.
            .blocklist_type("mcpt_(builder|calls|decoder|options|recording|table|tally|trace|tree)")
            .ctypes_prefix("libc")
            .prepend_enum_name(false)
            .generate_comments(false)
            .formatter(bindgen::Formatter::None)
            .generate()?
            .to_string();

        // An array has one element type, so each pair compiles only if the signatures agree.
        let names = code.split("pub fn ").skip(1).filter_map(|rest| rest.split([' ', '(']).next());
        let mut checks = String::new();
        for name in names {
            writeln!(checks, "const _: () = {{ let _ = [{name}, super::{name}]; }};")?;
        }
        if checks.is_empty() {
            return Err("no function was found in include/mcpt.h".into());
        }
        code.push_str(&checks);
        Ok(std::fs::write(out_file("mcpt.rs")?, code)?)
    }
}

#[cfg(feature = "plugin")]
mod plugin {
    use std::error::Error;
    use std::path::PathBuf;

    const SOURCES: [&str; 12] = [
        "datagram",
        "dispatch",
        "dissect",
        "fields",
        "keys",
        "parts",
        "register",
        "signalling",
        "statistics",
        "tables",
        "voip",
        "wrapped",
    ];

    /// The folders in an environment variable, separated as in `PATH`.
    fn folders(variable: &str) -> Option<Vec<PathBuf>> {
        println!("cargo::rerun-if-env-changed={variable}");
        let list = std::env::var_os(variable).filter(|list| !list.is_empty())?;
        Some(std::env::split_paths(&list).collect())
    }

    /// The folders of the headers, and those of the libraries.
    fn find_wireshark() -> Result<(Vec<PathBuf>, Vec<PathBuf>), Box<dyn Error>> {
        let libraries = folders("MCPT_WIRESHARK_LIBS");
        if let Some(headers) = folders("MCPT_WIRESHARK_INCLUDE") {
            return Ok((headers, libraries.unwrap_or_default()));
        }
        match pkg_config::Config::new().cargo_metadata(false).probe("wireshark") {
            Ok(found) => Ok((found.include_paths, libraries.unwrap_or(found.link_paths))),
            Err(error) => {
                eprintln!("{error}");
                Err("Wireshark's development files were not found: install them, \
                     or set MCPT_WIRESHARK_INCLUDE and MCPT_WIRESHARK_LIBS"
                    .into())
            }
        }
    }

    pub(crate) fn compile() -> Result<(), Box<dyn Error>> {
        println!("cargo::rerun-if-changed=plugin");
        let (headers, libraries) = find_wireshark()?;
        let version = (headers.iter().map(|folder| folder.join("ws_version.h")))
            .find(|file| file.exists())
            .ok_or_else(|| format!("ws_version.h is in none of {headers:?}"))?;
        println!("cargo::rerun-if-changed={}", version.display());
        let text = std::fs::read_to_string(&version)?;
        let major =
            text.split_whitespace().skip_while(|word| !word.ends_with("VERSION_MAJOR")).nth(1);
        if let Some(major @ ..4) = major.and_then(|major| major.parse::<u32>().ok()) {
            return Err(format!(
                "Wireshark 4.0 or later is needed; these are the headers of version {major}"
            )
            .into());
        }
        bindgen::builder()
            .header(version.to_string_lossy())
            .allowlist_var("WIRESHARK_VERSION_M(AJ|IN)OR")
            .formatter(bindgen::Formatter::None)
            .generate()?
            .write_to_file(super::capi::out_file("wireshark.rs")?)?;

        let mut build = cc::Build::new();
        // Wireshark's headers need C11, which is not the default of MSVC.
        build.std("c11").include("include").warnings(true).extra_warnings(true);
        for folder in &headers {
            // As system headers, Wireshark's and GLib's draw no warnings.
            if build.get_compiler().is_like_msvc() {
                build.include(folder);
            } else {
                build.flag("-isystem").flag(folder);
            }
        }
        build.files(SOURCES.map(|name| format!("plugin/{name}.c"))).try_compile("mcpt_epan")?;

        for folder in libraries {
            println!("cargo::rustc-link-search=native={}", folder.display());
        }
        for library in ["wireshark", "wiretap", "wsutil"] {
            println!("cargo::rustc-link-lib=dylib={library}");
        }
        Ok(())
    }
}
