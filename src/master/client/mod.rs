//! The service's calls, made in this process or over HTTP. They block, but never past a deadline.

mod remote;

use std::num::NonZero;
use std::time::{Duration, Instant};

use tokio::runtime::{Builder, Runtime};

pub use self::remote::Endpoint;
use self::remote::Remote;
use super::error::{Halt, SolveError};
use crate::model::Instance;
use crate::numerics::Deadline;
use crate::service::Service;
use crate::wire::{
    CertifyRequest, CertifyResult, CutResult, CutsRequest, EvaluateRequest, EvaluateResult, SessionSummary,
};

/// How often a waiting call looks at its deadline.
const TICK: Duration = Duration::from_millis(20);

pub struct Client {
    transport: Transport,
    runtime: Runtime,
}

enum Transport {
    Local(Box<Service>),
    Remote(Remote),
}

impl Client {
    pub fn in_process(workers: NonZero<usize>) -> Result<Self, SolveError> {
        let service = Service::in_memory(workers.get()).map_err(unavailable)?;
        Self::new(Transport::Local(Box::new(service)))
    }

    pub fn remote(endpoint: Endpoint) -> Result<Self, SolveError> {
        Self::new(Transport::Remote(Remote::new(endpoint)?))
    }

    fn new(transport: Transport) -> Result<Self, SolveError> {
        let runtime =
            Builder::new_multi_thread().worker_threads(1).enable_all().build().map_err(unavailable)?;
        Ok(Self { transport, runtime })
    }

    pub(super) fn open(&self, instance: Instance, deadline: &Deadline) -> Result<SessionSummary, Halt> {
        self.wait(deadline, async {
            match &self.transport {
                Transport::Local(service) => Ok(service.create_session(instance).await?),
                Transport::Remote(remote) => remote.open(&instance).await,
            }
        })
    }

    /// A session that cannot be deleted costs the service some space, and the solve nothing.
    pub(super) fn close(&self, id: &str) {
        match &self.transport {
            Transport::Local(service) => _ = self.runtime.block_on(service.delete_session(id)),
            Transport::Remote(remote) => self.runtime.block_on(remote.close(id)),
        }
    }

    pub(super) fn certify(
        &self,
        request: CertifyRequest,
        deadline: &Deadline,
    ) -> Result<Vec<CertifyResult>, Halt> {
        self.wait(deadline, async {
            match &self.transport {
                Transport::Local(service) => {
                    Ok(service.certify(request, Instant::now()).await?.all().await?.results)
                }
                Transport::Remote(remote) => remote.round(request).await,
            }
        })
    }

    pub(super) fn cuts(&self, request: CutsRequest, deadline: &Deadline) -> Result<Vec<CutResult>, Halt> {
        self.wait(deadline, async {
            match &self.transport {
                Transport::Local(service) => {
                    Ok(service.cuts(request, Instant::now()).await?.all().await?.results)
                }
                Transport::Remote(remote) => remote.round(request).await,
            }
        })
    }

    pub(super) fn evaluate(
        &self,
        request: EvaluateRequest,
        deadline: &Deadline,
    ) -> Result<Vec<EvaluateResult>, Halt> {
        self.wait(deadline, async {
            match &self.transport {
                Transport::Local(service) => {
                    Ok(service.evaluate(request, Instant::now()).await?.all().await?.results)
                }
                Transport::Remote(remote) => remote.round(request).await,
            }
        })
    }

    /// Dropping a call stops the service's work on it.
    fn wait<T>(
        &self,
        deadline: &Deadline,
        call: impl Future<Output = Result<T, SolveError>>,
    ) -> Result<T, Halt> {
        let passing = async {
            while !deadline.passed() {
                tokio::time::sleep(TICK).await;
            }
        };
        self.runtime.block_on(async {
            tokio::select! {
                biased;
                () = passing => Err(Halt::Deadline),
                reply = call => Ok(reply?),
            }
        })
    }
}

fn unavailable(error: impl ToString) -> SolveError {
    SolveError::Unavailable(error.to_string())
}
