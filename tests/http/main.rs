//! The service from outside: each test starts the real binary on a free loopback port.

mod access;
mod calls;
mod connections;
mod damage;
mod documents;
mod durability;
mod history;
mod limits;
mod log;
mod refusals;
mod replicas;
mod scheduling;
mod sessions;
mod solve;
mod storage;
mod support;
mod transport;
