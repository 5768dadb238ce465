//! The program that judges the chip's log must fail when it should.

use std::path::Path;
use std::process::Command;

#[test]
fn a_log_with_another_limit_is_refused() {
    let file = |name: &str, limit: &str| {
        let path = Path::new(env!("CARGO_TARGET_TMPDIR")).join(name);
        std::fs::write(&path, format!("run 1: n_on=0 flux_limit={limit}\n")).unwrap();
        path
    };
    let expect = |limit| {
        let mut command = Command::new(env!("CARGO_BIN_EXE_firmware-host"));
        command.arg("expect").args([file("log.txt", limit), file("expected.txt", "3.783e-12")]);
        command.output().unwrap()
    };
    assert!(expect("3.783e-12").status.success());
    let refusal = expect("2e-12");
    assert!(!refusal.status.success());
    assert!(String::from_utf8_lossy(&refusal.stderr).contains("flux_limit"));
}
