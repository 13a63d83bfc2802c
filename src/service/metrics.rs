//! What the service reports to a metrics recorder. Without one, these calls do nothing.

use metrics::{counter, describe_counter, describe_gauge, describe_histogram, gauge, histogram};

use super::Service;
use crate::master::Ending;
use crate::wire::{Stats, StatusJson};

pub(super) fn record_result(kind: &'static str, status: StatusJson, stats: &Stats) {
    counter!("copocut_results_total", "kind" => kind, "status" => status.as_str()).increment(1);
    histogram!("copocut_block_seconds", "kind" => kind).record(stats.seconds);
    counter!("copocut_oracle_calls_total").increment(stats.oracle_calls);
    counter!("copocut_nodes_total").increment(stats.nodes);
}

pub(super) fn record_cut(kind: &'static str, status: StatusJson, cut_type: &'static str) {
    counter!("copocut_cuts_total", "kind" => kind, "status" => status.as_str(), "type" => cut_type)
        .increment(1);
}

pub(super) fn record_solve(ending: Ending) {
    if let Ok(serde_json::Value::String(status)) = serde_json::to_value(ending) {
        counter!("copocut_solves_total", "status" => status).increment(1);
    }
}

pub(super) fn record_preemption() {
    counter!("copocut_preemptions_total").increment(1);
}

pub(super) fn record_eviction() {
    counter!("copocut_evictions_total").increment(1);
}

impl Service {
    /// Describes every metric, and sets those that are read off rather than counted.
    pub(crate) fn report_metrics(&self) {
        describe_counter!("copocut_results_total", "Results for one block, by kind of call and status");
        describe_counter!("copocut_cuts_total", "Cuts returned, by kind, status and type");
        describe_histogram!("copocut_block_seconds", "Time on a worker for one result");
        describe_counter!("copocut_oracle_calls_total", "Global copositivity tests");
        describe_counter!("copocut_nodes_total", "Branch-and-bound nodes");
        describe_counter!("copocut_solves_total", "Whole problems solved, by status");
        describe_counter!("copocut_preemptions_total", "Blocks paused for another request");
        describe_counter!("copocut_evictions_total", "Idle sessions that left memory");

        let load = self.pool.load();
        let gauges = [
            ("copocut_workers", "Threads that solve blocks", self.settings.workers),
            ("copocut_workers_busy", "Workers that are solving a block", load.busy_workers),
            ("copocut_queue_requests", "Requests that are being solved or wait for a worker", load.requests),
            ("copocut_queue_blocks", "Blocks that wait for a worker", load.waiting_tasks),
            ("copocut_sessions_in_memory", "Sessions that are loaded", self.registry.resident_count()),
            ("copocut_memory_bytes", "Models and warm state kept between calls", self.ledger.bytes()),
            ("copocut_memory_budget_bytes", "The budget for kept memory", self.settings.memory_budget),
        ];
        for (name, description, value) in gauges {
            describe_gauge!(name, description);
            gauge!(name).set(value as f64);
        }
    }
}
