//! The service from outside: each test starts the real binary on a free loopback port.

mod access;
mod calls;
mod documents;
mod durability;
mod limits;
mod refusals;
mod replicas;
mod scheduling;
mod sessions;
mod storage;
mod support;
mod transport;
