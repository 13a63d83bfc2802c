//! `copocut health`, for an image that has no curl and no certificates.

use std::io::{self, Write};
use std::net::SocketAddr;
use std::time::Duration;

use reqwest::{Client, StatusCode};

use super::Outcome;
use super::address::{DEFAULT_LISTEN, parse_address, reachable};
use crate::master::install_tls_provider;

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
    let runtime = tokio::runtime::Builder::new_current_thread().enable_all().build()?;
    let (status, body) = runtime.block_on(get(address, path)).map_err(|error| {
        let causes = std::iter::successors(Some(&error as &dyn std::error::Error), |error| error.source());
        format!("no answer from {address}: {}", causes.last().unwrap_or(&error))
    })?;
    if status != StatusCode::OK {
        return Err(format!("{address}{path} answers {}", body.trim()).into());
    }
    Ok(write!(io::stdout(), "{body}")?)
}

async fn get(address: SocketAddr, path: &str) -> reqwest::Result<(StatusCode, String)> {
    install_tls_provider();
    let client = Client::builder().no_proxy().tls_certs_only([]).timeout(PATIENCE).build()?;
    let response = client.get(format!("http://{address}{path}")).send().await?;
    Ok((response.status(), response.text().await?))
}
