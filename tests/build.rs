//! Sets `cfg(has_data)` where the public data is, so that tests on it show as ignored elsewhere.

fn main() {
    println!("cargo::rerun-if-env-changed=GAMMAPY_DATA");
    println!("cargo::rustc-check-cfg=cfg(has_data)");
    if std::env::var_os("GAMMAPY_DATA").is_some_and(|path| !path.is_empty()) {
        println!("cargo::rustc-cfg=has_data");
    }
}
