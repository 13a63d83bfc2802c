//! A running `copocut serve`, which is killed when dropped.

use std::io::{BufRead, BufReader};
use std::path::Path;
use std::process::{Child, Command, Stdio};

pub struct Process {
    pub child: Child,
    /// `host:port`
    pub address: String,
    /// The command that it suggests for a first cut.
    pub first_call: String,
}

/// Serves on a free loopback port, whatever the environment says.
pub fn serve_command(mut binary: Command, data_dir: &Path) -> Command {
    for (name, _) in std::env::vars_os() {
        if ["COPOCUT_", "AWS_"].iter().any(|prefix| name.to_string_lossy().starts_with(prefix)) {
            binary.env_remove(name);
        }
    }
    binary
        .env("COPOCUT_LISTEN", "127.0.0.1:0")
        .args(["serve", "--data-dir"])
        .arg(data_dir)
        .stderr(Stdio::null());
    binary
}

impl Process {
    pub fn start(command: &mut Command) -> Self {
        let mut child = command.stdout(Stdio::piped()).spawn().unwrap();
        let mut lines = BufReader::new(child.stdout.take().unwrap()).lines().map(Result::unwrap);
        let first_call = lines.find(|line| line.starts_with("curl ")).expect("the service did not start");
        let found: serde_json::Value =
            serde_json::from_str(&lines.find(|line| line.starts_with('{')).unwrap()).unwrap();
        let address = found["url"].as_str().unwrap().strip_prefix("http://").unwrap().to_owned();
        Self { child, address, first_call }
    }

    pub fn kill(&mut self) {
        self.child.kill().ok();
        self.child.wait().ok();
    }
}

impl Drop for Process {
    fn drop(&mut self) {
        self.kill();
    }
}

/// The sum of the samples whose name and labels begin with `series`.
pub fn metric(exposition: &str, series: &str) -> f64 {
    let samples = exposition.lines().filter(|line| line.starts_with(series));
    samples.map(|line| line.rsplit(' ').next().unwrap().parse::<f64>().unwrap()).sum()
}
