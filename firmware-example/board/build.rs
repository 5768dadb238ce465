//! Passes the linker scripts, and chooses the table: `$GAMMAKIT_TABLE`, or the demo instrument's.

use std::env::var;
use std::path::PathBuf;

fn main() {
    let [here, out] = ["CARGO_MANIFEST_DIR", "OUT_DIR"]
        .map(|name| PathBuf::from(var(name).expect("set by cargo")));
    let table = here.join(var("GAMMAKIT_TABLE").unwrap_or("../demo.gkrt".into()));
    println!("cargo::rustc-env=TABLE_PATH={}", table.display());
    println!("cargo::rerun-if-env-changed=GAMMAKIT_TABLE");

    let is_riscv = var("CARGO_CFG_TARGET_ARCH").is_ok_and(|arch| arch == "riscv32");
    let mut memory = include_str!("memory/cortex-m.x").to_owned();
    if is_riscv {
        memory = include_str!("memory/riscv.x").to_owned();
        // cortex-m-rt's script includes this file by itself.
        println!("cargo::rustc-link-arg=-Tmemory.x");
    } else if cfg!(feature = "link-check") {
        // All of the core, in both precisions, is more than the chip holds.
        memory = memory.replace("256K", "4M");
    }
    for program in ["firmware-example", "curve", "monitor", "worst-cases", "link-check", "search"] {
        // The blind trigger needs more RAM than the smallest chip has.
        let ram = if program == "search" { "LENGTH = 64K" } else { "LENGTH = 16K" };
        let folder = out.join(program);
        std::fs::create_dir_all(&folder)
            .and_then(|()| {
                std::fs::write(folder.join("memory.x"), memory.replace("LENGTH = 16K", ram))
            })
            .expect("cargo's folder is writable");
        println!("cargo::rustc-link-arg-bin={program}=-L{}", folder.display());
    }
    println!("cargo::rustc-link-arg=-Tlink.x");
    if cfg!(feature = "example") {
        println!("cargo::rustc-link-arg=-Tdefmt.x");
    }
}
