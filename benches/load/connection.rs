//! One kept-alive connection with no thread or runtime of its own, so that the times are the service's.

use std::io::{BufRead, BufReader, Read, Write};
use std::net::TcpStream;
use std::time::{Duration, Instant};

use serde_json::Value;

use crate::process::metric;

pub struct Connection(BufReader<TcpStream>);

pub struct Exchange {
    pub status: u16,
    pub text: String,
    /// From the first byte sent to the last received.
    pub seconds: f64,
}

impl Connection {
    pub fn open(address: &str) -> Self {
        let stream = TcpStream::connect(address).unwrap();
        stream.set_nodelay(true).unwrap();
        stream.set_read_timeout(Some(Duration::from_secs(300))).unwrap();
        Self(BufReader::new(stream))
    }

    /// Sends a request, with a string as it is, and returns when it began to.
    pub fn send(&mut self, method: &str, path: &str, body: &Value) -> Instant {
        let body = match body {
            Value::Null => String::new(),
            Value::String(text) => text.clone(),
            json => json.to_string(),
        };
        let request = format!(
            "{method} {path} HTTP/1.1\r\nHost: localhost\r\nContent-Length: {}\r\n\r\n{body}",
            body.len()
        );
        let start = Instant::now();
        self.0.get_mut().write_all(request.as_bytes()).unwrap();
        start
    }

    pub fn call(&mut self, method: &str, path: &str, body: &Value) -> Exchange {
        let start = self.send(method, path, body);
        let head: Vec<_> =
            self.0.by_ref().lines().map(Result::unwrap).take_while(|line| !line.is_empty()).collect();
        let length = head.iter().find_map(|line| line.strip_prefix("content-length: ")?.parse().ok());
        assert!(!head.iter().any(|line| line.starts_with("transfer-encoding")), "{path} is too long to read");
        let mut text = String::new();
        self.0.by_ref().take(length.unwrap_or(0)).read_to_string(&mut text).unwrap();
        Exchange { status: head[0][9..12].parse().unwrap(), text, seconds: start.elapsed().as_secs_f64() }
    }

    /// A call that must succeed: its reply, and its time in seconds.
    pub fn ok(&mut self, method: &str, path: &str, body: &Value) -> (Value, f64) {
        let Exchange { status, text, seconds } = self.call(method, path, body);
        assert!(status < 300, "{method} {path}: {text}");
        (serde_json::from_str(&text).unwrap_or_default(), seconds)
    }

    pub fn metric(&mut self, series: &str) -> f64 {
        metric(&self.call("GET", "/metrics", &Value::Null).text, series)
    }

    pub fn resident_mebibytes(&mut self) -> f64 {
        self.metric("process_resident_memory_bytes") / f64::from(1 << 20)
    }
}
