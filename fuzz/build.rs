//! The C ABI is fuzzed through its header, as a C program would see it.

use std::path::PathBuf;

fn main() -> Result<(), Box<dyn std::error::Error>> {
    println!("cargo::rerun-if-changed=../../include/mcpt.h");
    let bindings = bindgen::builder()
        .header("../../include/mcpt.h")
        .allowlist_item("(mcpt|MCPT)_.*")
        .allowlist_recursively(false)
        .blocklist_function("mcpt_tree_print")
        .prepend_enum_name(false)
        .generate_comments(false)
        .generate()?;
    Ok(bindings.write_to_file(PathBuf::from(std::env::var("OUT_DIR")?).join("mcpt.rs"))?)
}
