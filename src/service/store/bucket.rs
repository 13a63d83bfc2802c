//! Objects in an S3 bucket.

use std::io::{self, ErrorKind};
use std::time::Duration;

use bytes::Bytes;
use futures_util::stream::BoxStream;
use futures_util::{StreamExt, future, stream};
use object_store::aws::{AmazonS3Builder, AmazonS3ConfigKey};
use object_store::path::Path;
use object_store::prefix::PrefixStore;
use object_store::{ClientConfigKey, ObjectStore, ObjectStoreExt, PutMode, RetryConfig};

use super::key::Key;
use super::record::HEADER_BYTES;
use super::terms::{Mode, Patience};
use crate::master::install_tls_provider;

/// The variables of each source of credentials, in the order in which the library tries them. When it
/// finds none whole, it asks for the machine's role.
const SOURCES: [&[&str]; 5] = [
    &["AWS_ACCESS_KEY_ID", "AWS_SECRET_ACCESS_KEY"],
    &["AWS_WEB_IDENTITY_TOKEN_FILE", "AWS_ROLE_ARN"],
    &["AWS_CONTAINER_CREDENTIALS_RELATIVE_URI"],
    &["AWS_CONTAINER_CREDENTIALS_FULL_URI", "AWS_CONTAINER_AUTHORIZATION_TOKEN_FILE"],
    &["AWS_METADATA_ENDPOINT"],
];

pub(super) struct Bucket(Box<dyn ObjectStore>);

impl Bucket {
    /// `address` is `bucket/prefix`.
    pub fn open(address: &str) -> io::Result<Self> {
        let (bucket, prefix) = address.split_once('/').unwrap_or((address, ""));
        let variables = std::env::vars_os()
            .filter_map(|(name, value)| Some((name.into_string().ok()?, value.into_string().ok()?)));
        let retry =
            RetryConfig { max_retries: 3, retry_timeout: Duration::from_secs(10), ..Default::default() };
        let builder =
            configured(variables).map_err(io::Error::other)?.with_bucket_name(bucket).with_retry(retry);
        // The library's limit is on a whole request, however large. `Patience` takes its place.
        let builder = builder.with_config(AmazonS3ConfigKey::Client(ClientConfigKey::Timeout), "1year");
        install_tls_provider();
        Ok(Self(Box::new(PrefixStore::new(builder.build().map_err(io::Error::other)?, prefix))))
    }

    /// To a read, a missing bucket is a missing object. To a listing it is an error.
    pub async fn probe(&self, patience: Patience) -> io::Result<()> {
        self.list("probe", patience).await.map(drop)
    }

    pub async fn read(&self, path: &str, patience: Patience) -> io::Result<Option<Bytes>> {
        let Some(object) = found(patience.wait(self.0.get(&path.into())).await?)? else { return Ok(None) };
        let mut bytes = Vec::new();
        each(object.into_stream(), patience, |chunk| bytes.extend_from_slice(&chunk)).await?;
        Ok(Some(bytes.into()))
    }

    pub async fn read_starts<const N: usize>(
        &self,
        paths: [Key; N],
        patience: Patience,
    ) -> io::Result<[Option<Bytes>; N]> {
        let paths = paths.map(Path::from);
        let mut reads = Vec::from_iter(paths.iter().map(|path| patience.wait(self.read_start(path))));
        let later = reads.split_off(N.min(1));
        let (first, later) = (future::try_join_all(reads).await?, future::try_join_all(later).await?);
        let mut starts = [const { None }; N];
        for (start, read) in starts.iter_mut().zip(first.into_iter().chain(later)) {
            *start = read?;
        }
        Ok(starts)
    }

    async fn read_start(&self, path: &Path) -> io::Result<Option<Bytes>> {
        match found(self.0.get_range(path, 0..HEADER_BYTES as u64).await) {
            // An object that has lost all its bytes has no such range.
            Err(_) if self.0.head(path).await.is_ok_and(|meta| meta.size == 0) => Ok(Some(Bytes::new())),
            start => start,
        }
    }

    pub async fn list(&self, prefix: &str, patience: Patience) -> io::Result<Vec<Key>> {
        let mut paths = vec![];
        each(self.0.list(Some(&prefix.into())), patience, |object| paths.push(object.location.into()))
            .await?;
        Ok(paths)
    }

    pub async fn write(&self, path: &str, bytes: Vec<u8>, mode: Mode, patience: Patience) -> io::Result<()> {
        let mode = if mode == Mode::Create { PutMode::Create } else { PutMode::Overwrite };
        patience
            .wait(self.0.put_opts(&path.into(), bytes.into(), mode.into()))
            .await?
            .map(drop)
            .map_err(io_error)
    }

    pub async fn remove(&self, path: &str, patience: Patience) -> io::Result<()> {
        found(patience.wait(self.0.delete(&path.into())).await?).map(drop)
    }

    pub async fn discard(&self, paths: Vec<Key>, patience: Patience) -> io::Result<()> {
        let outcomes = self.0.delete_stream(stream::iter(paths).map(|path| Ok(path.into())).boxed());
        each(outcomes.map(Ok).boxed(), patience, drop).await
    }
}

/// The client's settings from environment variables, provided that they name one whole source of credentials.
fn configured(variables: impl Iterator<Item = (String, String)>) -> Result<AmazonS3Builder, String> {
    let key = |name: &str| name.to_ascii_lowercase().parse::<AmazonS3ConfigKey>().ok();
    // Compose passes on a variable that is not set as an empty one.
    let settings = variables.filter(|(name, value)| name.starts_with("AWS_") && !value.is_empty());
    let builder = settings
        .filter_map(|(name, value)| Some((key(&name)?, value)))
        .fold(AmazonS3Builder::new(), |builder, (key, value)| builder.with_config(key, value));
    let is_set = |name: &str| key(name).is_some_and(|key| builder.get_config_value(&key).is_some());
    for source in SOURCES {
        match (source.iter().find(|name| is_set(name)), source.iter().find(|name| !is_set(name))) {
            (Some(_), None) => return Ok(builder),
            (Some(set), Some(unset)) => return Err(format!("{set} is set, but {unset} is not")),
            (None, _) => {}
        }
    }
    Err("no S3 credentials: set AWS_ACCESS_KEY_ID and AWS_SECRET_ACCESS_KEY, or AWS_METADATA_ENDPOINT to \
         use the machine's role"
        .into())
}

/// The patience is for each item.
async fn each<T>(
    mut items: BoxStream<'_, object_store::Result<T>>,
    patience: Patience,
    mut take: impl FnMut(T),
) -> io::Result<()> {
    while let Some(item) = patience.wait(items.next()).await? {
        take(item.map_err(io_error)?);
    }
    Ok(())
}

fn found<T>(outcome: object_store::Result<T>) -> io::Result<Option<T>> {
    match outcome {
        Ok(value) => Ok(Some(value)),
        Err(object_store::Error::NotFound { .. }) => Ok(None),
        Err(error) => Err(io_error(error)),
    }
}

fn io_error(error: object_store::Error) -> io::Error {
    let kind = match &error {
        object_store::Error::AlreadyExists { .. } => ErrorKind::AlreadyExists,
        object_store::Error::PermissionDenied { .. } => ErrorKind::PermissionDenied,
        // The library has no type for S3's own codes.
        _ if error.to_string().contains("NoSuchBucket") => ErrorKind::NotFound,
        _ if error.to_string().contains("NotImplemented") => ErrorKind::Unsupported,
        _ => ErrorKind::Other,
    };
    io::Error::new(kind, error)
}

#[cfg(test)]
mod tests {
    use super::*;

    /// No client is built, so nothing is asked of any address.
    fn refusal(set: &[&str], empty: &[&str]) -> Option<String> {
        let set = set.iter().map(|name| (name.to_string(), "value".to_owned()));
        configured(set.chain(empty.iter().map(|name| (name.to_string(), String::new())))).err()
    }

    #[test]
    fn half_of_a_pair_of_credentials_is_refused() {
        for source in SOURCES {
            assert_eq!(refusal(source, &[]), None);
            let &[a, b] = source else { continue };
            for (set, unset) in [(a, b), (b, a)] {
                let wanted = Some(format!("{set} is set, but {unset} is not"));
                assert_eq!(refusal(&[set], &[]), wanted);
                assert_eq!(refusal(&[set, "AWS_METADATA_ENDPOINT"], &[unset]), wanted);
            }
        }
        assert!(refusal(&["AWS_REGION"], SOURCES[0]).is_some_and(|text| text.contains("no S3 credentials")));
    }
}
