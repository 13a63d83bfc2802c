//! `copocut health`, for an image that has no curl and no certificates.

use std::io::{self, Read, Write};
use std::net::{SocketAddr, TcpStream};
use std::time::Duration;

use super::Outcome;
use super::address::{DEFAULT_LISTEN, parse_address, reachable};

const PATIENCE: Duration = Duration::from_secs(3);

#[derive(clap::Args)]
pub(super) struct Options {
    /// The address that the service listens on
    #[arg(long, env = "COPOCUT_LISTEN", value_name = "ADDRESS", default_value = DEFAULT_LISTEN, value_parser = parse_address)]
    listen: SocketAddr,
    /// Ask /readyz instead of /healthz
    #[arg(long)]
    ready: bool,
}

pub(super) fn run(options: &Options) -> Outcome {
    let (address, path) = (reachable(options.listen), if options.ready { "/readyz" } else { "/healthz" });
    let response = get(address, path).map_err(|error| format!("no answer from {address}: {error}"))?;
    let (head, body) = response.split_once("\r\n\r\n").unwrap_or((&response, ""));
    if head.split(' ').nth(1) != Some("200") {
        return Err(format!("{address}{path} answers {}", body.trim()).into());
    }
    Ok(write!(io::stdout(), "{body}")?)
}

fn get(address: SocketAddr, path: &str) -> io::Result<String> {
    let mut connection = TcpStream::connect_timeout(&address, PATIENCE)?;
    connection.set_read_timeout(Some(PATIENCE))?;
    connection.write_all(format!("GET {path} HTTP/1.0\r\nHost: {address}\r\n\r\n").as_bytes())?;
    io::read_to_string(connection.take(1 << 16))
}
