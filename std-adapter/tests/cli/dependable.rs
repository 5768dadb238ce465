use crate::folder::Folder;

/// With a file size limit the system kills a writer, or else refuses its bytes as a full disk does.
#[cfg(target_os = "linux")]
#[test]
fn a_kill_or_a_full_disk_leaves_the_old_file_and_nothing_else() {
    let folder = Folder::new();
    std::fs::write(folder.path("irf.fits"), "old").unwrap();
    for (setup, status) in [("true", None), ("trap '' XFSZ", Some(1))] {
        let script = format!(
            "{setup}; ulimit -c 0; ulimit -f 8; exec \"$0\" demo-irf -o irf.fits --overwrite"
        );
        let mut shell = std::process::Command::new("sh");
        shell.args(["-c", &script, env!("CARGO_BIN_EXE_gammakit")]).current_dir(folder.path(""));
        assert_eq!(shell.output().unwrap().status.code(), status);
        assert_eq!(std::fs::read(folder.path("irf.fits")).unwrap(), b"old");
        assert_eq!(folder.path("").read_dir().unwrap().count(), 1);
    }
}

#[test]
fn a_flag_moves_the_limit_on_unpacked_size() {
    let folder = Folder::new();
    let rows = format!("e_ref [TeV],dnde [cm-2 s-1 TeV-1]\n1,1e-12\n{}", "\n".repeat(3 << 19));
    let write = |out: &mut dyn std::io::Write| out.write_all(rows.as_bytes());
    let staged = gammakit::StagedFile::new(folder.path("p.csv.gz"), gammakit::Overwrite::No, write);
    staged.unwrap().commit().unwrap();
    folder.refuses(
        "points show p.csv.gz --max-decompressed 1",
        1,
        &["p.csv.gz", "--max-decompressed"],
    );
    assert_eq!(folder.column("points show p.csv.gz --max-decompressed 2", "dnde"), [1e-12]);
}

#[test]
fn completions_know_the_flags() {
    for shell in ["bash", "zsh", "fish"] {
        assert!(Folder::new().run(&format!("completions {shell}")).0.contains("livetime"));
    }
}

#[test]
fn a_commands_help_starts_as_it_is_listed() {
    let folder = Folder::new();
    let listing = folder.run("--help").0;
    let listing = listing.split_whitespace().collect::<Vec<_>>().join(" ");
    for command in ["sensitivity", "detect-time", "bake", "visibility", "plan", "simulate", "fit"] {
        let help = folder.run(&format!("{command} --help")).0;
        let start = format!("{command} {}", help.lines().next().unwrap());
        assert!(listing.contains(&start), "{start}");
    }
}

#[test]
fn every_command_has_an_example() {
    let (folder, mut waiting, mut count) = (Folder::new(), vec![String::new()], 0);
    while let Some(command) = waiting.pop() {
        let help = folder.run(&format!("{command} --help")).0;
        let listed = help.lines().skip_while(|line| *line != "Commands:").skip(1);
        let listed =
            listed.take_while(|line| !line.is_empty()).filter(|line| !line.starts_with("   "));
        let names = listed.filter_map(|line| line.split_whitespace().next());
        let children: Vec<_> =
            names.filter(|name| *name != "help").map(|name| format!("{command} {name}")).collect();
        if children.is_empty() {
            assert!(help.contains(&format!("\n  gammakit{command}")), "{command} has no example");
            count += 1;
        }
        waiting.extend(children);
    }
    assert!(count > 15);
}

/// Runs a command line under a limit of the shell's, such as `-n 32`.
#[cfg(target_os = "linux")]
pub fn limited(folder: &Folder, limit: &str, line: &str) -> (Option<i32>, String) {
    let script = format!("ulimit -c 0; ulimit {limit}; exec \"$0\" \"$@\"");
    let mut shell = std::process::Command::new("sh");
    shell.args(["-c", &script, env!("CARGO_BIN_EXE_gammakit")]).args(line.split_whitespace());
    let output = shell.env("RAYON_NUM_THREADS", "2").current_dir(folder.path("")).output().unwrap();
    (output.status.code(), String::from_utf8(output.stderr).unwrap())
}

#[cfg(target_os = "linux")]
#[test]
fn what_the_memory_cannot_hold_is_an_error() {
    let folder = Folder::new();
    let stored =
        concat!(env!("CARGO_MANIFEST_DIR"), "/../tests/fixtures/v1/map-healpix-healpy.fits.gz");
    std::fs::copy(stored, folder.path("sky.fits.gz")).unwrap();
    for line in [
        "map convert sky.fits.gz --nside 8192 -o large.fits",
        "sensitivity --energy 1TeV:10TeV:3000000",
    ] {
        let (status, said) = limited(&folder, "-v 2000000", line);
        assert!(status == Some(1) && said.contains("does not fit in memory"), "{line}: {said}");
    }
    assert_eq!(folder.path("").read_dir().unwrap().count(), 1);
}
