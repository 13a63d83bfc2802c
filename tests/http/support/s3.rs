//! Just enough of S3 on the loopback address, with the faults of a real one.

use std::collections::{BTreeMap, HashMap};
use std::io::{self, BufRead, BufReader, Read, Write};
use std::net::{SocketAddr, TcpListener, TcpStream};
use std::path::Path;
use std::process::Command;
use std::sync::{Arc, Mutex};
use std::thread;
use std::time::Duration;

use super::command;

#[derive(Clone, Copy, Default, PartialEq)]
pub enum Fault {
    #[default]
    None,
    /// Takes requests and never answers.
    Silent,
    NoBucket,
    /// Stores what is put, and answers 500.
    LosesAnswers,
    IgnoresConditions,
    /// Moves [`SLOW_BYTES`] ten times a second.
    Slow,
}

pub const SLOW_BYTES: usize = 16 << 10;

#[derive(Default)]
struct State {
    fault: Fault,
    objects: BTreeMap<String, Vec<u8>>,
}

pub struct S3 {
    address: SocketAddr,
    state: Arc<Mutex<State>>,
}

/// The service on `location`, in the S3 server at `address`.
pub fn command_on(address: SocketAddr, location: &str, flags: &[&str]) -> Command {
    let mut command = command(Path::new(location), flags);
    command.envs([
        ("AWS_ACCESS_KEY_ID", "test"),
        ("AWS_SECRET_ACCESS_KEY", "test"),
        ("AWS_ALLOW_HTTP", "true"),
    ]);
    command.env("AWS_ENDPOINT", format!("http://{address}")).env("NO_PROXY", "*");
    command
}

impl S3 {
    pub fn start() -> Self {
        let listener = TcpListener::bind("127.0.0.1:0").unwrap();
        let s3 = Self { address: listener.local_addr().unwrap(), state: Arc::default() };
        let state = s3.state.clone();
        thread::spawn(move || {
            for connection in listener.incoming().flatten() {
                let state = state.clone();
                thread::spawn(move || serve(connection, &state));
            }
        });
        s3
    }

    pub fn command(&self, flags: &[&str]) -> Command {
        command_on(self.address, "s3://bucket", flags)
    }

    pub fn set(&self, fault: Fault) {
        self.state.lock().unwrap().fault = fault;
    }

    pub fn keys(&self) -> Vec<String> {
        self.state.lock().unwrap().objects.keys().cloned().collect()
    }
}

fn serve(mut connection: TcpStream, state: &Mutex<State>) -> io::Result<()> {
    let mut reader = BufReader::new(connection.try_clone()?);
    let head: Vec<_> =
        reader.by_ref().lines().map_while(Result::ok).take_while(|line| !line.is_empty()).collect();
    let Some((request, headers)) = head.split_first() else { return Ok(()) };
    let headers: HashMap<_, _> = headers.iter().filter_map(|header| header.split_once(": ")).collect();
    let fault = state.lock().unwrap().fault;
    if fault == Fault::Silent {
        return io::copy(&mut reader, &mut io::sink()).map(drop);
    }
    let pause = || thread::sleep(Duration::from_millis(if fault == Fault::Slow { 100 } else { 0 }));
    let mut body = vec![0; headers.get("content-length").map_or(0, |length| length.parse().unwrap())];
    body.chunks_mut(SLOW_BYTES).try_for_each(|chunk| reader.read_exact(chunk).map(|()| pause()))?;

    let (status, extra, body) = state.lock().unwrap().answer(request, &headers, body);
    let common = "Connection: close\r\nETag: \"1\"\r\nLast-Modified: Thu, 01 Jan 2026 00:00:00 GMT";
    write!(connection, "HTTP/1.1 {status} \r\n{common}\r\n{extra}Content-Length: {}\r\n\r\n", body.len())?;
    body.chunks(SLOW_BYTES).try_for_each(|chunk| connection.write_all(chunk).map(|()| pause()))
}

impl State {
    /// The status, any more headers, and the body.
    fn answer(
        &mut self,
        request: &str,
        headers: &HashMap<&str, &str>,
        body: Vec<u8>,
    ) -> (u16, String, Vec<u8>) {
        let xml = |status, text: String| (status, String::new(), text.into_bytes());
        let error = |status, code| xml(status, format!("<Error><Code>{code}</Code></Error>"));
        let words: Vec<_> = request.split(' ').collect();
        let (path, query) = words[1].split_once('?').unwrap_or((words[1], ""));
        let key = path.trim_start_matches("/bucket").trim_start_matches('/');
        let exclusive = headers.contains_key("if-none-match") && self.fault != Fault::IgnoresConditions;
        match (words[0], self.objects.get(key)) {
            _ if self.fault == Fault::NoBucket => error(404, "NoSuchBucket"),
            ("PUT", Some(_)) if exclusive => error(412, "PreconditionFailed"),
            ("PUT", _) => {
                self.objects.insert(key.to_owned(), body);
                if self.fault == Fault::LosesAnswers {
                    error(500, "InternalError")
                } else {
                    xml(200, "".into())
                }
            }
            ("POST", _) => {
                let text = String::from_utf8(body).unwrap();
                let keys = text.split("<Key>").skip(1).filter_map(|rest| rest.split('<').next());
                let keys = keys.inspect(|key| _ = self.objects.remove(*key));
                let deleted: String =
                    keys.map(|key| ["<Deleted><Key>", key, "</Key></Deleted>"].concat()).collect();
                xml(200, format!("<DeleteResult>{deleted}</DeleteResult>"))
            }
            ("GET", _) if key.is_empty() => {
                let prefix = query.split('&').find_map(|pair| pair.strip_prefix("prefix=")).unwrap();
                let keys = self.objects.keys().filter(|key| key.starts_with(&prefix.replace("%2F", "/")));
                let facts =
                    "</Key><Size>1</Size><LastModified>2026-01-01T00:00:00Z</LastModified></Contents>";
                let listed: String = keys.map(|key| ["<Contents><Key>", key, facts].concat()).collect();
                xml(200, format!("<ListBucketResult>{listed}</ListBucketResult>"))
            }
            ("GET", Some(object)) => {
                match headers.get("range").and_then(|range| range.strip_prefix("bytes=0-")) {
                    Some(last) => {
                        let last = last.parse::<usize>().unwrap().min(object.len() - 1);
                        (
                            206,
                            format!("Content-Range: bytes 0-{last}/{}\r\n", object.len()),
                            object[..=last].to_vec(),
                        )
                    }
                    None => (200, String::new(), object.clone()),
                }
            }
            _ => error(404, "NoSuchKey"),
        }
    }
}
