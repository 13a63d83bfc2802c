//! Starts the service and calls it.

pub mod files;
pub mod models;
pub mod process;
pub mod s3;

use std::io::Write;
use std::net::TcpStream;
use std::path::Path;
use std::process::Command;
use std::sync::LazyLock;
use std::time::Duration;

use reqwest::blocking::{Client, RequestBuilder, Response};
use serde_json::{Value, json};
use tempfile::TempDir;

use process::{Process, metric, serve_command};

pub const BINARY: &str = env!("CARGO_BIN_EXE_copocut");

/// Longer than any test waits, so a call with this limit ends only if something stops it.
pub const FOREVER: f64 = 3600.0;

pub static CLIENT: LazyLock<Client> = LazyLock::new(|| {
    #[allow(deprecated)]
    rustls::crypto::ring::default_provider().install_default().ok();
    Client::builder().no_proxy().tls_certs_only([]).timeout(Duration::from_secs(120)).build().unwrap()
});

pub struct Server {
    pub process: Process,
    _data: Option<TempDir>,
}

pub fn command(data_dir: &Path, flags: &[&str]) -> Command {
    let mut command = serve_command(Command::new(BINARY), data_dir);
    command.args(flags);
    command
}

/// The command, after a line of shell that sets its limits.
pub fn command_after(shell_line: &str, data_dir: &Path) -> Command {
    let mut shell = Command::new("sh");
    shell.args(["-c", &format!("{shell_line}; exec \"$0\" \"$@\""), BINARY]);
    serve_command(shell, data_dir)
}

impl Server {
    pub fn start(flags: &[&str]) -> Self {
        let data = TempDir::new().unwrap();
        Self { process: Process::start(&mut command(data.path(), flags)), _data: Some(data) }
    }

    pub fn on(data_dir: &Path) -> Self {
        Self::from(&mut command(data_dir, &[]))
    }

    pub fn from(command: &mut Command) -> Self {
        Self { process: Process::start(command), _data: None }
    }

    pub fn request(&self, method: &str, path: &str) -> RequestBuilder {
        CLIENT.request(method.parse().unwrap(), format!("http://{}{path}", self.process.address))
    }

    pub fn get(&self, path: &str) -> Answer {
        send(self.request("GET", path))
    }

    pub fn delete(&self, path: &str) -> Answer {
        send(self.request("DELETE", path))
    }

    pub fn post(&self, path: &str, body: &Value) -> Answer {
        send(self.request("POST", path).json(body))
    }

    pub fn put(&self, path: &str, body: &Value) -> Answer {
        send(self.request("PUT", path).json(body))
    }

    pub fn put_session(&self, id: &str, blocks: impl IntoIterator<Item = Value>) -> Value {
        self.put(&format!("/sessions/{id}"), &models::instance(blocks)).ok()
    }

    /// Sends the block's model as a file.
    pub fn upload(&self, id: &str, block: &Value) -> Answer {
        let name = block["name"].as_str().unwrap();
        self.put(&format!("/sessions/{id}/blocks/{name}?first_stage=x"), &block["model"])
    }

    pub fn results(&self, path: &str, request: &Value) -> Vec<Value> {
        self.post(path, request).ok()["results"].as_array().unwrap().clone()
    }

    /// The scales of a session's [`models::segment`] blocks, as their cuts at x = 0.5 show them.
    pub fn scales(&self, id: &str) -> Vec<f64> {
        let results = self.results("/cuts", &json!({"session": id, "x": {"x": 0.5}}));
        results.iter().map(|result| (-2.0 * number(&result["cuts"][0]["value"])).round()).collect()
    }

    /// Sends a call without waiting for its reply. Dropping the connection hangs up.
    pub fn begin(&self, path: &str, request: &Value) -> TcpStream {
        let (mut connection, body) =
            (TcpStream::connect(&self.process.address).unwrap(), request.to_string());
        let head = format!("POST {path} HTTP/1.1\r\nHost: localhost\r\nConnection: close");
        write!(connection, "{head}\r\nContent-Length: {}\r\n\r\n{body}", body.len()).unwrap();
        connection
    }

    pub fn metric(&self, series: &str) -> f64 {
        metric(&self.get("/metrics").text, series)
    }

    pub fn await_metric(&self, series: &str, value: f64) {
        eventually(series, || self.metric(series) == value);
    }

    /// Sends SIGTERM, and says whether the service then exits with success.
    pub fn terminate(&mut self) -> bool {
        let signal = format!("kill -TERM {}", self.process.child.id());
        assert!(Command::new("sh").args(["-c", &signal]).status().unwrap().success());
        self.process.child.wait().unwrap().success()
    }
}

pub struct Answer {
    pub status: u16,
    pub headers: reqwest::header::HeaderMap,
    pub text: String,
}

pub fn send(request: RequestBuilder) -> Answer {
    let response: Response = request.send().unwrap();
    let (status, headers) = (response.status().as_u16(), response.headers().clone());
    Answer { status, headers, text: response.text().unwrap() }
}

impl Answer {
    #[track_caller]
    pub fn ok(&self) -> Value {
        assert!(self.status < 300, "{}: {}", self.status, self.text);
        serde_json::from_str(&self.text).unwrap_or(Value::Null)
    }

    /// Checks that this is a problem with the status and code, and a detail that has all the words.
    #[track_caller]
    pub fn refused(&self, status: u16, code: &str, words: &[&str]) {
        let problem: Value = serde_json::from_str(&self.text).unwrap_or_else(|_| panic!("{}", self.text));
        assert_eq!((self.status, &problem["code"]), (status, &json!(code)), "{}", self.text);
        assert_eq!(problem["status"], status);
        assert_eq!(self.headers["content-type"], "application/problem+json");
        for word in words {
            assert!(problem["detail"].as_str().unwrap().contains(word), "no {word:?} in {}", self.text);
        }
    }
}

/// The object with more fields.
pub fn with(mut object: Value, fields: Value) -> Value {
    object.as_object_mut().unwrap().extend(fields.as_object().unwrap().clone());
    object
}

#[track_caller]
pub fn number(value: &Value) -> f64 {
    value.as_f64().unwrap_or_else(|| panic!("{value} is no number"))
}

#[track_caller]
pub fn assert_close(value: &Value, wanted: f64) {
    assert!((number(value) - wanted).abs() <= 1e-4 * wanted.abs().max(1.0), "{value} is not {wanted}");
}

/// One field of each object.
pub fn column<'a>(objects: impl IntoIterator<Item = &'a Value>, field: &str) -> Value {
    objects.into_iter().map(|object| object[field].clone()).collect()
}

#[track_caller]
pub fn eventually(what: &str, mut holds: impl FnMut() -> bool) {
    for _ in 0..6000 {
        if holds() {
            return;
        }
        std::thread::sleep(Duration::from_millis(10));
    }
    panic!("waited a minute for {what}");
}
