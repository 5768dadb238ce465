//! Passes the linker scripts, and chooses the table: `$GAMMAKIT_TABLE`, or the demo instrument's.

fn main() {
    let here = std::env::var("CARGO_MANIFEST_DIR").expect("set by cargo");
    let table = std::env::var("GAMMAKIT_TABLE").unwrap_or("../demo.gkrt".into());
    let table = std::path::Path::new(&here).join(table);
    println!("cargo::rustc-env=TABLE_PATH={}", table.display());
    println!("cargo::rerun-if-env-changed=GAMMAKIT_TABLE");
    println!("cargo::rerun-if-changed=memory.x");
    println!("cargo::rustc-link-search={here}");
    println!("cargo::rustc-link-arg=-Tlink.x");
    if cfg!(feature = "log") {
        println!("cargo::rustc-link-arg=-Tdefmt.x");
    }
}
