use std::path::PathBuf;
use std::process::{Command, Output};

/// An empty folder to run the program in.
pub struct Folder(tempfile::TempDir);

impl Folder {
    pub fn new() -> Self {
        Self(tempfile::tempdir().unwrap())
    }

    pub fn path(&self, name: &str) -> PathBuf {
        self.0.path().join(name)
    }

    pub fn command(&self, line: &str) -> Command {
        let mut command = Command::new(env!("CARGO_BIN_EXE_gammakit"));
        command.args(line.split_whitespace()).current_dir(self.0.path());
        command
    }

    /// Runs a command line that must succeed, and gives its standard output and error.
    #[track_caller]
    pub fn run(&self, line: &str) -> (String, String) {
        let Output { status, stdout, stderr } = self.command(line).output().unwrap();
        let [stdout, stderr] = [stdout, stderr].map(|bytes| String::from_utf8(bytes).unwrap());
        assert!(status.success(), "{line}: {stderr}");
        (stdout, stderr)
    }

    /// One column of what a command prints as CSV; NaN where it is empty.
    #[track_caller]
    pub fn column(&self, line: &str, name: &str) -> Vec<f64> {
        let text = self.run(&format!("{line} --format csv")).0;
        let mut rows = text.lines().map(|row| row.split(',').collect::<Vec<_>>());
        let index = rows.next().unwrap().iter().position(|header| *header == name).unwrap();
        rows.map(|row| if row[index].is_empty() { f64::NAN } else { row[index].parse().unwrap() })
            .collect()
    }

    /// Asserts the exit status and the message, and that the folder is as it was.
    #[track_caller]
    pub fn refuses(&self, line: &str, status: i32, words: &[&str]) {
        let count = || self.0.path().read_dir().unwrap().count();
        let before = count();
        let output = self.command(line).output().unwrap();
        let message = String::from_utf8_lossy(&output.stderr);
        assert_eq!(output.status.code(), Some(status), "{line}: {message}");
        assert!(words.iter().all(|word| message.contains(word)), "{line}: {message}");
        assert!(output.stdout.is_empty() && count() == before, "{line} left output");
    }
}
