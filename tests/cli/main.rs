//! The `fairsplit` command, as a user runs it.

mod answers;
mod commands;
mod exports;
#[cfg(unix)]
mod faults;
mod forgeries;
mod memory;
mod neighbours;
mod reading;
mod real_data;
mod report;
#[path = "../support/mod.rs"]
mod support;

use serde_json::Value;
use std::{
    path::PathBuf,
    process::{Command, Output},
};

/// A folder to work in, which holds the paper's example as `bits.csv` and its weights as `w.csv`.
struct Desk(tempfile::TempDir);

struct Outcome {
    code: Option<i32>,
    out: String,
    err: String,
}

impl From<Output> for Outcome {
    fn from(output: Output) -> Self {
        Self {
            code: output.status.code(),
            out: String::from_utf8(output.stdout).unwrap(),
            err: String::from_utf8_lossy(&output.stderr).into(),
        }
    }
}

impl Outcome {
    #[track_caller]
    fn exits(self, code: i32) -> Self {
        assert!(
            self.code == Some(code) && !self.err.contains("panicked"),
            "exit code {:?}: {}",
            self.code,
            self.err
        );
        self
    }

    fn json(&self) -> Value {
        serde_json::from_str(&self.out).unwrap()
    }
}

fn rates(plan: &Value) -> Vec<f64> {
    plan["terminals"]
        .as_array()
        .unwrap()
        .iter()
        .map(|terminal| terminal["rate"].as_f64().unwrap())
        .collect()
}

/// Arguments as a shell divides them, with single quotes.
fn words(arguments: &str) -> Vec<String> {
    let mut quoted = false;
    let is_break = |c: char| {
        quoted ^= c == '\'';
        !quoted && c.is_whitespace()
    };
    arguments
        .split(is_break)
        .filter(|word| !word.is_empty())
        .map(|word| word.replace('\'', ""))
        .collect()
}

impl Desk {
    fn new() -> Self {
        let desk = Self(tempfile::tempdir().unwrap());
        desk.write("bits.csv", support::PAPER);
        desk.write("w.csv", include_str!("../../examples/paper-weights.csv"));
        desk
    }

    fn path(&self, name: &str) -> PathBuf {
        self.0.path().join(name)
    }

    fn write(&self, name: &str, text: &str) {
        std::fs::write(self.path(name), text).unwrap();
    }

    fn read(&self, name: &str) -> String {
        std::fs::read_to_string(self.path(name)).unwrap()
    }

    fn command(&self, arguments: &str) -> Command {
        let mut command = Command::new(env!("CARGO_BIN_EXE_fairsplit"));
        command.args(words(arguments)).current_dir(self.0.path());
        command
    }

    fn run(&self, arguments: &str) -> Outcome {
        self.command(arguments).output().unwrap().into()
    }

    #[track_caller]
    fn ok(&self, arguments: &str) -> Outcome {
        self.run(arguments).exits(0)
    }

    #[track_caller]
    fn json(&self, arguments: &str) -> Value {
        self.ok(&format!("{arguments} --format json")).json()
    }

    /// Generates sites, and returns the arguments that read them.
    fn sites(&self, terminals: usize) -> &'static str {
        self.ok(&format!("generate sites -n {terminals} --output sites.csv"));
        "--sites sites.csv --range 20 --step 0.05"
    }
}
